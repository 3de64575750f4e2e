"""Finding the phrases and their ids in a list from a person, a spreadsheet or another toolkit."""

import logging
import re
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from kws.errors import InputError, Problems
from kws.formats.table_layout import (
    ID,
    ID_HEADINGS,
    NOTE_HEADINGS,
    NUMBER,
    PHRASE_HEADINGS,
    begin_with_ids,
    below_titles,
    columns_named,
    has_empty_column,
    has_headed_columns,
    has_id_column,
    heading_row,
    lone_heading,
    plain_heading,
)
from kws.formats.tables import TableRow, delimited_rows
from kws.formats.text import split_fields, split_lines

DELIMITERS = ";,|"
_QUOTED = re.compile('["\u201c](.*)["\u201d]')
_SPHINX_THRESHOLD = re.compile(r"\s*/[\d.]+([eE][-+]?\d+)?/$")
_NAME_THE_COLUMN = "put the heading 'keyword' over the phrases, and 'id' over any ids"

logger = logging.getLogger(__name__)


class Listed(NamedTuple):
    line: int
    kwid: str | None
    phrase: str
    info: Mapping[str, str] = {}


def keywords_in_text(text: str, path: Path) -> list[Listed]:
    """The keywords of a delimited table, of Kaldi's `KW-1 words`, or of a phrase on each line."""
    # Emptied lines keep the numbers of the others.
    text = re.sub(r"(?m)\A(?:sep=.)$|^#(?: [^\t\n]*)?$", "", text)
    lines = dict(split_lines(text, path))
    is_table = path.suffix.lower() in (".csv", ".tsv")
    tables = {mark: delimited_rows(text, mark) for mark in DELIMITERS if mark in text}
    if any("\t" in line for line in lines.values()):
        rows = delimited_rows(text, "\t")
        # A cell of a CSV may hold a tab.
        if heading_row(rows) or not (is_table and any(map(heading_row, tables.values()))):
            return keywords_in_table(rows, path, is_typed=True)
    for is_sure in (heading_row if is_table else has_headed_columns, has_id_column, has_empty_column):
        for rows in tables.values():
            if is_sure(rows):
                return keywords_in_table(rows, path)
    for mark, rows in tables.items():
        parted = [row for row in rows if len(row.filled) > 1]
        # In a sentence, a space follows the comma.
        is_bare = any(re.search(rf"[{mark}]\S", lines.get(row.line, "")) for row in parted)
        are_sentences = not is_bare and any(line.endswith(tuple(".?!")) for line in lines.values())
        if (
            parted
            and mark != "|"
            and ((len(parted) == len(rows) and not are_sentences) or (is_table and is_bare))
        ):
            raise InputError(
                f"a '{mark}' may part columns here, and nothing says which has the keywords; "
                f"{_NAME_THE_COLUMN}, or put each phrase in quotes",
                path,
                parted[0].line,
            )
    rows = [TableRow(number, [_SPHINX_THRESHOLD.sub("", line)]) for number, line in lines.items()]
    return _single_column(rows, path, is_table)


def keywords_in_workbook(sheets: Mapping[str, list[TableRow]], path: Path) -> list[Listed]:
    """The keywords of the only sheet, or of the only one that has a heading for them."""
    headed = [name for name, rows in sheets.items() if heading_row(rows) or lone_heading(rows, True)]
    if len(names := headed or list(sheets)) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, names))} could each be the list; keep one, or hide the others",
            path,
        )
    return keywords_in_table(sheets[names[0]], path) if names else []


def keywords_in_table(rows: list[TableRow], path: Path, is_typed: bool = False) -> list[Listed]:
    """In a table that `is_typed`, several tabs may stand for one."""
    if heading := heading_row(rows):
        return _by_headings(heading, rows[rows.index(heading) + 1 :], path, is_typed)
    if all(len(row.filled) == 1 for row in rows):
        if len({row.cells.index(row.filled[0]) for row in below_titles(rows)}) > 1 and not is_typed:
            raise InputError(f"several columns could hold the keywords; {_NAME_THE_COLUMN}", path)
        return _single_column([TableRow(row.line, row.filled) for row in rows], path, True)
    if (heading := lone_heading(rows, True)) and (body := rows[rows.index(heading) + 1 :]):
        column = heading.cells.index(heading.filled[0])
        # Over a column of ids, it is a title.
        if (
            not any(ID.fullmatch(text) for row in body for text in row.cells[column : column + 1])
            and len(heading.cells) > 1
        ):
            return _by_headings(heading, body, path, is_typed)
    return _by_content(rows, path, is_typed)


def _by_headings(heading: TableRow, rows: list[TableRow], path: Path, is_typed: bool) -> list[Listed]:
    if is_typed and all(len(row.filled) == len(heading.filled) for row in rows):
        heading, *rows = (TableRow(row.line, row.filled) for row in (heading, *rows))
    id_column, phrase_column = _id_and_phrase_columns(heading, path)
    names = heading.cells
    problems, listed = Problems(), []
    for row in (row for row in rows if row.filled != heading.filled):
        if len(row.filled) > len(names):
            problems.add(
                "this row has more cells than the headings; put its phrase in quotes", path, row.line
            )
            continue
        cells = dict(enumerate(row.filled if is_typed and any(row.cells[len(names) :]) else row.cells))
        kwid = "" if id_column is None else _unquoted(cells.pop(id_column, ""))
        if phrase := _unquoted(cells.pop(phrase_column, "")):
            info = {name: cells[at] for at, name in enumerate(names) if name and cells.get(at)}
            listed.append(Listed(row.line, kwid or None, phrase, info))
        else:
            message = "%s:%d: this row has nothing under '%s', and is left out"
            logger.warning(message, path, row.line, names[phrase_column])
    if any(keyword.kwid for keyword in listed):
        for line in (keyword.line for keyword in listed if not keyword.kwid):
            problems.add("this row lacks the id that others have; give it an id", path, line)
    _check_ids(listed, path, problems)
    return listed


