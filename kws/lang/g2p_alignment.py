"""Which symbols each letter of a word stands for, learnt by expectation maximisation.

A graphone (Bisani and Ney, 2008) is here one letter with a chunk of zero or more symbols. Letter groups
such as "ph" need no graphone of their own: the n-gram model over graphones supplies the context.
"""

from collections.abc import Hashable, Sequence
from itertools import chain
from typing import Generic, TypeVar

import numpy as np
from numba import njit

from kws.units import Floats, Ints

Symbol = TypeVar("Symbol", bound=Hashable)

ITERATIONS = 8
# So many pairs settle the few thousand probabilities of an alphabet.
TRAINING_PAIRS = 20_000
# Left alone, EM explains rare words by long chunks of their own. Each symbol more or less than one pays this.
SIZE_PRIOR = 0.3
UNSEEN = 1e-7


class LetterAligner(Generic[Symbol]):
    def __init__(self, pairs: Sequence[tuple[str, Sequence[Symbol]]], max_chunk: int):
        self.max_chunk = max_chunk
        # Number 0 is for letters and chunks that training never saw.
        self._letters = {letter: n for n, letter in enumerate(sorted({*chain(*(w for w, _ in pairs))}), 1)}
        self._chunks: dict[tuple[Symbol, ...], int] = {}
        sample = pairs[:: len(pairs) // TRAINING_PAIRS + 1]
        chunks = dict.fromkeys(chain.from_iterable(self._chunks_in(symbols) for _, symbols in sample))
        self._chunks = {chunk: number for number, chunk in enumerate(chunks, 1)}
        priors = SIZE_PRIOR ** np.abs(np.arange(max_chunk + 1) - 1.0)
        self._priors, encoded = priors, self._encode(sample)
        self.probabilities = np.ones((len(self._letters) + 1, len(chunks) + 1))
        """Of each chunk, given the letter."""
        for _ in range(ITERATIONS):
            counts = expected_counts(*encoded, self.probabilities, priors)
            self.probabilities = counts / np.maximum(counts.sum(axis=1, keepdims=True), UNSEEN) + UNSEEN

    def align(self, pairs: Sequence[tuple[str, Sequence[Symbol]]]) -> list[list[tuple[Symbol, ...]] | None]:
        """For each pair, the likeliest chunk of each letter; None if it has too many symbols to align."""
        ends = iter(best_chunk_ends(*self._encode(pairs), self.probabilities, self._priors).tolist())
        aligned: list[list[tuple[Symbol, ...]] | None] = []
        for word, symbols in pairs:
            word_ends, whole = [next(ends) for _ in word], tuple(symbols)
            chunks = [whole[start:end] for start, end in zip([0, *word_ends], word_ends, strict=False)]
            aligned.append(chunks if len(whole) <= self.max_chunk * len(word) else None)
        return aligned

    def _chunks_in(self, symbols: Sequence[Symbol]) -> list[tuple[Symbol, ...]]:
        """The chunk of each size at each start. Those that overrun the end are never read."""
        whole, sizes = tuple(symbols), range(self.max_chunk + 1)
        return [whole[start : start + size] for start in range(len(whole) + 1) for size in sizes]

    def _encode(self, pairs: Sequence[tuple[str, Sequence[Symbol]]]) -> tuple[Ints, Ints, Ints, Ints]:
        letters = [self._letters.get(letter, 0) for word, _ in pairs for letter in word]
        chunks = [self._chunks.get(chunk, 0) for _, symbols in pairs for chunk in self._chunks_in(symbols)]
        return (
            np.array(letters, np.int64),
            np.cumsum([0, *(len(word) for word, _ in pairs)]),
            np.array(chunks, np.int64).reshape(-1, self.max_chunk + 1),
            np.cumsum([0, *(len(symbols) + 1 for _, symbols in pairs)]),
        )


@njit(cache=True)
def expected_counts(
    letters: Ints,
    letter_starts: Ints,
    chunks: Ints,
    chunk_starts: Ints,
    probabilities: Floats,
    priors: Floats,
) -> Floats:
    """Forward-backward over each pair's grid of (letters read, symbols written)."""
    counts = np.zeros(probabilities.shape)
    for pair in range(len(letter_starts) - 1):
        first_letter, first_row = letter_starts[pair], chunk_starts[pair]
        length, width = letter_starts[pair + 1] - first_letter, chunk_starts[pair + 1] - first_row
        forward, backward = np.zeros((length + 1, width)), np.zeros((length + 1, width))
        forward[0, 0] = 1.0
        for read in range(length):
            letter = letters[first_letter + read]
            for written in range(width):
                for size in range(min(len(priors), width - written)):
                    step = priors[size] * probabilities[letter, chunks[first_row + written, size]]
                    forward[read + 1, written + size] += forward[read, written] * step
        if forward[length, width - 1] < 1e-300:
            continue
        backward[length, width - 1] = 1 / forward[length, width - 1]
        for read in range(length - 1, -1, -1):
            letter = letters[first_letter + read]
            for written in range(width):
                for size in range(min(len(priors), width - written)):
                    chunk = chunks[first_row + written, size]
                    onward = priors[size] * probabilities[letter, chunk] * backward[read + 1, written + size]
                    backward[read, written] += onward
                    counts[letter, chunk] += forward[read, written] * onward
    return counts


@njit(cache=True)
def best_chunk_ends(
    letters: Ints,
    letter_starts: Ints,
    chunks: Ints,
    chunk_starts: Ints,
    probabilities: Floats,
    priors: Floats,
) -> Ints:
    """For each letter, how many of its word's symbols are written once it is read, on the best path."""
    ends = np.zeros(len(letters), np.int64)
    for pair in range(len(letter_starts) - 1):
        first_letter, first_row = letter_starts[pair], chunk_starts[pair]
        length, width = letter_starts[pair + 1] - first_letter, chunk_starts[pair + 1] - first_row
        best, sizes = np.full((length + 1, width), -np.inf), np.zeros((length + 1, width), np.int64)
        best[0, 0] = 0.0
        for read in range(length):
            letter = letters[first_letter + read]
            for written in range(min(width, read * (len(priors) - 1) + 1)):
                for size in range(min(len(priors), width - written)):
                    step = priors[size] * probabilities[letter, chunks[first_row + written, size]]
                    score = best[read, written] + np.log(step)
                    # The margin settles ties, as in a doubled letter, the same way in every word.
                    if score > best[read + 1, written + size] + 1e-9:
                        best[read + 1, written + size], sizes[read + 1, written + size] = score, size
        written = width - 1
        for read in range(length, 0, -1):
            ends[first_letter + read - 1] = written
            written -= sizes[read, written]
    return ends
