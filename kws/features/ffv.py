"""Fundamental frequency variation (Laskowski, Heldner and Edlund), as Chen et al. use it (section 3.2).

The spectrum of a frame's early half is stretched by various amounts and compared with that of its late
half. On a logarithmic frequency axis a stretch is a shift, so the comparison is a cross-correlation.
"""

from functools import cache

import numpy as np
from numba import njit
from scipy import fft

from kws.features.framing import TELEPHONE_RATE, cut_frames, preemphasize, to_samples
from kws.units import Floats, Ints, Seconds

# The two windows peak this far apart; each slopes gently towards the other and steeply outwards.
SEPARATION: Seconds = 0.014
INNER_SLOPE: Seconds = 0.011
OUTER_SLOPE: Seconds = 0.009
FFT_SIZE = 512
BLOCK_FRAMES = 256
LOWEST_FREQUENCY = 62.5
# One step of the axis is a change of one octave a second.
FREQUENCIES = LOWEST_FREQUENCY * 2 ** np.arange(0, np.log2(TELEPHONE_RATE / 2 / LOWEST_FREQUENCY), SEPARATION)
# Each filter's first and last rate in octaves a second, and the weight of those two; between them it is 1.
FILTERS = (
    (-139, -117, 1.0),
    (-11, -5, 0.5),
    (-7, -1, 0.5),
    (-2, 2, 0.5),
    (1, 7, 0.5),
    (5, 11, 0.5),
    (117, 139, 1.0),
)


def filter_outputs(samples: Floats) -> Floats:
    """For each frame of 8 kHz audio: far tail, fast fall, slow fall, flat, slow rise, fast rise, far tail."""
    rates, weights = _filter_bank()
    return variation_spectrum(samples, rates) @ weights


@cache
def _filter_bank() -> tuple[Ints, Floats]:
    """The rates that some filter needs, and a column of weights over them for each filter."""
    rates = np.unique(np.concatenate([np.arange(first, last + 1) for first, last, _ in FILTERS]))
    weights = np.array(
        [
            np.interp(rates, [first, first + 1, last - 1, last], [edge, 1, 1, edge], 0, 0)
            for first, last, edge in FILTERS
        ]
    )
    return rates, (weights.T / weights.sum(axis=1)).astype(np.float32)


def variation_spectrum(samples: Floats, rates: Ints) -> Floats:
    """For each frame and each rate of change in octaves a second, the cosine between the two spectra."""
    frames = cut_frames(preemphasize(samples), TELEPHONE_RATE, SEPARATION + 2 * OUTER_SLOPE)
    outer, inner = (to_samples(slope, TELEPHONE_RATE) for slope in (OUTER_SLOPE, INNER_SLOPE))
    window = np.concatenate([np.hamming(2 * outer)[:outer], np.hanning(2 * inner)[inner:]]).astype(np.float32)
    positions = (FREQUENCIES * FFT_SIZE / TELEPHONE_RATE).astype(np.float32)
    spectrum = np.empty((len(frames), len(rates)), np.float32)
    for start in range(0, len(frames), BLOCK_FRAMES):
        block = frames[start : start + BLOCK_FRAMES]
        # Reversing a frame turns the late window into the early one, and leaves magnitudes as they are.
        early, late = (
            np.abs(fft.rfft(half[:, : len(window)] * window, FFT_SIZE)) for half in (block, block[:, ::-1])
        )
        spectrum[start : start + BLOCK_FRAMES] = _compare(early, late, positions, rates)
    return spectrum


@njit(cache=True, fastmath=True)
def _compare(early: Floats, late: Floats, positions: Floats, shifts: Ints) -> Floats:
    size = len(positions)
    bins = positions.astype(np.uint32)
    # The square root of frequency makes a sum over the logarithmic axis equal one over a linear axis.
    upper_weights = ((positions - bins) * np.sqrt(positions)).astype(np.float32)
    lower_weights = np.sqrt(positions) - upper_weights
    warped = np.empty((2, size), np.float32)
    energy_below = np.zeros((2, size + 1))
    cosines = np.empty((len(early), len(shifts)), np.float32)
    for frame in range(len(early)):
        for side in range(2):
            magnitudes = late[frame] if side else early[frame]
            energy = 0.0
            for point in range(size):
                value = lower_weights[point] * magnitudes[bins[point]]
                value += upper_weights[point] * magnitudes[bins[point] + 1]
                warped[side, point] = value
                energy += value * value
                energy_below[side, point + 1] = energy
        for column in range(len(shifts)):
            early_start, late_start = max(0, -shifts[column]), max(0, shifts[column])
            overlap = size - abs(shifts[column])
            before, after = warped[0, early_start:], warped[1, late_start:]
            product = np.float32(0)
            for point in range(overlap):
                product += before[point] * after[point]
            norm = energy_below[0, early_start + overlap] - energy_below[0, early_start]
            norm *= energy_below[1, late_start + overlap] - energy_below[1, late_start]
            cosines[frame, column] = product / np.sqrt(norm) if norm > 0 else 0
    return cosines
