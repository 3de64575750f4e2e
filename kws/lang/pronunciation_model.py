"""Probabilities of pronunciations, and of silence around each (Chen, Xu, Wu, Povey and Khudanpur, 2015)."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias

from kws.formats.fst import FlatFst, build_fst
from kws.formats.store import StoreFormat
from kws.lang.dictionary import Dictionary
from kws.lang.phones import SILENCE_PHONE

PRONUNCIATIONS_FORMAT = StoreFormat("pronunciation probabilities", 1)
# Made-up observations: of each pronunciation, of what follows one, and of what comes before one.
PRONUNCIATION_PRIOR, AFTER_PRIOR, BEFORE_PRIOR = 1.0, 2.0, 2.0

# A word, and the ids of the phones that it was said with.
Said: TypeAlias = tuple[str, tuple[int, ...]]
# The two ends of an utterance count as one word: silence follows it at the start, and precedes it at the end.
EDGE: Said = ("", ())
# An utterance is a row of words, each with whether a silence came before it. Its last is EDGE.
Utterance: TypeAlias = Sequence[tuple[Said, bool]]


class Probabilities(NamedTuple):
    """The four numbers of a line of Kaldi's lexiconp_silprob.txt."""

    pronunciation: float = 1.0
    """Over that of the word's likeliest."""
    silence_after: float | None = None
    """None for the probability that the units give to any silence."""
    after_silence: float = 1.0
    """The factor by which a silence before it is likelier than the word before would have it."""
    after_speech: float = 1.0
    """The same for no silence."""


@dataclass(frozen=True)
class PronunciationModel:
    table: Mapping[Said, Probabilities]
    silence_probability: float | None = None
    """After a word that is not in the table."""

    @classmethod
    def estimate(
        cls, utterances: Iterable[Utterance], dictionary: Dictionary, silences: bool = True
    ) -> "PronunciationModel":
        pairs: Counter[tuple[Said, Said, bool]] = Counter()
        for utterance in utterances:
            for (earlier, _), (said, is_after_silence) in pairwise([(EDGE, False), *utterance]):
                pairs[earlier, said, is_after_silence] += 1
        counts, silent_after = Counter[Said](), Counter[Said]()
        for (earlier, _, is_silent), count in pairs.items():
            counts[earlier] += count
            silent_after[earlier] += count * is_silent
        overall = (silent_after.total() + 1) / (counts.total() + 2)

        def silence_after(said: Said) -> float:
            return (silent_after[said] + AFTER_PRIOR * overall) / (counts[said] + AFTER_PRIOR)

        seen, expected = Counter[tuple[Said, bool]](), defaultdict[tuple[Said, bool], float](float)
        for (earlier, said, is_silent), count in pairs.items():
            seen[said, is_silent] += count
            expected[said, True] += count * silence_after(earlier)
            expected[said, False] += count * (1 - silence_after(earlier))

        def probabilities(said: Said, rivals: Iterable[Said]) -> Probabilities:
            most = max(counts[rival] for rival in rivals)
            share = (counts[said] + PRONUNCIATION_PRIOR) / (most + PRONUNCIATION_PRIOR)
            factors = (
                (seen[said, is_silent] + BEFORE_PRIOR) / (expected[said, is_silent] + BEFORE_PRIOR)
                for is_silent in (True, False)
            )
            return Probabilities(share, silence_after(said), *factors) if silences else Probabilities(share)

        table = {EDGE: probabilities(EDGE, [EDGE])}
        for word, variants in zip(dictionary.words, dictionary.pronunciations, strict=True):
            ways = [(word, variant) for variant in variants]
            table |= {said: probabilities(said, ways) for said in ways}
        return cls(table, overall if silences else None)

    def save(self, folder: Path) -> None:
        rows = [[word, phones, *numbers] for (word, phones), numbers in self.table.items()]
        PRONUNCIATIONS_FORMAT.write(folder, {}, rows=rows, silence_probability=self.silence_probability)

    @classmethod
    def load(cls, folder: Path) -> "PronunciationModel":
        header = PRONUNCIATIONS_FORMAT.read(folder)[1]
        table = {(word, tuple(phones)): Probabilities(*numbers) for word, phones, *numbers in header["rows"]}
        return cls(table, header["silence_probability"])

    def lexicon_fst(self, dictionary: Dictionary, silence_probability: float) -> FlatFst:
        """L for whole words, labelled like the plain one. A word is entered after speech or after silence."""
        start, after_speech, after_silence = range(3)
        mark, backoff = len(dictionary.phones), dictionary.backoff_word
        arcs = [(state, state, mark + backoff, backoff, 0.0) for state in (after_speech, after_silence)]

        def allow_silence(state: int, numbers: Probabilities) -> None:
            silence = numbers.silence_after or self.silence_probability or silence_probability
            arcs.append((state, after_speech, 0, 0, -math.log1p(-silence)))
            arcs.append((state, after_silence, SILENCE_PHONE + 1, 0, -math.log(silence)))

        edge = self.table.get(EDGE, Probabilities())
        allow_silence(start, edge)
        finals = [math.inf, -math.log(edge.after_speech), -math.log(edge.after_silence)]
        for word, variants in enumerate(dictionary.pronunciations):
            for variant in variants:
                numbers, first = (
                    self.table.get((dictionary.words[word], variant), Probabilities()),
                    len(finals),
                )
                for source, factor in (
                    (after_speech, numbers.after_speech),
                    (after_silence, numbers.after_silence),
                ):
                    arcs.append(
                        (source, first, variant[0] + 1, word, -math.log(factor * numbers.pronunciation))
                    )
                labels = [*(phone + 1 for phone in variant[1:]), mark + word]
                arcs += [(state, state + 1, label, 0, 0.0) for state, label in enumerate(labels, first)]
                finals += [math.inf] * (len(labels) + 1)
                allow_silence(len(finals) - 1, numbers)
        sources, targets, ilabels, olabels, costs = zip(*arcs, strict=True)
        return build_fst(sources, targets, ilabels, olabels, costs, finals, start)
