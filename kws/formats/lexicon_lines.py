"""Finding the word and its phones' symbols in each line of a Kaldi, MFA, CMUdict, HTK or WikiPron lexicon."""

import csv
import logging
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, takewhile
from pathlib import Path
from typing import NamedTuple

from kws.errors import InputError, Problems
from kws.formats.text import split_fields

# A probability, then that of silence after the word, and two corrections for silence before it.
SILENCE_MODEL_COLUMNS = 4

_NUMBER = re.compile(r"-?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")
_COMMENT_MARK = re.compile(r"(?:^|[ \t])(?:#(?!\d+(?:\s|$))|//\s)")
_WORD_OF_A_COMMENT = re.compile(r"[A-Za-z]{3}")
_ARPABET = re.compile(r"[A-Z]{1,2}[012]?")
_DISAMBIGUATION = re.compile(r"#\d+")
_UNBROKEN = re.compile(r"/.{3,}/,?|(?=.*[\u0250-\u02af])(.*?[a-z\u00e6-\u02af]){3}.*")
_POSITIONS = re.compile("S|BI*E")
_HEADING = re.compile(r"(?i)(words?|orthography|spelling|graphemes?)\W+(pron|phon|ipa|transcri|prob)\w*\b.*")

logger = logging.getLogger(__name__)


class Row(NamedTuple):
    line: int
    word: str
    symbols: list[str]
    numbers: tuple[float, ...] = ()
    """Its probability, and any of silence."""


def lexicon_rows(lines: Sequence[tuple[int, str]], path: Path, problems: Problems) -> list[Row]:
    """A row for each pronunciation, without comments and the marks that Kaldi adds."""
    lines = _without_comments(_with_tabs_for_commas([line for line in lines if line[1][:3] != ";;;"]))
    if lines and _HEADING.fullmatch(lines[0][1]):
        lines = lines[1:]
    columns = {
        number: [column for part in line.split("\t") if (column := part.strip())] for number, line in lines
    }
    spaced = {
        symbol for row in columns.values() for column in row[1:] if " " in column for symbol in column.split()
    }
    rows = [row for number, line in columns.items() for row in _rows_of(number, line, spaced)]
    if phrases := [row for row in rows if " " in row.word]:
        message = "%s:%d: %d entries are phrases, such as '%s', and are left out; list their words one by one"
        logger.warning(message, path, phrases[0].line, len(phrases), phrases[0].word)
    rows = [row for row in rows if " " not in row.word]
    is_lexiconp = not any("\t" in line for _, line in lines)
    rows = _without_kaldi_marks(_without_numbers(rows, path, problems if is_lexiconp else Problems()))
    _check_segmented(rows, path)
    return rows


