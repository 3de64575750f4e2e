"""The Kaldi pitch tracker (Ghahremani et al., ICASSP 2014): a Viterbi path through normalised
cross-correlations (NCCF). It gives every frame a pitch, voiced or not.
"""

import math
from functools import cache

import numpy as np
from numba import njit

from kws.features.framing import FRAME_LENGTH, FRAME_SHIFT, count_frames, pad, to_samples
from kws.units import Floats, Hertz, Ints

ANALYSIS_RATE: Hertz = 4000
LOWPASS_CUTOFF = 1000.0
WINDOW = to_samples(FRAME_LENGTH, ANALYSIS_RATE)
SHIFT = to_samples(FRAME_SHIFT, ANALYSIS_RATE)
LAG_RATIO = 1.005
INTERPOLATION_ZEROS = 5
BALLAST = 7000.0
SOFT_MIN_F0 = 10.0
JUMP_PENALTY = 0.1


def track_pitch(
    samples: Floats, rate: Hertz, min_f0: float = 50.0, max_f0: float = 400.0
) -> tuple[Floats, Floats]:
    """For each frame, the NCCF at the chosen lag, and the pitch in Hz."""
    frame_count = count_frames(len(samples), rate)
    if frame_count == 0:
        return np.empty(0, np.float32), np.empty(0, np.float32)
    periods, first_lag, interpolation = _lag_grid(min_f0, max_f0)
    signal = downsample(samples, rate)
    padded = pad(signal, 0, first_lag + len(interpolation))
    products, norms = _correlate(padded, frame_count, first_lag, len(interpolation))
    # The ballast pulls quiet frames towards zero, so that the path crosses them in a straight line.
    ballast = BALLAST * (float(signal.var()) * WINDOW) ** 2
    tiny = np.finfo(np.float32).tiny
    rewards = (products / np.sqrt(norms + max(ballast, tiny))) @ (interpolation * (1 - SOFT_MIN_F0 * periods))
    path = smoothest_path(rewards, JUMP_PENALTY * math.log(LAG_RATIO) ** 2)
    nccf = np.einsum("ij,ji->i", products / np.sqrt(norms + tiny), interpolation[:, path])
    return nccf, 1 / periods[path]


def voicing_probability(nccf: Floats) -> Floats:
    """The paper's fit of the probability that a frame is voiced."""
    size = np.minimum(np.abs(nccf), 1.0)
    log_odds = -5.2 + 5.4 * np.exp(7.5 * (size - 1)) + 4.8 * size - 2 * np.exp(-10 * size)
    return 1 / (1 + np.exp(-log_odds - 4.2 * np.exp(20 * (size - 1))))


