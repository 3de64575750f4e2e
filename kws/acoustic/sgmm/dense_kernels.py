"""Kernels that project frames on their selected Gaussians, and score every sub-state."""

import numpy as np
from numba import njit

from kws.acoustic.mixtures import exp_of_negative
from kws.units import Floats, Ints

# A tile of (frames x selected Gaussians) by sub-states stays in the second-level cache.
TILE_FRAMES = 16
TILE_SUBSTATES = 384
# Pairs of a frame and a Gaussian that go into one matrix product.
TILE_PAIRS = 256


@njit(cache=True)
def run_end(gaussians: Ints, order: Ints, first: int) -> int:
    """Where the tile of pairs that starts at `order[first]` ends: all of them have one Gaussian."""
    end, limit = first + 1, min(first + TILE_PAIRS, len(order))
    while end < limit and gaussians[order[end]] == gaussians[order[first]]:
        end += 1
    return end


@njit(cache=True, fastmath=True)
def project_frames(
    features: Floats, selected: Ints, order: Ints, shifts: Floats, constants: Floats, maps: Floats
) -> tuple[Floats, Floats]:
    """z_i(t) and n_i(t) of each selected Gaussian. `order` sorts the flattened `selected`.

    `maps[i]` takes a frame, less the speaker's shift, to [its whitened self, z].
    """
    (frame_count, width), dimension = selected.shape, features.shape[1]
    size, gaussians = maps.shape[2] - dimension, selected.ravel()
    projections, terms = np.empty((len(order), size), np.float32), np.empty(len(order), np.float32)
    shifted = np.empty((TILE_PAIRS, dimension), np.float32)
    mapped = np.empty((TILE_PAIRS, maps.shape[2]), np.float32)
    first = 0
    while first < len(order):
        pairs = order[first : run_end(gaussians, order, first)]
        gaussian = gaussians[pairs[0]]
        for row in range(len(pairs)):
            frame = pairs[row] // width
            for column in range(dimension):
                shifted[row, column] = features[frame, column] - shifts[gaussian, column]
        np.dot(shifted[: len(pairs)], maps[gaussian], mapped[: len(pairs)])
        for row in range(len(pairs)):
            distance = np.float32(0)
            for column in range(dimension):
                distance += mapped[row, column] * mapped[row, column]
            terms[pairs[row]] = constants[gaussian] - np.float32(0.5) * distance
            source, target = mapped[row, dimension:], projections[pairs[row]]
            for column in range(size):
                target[column] = source[column]
        first += len(pairs)
    return projections.reshape(frame_count, width, size), terms.reshape(frame_count, width)


@njit(cache=True, fastmath=True)
def sum_gaussians(
    projections: Floats, terms: Floats, selected: Ints, vectors: Floats, normalisers: Floats
) -> tuple[Floats, Floats]:
    """For each frame and sub-state: its best Gaussian's score, and the sum of exponentials relative to that.

    `normalisers` is (Gaussians, sub-states).
    """
    frame_count, width, size = projections.shape
    peaks = np.full((frame_count, len(vectors)), -1e30, np.float32)
    sums = np.zeros_like(peaks)
    room = np.empty(TILE_FRAMES * width * TILE_SUBSTATES, np.float32)
    for first in range(0, len(vectors), TILE_SUBSTATES):
        count = min(TILE_SUBSTATES, len(vectors) - first)
        for start in range(0, frame_count, TILE_FRAMES):
            end = min(start + TILE_FRAMES, frame_count)
            tile = room[: (end - start) * width * count].reshape(-1, count)
            np.dot(projections[start:end].reshape(-1, size), vectors[first : first + count].T, tile)
            for frame in range(start, end):
                peak, total = peaks[frame, first:], sums[frame, first:]
                for rank in range(width):
                    row, term = tile[(frame - start) * width + rank], terms[frame, rank]
                    of_gaussian = normalisers[selected[frame, rank], first:]
                    for substate in range(count):
                        score = row[substate] + of_gaussian[substate] + term
                        row[substate] = score
                        peak[substate] = score if score > peak[substate] else peak[substate]
                for rank in range(width):
                    row = tile[(frame - start) * width + rank]
                    for substate in range(count):
                        total[substate] += exp_of_negative(row[substate] - peak[substate])
    return peaks, sums
