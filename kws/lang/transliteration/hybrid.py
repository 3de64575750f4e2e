"""Rules and learning together: a model chooses each letter's parts, knowing what the rules would write.

A few hundred pairs cannot teach English pronunciation or Vietnamese syllable structure, but they can teach
when to trust which rule, and the habits of those who respell.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from kws.lang.g2p_alignment import LetterAligner
from kws.lang.transliteration.beam import search
from kws.lang.transliteration.english import English
from kws.lang.transliteration.maxent import Choice, Maxent
from kws.lang.transliteration.parts import LONGEST_CHUNK, Parts, is_coda, is_onset, is_vowel
from kws.lang.transliteration.reading import read_aloud
from kws.lang.transliteration.rules import adapt

# Stretches of the word that are predicates of a letter, as (letters before, letters after).
LETTER_WINDOWS = ((0, 0), (1, 0), (0, 1), (1, 1), (0, 2), (2, 0), (1, 2), (0, 3))
SHAPE_WINDOWS = ((0, 1), (0, 2), (1, 2), (0, 3))
MARGIN = "###"
SHORT_VOWELS = "ăâ"
# The log score of parts that make no syllable. It is finite, so that every word gets some respelling.
ILL_FORMED = -20.0


class _Letter(NamedTuple):
    letter: str
    predicates: list[str]
    advice: tuple[Parts, ...]
    """What each set of rules writes for it."""


class Hybrid:
    def __init__(self, pairs: Sequence[tuple[str, Parts]], english: English, variance: float):
        self._english = english
        # Aligning the rules' respellings too makes both kinds cut a word in the same places.
        by_rule = [(word, parts) for word, _ in pairs for parts in self._by_rule(word)]
        self._aligner = LetterAligner([*pairs, *by_rule], LONGEST_CHUNK)
        aligned = [
            (word, chunks)
            for (word, _), chunks in zip(pairs, self._aligner.align(pairs), strict=True)
            if chunks
        ]
        self._chunks: dict[str, dict[Parts, None]] = defaultdict(dict)
        for word, chunks in aligned:
            for character, chunk in zip(word, chunks, strict=True):
                self._chunks[character][chunk] = None
        choices = []
        for word, chunks in aligned:
            for place, letter in enumerate(self._describe(word)):
                candidates, before = self._candidates(letter), tuple(chain(*chunks[:place]))
                predicates = letter.predicates + _history_predicates(letter, before[-2:])
                traits = [_traits(chunk, letter) for chunk in candidates]
                choices.append(Choice(predicates, traits, candidates.index(chunks[place])))
        self._model = Maxent(choices, variance)

    def __call__(self, word: str) -> list[tuple[Parts, float]]:
        letters = self._describe(word)
        candidates = [self._candidates(letter) for letter in letters]
        traits = [
            self._model.encode([_traits(chunk, letter) for chunk in chunks])
            for letter, chunks in zip(letters, candidates, strict=True)
        ]
        fixed = [
            self._model.scores(letter.predicates, encoded)
            for letter, encoded in zip(letters, traits, strict=True)
        ]

        @cache
        def choices(place: int, last: Parts) -> list[tuple[Parts, float]]:
            scores = fixed[place] + self._model.scores(
                _history_predicates(letters[place], last), traits[place]
            )
            scores -= np.logaddexp.reduce(scores)
            return [
                (chunk, score + ILL_FORMED * _is_ill_formed(last[-1:] + chunk if last else ("", *chunk)))
                for chunk, score in zip(candidates[place], scores.tolist(), strict=True)
            ]

        return search(
            len(word),
            lambda place, parts: choices(place, parts[-2:]),
            lambda parts: ILL_FORMED * (not parts or is_onset(parts[-1]) or parts[-1][0] in SHORT_VOWELS),
        )

    def _by_rule(self, word: str) -> tuple[Parts, Parts]:
        return adapt(read_aloud(word, self._english)), adapt(self._english.phones(word))

    def _candidates(self, letter: _Letter) -> list[Parts]:
        return list(dict.fromkeys([*self._chunks.get(letter.letter, ()), *letter.advice]))

    def _describe(self, word: str) -> list[_Letter]:
        silent: list[Parts] = [()] * len(word)
        advised = [
            chunks or silent for chunks in self._aligner.align([(word, p) for p in self._by_rule(word)])
        ]
        phones = [" ".join(sounds) for sounds in self._english.phones_by_letter(word) or silent]
        is_english = word in self._english.dictionary
        padded = MARGIN + word + MARGIN
        shape = re.sub("[aeiouy]", "V", re.sub("[^aeiouy#]", "C", padded))
        letters = []
        for place, letter in enumerate(word):
            at, advice = place + len(MARGIN), tuple(chunks[place] for chunks in advised)
            next_phone = next(filter(None, phones[place + 1 :]), "#")
            next_part = next(chain(*advised[0][place + 1 :]), "#")
            vowels_before, vowels_after = (min(side.count("V"), 2) for side in (shape[:at], shape[at + 1 :]))
            predicates = [
                "always",
                f"English {is_english}",
                *(f"letters {left} {padded[at - left : at + right + 1]}" for left, right in LETTER_WINDOWS),
                *(
                    f"shape {shape[at - left : at]}{letter}{shape[at + 1 : at + right + 1]}"
                    for left, right in SHAPE_WINDOWS
                ),
                f"next letters {padded[at + 1 : at + 3]}",
                f"next shape {shape[at : at + 3]}",
                f"position {letter} {vowels_before} {vowels_after}",
                f"phone {phones[place]} {is_english}",
                f"letter and phone {letter} {phones[place]}",
                f"phones {phones[place]} {next_phone}",
                f"next phone {letter} {next_phone}",
                *(f"rule {number} {chunk} {is_english}" for number, chunk in enumerate(advice)),
                f"rules {advice}",
                f"next part {next_part}",
                f"parts {advice[0]} {next_part}",
            ]
            letters.append(_Letter(letter, predicates, advice))
        return letters


def _history_predicates(letter: _Letter, last: Parts) -> list[str]:
    part = last[-1] if last else "#"
    return [
        f"after {part}",
        f"after {part} {letter.letter}",
        f"after roles {_roles(last)} {letter.letter}",
        f"after role {_roles(last[-1:])} {_roles(letter.advice[0])}",
        f"after both {last}",
    ]


def _traits(chunk: Parts, letter: _Letter) -> list[str]:
    agreements = [f"as rule {number}" for number, advice in enumerate(letter.advice) if advice == chunk]
    return [f"chunk {chunk}", f"roles {_roles(chunk)}", *dict.fromkeys(chunk), *agreements]


@cache
def _roles(parts: Parts) -> str:
    return "".join("O" if is_onset(part) else "C" if is_coda(part) else "V" for part in parts)


@cache
def _is_ill_formed(parts: Parts) -> bool:
    """A coda needs a vowel before it, and a short vowel needs a coda."""
    return any(
        not is_vowel(first) if is_coda(second) else is_vowel(first) and first[0] in SHORT_VOWELS
        for first, second in pairwise(parts)
    )
