"""Where a keyword may begin: the slots from which its first phones are matched cheaply enough.

This is an edit distance by dynamic programming, from the keyword's end to its start. It works on bytes and on
many slots at once, in loops that the compiler turns into vector instructions.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.formats.fst import FlatFst
from kws.lang.pieces import Piece
from kws.search.compact.slots import CLOSING, MOST, SKIPPING, UNIT, WALL, in_units, phone_rows
from kws.search.edits import Edits
from kws.units import Ints

# So many phones are rare enough in any language.
DEPTH = 10
# A match of n phones may cost `match_beam` + SLACK + n * CREDIT, since each phone is let off an LM cost.
SLACK, CREDIT = 0.0, 0.6

# The states in which a pattern ends: inside the keyword, or at its end.
_CUT, _CLOSED = 0, 1
_MAX_SKIPS = 3
_BLOCK, _MARGIN = 8192, 64
assert _MARGIN > (DEPTH + 1) * (_MAX_SKIPS + 1)

_STEP = np.dtype(
    [
        *((name, "<i4") for name in ("source", "target", "row")),
        *((name, "u1") for name in ("opens", "cost", "deletion")),
    ]
)


class Pattern(NamedTuple):
    """An acceptor of a keyword's first phones. Steps lead to lower states, and the last state starts it."""

    steps: np.ndarray
    limit: int


class Proposer:
    def __init__(self, tokens: Sequence[str], edits: Edits, match_beam: float):
        self._rows, self._beam = phone_rows(tokens).tolist(), match_beam
        self._opens = [Piece.named(token).opens for token in tokens]
        self._deletions = np.minimum(in_units(edits.deleting), MOST).round().astype(int).tolist()

    def pattern(self, query: FlatFst) -> Pattern:
        """The query, determinised and minimised, so that its pronunciations share what they can."""
        arcs, last = defaultdict(list), len(query.states) - 1
        for source, (token, _, cost, target) in zip(
            query.sources().tolist(), query.arcs.tolist(), strict=True
        ):
            arcs[source].append((token, round(cost / UNIT), target))
        numbers: dict[tuple[tuple[int, ...], ...], int] = {}
        lengths = [DEPTH]

        @cache
        def state(costs: tuple[tuple[int, int], ...], depth: int) -> int:
            """The state for some states of the query, each with a cost that is still to be paid."""
            if costs[0][0] == last:
                lengths.append(depth)
                return _CLOSED
            if depth == DEPTH:
                return _CUT
            onward: dict[tuple[int, bool, bool], list[tuple[int, int, int]]] = defaultdict(list)
            for source, owed in costs:
                for token, cost, target in arcs[source]:
                    key = self._rows[token], self._opens[token], target == last
                    onward[key].append((target, owed + cost, self._deletions[token]))
            steps = []
            for (row, opens, _), ways in sorted(onward.items()):
                _, paid, deletion = map(min, zip(*ways, strict=True))
                rest = tuple(sorted({(target, cost - paid) for target, cost, _ in ways}))
                steps.append((state(rest, depth + 1), row, opens, min(paid, MOST), deletion))
            return numbers.setdefault(tuple(steps), _CLOSED + 1 + len(numbers))

        start = state(((0, 0),), 0)
        steps = [(number, *step) for own, number in numbers.items() for step in own if number <= start]
        limit = (self._beam + SLACK + CREDIT * min(lengths)) / UNIT
        return Pattern(np.array(steps, _STEP), int(np.clip(round(limit), 0, WALL)))


def propose(costs: Ints, pattern: Pattern) -> Ints:
    """The slots at which a match of the pattern begins, in order."""
    if not len(pattern.steps):
        return np.empty(0, np.int64)
    return _scan(costs, pattern.steps, np.uint8(pattern.limit))


@njit(cache=True, nogil=True)
def _scan(costs: Ints, steps: np.ndarray, limit: int) -> Ints:
    """`remaining[state, slot]` is the least cost of the rest of the pattern, from just before that slot."""
    room = _BLOCK + _MARGIN + _MAX_SKIPS
    remaining = np.full((steps[-1].source + 1, room), WALL, np.uint8)
    unskipped, skipping = np.empty(room, np.uint8), np.empty(room, np.uint8)
    is_cheap, found = np.zeros(_BLOCK, np.uint8), [0][:0]
    remaining[_CUT] = 0
    for first in range(0, costs.shape[1], _BLOCK):
        end = min(first + _BLOCK + _MARGIN, costs.shape[1])
        _copy(costs[SKIPPING, first:end], skipping)
        skipping[end - first :] = WALL
        _copy(costs[CLOSING, first:end], remaining[_CLOSED])
        for number, step in enumerate(steps):
            if not number or steps[number - 1].source != step.source:
                unskipped[:] = WALL
            _read(costs[step.row, first:end], step, remaining[step.target], unskipped)
            if number + 1 == len(steps) or steps[number + 1].source != step.source:
                _skip(skipping, unskipped, remaining[step.source, : end - first])
        _mark(remaining[-1, : min(end - first, _BLOCK)], limit, is_cheap)
        for eighth, any_cheap in enumerate(is_cheap.view(np.uint64)):
            if any_cheap:
                for slot in range(8 * eighth, 8 * eighth + 8):
                    if is_cheap[slot]:
                        found.append(first + slot)
    return np.array(found)


@njit(cache=True, _nrt=False)
def _copy(source: Ints, target: Ints) -> None:
    """Several times as quick as assigning to a slice."""
    for slot in range(len(source)):
        target[slot] = source[slot]


@njit(cache=True, _nrt=False)
def _read(heard: Ints, step: np.void, onward: Ints, least: Ints) -> None:
    """Lower `least` to the cost of taking the step in each slot, or of deleting its phone."""
    opens, cost, deletion, after = step["opens"], step["cost"], step["deletion"], onward[1:]
    for slot in range(len(heard)):
        half = np.uint8(heard[slot] >> 4) if opens else np.uint8(heard[slot] & MOST)
        either = min(np.uint8(half + after[slot]), np.uint8(deletion + onward[slot]))
        least[slot] = min(least[slot], np.uint8(either + cost))


@njit(cache=True, _nrt=False)
def _skip(skipping: Ints, unskipped: Ints, least: Ints) -> None:
    """Fill `least` with the costs when up to _MAX_SKIPS slots may be skipped first."""
    skip_1, skip_2 = skipping[1:], skipping[2:]
    after_1, after_2, after_3 = unskipped[1:], unskipped[2:], unskipped[3:]
    for slot in range(len(least)):
        cost = min(after_2[slot], np.uint8(skip_2[slot] + after_3[slot]))
        cost = min(after_1[slot], np.uint8(skip_1[slot] + cost))
        cost = min(unskipped[slot], np.uint8(skipping[slot] + cost))
        least[slot] = max(cost, np.uint8(skipping[slot] & WALL))


@njit(cache=True, _nrt=False)
def _mark(costs: Ints, limit: int, is_cheap: Ints) -> None:
    for slot in range(len(costs)):
        is_cheap[slot] = costs[slot] <= limit
    is_cheap[len(costs) :] = 0
