"""Forward-backward through a chain of states of any length, within a band around an earlier path.

Only every block's first forward vector is kept, and the rest are computed again on the way back. So hours of
speech take time in proportion to their length, and memory for one block.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.units import Floats, Ints

BLOCK_FRAMES = 500
# No state falls below this share of a frame's probability. That prevents underflow, and lets a path resume
# after a stretch that fits nothing, such as text that was never spoken.
FLOOR = 1e-100


class Chain(NamedTuple):
    """A path begins in one of the first two states, and ends in one of the last two."""

    columns: Ints
    """Each state's column among the likelihoods."""
    stay: Floats
    step: Floats
    skip: Floats
    """The probabilities of staying in a state, and of going on to the next and to the one after it."""


class Block(NamedTuple):
    frames: slice
    posteriors: Floats
    """Frames by columns."""
    states: Ints
    """Each frame's likeliest state."""


def posteriors_in_band(
    chain: Chain, likelihoods: Callable[[slice], Floats], guide: Ints, width: int
) -> Iterator[Block]:
    """The blocks, last first. A frame may be in the `width` states around its `guide`, which never falls.

    `likelihoods` gives frames by columns, scaled to at most 1.
    """
    size = len(chain.columns)
    width = min(width, size)
    lowest = np.clip(guide - width // 2, 0, size - width).astype(np.int64)
    lowest[0], lowest[-1] = 0, size - width
    blocks = [slice(first, first + BLOCK_FRAMES) for first in range(0, len(guide), BLOCK_FRAMES)]
    alphas, checkpoints = np.empty((min(BLOCK_FRAMES, len(guide)), width)), [np.zeros(width)]

    def forward(number: int) -> Floats:
        scores = likelihoods(blocks[number]).astype(np.float64)
        _forward(*chain, scores, lowest, blocks[number].start, checkpoints[number], alphas)
        return scores

    for number in range(len(blocks) - 1):
        forward(number)
        checkpoints.append(alphas[-1].copy())
    ahead = np.zeros(width)
    for number in reversed(range(len(blocks))):
        scores = forward(number)
        found = _backward(*chain, scores, lowest, blocks[number].start, alphas, ahead)
        yield Block(blocks[number], *found)


@njit(cache=True, fastmath=True)
def _forward(
    columns: Ints,
    stay: Floats,
    step: Floats,
    skip: Floats,
    scores: Floats,
    lowest: Ints,
    first: int,
    before: Floats,
    alphas: Floats,
) -> None:
    """Fill a row of `alphas` for each frame of a block. `before` is the row of the frame before it."""
    width = len(before)
    reached = np.zeros(2 * width + 2)
    for row in range(len(scores)):
        frame = first + row
        low, shift = lowest[frame], 0
        reached[:] = 0.0
        if frame == 0:
            reached[:2] = 1.0
        else:
            old, earlier = lowest[frame - 1], alphas[row - 1] if row else before
            shift = min(low - old, width + 2)
            reached[:width] += earlier * stay[old : old + width]
            reached[1 : width + 1] += earlier * step[old : old + width]
            reached[2 : width + 2] += earlier * skip[old : old + width]
        alpha, total = alphas[row], 0.0
        for place in range(width):
            alpha[place] = (reached[shift + place] + FLOOR) * scores[row, columns[low + place]]
            total += alpha[place]
        alpha *= 1 / total


@njit(cache=True, fastmath=True)
def _backward(
    columns: Ints,
    stay: Floats,
    step: Floats,
    skip: Floats,
    scores: Floats,
    lowest: Ints,
    first: int,
    alphas: Floats,
    ahead: Floats,
) -> tuple[Floats, Ints]:
    """`ahead` holds the next frame's backward probabilities times its likelihoods, and is updated."""
    width = len(ahead)
    posteriors, states = np.zeros(scores.shape), np.zeros(len(scores), np.int32)
    onward = np.zeros(2 * width + 4)
    for row in range(len(scores) - 1, -1, -1):
        frame = first + row
        low, is_last = lowest[frame], frame == len(lowest) - 1
        onward[:] = 0.0
        if not is_last:
            shift = min(lowest[frame + 1] - low, width + 2)
            onward[shift : shift + width] = ahead
        total, best, beta_total = 0.0, -1.0, 0.0
        for place in range(width):
            state = low + place
            beta = stay[state] * onward[place] + step[state] * onward[place + 1]
            beta += skip[state] * onward[place + 2] + FLOOR + (is_last and place >= width - 2)
            posterior = alphas[row, place] * beta
            posteriors[row, columns[state]] += posterior
            total += posterior
            if posterior > best:
                best, states[row] = posterior, state
            ahead[place] = beta * scores[row, columns[state]]
            beta_total += ahead[place]
        ahead *= 1 / beta_total
        posteriors[row] *= 1 / total
    return posteriors, states