def _with_tabs_for_commas(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """A lexicon that a spreadsheet saved, as if its columns were parted by tabs."""
    # A few words may all happen to hold a comma.
    is_telling = len(lines) > 3 or any(_HEADING.fullmatch(line) for _, line in lines[:1])
    for mark in ",;":
        if is_telling and all(
            "\t" not in line and re.match(rf'("[^"]*"|[^ {mark}]+){mark}', line) for _, line in lines
        ):
            return [
                (number, "\t".join(next(csv.reader([line], delimiter=mark, skipinitialspace=True))))
                for number, line in lines
            ]
    return lines


def _without_comments(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """A # may also be a word, or the boundary of one, so what follows it decides."""
    marks = [_COMMENT_MARK.search(line) for _, line in lines]
    if not any(marks):
        return lines
    heads = [line[: mark.start()] if mark else line for (_, line), mark in zip(lines, marks, strict=True)]
    phones = {symbol for head in heads for symbol in split_fields(head)[1:]}
    is_arpabet = all(_ARPABET.fullmatch(symbol) or _NUMBER.fullmatch(symbol) for symbol in phones)
    kept = []
    for (number, line), head in zip(lines, heads, strict=True):
        first, *rest = split_fields(line[len(head) :]) or [""]
        strange = [symbol for symbol in [first.lstrip("#")] * bool(head) + rest if symbol not in phones]
        is_comment = any(map(_WORD_OF_A_COMMENT.match, strange)) or (is_arpabet if head else not rest)
        if line := head if is_comment else line:
            kept.append((number, line))
    return kept


def _rows_of(number: int, columns: list[str], spaced_symbols: Collection[str]) -> Iterator[Row]:
    """Tabs part columns only where spaces part the phones. Otherwise the two are alike."""
    others = [split_fields(column) for column in columns[1:]]
    texts = [symbols for symbols in others if not _are_weights(symbols)]
    if all(len(symbols) == 1 for symbols in texts):
        word, *symbols = split_fields(" ".join(columns)) or [""]
        yield Row(number, word, symbols)
        return
    word, *rest = split_fields(columns[0])
    if rest and not _are_weights(rest):
        word = columns[0]
    # One number stands for them all, so that a SAMPA vowel that comes first is not taken for one.
    weight = ["1.0"] * (word != columns[0] or _are_weights(others[0]))
    given = [
        rest * (word != columns[0]),
        *takewhile(lambda symbols: all(map(_NUMBER.fullmatch, symbols)), others),
    ]
    numbers = _as_numbers(chain(*given)) if weight else ()
    for symbols in texts:
        # A column of one strange symbol is a romanisation or a part of speech.
        if len(symbols) > 1 or symbols[0] in spaced_symbols or len(symbols[0]) == 1:
            yield Row(number, word, weight + symbols, numbers)


def _as_numbers(symbols: Iterable[str]) -> tuple[float, ...]:
    return tuple(float(symbol.replace(",", ".")) for symbol in symbols)


def _are_weights(symbols: Sequence[str]) -> bool:
    return all(map(_NUMBER.fullmatch, symbols)) and (len(symbols) == 1 or not "".join(symbols).isdecimal())


def _without_numbers(rows: list[Row], path: Path, problems: Problems) -> list[Row]:
    """A number with a point is never a phone. A bare digit may be a SAMPA vowel, so its place decides."""
    runs = [[*takewhile(_NUMBER.fullmatch, row.symbols)] for row in rows]
    most_are_weighted = sum(map(bool, runs)) > len(rows) / 2
    has_points = any(not number.isdecimal() for run in runs for number in run)
    inner = {symbol for row, run in zip(rows, runs, strict=True) for symbol in row.symbols[len(run) :]}
    counts = []
    for run in runs:
        with_points = [place for place, number in enumerate(run, 1) if not number.isdecimal()]
        silence = run[1:SILENCE_MODEL_COLUMNS]
        if len(run) >= SILENCE_MODEL_COLUMNS and (_are_weights(silence) or set(silence) <= {"0", "1"}):
            counts.append(SILENCE_MODEL_COLUMNS)
        elif with_points:
            counts.append(with_points[-1])
        else:
            counts.append(
                int(bool(run) and (most_are_weighted or (has_points and run[0] in {"0", "1"} - inner)))
            )
    if most_are_weighted and max(counts) == 1:
        for row in (row for row, count in zip(rows, counts, strict=True) if not count):
            problems.add(f"'{row.word}' lacks the probability that other lines have; add one", path, row.line)
    return [
        row._replace(
            symbols=[
                symbol
                for symbol in row.symbols[count:]
                if symbol.isdecimal() or not _NUMBER.fullmatch(symbol)
            ],
            numbers=row.numbers or _as_numbers(row.symbols[:count]),
        )
        for row, count in zip(rows, counts, strict=True)
    ]


def _without_kaldi_marks(rows: list[Row]) -> list[Row]:
    """Without disambiguation symbols, word positions, and the second word of align_lexicon.txt or HTK."""
    repeats_word = any(len(row.word) > 2 for row in rows) and all(
        row.symbols[:1] == [row.word] and row.symbols[1:] for row in rows
    )
    for row in rows:
        has_output_symbol = len(row.symbols) > 1 and row.symbols[0] in ("[]", f"[{row.word}]")
        symbols = row.symbols[repeats_word or has_output_symbol :]
        row.symbols[:] = [symbol for symbol in symbols if not _DISAMBIGUATION.fullmatch(symbol)]
    words = [row for row in rows if row.word != "<eps>"]
    if all(
        _POSITIONS.fullmatch(
            "".join(symbol.rpartition("_")[2] if "_" in symbol else "?" for symbol in row.symbols)
        )
        for row in words
    ):
        return [row._replace(symbols=[symbol[:-2] for symbol in row.symbols]) for row in words]
    return rows


def _check_segmented(rows: list[Row], path: Path) -> None:
    """IPA without spaces would make each word one phone."""
    unbroken = [row for row in rows if row.symbols and _UNBROKEN.fullmatch(row.symbols[0])]
    if len(unbroken) > len(rows) / 3:
        raise InputError(
            f"'{unbroken[0].symbols[0]}' is a whole pronunciation; put spaces between the phones",
            path,
            unbroken[0].line,
        )
