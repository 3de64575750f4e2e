"""Recognising the layout of a table of keywords: its titles, its headings and its column of ids."""

import re
from collections.abc import Sequence
from itertools import pairwise

from kws.formats.tables import TableRow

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
MOST_TITLE_ROWS = 20

ID = re.compile(r"(?i:kw )?[A-Za-z_.-]*\d[\w.-]*")
NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?%?")
_NUMBERED = re.compile(r"(.*?)(\d+)[.):]?")


def plain_heading(heading: str) -> str:
    return re.sub(r"\(.*\)|[^\w#]|_", "", heading.lower())


def columns_named(row: TableRow, patterns: Sequence[re.Pattern[str]]) -> list[int]:
    """The columns whose headings match the first pattern that any of them matches."""
    found = (
        [at for at, text in enumerate(row.cells) if pattern.fullmatch(plain_heading(text))]
        for pattern in patterns
    )
    return next(filter(None, found), [])


def heading_row(rows: Sequence[TableRow]) -> TableRow | None:
    """The row that names several columns. Below the first id, a word such as "term" is a keyword."""
    for place, row in enumerate(rows[:MOST_TITLE_ROWS]):
        if len(row.filled) < 2:
            continue
        if ID.fullmatch(row.filled[0]):
            return None
        is_first = all(len(above.filled) < 2 for above in rows[:place])
        names_phrases = columns_named(row, PHRASE_HEADINGS if is_first else PHRASE_HEADINGS[:1])
        names_ids = columns_named(row, ID_HEADINGS[:1])
        # "Keywords, spring list" is a title, if a wider or surer heading follows.
        if (names_phrases or names_ids) and not any(map(NUMBER.fullmatch, row.filled)):
            below = None if names_ids else heading_row(rows[place + 1 : MOST_TITLE_ROWS])
            return below if below and columns_named(below, ID_HEADINGS[:1]) else row
    return None


def lone_heading(rows: Sequence[TableRow], is_table: bool) -> TableRow | None:
    """The heading of a single column. In a plain list, "term" or "word" is more likely a keyword."""
    for place, row in enumerate(rows[: MOST_TITLE_ROWS if is_table else 1]):
        patterns = PHRASE_HEADINGS if is_table and not place else PHRASE_HEADINGS[:1]
        is_title = place + 1 < len(rows) and columns_named(rows[place + 1], PHRASE_HEADINGS[:1])
        if len(row.filled) == 1 and len(rows) > place + 1 and columns_named(row, patterns) and not is_title:
            return row
    return None


def has_headed_columns(rows: Sequence[TableRow]) -> bool:
    """In a plain list, "well, term" is a phrase, unless the lines below it have columns too."""
    heading = heading_row(rows)
    body = [row for row in rows if heading and row.line > heading.line]
    return sum(len(row.cells) > 1 for row in body) > len(body) / 2


def has_id_column(rows: Sequence[TableRow]) -> bool:
    """Whether most rows begin or end with an id or a number. The comma of "1,000 men" parts nothing."""
    parted = [row.filled for row in rows if len(row.filled) > 1 and not re.match(r"\d{3}\b", row.filled[1])]
    return any(
        sum(bool(ID.fullmatch(cells[end])) for cells in parted) > len(below_titles(rows)) / 2
        for end in (0, -1)
    )


def has_empty_column(rows: Sequence[TableRow]) -> bool:
    return bool(rows) and all(len(row.cells) > 1 and len(row.filled) == 1 for row in rows)


def below_titles(rows: Sequence[TableRow]) -> Sequence[TableRow]:
    """The rows from the first that has an id and something else, if few precede it."""
    for place, row in enumerate(rows[:MOST_TITLE_ROWS]):
        if len(row.filled) > 1 and any(map(ID.fullmatch, row.filled)):
            titles, body = rows[:place], rows[place:]
            # A row of several cells is a heading only over a column that is all ids.
            is_headed = len(body) > 1 and all(any(map(ID.fullmatch, below.filled)) for below in body)
            is_headed |= row.filled[0].lower().startswith("kw")
            are_titles = is_headed or all(len(title.filled) == 1 for title in titles)
            return body if are_titles and place <= max(len(body), 2) else rows
    return rows


def begin_with_ids(rows: Sequence[TableRow]) -> bool:
    """Kaldi's ids begin with KW. Others must count up, since "covid-19 test" and "7 seas" are phrases."""
    rows = below_titles(rows)
    found = [match for row in rows if len(row.cells) > 1 and (match := _NUMBERED.fullmatch(row.cells[0]))]
    if sum(match[1].lower().startswith("kw") for match in found) > len(rows) / 2:
        return True
    if len(found) < max(len(rows), 2) or len({match[1] for match in found}) > 1:
        return False
    numbers = [int(match[2][-18:]) for match in found]
    is_padded = any(len(match[2]) > 1 and match[2].startswith("0") for match in found)
    return is_padded or (numbers[0] <= 1 and all(later == number + 1 for number, later in pairwise(numbers)))
