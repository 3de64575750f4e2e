"""The phones that acoustic models know: each lexicon phone in each position of a word."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kws.corpus.tokens import NOISE, SILENCE, UNKNOWN, VOCAL_NOISE
from kws.errors import InputError
from kws.formats.lexicon import Lexicon, Phone, Pronunciation
from kws.units import Bools, Ints

# Each of these words is one context-independent phone of the same name.
NON_SPEECH = (SILENCE, UNKNOWN, NOISE, VOCAL_NOISE)
SILENCE_PHONE = 0

BEGIN, INSIDE, END, ALONE = POSITIONS = ("begin", "inside", "end", "alone")
# In a graph of subword units, what a position is called where a piece ends but its word goes on.
CUT_AFTER = {BEGIN: "begin, cut", INSIDE: "inside, cut"}


class PlacedPhone(NamedTuple):
    base: str
    tags: tuple[str, ...]
    position: str


@dataclass(frozen=True)
class PhoneSet:
    """Phones by id. The non-speech phones come first."""

    phones: tuple[PlacedPhone, ...]

    @classmethod
    def of_lexicon(cls, lexicon: Lexicon) -> "PhoneSet":
        used = {phone for variants in lexicon.values() for variant in variants for phone in variant}
        non_speech = [PlacedPhone(word, (), ALONE) for word in NON_SPEECH]
        speech = [PlacedPhone(phone.base, phone.tags, place) for phone in sorted(used) for place in POSITIONS]
        return cls((*non_speech, *speech))

    @classmethod
    def from_json(cls, rows: Iterable[Any]) -> "PhoneSet":
        return cls(tuple(PlacedPhone(base, tuple(tags), position) for base, tags, position in rows))

    def __len__(self) -> int:
        return len(self.phones)

    @cached_property
    def ids(self) -> dict[PlacedPhone, int]:
        return {phone: number for number, phone in enumerate(self.phones)}

    @cached_property
    def base_ids(self) -> Ints:
        """For each phone, a number that it shares with its other tones and positions."""
        numbers: dict[str, int] = {}
        return np.array([numbers.setdefault(phone.base, len(numbers)) for phone in self.phones], np.int32)

    @cached_property
    def ends_word(self) -> Bools:
        """Whether a phone is the last of a lattice's arc: of a word, or of a piece of one."""
        return np.array([phone.position not in (BEGIN, INSIDE) for phone in self.phones])

    def knows(self, phone: Phone) -> bool:
        return PlacedPhone(phone.base, phone.tags, ALONE) in self.ids

    def encode(self, pronunciation: Pronunciation) -> tuple[int, ...]:
        for phone in pronunciation:
            if not self.knows(phone):
                name = " ".join((phone.base, *phone.tags))
                raise InputError(f"the phone '{name}' is not in the lexicon that the model was trained with")
        inner = len(pronunciation) - 2
        positions = [ALONE] if inner < 0 else [BEGIN, *[INSIDE] * inner, END]
        placed = zip(pronunciation, positions, strict=True)
        return tuple(self.ids[PlacedPhone(phone.base, phone.tags, position)] for phone, position in placed)
