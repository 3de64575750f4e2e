"""The Kneser-Ney model of `kws.lang.ngram` as sorted arrays, for a million graphones and a whole beam."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from kws.lang.ngram import kneser_ney_discount
from kws.units import Floats, Ints

END, START, FIRST_TOKEN = 0, 1, 2
ABSENT = -1


class _Level(NamedTuple):
    """The n-grams of one length. An n-gram's number is its place in `keys`."""

    keys: Ints  # the number of the history x the size of the vocabulary + the last token
    kept: Floats  # each n-gram's discounted probability
    spare: Floats  # what each history leaves to the shorter one; the last item is for ABSENT


class TokenNgram:
    """A state is a row with the numbers of the last 0, 1, 2 ... tokens as n-grams."""

    def __init__(self, sequences: Sequence[Sequence[int]], token_count: int, order: int):
        """Tokens are numbered from FIRST_TOKEN, and `token_count` is one more than the highest."""
        self._token_count = token_count
        tokens = np.fromiter(chain.from_iterable((START, *sequence, END) for sequence in sequences), np.int64)
        starts = np.flatnonzero(tokens == START)
        depth = np.arange(len(tokens)) - np.repeat(starts, np.diff(starts, append=len(tokens)))
        ngram_at, tables = np.zeros(len(tokens), np.int64), []
        for length in range(1, order + 1):
            ends = np.flatnonzero(depth >= length - 1)
            keys, numbers, counts = np.unique(
                ngram_at[ends - 1] * token_count + tokens[ends], return_inverse=True, return_counts=True
            )
            example = np.empty(len(keys), np.int64)
            example[numbers] = ends
            tables.append((keys, counts, ngram_at[example]))
            ngram_at[ends] = numbers
        self._levels, history_count = [], 1
        for level, (keys, counts, _) in enumerate(tables):
            if level + 1 < order:
                # Nothing precedes an n-gram that opens a sequence, so that keeps its raw count.
                predecessors = np.bincount(tables[level + 1][2], minlength=len(keys))
                counts = np.where(predecessors > 0, predecessors, counts)
            self._levels.append(self._smooth(keys, counts * (keys % token_count != START), history_count))
            history_count = len(keys)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            f"{name}{length}": array
            for length, level in enumerate(self._levels)
            for name, array in level._asdict().items()
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], token_count: int) -> Self:
        ngram, lengths = cls.__new__(cls), range(len(arrays) // len(_Level._fields))
        ngram._token_count = token_count
        ngram._levels = [
            _Level(*(arrays[f"{name}{length}"] for name in _Level._fields)) for length in lengths
        ]
        return ngram

    def start(self) -> Ints:
        """The state at the start of a sequence, as a table of one row."""
        empty = np.array([[0] + [ABSENT] * (len(self._levels) - 1)])
        return self.advance(empty, np.array([START]))[1][0]

    def advance(self, states: Ints, tokens: Ints) -> tuple[Floats, Ints]:
        """For each state and each token: the probability, and the state that follows."""
        probabilities = np.full((len(states), len(tokens)), 1 / (self._token_count - 1))
        following = np.zeros((len(states), len(tokens), len(self._levels) + 1), np.int64)
        for length, (keys, kept, spare) in enumerate(self._levels):
            wanted = states[:, length, None] * self._token_count + tokens
            places = keys.searchsorted(wanted)
            found = keys[places] == wanted
            probabilities = found * kept[places] + spare[states[:, length, None]] * probabilities
            following[:, :, length + 1] = np.where(found, places, ABSENT)
        return probabilities, following[:, :, :-1]

    def _smooth(self, keys: Ints, counts: Ints, history_count: int) -> _Level:
        discount = kneser_ney_discount(Counter(dict(enumerate(np.bincount(counts).tolist()))))
        taken = np.array([0.0, *map(discount, (1, 2, 3))])[np.minimum(counts, 3)]
        histories = keys // self._token_count
        totals = np.bincount(histories, counts, history_count + 1)
        spare = np.bincount(histories, taken, history_count + 1) / np.maximum(totals, 1)
        # A last key above all others saves testing for the end after each search.
        return _Level(
            np.append(keys, np.iinfo(np.int64).max),
            np.append((counts - taken) / totals[histories], 0.0),
            np.where(totals > 0, spare, 1.0),
        )
