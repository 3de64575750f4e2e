"""NIST's RTTM: the time-marked reference transcript."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from kws.errors import InputError, Problems
from kws.formats.nist_fields import MAX_PROBLEMS, parse_channel, parse_number
from kws.formats.text import read_lines, read_text, split_fields
from kws.units import Seconds

NOT_APPLICABLE = "<NA>"
NOSCORE = "NOSCORE"

_TYPES = frozenset(
    {"LEXEME", "NON-LEX", "NON-SPEECH", "SPEAKER", "SPKR-INFO", "SEGMENT", NOSCORE, "NO_RT_METADATA"}
    | {"FILLER", "EDIT", "IP", "SU", "CB", "A/P", "NONLEX", "NONSPEECH"}
)
_TYPE_AND_TOKEN = re.compile(r"^[ \t]*([^;\s]+)(?:[ \t]+\S+){4}[ \t]+(\S+)", re.MULTILINE)


class RttmRow(NamedTuple):
    file: str
    channel: int
    start: Seconds
    duration: Seconds
    token: str
    subtype: str = "lex"
    speaker: str = NOT_APPLICABLE
    type: str = "LEXEME"


def read_rttm(path: Path, encoding: str | None = None) -> list[RttmRow]:
    """The rows that have times, with tokens as they are written. Rows have nine fields or ten."""
    problems = Problems()
    rows = []
    for number, line in read_lines(path, encoding):
        fields = split_fields(line.partition(";;")[0])
        try:
            if fields and (row := _parse_row(fields)):
                rows.append(row)
        except InputError as error:
            problems.add(str(error), path, number)
            if len(problems.messages) >= MAX_PROBLEMS:
                break
    problems.raise_if_any()
    return rows


def read_rttm_tokens(path: Path, encoding: str | None = None) -> set[tuple[str, str]]:
    """Each distinct type and token. It checks nothing, and so is many times quicker than `read_rttm`."""
    pairs = set(_TYPE_AND_TOKEN.findall(read_text(path, encoding)))
    return {(row_type.upper(), token) for row_type, token in pairs}


def _parse_row(fields: list[str]) -> RttmRow | None:
    row_type = fields[0].upper()
    if row_type not in _TYPES:
        raise InputError(f"'{fields[0]}' is no RTTM type; a word's row starts with LEXEME, a comment with ;;")
    # A token with a space in it also makes ten fields, and shows as a speaker in the confidence's place.
    if len(fields) not in (9, 10) or (len(fields) == 10 and not _is_confidence(fields[8])):
        raise InputError(
            f"{len(fields)} fields; a row has nine, none with a space inside: "
            "type, file, channel, start, duration, token, subtype, speaker, confidence"
        )
    _, file, channel, start, duration, token, subtype, speaker = fields[:8]
    if row_type != "LEXEME" and NOT_APPLICABLE in (start.upper(), duration.upper()):
        return None
    # NIST marks an estimated time with a trailing star.
    times = (
        parse_number(start.rstrip("*"), "the start"),
        parse_number(duration.rstrip("*"), "the duration", 0),
    )
    return RttmRow(file, parse_channel(channel), *times, token, subtype, speaker, row_type)


def _is_confidence(text: str) -> bool:
    return text.upper() == NOT_APPLICABLE or text.replace(".", "", 1).isdecimal()


def write_rttm(path: Path, rows: Iterable[RttmRow]) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.writelines(
            f"{row.type} {row.file} {row.channel} {row.start:.3f} {row.duration:.3f} "
            f"{row.token} {row.subtype} {row.speaker} {NOT_APPLICABLE}\n"
            for row in rows
        )
