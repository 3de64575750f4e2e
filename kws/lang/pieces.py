"""Subword units: runs of phones or letters that know whether they open or close a word.

A piece's name says all that it is. In `+k|a^1`, the bar parts two symbols, `^1` is a tone, and the plus
joins it to the piece before; with no plus after it, it closes a word.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias
from urllib.parse import unquote

from kws.formats.lexicon import Lexicon, Phone, Pronunciation

# What pieces are made of. `bases` are phones without their tones and stresses.
Alphabet: TypeAlias = Literal["phones", "bases", "letters"]
Symbols: TypeAlias = tuple[str, ...]

JOINER = "+"
_RESERVED = re.compile(r"[%+|^<]")
_EDGES = ((True, True), (True, False), (False, True), (False, False))


class Piece(NamedTuple):
    symbols: Symbols
    opens: bool
    closes: bool

    @property
    def name(self) -> str:
        return JOINER * (not self.opens) + "|".join(self.symbols) + JOINER * (not self.closes)

    @classmethod
    def named(cls, name: str) -> "Piece":
        """A tag such as <noise> is read as a whole word of one symbol."""
        return cls(tuple(name.strip(JOINER).split("|")), name[0] != JOINER, name[-1] != JOINER)

    def without_tags(self) -> "Piece":
        return self._replace(symbols=tuple(symbol.partition("^")[0] for symbol in self.symbols))


def phone_symbols(phones: Pronunciation, alphabet: Alphabet = "phones") -> Symbols:
    with_tags = alphabet == "phones"
    return tuple("^".join(map(_escaped, (phone.base, *phone.tags * with_tags))) for phone in phones)


def phone_symbols_of(lexicon: Lexicon, alphabet: Alphabet = "phones") -> set[str]:
    return set(
        phone_symbols(
            tuple({phone for variants in lexicon.values() for variant in variants for phone in variant}),
            alphabet,
        )
    )


def phone_pieces(phones: Pronunciation, opens: bool = True, closes: bool = True) -> list[Piece]:
    """A piece for each phone of a word, or of a part of one that `opens` or `closes` it."""
    places = enumerate(phone_symbols(phones), 1)
    return [
        Piece((symbol,), opens and place == 1, closes and place == len(phones)) for place, symbol in places
    ]


def letter_symbols(word: str) -> Symbols:
    return tuple(map(_escaped, word))


def phone_of(symbol: str) -> Phone:
    base, *tags = map(unquote, symbol.split("^"))
    return Phone(base, tuple(tags))


def cut(symbols: Symbols, ends: Sequence[int]) -> list[Piece]:
    """The pieces of a word that end at these places."""
    return [Piece(symbols[start:end], start == 0, end == len(symbols)) for start, end in pairwise([0, *ends])]


def singles(symbols: Iterable[str]) -> list[Piece]:
    """Each symbol in each place of a word. With these, any word can be spelt."""
    return [Piece((symbol,), *edges) for symbol in sorted(set(symbols)) for edges in _EDGES]


def _escaped(text: str) -> str:
    return _RESERVED.sub(lambda match: f"%{ord(match[0]):02X}", text)
