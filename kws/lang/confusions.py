"""How a recogniser mishears phones: a memoryless edit model, learnt by Viterbi training."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numba import njit

from kws.formats.store import StoreFormat
from kws.lang.pieces import Piece, phone_of
from kws.units import Floats, Ints

CONFUSIONS_FORMAT = StoreFormat("phone confusions", 1)

# Row and column 0 stand for no phone.
NOTHING = 0
ITERATIONS = 3
# The guess that needs no speech. It also smooths the counts, with the weight of so many observations.
GUESS_WEIGHT = 10
GUESSED_OTHER_TONE, GUESSED_OTHER_PHONE, GUESSED_DELETION, GUESSED_INSERTION = 0.1, 0.15, 0.06, 0.04
GUESSED_WRONG_BOUNDARY = 0.1


@dataclass(frozen=True, eq=False)
class Confusions:
    symbols: tuple[str, ...]
    """Phones, from place 1."""
    edits: Floats
    """P(heard | said). Column 0 holds deletions, and row 0 the chance of each insertion."""
    boundaries: Floats
    """P(a phone is heard to open a word | whether it did)."""

    @classmethod
    def guess(cls, symbols: Iterable[str]) -> "Confusions":
        phones = sorted(set(symbols))
        bases = np.array([phone_of(symbol).base for symbol in phones])
        other_base = bases[:, None] != bases
        other_tone = ~other_base & ~np.eye(len(phones), dtype=bool)
        edits = np.zeros((len(phones) + 1, len(phones) + 1))
        for share, is_confusion in ((GUESSED_OTHER_TONE, other_tone), (GUESSED_OTHER_PHONE, other_base)):
            edits[1:, 1:] += share * is_confusion / np.maximum(is_confusion.sum(axis=1, keepdims=True), 1)
        edits[1:, NOTHING], edits[NOTHING, 1:] = GUESSED_DELETION, GUESSED_INSERTION / len(phones)
        edits += np.diag(1 - edits.sum(axis=1))
        boundaries = np.where(np.eye(2), 1 - GUESSED_WRONG_BOUNDARY, GUESSED_WRONG_BOUNDARY)
        return cls(("", *phones), edits, boundaries)

    @classmethod
    def learn(
        cls, symbols: Iterable[str], pairs: Sequence[tuple[Sequence[Piece], Sequence[Piece]]]
    ) -> "Confusions":
        """The model learnt from pairs of an utterance's reference and recognised phones."""
        model = guess = cls.guess(symbols)
        encoded = [(guess._encode(said), guess._encode(heard)) for said, heard in pairs]
        for _ in range(ITERATIONS):
            edits, boundaries = GUESS_WEIGHT * guess.edits, GUESS_WEIGHT * guess.boundaries
            costs = -np.log(model.edits)
            for said, heard in encoded:
                _count_edits(said, heard, costs, edits, boundaries)
            model = cls(
                guess.symbols, *(table / table.sum(axis=1, keepdims=True) for table in (edits, boundaries))
            )
        return model

    def relative_edits(self) -> Floats:
        """P(heard | said) over that of the likeliest outcome, so that an exact match costs nothing."""
        return self.edits / self.edits.max(axis=1, keepdims=True)

    def save(self, folder: Path) -> None:
        CONFUSIONS_FORMAT.write(
            folder, {"edits": self.edits, "boundaries": self.boundaries}, symbols=self.symbols
        )

    @classmethod
    def load(cls, folder: Path) -> "Confusions":
        arrays, header = CONFUSIONS_FORMAT.read(folder)
        return cls(tuple(header["symbols"]), **arrays)

    def _encode(self, pieces: Sequence[Piece]) -> Ints:
        ids = {symbol: number for number, symbol in enumerate(self.symbols)}
        rows = [(ids[piece.symbols[0]], piece.opens) for piece in pieces if piece.symbols[0] in ids]
        return np.array(rows, np.int64).reshape(-1, 2)


@njit(cache=True)
def _count_edits(said: Ints, heard: Ints, costs: Floats, edits: Floats, boundaries: Floats) -> None:
    """Add the steps of the cheapest alignment. A row of `said` or `heard` is a phone and whether it opens."""
    totals = np.full((len(said) + 1, len(heard) + 1), np.inf)
    steps = np.zeros((len(said) + 1, len(heard) + 1, 2), np.int8)
    totals[0, 0] = 0.0
    for row in range(len(said) + 1):
        for column in range(len(heard) + 1):
            for down, right in ((1, 1), (1, 0), (0, 1)):
                if row >= down and column >= right:
                    before = said[row - 1, 0] if down else NOTHING
                    after = heard[column - 1, 0] if right else NOTHING
                    total = totals[row - down, column - right] + costs[before, after]
                    if total < totals[row, column]:
                        totals[row, column] = total
                        steps[row, column, 0], steps[row, column, 1] = down, right
    row, column = len(said), len(heard)
    while row or column:
        down, right = steps[row, column, 0], steps[row, column, 1]
        row, column = row - down, column - right
        edits[said[row, 0] if down else NOTHING, heard[column, 0] if right else NOTHING] += 1
        # Each phone said is also a chance for an insertion that was not taken.
        edits[NOTHING, NOTHING] += down
        if down and right:
            boundaries[said[row, 1], heard[column, 1]] += 1
