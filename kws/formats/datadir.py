"""The keyed text tables of a Kaldi data directory. Tables join by key, so their order is free."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from kws.errors import InputError, Problems
from kws.formats.text import read_lines, split_fields
from kws.units import Seconds

CHANNEL_NAMES = {"A": 1, "B": 2, "1": 1, "2": 2}


class FileLine(NamedTuple):
    """Where a user wrote something. It unpacks into the arguments of InputError."""

    path: Path
    line: int | None = None


class Row(NamedTuple):
    value: str
    """All that follows the key."""
    place: FileLine

    def fields(self, *names: str) -> list[str]:
        """The fields after the key, which must be as many as their `names`."""
        fields = split_fields(self.value)
        if len(fields) != len(names):
            raise InputError(
                f"the id is followed by {len(fields)} fields; write the id, {', '.join(names)}, "
                "with spaces between them",
                *self.place,
            )
        return fields


def read_table(path: Path, problems: Problems, encoding: str | None = None) -> dict[str, Row]:
    """Rows by key. A repeated key is noted in `problems`; a file that cannot be read raises."""
    rows: dict[str, Row] = {}
    for number, line in read_lines(path, encoding):
        key = split_fields(line)[0]
        if key in rows:
            first = rows[key].place.line
            problems.add(f"duplicate id '{key}', first on line {first}; rename or remove one", path, number)
        else:
            rows[key] = Row(line[len(key) :].strip(), FileLine(path, number))
    return rows


def write_table(path: Path, rows: Mapping[str, Iterable[object]]) -> None:
    """Write the rows in the order of their keys, as Kaldi's tools need."""
    lines = (" ".join([key, *map(str, rows[key])]) + "\n" for key in sorted(rows))
    path.write_text("".join(lines), encoding="utf-8")


def read_prepared_table(path: Path) -> dict[str, list[str]]:
    """The fields of each key in a file from `write_table`."""
    rows = (line.split(" ") for line in path.read_bytes().decode().split("\n") if line)
    return {key: fields for key, *fields in rows}


def parse_seconds(text: str, place: FileLine) -> Seconds:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not math.isfinite(seconds) or "_" in text:
        raise InputError(f"'{text}' is not a time; write seconds with a decimal point, as in 12.5", *place)
    return seconds
