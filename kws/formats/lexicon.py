"""Pronunciation lexicons: Kaldi's, Babel's, and the prepared form that later stages read."""

import re
from collections.abc import Iterable
from itertools import accumulate, chain, pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias

from kws.errors import InputError, Problems
from kws.formats.lexicon_lines import lexicon_rows
from kws.formats.pronunciation import BABEL_STRESS, babel_syllables, parse_phones
from kws.formats.pronunciation import Phone as Phone
from kws.formats.pronunciation import Pronunciation as Pronunciation
from kws.formats.text import normalize_word, read_lines, split_fields

PREPARED_HEADER = "# babel-kws lexicon 1: word, phones, each phone's tags, phones in each syllable"
NO_TAGS = "-"
VARIANT_NUMBER = re.compile(r"(?<=.)\(\d+\)$")

Lexicon: TypeAlias = dict[str, list[Pronunciation]]


class Entry(NamedTuple):
    """One pronunciation of a normalised word. Phones keep their case."""

    word: str
    phones: Pronunciation
    syllable_sizes: tuple[int, ...] = ()
    """How many phones each syllable has; empty where the source does not say."""


def read_kaldi_lexicon(
    path: Path, encoding: str | None = None, *, tagged: bool = True, as_written: bool = False
) -> list[Entry]:
    """Read a lexicon as Kaldi, MFA, CMUdict or WikiPron write it. Probabilities are dropped.

    With `tagged`, the digits or tone letters that end a phone are its tone or stress. With `as_written`,
    words keep their case.
    """
    problems, entries = Problems(), []
    for number, word, symbols, _ in lexicon_rows(read_lines(path, encoding), path, problems):
        spelt = normalize_word(VARIANT_NUMBER.sub("", word), "keep" if as_written else "lower")
        if phones := parse_phones(symbols, tagged):
            entries.append(Entry(spelt, phones))
        # A lexicon of letters may spell a dot or a hyphen as itself.
        elif symbols != [word]:
            problems.add(
                f"'{word}' has no phones; write the word, then its phones, with spaces", path, number
            )
    return _checked(entries, problems, path)


def read_babel_lexicon(
    path: Path, encoding: str | None = None, romanized: bool | None = None, *, as_written: bool = False
) -> list[Entry]:
    """Read a language pack's lexicon. Unless told, work out whether its second column is a romanisation."""
    rows = [
        (number, [column.strip() for column in line.split("\t") if column.strip()])
        for number, line in read_lines(path, encoding)
    ]
    if romanized is None:
        romanized = _has_romanization([columns for _, columns in rows])
    problems, entries = Problems(), []
    for number, (word, *columns) in rows:
        # Even in a romanised lexicon, a tag such as <hes> may have nothing but its pronunciation.
        has_romanization = romanized and not (word.startswith("<") and len(columns) == 1)
        spelt = normalize_word(word, "keep" if as_written else "lower")
        found = [_babel_entry(spelt, column) for column in columns[has_romanization:]]
        if not found or not all(entry.phones for entry in found):
            problems.add(f"'{word}' has no phones; put a tab before each pronunciation", path, number)
        entries += found
    return _checked(entries, problems, path)


def write_babel_lexicon(path: Path, entries: Iterable[Entry]) -> None:
    """Write entries that know their syllables, without romanisations."""
    columns: dict[str, list[str]] = {}
    for word, phones, sizes in entries:
        syllables = [phones[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]
        columns.setdefault(word, [word]).append(" . ".join(map(_babel_syllable, syllables)))
    path.write_text("".join("\t".join(row) + "\n" for row in columns.values()), encoding="utf-8")


def write_prepared_lexicon(path: Path, entries: Iterable[Entry]) -> None:
    lines = [PREPARED_HEADER]
    for word, phones, syllable_sizes in entries:
        bases = " ".join(phone.base for phone in phones)
        tags = " ".join(",".join(phone.tags) or NO_TAGS for phone in phones)
        lines.append("\t".join([word, bases, tags, " ".join(map(str, syllable_sizes))]))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _prepared_lines(path: Path) -> list[str]:
    header, *lines = path.read_text(encoding="utf-8").removesuffix("\n").split("\n")
    if header != PREPARED_HEADER:
        raise InputError("this release did not prepare this lexicon; delete its folder and run again", path)
    return lines


def read_prepared_entries(path: Path) -> list[Entry]:
    entries = []
    for line in _prepared_lines(path):
        word, bases, tags, sizes = line.split("\t")
        phones = tuple(
            Phone(base, () if joined == NO_TAGS else tuple(joined.split(",")))
            for base, joined in zip(bases.split(" "), tags.split(" "), strict=True)
        )
        entries.append(Entry(word, phones, tuple(map(int, sizes.split()))))
    return entries


def read_prepared_words(path: Path) -> set[str]:
    """Much quicker than reading their pronunciations too."""
    return {line.partition("\t")[0] for line in _prepared_lines(path)}


def read_prepared_lexicon(path: Path) -> Lexicon:
    lexicon: Lexicon = {}
    for word, phones, _ in read_prepared_entries(path):
        if phones not in lexicon.setdefault(word, []):
            lexicon[word].append(phones)
    return lexicon


def _checked(entries: list[Entry], problems: Problems, path: Path) -> list[Entry]:
    problems.raise_if_any()
    if not entries:
        raise InputError("the lexicon is empty; fill it, or remove it to get a graphemic one", path)
    return list(dict.fromkeys(entries))


def _has_romanization(rows: list[list[str]]) -> bool:
    """A romanisation is one unbroken word, whereas nearly every pronunciation has spaces."""
    words = [columns for columns in rows if len(columns) > 1 and not columns[0].startswith("<")]
    return sum(len(columns) > 2 and " " not in columns[1] for columns in words) > 0.8 * len(words)


def _babel_syllable(phones: Pronunciation) -> str:
    stress = [tag for tag in phones[0].tags if tag in BABEL_STRESS]
    tones = [f"_{tag}" for tag in phones[0].tags if tag not in BABEL_STRESS]
    return " ".join([*stress, *(phone.base for phone in phones), *tones])


def _babel_entry(word: str, pronunciation: str) -> Entry:
    syllables = list(babel_syllables(split_fields(pronunciation)))
    return Entry(word, tuple(chain(*syllables)), tuple(map(len, syllables)))
