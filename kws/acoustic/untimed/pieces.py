"""Cutting an aligned passage into utterances at its pauses."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kws.acoustic.untimed.frames import STEP
from kws.acoustic.untimed.training import Passage
from kws.units import Ints, Seconds

PAUSE: Seconds = 0.5
LONGEST: Seconds = 15.0
MARGIN: Seconds = 0.2


class Piece(NamedTuple):
    words: slice
    start: Seconds
    end: Seconds
    fit: float
    """The mean log-likelihood of its phones over that of any speech."""


def cut_passage(passage: Passage, gaps: Ints, breaks: Collection[int] = ()) -> list[Piece]:
    """`gaps` are those of its chain. A piece also begins at each word in `breaks`."""
    states = passage.rising_states()
    # In frames: where each gap begins and ends. A word without phones has one gap on both sides.
    begins, ends = np.searchsorted(states, gaps), np.searchsorted(states, gaps, "right")
    pauses = np.where(np.diff(gaps, prepend=-1) > 0, ends - begins, 0) * STEP

    def parts(first: int, stop: int) -> Iterator[tuple[int, int]]:
        if stop - first < 2 or (begins[stop] - ends[first]) * STEP <= LONGEST:
            yield first, stop
            return
        # Of equal pauses, the most central.
        inner = np.arange(first + 1, stop)
        cut = int(inner[np.argmax(pauses[inner] - 1e-4 * np.abs(inner - (first + stop) / 2))])
        yield from parts(first, cut)
        yield from parts(cut, stop)

    cuts = sorted({0, *np.flatnonzero(pauses >= PAUSE).tolist(), *breaks, len(gaps) - 1})
    pieces = []
    for first, stop in (part for bounds in pairwise(cuts) for part in parts(*bounds)):
        fits = passage.fit[ends[first] : begins[stop]]
        # A pause is shared with the neighbour, but for those at the passage's ends.
        before, after = (
            min((ends[gap] - begins[gap]) * STEP / (1 if gap in (0, len(gaps) - 1) else 2), MARGIN)
            for gap in (first, stop)
        )
        fit = float(fits.sum() / np.count_nonzero(fits)) if fits.any() else -np.inf
        pieces.append(
            Piece(slice(first, stop), ends[first] * STEP - before, begins[stop] * STEP + after, fit)
        )
    return pieces
