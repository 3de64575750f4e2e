"""The times of tokens, from the decoder's attention to the audio (Radford et al., 2023)."""

import numba
import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from kws.units import Floats, Ints

SMOOTHING_FRAMES = 7


def attended_frames(attention: Floats) -> Ints:
    """The frame that each token attends to most. `attention` is by token, head and frame."""
    return uniform_filter1d(attention.mean(axis=1), SMOOTHING_FRAMES, axis=1).argmax(axis=1)


def start_frames(attention: Floats) -> Ints:
    """The frame at which each token of a sequence begins, by dynamic time warping."""
    shares = attention / (attention.sum(axis=2, keepdims=True) + 1e-20)
    standard = (shares - shares.mean(axis=0)) / (shares.std(axis=0) + 1e-20)
    return _warp(median_filter(standard, (1, 1, SMOOTHING_FRAMES)).mean(axis=1).astype(np.float64))


@numba.njit(cache=True)
def _warp(gain: Floats) -> Ints:
    tokens, frames = gain.shape
    best = np.full((tokens + 1, frames + 1), -np.inf)
    best[0, 0] = 0
    for token in range(tokens):
        for frame in range(frames):
            before = max(best[token, frame], best[token, frame + 1], best[token + 1, frame])
            best[token + 1, frame + 1] = gain[token, frame] + before
    starts = np.zeros(tokens, np.int64)
    token, frame = tokens - 1, frames - 1
    while token > 0:
        starts[token] = frame
        both, up, left = best[token, frame], best[token, frame + 1], best[token + 1, frame]
        if both >= max(up, left):
            token, frame = token - 1, frame - 1
        elif up > left:
            token -= 1
        else:
            frame -= 1
    return starts