def downsample(samples: Floats, rate: Hertz) -> Floats:
    """To the analysis rate through Kaldi's very short low-pass filter, whose slope is part of the method."""
    common = math.gcd(rate, ANALYSIS_RATE)
    up, down = ANALYSIS_RATE // common, rate // common
    reach = int(rate / (2 * LOWPASS_CUTOFF)) + 1
    padded = pad(np.asarray(samples, np.float32), reach, reach + down)
    signal = np.empty(-(-len(samples) * up // down), np.float32)
    for phase in range(min(up, len(signal))):
        whole, remainder = divmod(phase * down, up)
        delays = (np.arange(-reach, reach + 1) - remainder / up) / rate
        taps = (_windowed_sinc(delays, LOWPASS_CUTOFF, 1) / rate).astype(np.float32)
        outputs = signal[phase::up]
        outputs[:] = 0
        for offset in np.flatnonzero(taps):
            outputs += taps[offset] * padded[whole + offset :: down][: len(outputs)]
    return signal


def _windowed_sinc(delays: Floats, cutoff: float, zeros: int) -> Floats:
    phase = 2 * cutoff * delays
    window = np.where(np.abs(phase) < zeros, 0.5 + 0.5 * np.cos(np.pi * phase / zeros), 0)
    return 2 * cutoff * np.sinc(phase) * window


@cache
def _lag_grid(min_f0: float, max_f0: float) -> tuple[Floats, int, Floats]:
    """Candidate periods in seconds, the first whole lag measured, and the map from whole lags to periods."""
    periods = LAG_RATIO ** np.arange(int(math.log(max_f0 / min_f0, LAG_RATIO)) + 1) / max_f0
    first = math.ceil(ANALYSIS_RATE / max_f0 - INTERPOLATION_ZEROS / 2)
    last = math.floor(ANALYSIS_RATE / min_f0 + INTERPOLATION_ZEROS / 2)
    delays = np.arange(first, last + 1)[:, None] / ANALYSIS_RATE - periods
    weights = _windowed_sinc(delays, ANALYSIS_RATE / 2, INTERPOLATION_ZEROS) / ANALYSIS_RATE
    return periods.astype(np.float32), first, weights.astype(np.float32)


@njit(cache=True, fastmath=True)
def _correlate(signal: Floats, frame_count: int, first_lag: int, lag_count: int) -> tuple[Floats, Floats]:
    """Inner products of each frame with its lagged copies, and the products of their energies."""
    products = np.zeros((frame_count, lag_count), np.float32)
    norms = np.empty((frame_count, lag_count), np.float32)
    span = np.empty(WINDOW + first_lag + lag_count, np.float32)
    energy_before = np.zeros(len(span) + 1)
    for frame in range(frame_count):
        source = signal[frame * SHIFT :]
        mean = np.float32(0)
        for index in range(WINDOW):
            mean += source[index] / np.float32(WINDOW)
        for index in range(len(span)):
            span[index] = source[index] - mean
            energy_before[index + 1] = energy_before[index] + span[index] * span[index]
        for column in range(lag_count):
            lag = first_lag + column
            lagged = span[lag:]
            product = np.float32(0)
            for index in range(WINDOW):
                product += span[index] * lagged[index]
            products[frame, column] = product
            norms[frame, column] = energy_before[WINDOW] * (energy_before[lag + WINDOW] - energy_before[lag])
    return products, norms


@njit(cache=True, fastmath=True)
def smoothest_path(rewards: Floats, jump_cost: float) -> Ints:
    """The column for each row that maximises the rewards less `jump_cost` times each squared step.

    The best predecessor of state i minimises (cost[j] + c j^2) - 2 c i j, so it lies on the lower convex
    hull of those points and moves right with i. A frame thus takes linear time, and the search is exact.
    """
    frame_count, state_count = rewards.shape
    predecessors = np.empty((frame_count, state_count), np.uint16)
    costs = np.zeros(state_count)
    hull_states = np.empty(state_count)
    hull_heights = np.empty(state_count)
    for frame in range(frame_count):
        size = 0
        for state in range(state_count):
            height = costs[state] + jump_cost * state * state
            while size >= 2:
                rise = hull_heights[size - 1] - hull_heights[size - 2]
                run = hull_states[size - 1] - hull_states[size - 2]
                if rise * (state - hull_states[size - 1]) < (height - hull_heights[size - 1]) * run:
                    break
                size -= 1
            hull_states[size] = state
            hull_heights[size] = height
            size += 1
        corner = 0
        for state in range(state_count):
            slope = 2 * jump_cost * state
            while corner + 1 < size and (
                hull_heights[corner + 1] - hull_heights[corner]
                < slope * (hull_states[corner + 1] - hull_states[corner])
            ):
                corner += 1
            predecessors[frame, state] = hull_states[corner]
            arrival = hull_heights[corner] - slope * hull_states[corner] + jump_cost * state * state
            costs[state] = arrival - rewards[frame, state]
    path = np.empty(frame_count, np.int64)
    best = 0
    for state in range(state_count):
        if costs[state] < costs[best]:
            best = state
    for frame in range(frame_count - 1, -1, -1):
        path[frame] = best
        best = predecessors[frame, best]
    return path
