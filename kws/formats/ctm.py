"""NIST's CTM: a recogniser's words, with times and confidences."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from kws.units import Seconds


class TimedWord(NamedTuple):
    file: str
    channel: int
    start: Seconds
    duration: Seconds
    word: str
    confidence: float


def write_ctm(path: Path, words: Iterable[TimedWord]) -> None:
    path.write_text(ctm_text(words), encoding="utf-8")


def ctm_text(words: Iterable[TimedWord]) -> str:
    """Sorted by file, channel and time, as sclite needs. A space in a file's name becomes `_`."""
    rows = sorted(word._replace(file=re.sub(r"\s", "_", word.file)) for word in words)
    return "".join(
        f"{name} {channel} {start:.3f} {duration:.3f} {word} {confidence:.3f}\n"
        for name, channel, start, duration, word, confidence in rows
    )
