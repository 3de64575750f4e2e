"""The noisy-channel baseline: the respelling v that maximises P(v) P(foreign word | v)."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache

from kws.formats.arpa import SENTENCE_END, SENTENCE_START
from kws.lang.g2p_alignment import LetterAligner
from kws.lang.ngram import NgramOptions, train_ngram
from kws.lang.transliteration.beam import search
from kws.lang.transliteration.parts import LONGEST_CHUNK, Parts


class NoisyChannel:
    """P(v) is an n-gram model of parts. The channel writes a letter for each chunk, without context."""

    def __init__(self, pairs: Sequence[tuple[str, Parts]], order: int, source_weight: float):
        aligned = zip(pairs, LetterAligner(pairs, LONGEST_CHUNK).align(pairs), strict=True)
        counts = Counter(g for (word, _), chunks in aligned if chunks for g in zip(word, chunks, strict=True))
        # A chunk is measured against every place where its parts occur, so that cutting it has a price.
        # The empty one, like the IBM models' null word, can occur at any letter.
        occurrences = Counter(
            parts[start : start + size]
            for _, parts in pairs
            for size in range(1, LONGEST_CHUNK + 1)
            for start in range(len(parts) - size + 1)
        )
        occurrences[()] = counts.total()
        self._channel: dict[str, dict[Parts, float]] = {}
        for (letter, chunk), count in counts.items():
            self._channel.setdefault(letter, {})[chunk] = math.log(count / (occurrences[chunk] + 1))
        sentences = [parts for _, parts in pairs]
        self._source = train_ngram(
            sentences, {p for sentence in sentences for p in sentence}, NgramOptions(order=order)
        )
        self._source_weight = source_weight
        self._source_score = cache(self._score_parts)

    def __call__(self, word: str) -> list[tuple[Parts, float]]:
        def extend(place: int, parts: Parts) -> list[tuple[Parts, float]]:
            choices, history = self._channel.get(word[place], {}), self._history(parts)
            return [(chunk, score + self._source_score(history, chunk)) for chunk, score in choices.items()]

        return search(
            len(word), extend, lambda parts: self._source_score(self._history(parts), (SENTENCE_END,))
        )

    def _history(self, parts: Parts) -> Parts:
        return (SENTENCE_START, *parts)[max(0, len(parts) + 2 - self._source.order) :]

    def _score_parts(self, history: Parts, chunk: Parts) -> float:
        scores = (self._source.log10_probability(part, history + chunk[:n]) for n, part in enumerate(chunk))
        return self._source_weight * math.log(10) * sum(scores)
