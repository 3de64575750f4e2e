"""A lexicon in numbers, and its FST."""

import math
from dataclasses import dataclass
from functools import cached_property

from kws.corpus.tokens import SILENCE, UNKNOWN
from kws.formats.fst import FlatFst, build_fst
from kws.formats.lexicon import Lexicon
from kws.lang.phones import ALONE, BEGIN, CUT_AFTER, END, NON_SPEECH, SILENCE_PHONE, PhoneSet

EPSILON = "<eps>"


@dataclass(frozen=True)
class Dictionary:
    """Words by id, each with its pronunciations as phone ids. Word 0 is epsilon, and stands for silence."""

    phones: PhoneSet
    words: tuple[str, ...]
    pronunciations: tuple[tuple[tuple[int, ...], ...], ...]

    @classmethod
    def of_lexicon(cls, lexicon: Lexicon, phones: PhoneSet | None = None) -> "Dictionary":
        """Give a trained model's `phones` to make a dictionary that it can use."""
        phones = phones or PhoneSet.of_lexicon(lexicon)
        entries: dict[str, tuple[tuple[int, ...], ...]] = {EPSILON: ()}
        entries |= {word: ((phone,),) for phone, word in enumerate(NON_SPEECH) if word != SILENCE}
        for word in sorted(lexicon.keys() - entries.keys()):
            entries[word] = tuple(dict.fromkeys(map(phones.encode, lexicon[word])))
        return cls(phones, tuple(entries), tuple(entries.values()))

    @cached_property
    def ids(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    def variants(self, word: str) -> tuple[tuple[int, ...], ...]:
        """The word's pronunciations; for a word outside the dictionary, that of <unk>."""
        return self.pronunciations[self.ids.get(word) or self.ids[UNKNOWN]]

    @property
    def backoff_word(self) -> int:
        """The label on the grammar's backoff arcs (Kaldi's #0)."""
        return len(self.words)


def lexicon_fst(dictionary: Dictionary, silence_probability: float) -> FlatFst:
    """L: phones to words, with optional silence at the start and after every word.

    Input label p + 1 is phone p. A word's phones are followed by the mark `len(phones) + word`, which
    tells homophones apart and pins the word to its last phone through determinisation. Pieces of
    a word, known by their phones' positions, follow one another with no silence.
    """
    after_word, before_word = 0, 1
    mark = len(dictionary.phones)
    arcs = [
        (after_word, before_word, 0, 0, -math.log1p(-silence_probability)),
        (after_word, before_word, SILENCE_PHONE + 1, 0, -math.log(silence_probability)),
        (before_word, before_word, mark + dictionary.backoff_word, dictionary.backoff_word, 0.0),
    ]
    finals = [math.inf, 0.0]
    positions = [phone.position for phone in dictionary.phones.phones]
    inside_word = len(finals)
    if CUT_AFTER[BEGIN] in positions:
        finals.append(math.inf)
        arcs.append((inside_word, inside_word, mark + dictionary.backoff_word, dictionary.backoff_word, 0.0))
    for word, variants in enumerate(dictionary.pronunciations):
        for variant in variants:
            state = before_word if positions[variant[0]] in (BEGIN, ALONE, CUT_AFTER[BEGIN]) else inside_word
            for place, phone in enumerate(variant):
                # The word comes out first, so that composition never enters a word the grammar lacks.
                arcs.append((state, len(finals), phone + 1, 0 if place else word, 0.0))
                state = len(finals)
                finals.append(math.inf)
            after = after_word if positions[variant[-1]] in (END, ALONE) else inside_word
            arcs.append((state, after, mark + word, 0, 0.0))
    sources, targets, ilabels, olabels, costs = zip(*arcs, strict=True)
    return build_fst(sources, targets, ilabels, olabels, costs, finals, after_word)
