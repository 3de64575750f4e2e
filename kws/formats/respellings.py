"""Lists of foreign words with their Vietnamese respellings, as a spreadsheet saves them."""

import csv
import io
import re
from pathlib import Path

from kws.errors import InputError, Problems
from kws.formats.text import normalize_word, read_text

DELIMITERS = ",\t;|"
COLUMNS = ("word", "respelling")


def read_respellings(path: Path, encoding: str | None = None) -> list[tuple[str, str]]:
    """Normalised (word, respelling) pairs, from the columns with those headings or else the first two."""
    text = read_text(path, encoding)
    delimiter = max(DELIMITERS, key=lambda mark: sum(mark in line for line in text.split("\n")))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        rows = [
            (reader.line_num, [normalize_word(" ".join(field.split())) for field in row]) for row in reader
        ]
    except csv.Error as error:
        raise InputError(f"this is not CSV ({error}); check the quotes", path, reader.line_num) from error
    rows = [(line, row) for line, row in rows if any(row) and not row[0].startswith(("#", "sep="))]
    columns, problems, pairs = [0, 1], Problems(), []
    for place, (_, row) in enumerate(rows):
        if set(COLUMNS) <= set(row):
            columns = [row.index(name) for name in COLUMNS]
            rows = [(line, fields) for line, fields in rows[place:] if fields != row]
            break
    for line, row in rows:
        word, respelling = (row[column] if column < len(row) else "" for column in columns)
        if word and re.fullmatch(r"[^\W\d_]+([-_ \u2010-\u2015]+[^\W\d_]+)*", respelling):
            pairs.append((word, respelling))
        else:
            found = delimiter.join(row)[:60]
            problems.add(f"'{found}' is not a word and its respelling; write as in: taxi,tắc-xi", path, line)
    problems.raise_if_any()
    if not pairs:
        raise InputError("there are no pairs here; write lines such as: taxi,tắc-xi", path)
    return pairs
