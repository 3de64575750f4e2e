"""Transcripts of an IARPA Babel language pack."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from kws.errors import InputError, Problems
from kws.formats.datadir import FileLine, parse_seconds
from kws.formats.text import read_lines, split_fields
from kws.units import Seconds

TIME_MARK = re.compile(r"\[\s*([-+]?[\d.,:]+(?:[eE][-+]?\d+)?)\s*\]")


class Turn(NamedTuple):
    start: Seconds
    end: Seconds | None
    """None if no time follows the words, which then last to the end of the recording."""
    words: tuple[str, ...]
    line: int = 0
    """The line of the time that ends the turn."""


def read_transcript(path: Path, encoding: str | None = None) -> list[Turn]:
    """The stretches between time marks that hold any token. One between equal times lasts no time."""
    problems, turns = Problems(), []
    start: Seconds | None = None
    words: list[str] = []
    number = 0
    for number, line in read_lines(path, encoding):
        mark = TIME_MARK.fullmatch(line)
        if not mark:
            if inline := TIME_MARK.search(line):
                problems.add(f"put the time {inline[0]} on a line of its own", path, number)
            if start is None:
                raise InputError(
                    "words before the first time; begin with a line such as [0.000]", path, number
                )
            words += split_fields(line)
            continue
        with problems.catching():
            previous, start = start, start or 0.0
            time = parse_seconds(mark[1], FileLine(path, number))
            if time < start:
                problems.add(
                    f"time {mark[1]} does not come after {start:g}; correct one of them", path, number
                )
            elif words and previous is not None:
                turns.append(Turn(previous, time, tuple(words), number))
            start = time
        words = []
    if start is not None and words:
        turns.append(Turn(start, None, tuple(words), number))
    problems.raise_if_any()
    return turns


def write_transcript(path: Path, turns: Sequence[Turn]) -> None:
    """Write turns that follow one another without a gap."""
    lines = [f"[{turns[0].start:.3f}]"]
    for turn in turns:
        lines += [" ".join(turn.words), f"[{turn.end:.3f}]"]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
