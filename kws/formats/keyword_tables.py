"""Finding the phrases and their ids in a list from a person, a spreadsheet or another toolkit."""

import logging
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from kws.errors import InputError, Problems
from kws.formats.tables import TableRow, delimited_rows
from kws.formats.text import split_fields, split_lines

# Headings, in lower case and without spaces or punctuation. Those of the first group win over the second's.
PHRASE_HEADINGS = (
    re.compile(
        r"keywords?(text|phrases?|list)?|keyphrases?|kwtext|termtext|search(term|word|phrase)s?"
        r"|mots?clés?|palabras?claves?|palavras?chaves?|stichw(ort|örter)|suchbegriffe?|từkhóa|关键词"
    ),
    re.compile(r"phrases?|terms?|query|queries"),
    re.compile(r"words?|text|kw|names?"),
)
ID_HEADINGS = (
    re.compile(r"(kw|keyword|term|query|phrase)?id|identifier"),
    re.compile(r"no|nr|num|number|index|code|key|#"),
)
NOTE_HEADINGS = re.compile(
    r"notes?|comments?|remarks?|descriptions?|gloss|translation|meaning|category|count"
)
DELIMITERS = ";,|"
MOST_TITLE_ROWS = 20

_ID = re.compile(r"[A-Za-z_.-]*\d[\w.-]*")
_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?%?")
_NUMBERED = re.compile(r"(.*?)(\d+)[.):]?")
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
    if any("\t" in line for line in lines.values()):
        return keywords_in_table(delimited_rows(text, "\t"), path, is_typed=True)
    is_table = path.suffix.lower() in (".csv", ".tsv")
    tables = {mark: delimited_rows(text, mark) for mark in DELIMITERS if mark in text}
    for is_sure in (_heading_row if is_table else _has_headed_columns, _has_id_column, _has_empty_column):
        for rows in tables.values():
            if is_sure(rows):
                return keywords_in_table(rows, path)
    for mark, rows in tables.items():
        parted = [row for row in rows if len(row.filled) > 1]
        # In a sentence, a space follows the comma.
        is_bare = is_table and any(re.search(rf"[{mark}]\S", lines[row.line]) for row in parted)
        if parted and mark != "|" and (len(parted) == len(rows) or is_bare):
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
    headed = [name for name, rows in sheets.items() if _heading_row(rows) or _lone_heading(rows, True)]
    if len(names := headed or list(sheets)) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, names))} could each be the list; keep one, or hide the others",
            path,
        )
    return keywords_in_table(sheets[names[0]], path) if names else []


def keywords_in_table(rows: list[TableRow], path: Path, is_typed: bool = False) -> list[Listed]:
    """In a table that `is_typed`, several tabs may stand for one."""
    if heading := _heading_row(rows):
        return _by_headings(heading, rows[rows.index(heading) + 1 :], path, is_typed)
    if all(len(row.filled) == 1 for row in rows):
        if len({row.cells.index(row.filled[0]) for row in _below_titles(rows)}) > 1 and not is_typed:
            raise InputError(f"several columns could hold the keywords; {_NAME_THE_COLUMN}", path)
        return _single_column([TableRow(row.line, row.filled) for row in rows], path, True)
    if (heading := _lone_heading(rows, True)) and (body := rows[rows.index(heading) + 1 :]):
        column = heading.cells.index(heading.filled[0])
        # Over a column of ids, it is a title.
        if (
            not any(_ID.fullmatch(text) for row in body for text in row.cells[column : column + 1])
            and len(heading.cells) > 1
        ):
            return _by_headings(heading, body, path, is_typed)
    return _by_content(rows, path, is_typed)


def _named(heading: str) -> str:
    return re.sub(r"\(.*\)|[^\w#]|_", "", heading.lower())


def _columns_named(row: TableRow, patterns: Sequence[re.Pattern[str]]) -> list[int]:
    """The columns whose headings match the first pattern that any of them matches."""
    found = (
        [at for at, text in enumerate(row.cells) if pattern.fullmatch(_named(text))] for pattern in patterns
    )
    return next(filter(None, found), [])


