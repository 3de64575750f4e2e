"""NIST's CTM: a recogniser's words, with times and confidences."""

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
    """Sorted by file, channel and time, as sclite needs. A space in a file's name becomes `_`."""
    with path.open("w", encoding="utf-8") as file:
        file.writelines(
            f"{name.replace(' ', '_')} {channel} {start:.3f} {duration:.3f} {word} {confidence:.3f}\n"
            for name, channel, start, duration, word, confidence in sorted(words)
        )
