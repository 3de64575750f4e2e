"""NIST's STM: a transcript with a line for each segment, as sclite reads it."""

import re
from pathlib import Path
from typing import NamedTuple

from kws.errors import InputError, Problems
from kws.formats.datadir import FileLine, parse_seconds
from kws.formats.nist_fields import MAX_PROBLEMS
from kws.formats.text import read_lines, split_fields
from kws.units import Seconds

# Such as <o,f0,male>. A first word such as <noise> has no comma.
_LABELS = re.compile(r"<[^<>]*,[^<>]*>|<[oO]?>")


class StmRow(NamedTuple):
    file: str
    channel: str
    """As it is written: usually 1, 2, A or B."""
    speaker: str
    start: Seconds
    end: Seconds
    words: tuple[str, ...]
    line: int | None = None


def read_stm(path: Path, encoding: str | None = None) -> list[StmRow]:
    problems, rows = Problems(), []
    for number, line in read_lines(path, encoding):
        if not line.startswith(";;") and len(problems.messages) < MAX_PROBLEMS:
            with problems.catching():
                rows.append(_parse_row(split_fields(line), FileLine(path, number)))
    problems.raise_if_any()
    return rows


def _parse_row(fields: list[str], place: FileLine) -> StmRow:
    if len(fields) < 5:
        raise InputError(f"{len(fields)} fields; write file, channel, speaker, start, end and words", *place)
    file, channel, speaker, start, end, *words = fields
    if words and _LABELS.fullmatch(words[0]):
        del words[0]
    times = parse_seconds(start, place), parse_seconds(end, place)
    return StmRow(file, channel, speaker, *times, (*words,), place.line)
