"""Lists of records in JSON or JSON Lines, plain or gzipped, as Lhotse, NeMo and Hugging Face write them."""

import json
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from kws.errors import InputError
from kws.formats.datadir import FileLine
from kws.formats.text import stream_lines


def read_records(path: Path, encoding: str | None = None) -> Iterator[tuple[FileLine, dict[str, Any]]]:
    for place, record in _values(path, encoding):
        if not isinstance(record, dict):
            raise InputError("this is no record; write an object, in braces, for each item", *place)
        yield place, record


def _values(path: Path, encoding: str | None) -> Iterator[tuple[FileLine, Any]]:
    lines = stream_lines(path, encoding)
    if (first := next(lines, None)) is None:
        return
    if first[1].startswith("["):
        numbered = dict(chain([first], lines))
        text = "\n".join(numbered.get(number, "") for number in range(1, max(numbered) + 1))
        yield from ((FileLine(path), value) for value in _parsed(text, path, 1))
    else:
        for number, line in chain([first], lines):
            yield FileLine(path, number), _parsed(line, path, number)


def _parsed(text: str, path: Path, first_line: int) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        raise InputError(f"malformed JSON: {error.msg}; is it cut short?", path, line) from error
    except RecursionError as error:
        raise InputError("this JSON is nested too deeply; is it the right file?", path, first_line) from error