def _id_and_phrase_columns(heading: TableRow, path: Path) -> tuple[int | None, int]:
    """Without a heading for the phrases, they are in the one column that holds neither ids nor notes."""
    ids = columns_named(heading, ID_HEADINGS)
    phrases = columns_named(heading, PHRASE_HEADINGS) or [
        at
        for at, text in enumerate(heading.cells)
        if text and at not in ids and not NOTE_HEADINGS.fullmatch(plain_heading(text))
    ]
    if len(phrases) != 1:
        names = " or ".join(f"'{heading.cells[at]}'" for at in phrases) or "no column"
        raise InputError(
            f"{names} could hold the keywords; give just one column the heading 'keyword'", path, heading.line
        )
    return next(iter(ids), None), phrases[0]


def _by_content(rows: list[TableRow], path: Path, is_typed: bool) -> list[Listed]:
    """Without headings, a column of ids and columns of numbers may stand beside the one of phrases."""
    body = below_titles(rows)
    if any(
        ID.fullmatch(split_fields(row.filled[0])[0]) and len(row.filled) == 1 for row in rows[: -len(body)]
    ) or (is_typed and sum(len(row.filled) > 1 for row in rows[: -len(body)]) > 1):
        body = rows
    for row in rows[: -len(body)]:
        logger.warning("%s:%d: '%s' is taken for a title, and left out", path, row.line, " ".join(row.filled))
    width = max(len(row.filled if is_typed else row.cells) for row in body)
    padded = [[*map(_unquoted, row.filled if is_typed else row.cells), *[""] * width][:width] for row in body]
    columns = [column for column in zip(*padded, strict=True) if any(column)]

    def is_all(pattern: re.Pattern[str], column: Sequence[str]) -> bool:
        return sum(bool(pattern.fullmatch(text)) for text in column) > sum(map(bool, column)) * 0.6

    texts = [column for column in columns if not is_all(ID, column) and not is_all(NUMBER, column)]
    ids: Sequence[str] | None = None
    if len(texts) == 1 and texts[0] is columns[0]:
        phrases = columns[0]
        ids = next(
            (column for column in columns[1:] if is_all(ID, column) and len(set(column)) == len(body)), None
        )
    elif len(texts) == 1:
        ids, phrases = columns[0], texts[0]
    elif texts and texts[0] is not columns[0] and _are_notes(texts, body, is_typed):
        ids, phrases = columns[0], texts[0]
        logger.warning(
            "%s: the columns after the phrases are taken for notes; if not, %s", path, _NAME_THE_COLUMN
        )
    elif len(columns) == 2 and (
        not texts or (is_typed and not any(" " in cells[0] and cells[1] for cells in padded))
    ):
        ids, phrases = columns
        if texts:
            logger.warning("%s: the first column is taken for ids; if it is not, %s", path, _NAME_THE_COLUMN)
    else:
        raise InputError(f"several columns could hold the keywords; {_NAME_THE_COLUMN}", path, body[0].line)
    problems, listed = Problems(), []
    for place, row in enumerate(body):
        if not phrases[place] or (ids and not ids[place]):
            remedy = "write kwid<TAB>phrase on every line, or use no tab at all"
            problems.add(
                remedy if is_typed else "this row lacks its id or its phrase; add it", path, row.line
            )
        else:
            listed.append(Listed(row.line, ids[place] if ids else None, phrases[place]))
    _check_ids(listed, path, problems)
    return listed


def _are_notes(texts: Sequence[Sequence[str]], rows: Sequence[TableRow], is_typed: bool) -> bool:
    """Whether only the first column of text is full, and no delimiter can have cut a phrase in two."""
    if not all(texts[0]) or any(map(all, texts[1:])):
        return False
    return len({len(row.cells) for row in rows}) == 1 or (
        is_typed and any(" " in text for text in chain(*texts))
    )


def _single_column(rows: list[TableRow], path: Path, is_table: bool) -> list[Listed]:
    if heading := lone_heading(rows, is_table):
        rows = rows[rows.index(heading) + 1 :]
        if not is_table:
            logger.warning(
                "%s:%d: '%s' is taken for a heading, and left out", path, heading.line, *heading.cells
            )
    phrases = [Listed(row.line, None, _unquoted(row.cells[0])) for row in rows]
    parted = [TableRow(row.line, re.split("[ \t]+", row.phrase, maxsplit=1)) for row in phrases]
    if not begin_with_ids(parted):
        return phrases
    for row in parted:
        row.cells[0] = row.cells[0].rstrip(".):")
    body = below_titles(parted)
    titles = [TableRow(row.line, [" ".join(row.cells)]) for row in parted[: -len(body)]]
    return _by_content([*titles, *body], path, is_typed=False)


def _check_ids(listed: Sequence[Listed], path: Path, problems: Problems) -> None:
    seen = set()
    for row in listed:
        if row.kwid is not None and row.kwid in seen:
            problems.add(f"kwid '{row.kwid}' is used twice; give each keyword its own", path, row.line)
        seen.add(row.kwid)
    problems.raise_if_any()


def _unquoted(text: str) -> str:
    """Spreadsheets put quotes around cells, and people around phrases."""
    found = _QUOTED.fullmatch(text)
    return found[1].replace('""', '"').strip() if found else text