def _heading_row(rows: Sequence[TableRow]) -> TableRow | None:
    """The row that names several columns. Below the first id, a word such as "term" is a keyword."""
    for place, row in enumerate(rows[:MOST_TITLE_ROWS]):
        if len(row.filled) < 2:
            continue
        if _ID.fullmatch(row.filled[0]):
            return None
        is_first = all(len(above.filled) < 2 for above in rows[:place])
        names_phrases = _columns_named(row, PHRASE_HEADINGS if is_first else PHRASE_HEADINGS[:1])
        names_ids = _columns_named(row, ID_HEADINGS[:1])
        # "Keywords, spring list" is a title, if a wider or surer heading follows.
        if (names_phrases or names_ids) and not any(map(_NUMBER.fullmatch, row.filled)):
            below = None if names_ids else _heading_row(rows[place + 1 : MOST_TITLE_ROWS])
            return below if below and _columns_named(below, ID_HEADINGS[:1]) else row
    return None


def _lone_heading(rows: Sequence[TableRow], is_table: bool) -> TableRow | None:
    """The heading of a single column. In a plain list, "term" or "word" is more likely a keyword."""
    for place, row in enumerate(rows[: MOST_TITLE_ROWS if is_table else 1]):
        patterns = PHRASE_HEADINGS if is_table and not place else PHRASE_HEADINGS[:1]
        is_title = place + 1 < len(rows) and _columns_named(rows[place + 1], PHRASE_HEADINGS[:1])
        if len(row.filled) == 1 and len(rows) > place + 1 and _columns_named(row, patterns) and not is_title:
            return row
    return None


def _has_headed_columns(rows: Sequence[TableRow]) -> bool:
    """In a plain list, "well, term" is a phrase, unless the lines below it have columns too."""
    heading = _heading_row(rows)
    body = [row for row in rows if heading and row.line > heading.line]
    return sum(len(row.cells) > 1 for row in body) > len(body) / 2


def _has_id_column(rows: Sequence[TableRow]) -> bool:
    """Whether most rows begin or end with an id or a number. The comma of "1,000 men" parts nothing."""
    parted = [row.filled for row in rows if len(row.filled) > 1 and not re.match(r"\d{3}\b", row.filled[1])]
    return any(
        sum(bool(_ID.fullmatch(cells[end])) for cells in parted) > len(_below_titles(rows)) / 2
        for end in (0, -1)
    )


def _has_empty_column(rows: Sequence[TableRow]) -> bool:
    return bool(rows) and all(len(row.cells) > 1 and len(row.filled) == 1 for row in rows)


def _below_titles(rows: Sequence[TableRow]) -> Sequence[TableRow]:
    """The rows from the first that has an id and something else, if few precede it."""
    for place, row in enumerate(rows[:MOST_TITLE_ROWS]):
        if len(row.filled) > 1 and any(map(_ID.fullmatch, row.filled)):
            return rows[place:] if place <= max(len(rows) - place, 2) else rows
    return rows


def _by_headings(heading: TableRow, rows: list[TableRow], path: Path, is_typed: bool) -> list[Listed]:
    if is_typed and all(len(row.filled) == len(heading.filled) for row in rows):
        heading, *rows = (TableRow(row.line, row.filled) for row in (heading, *rows))
    ids = _columns_named(heading, ID_HEADINGS)[:1]
    phrases = _columns_named(heading, PHRASE_HEADINGS) or [
        at
        for at, text in enumerate(heading.cells)
        if text and at not in ids and not NOTE_HEADINGS.fullmatch(_named(text))
    ]
    if len(phrases) != 1:
        names = " or ".join(f"'{heading.cells[at]}'" for at in phrases) or "no column"
        raise InputError(
            f"{names} could hold the keywords; give just one column the heading 'keyword'", path, heading.line
        )
    problems, listed = Problems(), []
    for row in rows:
        if row.filled == heading.filled:
            continue
        if any(row.cells[len(heading.cells) :]) and len(row.filled) > len(heading.cells):
            problems.add(
                "this row has more cells than the headings; put its phrase in quotes", path, row.line
            )
            continue
        cells = row.filled if any(row.cells[len(heading.cells) :]) and is_typed else row.cells
        cells = cells + [""] * (len(heading.cells) - len(cells))
        info = {
            name: cells[at]
            for at, name in enumerate(heading.cells)
            if name and cells[at] and at not in ids + phrases
        }
        if not cells[phrases[0]]:
            logger.warning(
                "%s:%d: this row has nothing under '%s', and is left out",
                path,
                row.line,
                heading.cells[phrases[0]],
            )
        elif (
            ids
            and not cells[ids[0]]
            and any(other.cells[ids[0] : ids[0] + 1] not in ([], [""]) for other in rows)
        ):
            problems.add(
                f"this row has nothing under '{heading.cells[ids[0]]}'; give it an id", path, row.line
            )
        else:
            listed.append(
                Listed(
                    row.line,
                    (_unquoted(cells[ids[0]]) or None) if ids else None,
                    _unquoted(cells[phrases[0]]),
                    info,
                )
            )
    _check_ids(listed, path, problems)
    return listed


