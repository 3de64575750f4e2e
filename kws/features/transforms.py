"""Transforms of a feature matrix. At the edges, the first and last frames repeat, as in Kaldi."""

from functools import cache

import numpy as np

from kws.units import Floats

VARIANCE_FLOOR = 1e-10


def splice(matrix: Floats, context: int) -> Floats:
    """Each frame between its `context` neighbours on either side, earliest first."""
    frame_count, dimension = matrix.shape
    neighbours = np.arange(frame_count)[:, None] + np.arange(-context, context + 1)
    spliced = np.asarray(matrix, np.float32).take(neighbours, axis=0, mode="clip")
    return spliced.reshape(frame_count, (2 * context + 1) * dimension)


def interpolate_rows(matrix: Floats, positions: Floats) -> Floats:
    """The rows at fractional places, each from the two on either side."""
    positions = np.clip(positions, 0, len(matrix) - 1)
    below = positions.astype(np.intp)
    lower, upper = matrix[below], matrix[np.minimum(below + 1, len(matrix) - 1)]
    return lower + (positions - below).astype(np.float32)[:, None] * (upper - lower)


def change_frame_rate(matrix: Floats, step: float, frame_count: int) -> Floats:
    """`frame_count` frames, each interpolated at the middle of the `step` old frames that it spans."""
    return interpolate_rows(matrix, (np.arange(frame_count) + 0.5) * step - 0.5)


def add_deltas(matrix: Floats, order: int = 2, window: int = 2) -> Floats:
    """Append derivatives up to `order`, each a regression over `window` frames on either side."""
    frame_count, dimension = matrix.shape
    filters = _delta_filters(order, window)
    neighbours = np.arange(-order * window, order * window + 1)[:, None] + np.arange(frame_count)
    shifted = np.asarray(matrix, np.float32).take(neighbours, axis=0, mode="clip")
    by_order = filters @ shifted.reshape(len(shifted), frame_count * dimension)
    return np.concatenate(by_order.reshape(order + 1, frame_count, dimension), axis=1)


@cache
def _delta_filters(order: int, window: int) -> Floats:
    ramp = np.arange(-window, window + 1)
    filters = [np.ones(1)]
    for _ in range(order):
        filters.append(np.convolve(filters[-1], ramp / (ramp @ ramp)))
    return np.array([np.pad(taps, order * window - len(taps) // 2) for taps in filters], np.float32)


class CmvnStatistics:
    """The running mean and variance of one speaker's frames."""

    def __init__(self) -> None:
        self.count = 0
        self.sums: Floats = np.zeros(1)
        self.squares: Floats = np.zeros(1)

    def add(self, matrix: Floats) -> None:
        self.count += len(matrix)
        self.sums = self.sums + matrix.sum(axis=0, dtype=np.float64)
        self.squares = self.squares + np.einsum("ij,ij->j", matrix, matrix, dtype=np.float64)

    @property
    def mean(self) -> Floats:
        return self.sums / self.count

    def deviation(self, variance_floor: float) -> Floats:
        return np.sqrt(np.maximum(self.squares / self.count - self.mean**2, variance_floor))

    def normalize(self, matrix: Floats, *, variance: bool = False) -> Floats:
        """Subtract the mean and, with `variance`, divide by the standard deviation."""
        centred = matrix - self.mean
        if variance:
            centred /= self.deviation(VARIANCE_FLOOR)
        return centred.astype(np.float32)
