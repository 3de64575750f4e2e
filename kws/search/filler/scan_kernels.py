"""The forward algorithm on a posteriorgram, in 16-bit integers.

A step of it depends on the one before, so it cannot be vectorised along time. The speech is therefore dealt
into lanes, which are searched side by side. A tile is STEPS frames of every lane, and a posting says where
in its tile a symbol gains how much. Every sum is cast back to 16 bits, or numba would work in 64.
"""

from typing import Any

import numpy as np
from numba import njit

from kws.units import Ints

STEPS, MAX_LANES = 4, 512
NO_FRAME = -1
# A posting has 11 bits for its place in the tile, and these for its gain.
_GAIN_BITS = 5
MAX_GAIN = 2**_GAIN_BITS - 1
# In nats. The range lets a score move for a whole tile between _DEAD and _HIGHEST without overflowing.
GAIN_STEP, FLOOR_STEP, FLOOR_RANGE = 1 / 4, 1 / 8, (-14.0, 4.0)

# A score's low bits hold its path's age in tiles, and the rest its log likelihood ratio.
_NAT, _ZERO, _OLDEST = 256, 2**15, 31
_GAIN, _FLOOR = int(GAIN_STEP * _NAT), int(FLOOR_STEP * _NAT)
_DEAD, _HIGHEST = _ZERO - 60 * _NAT, _ZERO + 70 * _NAT
# log(1 + exp(-d)) is close to 0.68 - d / 4, once that is rounded down to a step.
_TIE = int(0.68 * _NAT)
# The age that is assumed of a path whose count has stopped.
_LONGEST = 8 * _OLDEST


@njit(cache=True, nogil=True)
def invert(frames: Ints, symbols: Ints, gains: Ints, symbol_count: int) -> tuple[Ints, Ints, Ints]:
    """A counting sort of the events by symbol and tile: a `Posteriorgram`'s last three arrays."""
    tiles = frames.reshape(len(frames), frames.shape[1] * frames.shape[2])
    counts, firsts = np.zeros((symbol_count, len(tiles)), np.uint16), np.zeros(symbol_count + 1, np.int64)
    for tile in range(len(tiles)):
        for frame in tiles[tile]:
            for event in range(0 if frame == NO_FRAME else symbols.shape[1]):
                if gains[frame, event]:
                    counts[symbols[frame, event], tile] += 1
                    firsts[symbols[frame, event] + 1] += 1
    for symbol in range(symbol_count):
        firsts[symbol + 1] += firsts[symbol]
    postings, cursors = np.empty(firsts[-1], np.uint16), firsts.copy()
    for tile in range(len(tiles)):
        for place, frame in enumerate(tiles[tile]):
            for event in range(0 if frame == NO_FRAME else symbols.shape[1]):
                if gains[frame, event]:
                    postings[cursors[symbols[frame, event]]] = place << _GAIN_BITS | gains[frame, event]
                    cursors[symbols[frame, event]] += 1
    return counts, firsts, postings


@njit(cache=True, nogil=True)
def scan(index: Any, pattern: Any) -> Ints:
    """For each piece of the `Posteriorgram` where a match of the `Pattern` ends: its first piece, and that.

    In each tile:

    1. The postings of the pattern's symbols are spread into dense rows of gains.
    2. Paths grow a tile older, or die where a stretch begins.
    3. At each step a path enters node 0, and each node sums entering from its parent and staying.
    4. A lane has a match if a tip's score, with what follows it, was at any step as high as the tip asks.
    """
    floors, before, after, opens = index.floors, index.before, index.after, index.opens
    counts, postings, symbols, rows = index.counts, index.postings, pattern.symbols, pattern.rows
    parents, enter_rows, stay_rows, tips = pattern[:4]
    lanes, cursors, row_count = np.uint64(opens.shape[1]), np.empty(len(symbols), np.uint64), 0
    for member in range(len(symbols)):
        cursors[member], row_count = index.firsts[symbols[member]], max(row_count, rows[member] + 1)
    gains = np.empty((row_count, STEPS * opens.shape[1]), np.uint8)
    scores = np.full((len(parents), opens.shape[1]), _DEAD, np.uint16)
    best, shifts = np.empty(opens.shape[1], np.int32), np.empty(opens.shape[1], np.uint16)
    found = [0][:0]

    for tile in range(len(opens) if len(tips) else 0):
        gains.fill(0)
        for member in range(len(symbols)):
            row, first = np.uint64(rows[member]), cursors[member]
            cursors[member] += counts[symbols[member], tile]
            for number in range(first, cursors[member]):
                place = np.uint64(postings[number] >> _GAIN_BITS)
                gains[row, place] = max(gains[row, place], np.uint8(postings[number] & MAX_GAIN))

        for node in range(1, len(parents)):
            for lane in range(lanes):
                scores[node, lane] = _aged(scores[node, lane], opens[tile, lane])

        best.fill(-1)
        for step in range(STEPS):
            offset = np.uint64(step) * lanes
            for lane in range(lanes):
                scores[0, lane] = _ZERO + _GAIN * before[tile, step, lane]
                shifts[lane] = _FLOOR * floors[tile, step, lane]
            # Children first, so that each still finds its parent's score of the step before.
            for node in range(len(parents) - 1, 0, -1):
                parent, enter, stay = parents[node], enter_rows[node], stay_rows[node]
                for lane in range(lanes):
                    entering = np.uint16(scores[parent, lane] + _GAIN * gains[enter, offset + lane])
                    staying = np.uint16(scores[node, lane] + _GAIN * gains[stay, offset + lane])
                    scores[node, lane] = _log_add(entering, staying) + shifts[lane]
            for number, tip in enumerate(tips):
                least = _ZERO + _FLOOR * int(min(max(pattern.least_scores[number], -50), 60) / FLOOR_STEP)
                for lane in range(lanes):
                    excess = np.int32(scores[tip, lane] + _GAIN * after[tile, step, lane] - least)
                    best[lane] = max(best[lane], excess)

        for lane in range(lanes):
            if best[lane] >= 0:
                age, piece = best[lane] & _OLDEST, index.lane_starts[lane] + tile
                found.append(piece - (_LONGEST if age == _OLDEST else age))
                found.append(piece)
    return np.array(found).reshape(-1, 2)


@njit(inline="always")
def _aged(score: np.uint16, dies: bool) -> np.uint16:
    age, value = np.uint16(score & _OLDEST), np.uint16(score & ~_OLDEST)
    value = min(max(value, np.uint16(_DEAD)), np.uint16(_HIGHEST))
    return np.uint16(_DEAD) if dies else np.uint16(value | min(np.uint16(age + 1), np.uint16(_OLDEST)))


@njit(inline="always")
def _log_add(one: np.uint16, other: np.uint16) -> np.uint16:
    """The score of the sum of two paths, with the age of the likelier."""
    higher = max(one, other)
    quarter = np.uint16(np.uint16(higher - min(one, other)) >> 2)
    return np.uint16(higher + (np.uint16(_TIE - min(quarter, np.uint16(_TIE))) & ~_OLDEST))