def _by_content(rows: list[TableRow], path: Path, is_typed: bool) -> list[Listed]:
    """Without headings, a column of ids and columns of numbers may stand beside the one of phrases."""
    body = _below_titles(rows)
    if any(
        _ID.fullmatch(split_fields(row.filled[0])[0]) and len(row.filled) == 1 for row in rows[: -len(body)]
    ) or (is_typed and sum(len(row.filled) > 1 for row in rows[: -len(body)]) > 1):
        body = rows
    for row in rows[: -len(body)]:
        logger.warning("%s:%d: '%s' is taken for a title, and left out", path, row.line, " ".join(row.filled))
    width = max(len(row.filled if is_typed else row.cells) for row in body)
    padded = [[*map(_unquoted, row.filled if is_typed else row.cells), *[""] * width][:width] for row in body]
    columns = [column for column in zip(*padded, strict=True) if any(column)]

    def is_all(pattern: re.Pattern[str], column: Sequence[str]) -> bool:
        return sum(bool(pattern.fullmatch(text)) for text in column) > sum(map(bool, column)) * 0.6

    texts = [column for column in columns if not is_all(_ID, column) and not is_all(_NUMBER, column)]
    ids: Sequence[str] | None = None
    if len(texts) == 1 and texts[0] is columns[0]:
        phrases = columns[0]
        ids = next(
            (column for column in columns[1:] if is_all(_ID, column) and len(set(column)) == len(body)), None
        )
    elif len(texts) == 1:
        ids, phrases = columns[0], texts[0]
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


def _single_column(rows: list[TableRow], path: Path, is_table: bool) -> list[Listed]:
    if heading := _lone_heading(rows, is_table):
        rows = rows[rows.index(heading) + 1 :]
        if not is_table:
            logger.warning(
                "%s:%d: '%s' is taken for a heading, and left out", path, heading.line, *heading.cells
            )
    phrases = [Listed(row.line, None, _unquoted(row.cells[0])) for row in rows]
    parted = [TableRow(row.line, re.split("[ \t]+", row.phrase, maxsplit=1)) for row in phrases]
    if not _begin_with_ids(parted):
        return phrases
    for row in parted:
        row.cells[0] = row.cells[0].rstrip(".):")
    body = _below_titles(parted)
    titles = [TableRow(row.line, [" ".join(row.cells)]) for row in parted[: -len(body)]]
    return _by_content([*titles, *body], path, is_typed=False)


def _begin_with_ids(rows: Sequence[TableRow]) -> bool:
    """Kaldi's ids begin with KW. Others must count up, since "covid-19 test" and "7 seas" are phrases."""
    rows = _below_titles(rows)
    found = [match for row in rows if len(row.cells) > 1 and (match := _NUMBERED.fullmatch(row.cells[0]))]
    if sum(match[1].lower().startswith("kw") for match in found) > len(rows) / 2:
        return True
    if len(found) < max(len(rows), 2) or len({match[1] for match in found}) > 1:
        return False
    numbers = [int(match[2][-18:]) for match in found]
    is_padded = any(len(match[2]) > 1 and match[2].startswith("0") for match in found)
    return is_padded or (numbers[0] <= 1 and all(later == number + 1 for number, later in pairwise(numbers)))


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
