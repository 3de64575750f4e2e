"""A mixture of diagonal Gaussians per pdf: its scores, and the posteriors of its Gaussians."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.lattice.states import PdfPosteriors
from kws.units import Floats, Ints

# Frames scored at once: the matrix of all Gaussians by these frames should stay in the cache.
BLOCK_FRAMES = 256
NEGLIGIBLE_POSTERIOR = 1e-4


class GaussianStatistics(NamedTuple):
    counts: Floats
    sums: Floats
    squares: Floats
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class Mixtures:
    """The Gaussians of pdf p are rows `offsets[p]` to `offsets[p + 1]`."""

    offsets: Ints
    weights: Floats
    means: Floats
    variances: Floats

    @property
    def pdf_of_gaussian(self) -> Ints:
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))

    @cached_property
    def coefficients(self) -> Floats:
        """Each Gaussian's weighted log-density, as a linear function of [x, x squared, 1]."""
        normaliser = np.log(2 * np.pi * self.variances) + self.means**2 / self.variances
        constants = np.log(self.weights) - 0.5 * normaliser.sum(axis=1)
        return np.column_stack([self.means / self.variances, -0.5 / self.variances, constants]).astype(
            np.float32
        )

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        offsets, coefficients = self.offsets, self.coefficients
        if pdfs is not None:
            sizes = np.diff(self.offsets)[pdfs]
            offsets = np.concatenate([[0], np.cumsum(sizes)])
            coefficients = coefficients[
                np.arange(offsets[-1]) + np.repeat(self.offsets[pdfs] - offsets[:-1], sizes)
            ]
        expanded = np.hstack([features, features**2, np.ones((len(features), 1))], dtype=np.float32)
        scores = np.empty((len(features), len(offsets) - 1), np.float32)
        for first in range(0, len(features), BLOCK_FRAMES):
            block = slice(first, first + BLOCK_FRAMES)
            peaks, sums = _sum_mixtures(coefficients @ expanded[block].T, offsets)
            scores[block] = (peaks + np.log(sums)).T
        return scores

    def statistics(
        self, features: Floats, posteriors: PdfPosteriors, of: Floats | None = None
    ) -> GaussianStatistics:
        """Share each frame among its pdf's Gaussians. `of` sums other features of the same frames."""
        summed = features if of is None else of
        return GaussianStatistics(
            *_accumulate(self.coefficients, self.offsets, features, *posteriors, summed)
        )

    def expected_coefficients(self, features: Floats, posteriors: PdfPosteriors, of: "Mixtures") -> Floats:
        """Per frame, the posterior-weighted sum of the coefficients of `of`, a model of this shape."""
        return _expect(self.coefficients, self.offsets, features, *posteriors, of.coefficients)


@njit(cache=True, fastmath=True, inline="always")
def exp_of_negative(value: np.float32) -> np.float32:
    """exp(value), to 1e-5 of the peak, as exp(value / 32) to the 32nd: unlike libm's, this vectorises."""
    one, lowest = np.float32(1), np.float32(-24)
    step = (value if value > lowest else lowest) * np.float32(1 / 32)
    series = np.float32(1 / 6) + step * (np.float32(1 / 24) + step * np.float32(1 / 120))
    result = one + step * (one + step * (np.float32(1 / 2) + step * series))
    square = result * result
    eighth = (square * square) * (square * square)
    return (eighth * eighth) * (eighth * eighth)


@njit(cache=True, fastmath=True)
def _sum_mixtures(scores: Floats, offsets: Ints) -> tuple[Floats, Floats]:
    """For (Gaussians, frames) scores: each mixture's peak, and its sum of exponentials below that."""
    frame_count = scores.shape[1]
    peaks = np.full((len(offsets) - 1, frame_count), -1e30, np.float32)
    sums = np.zeros_like(peaks)
    for pdf in range(len(peaks)):
        peak, total = peaks[pdf], sums[pdf]
        for gaussian in range(offsets[pdf], offsets[pdf + 1]):
            row = scores[gaussian]
            for frame in range(frame_count):
                peak[frame] = row[frame] if row[frame] > peak[frame] else peak[frame]
        for gaussian in range(offsets[pdf], offsets[pdf + 1]):
            row = scores[gaussian]
            for frame in range(frame_count):
                total[frame] += exp_of_negative(row[frame] - peak[frame])
    return peaks, sums


@njit(cache=True, fastmath=True)
def _share_frame(
    coefficients: Floats, frame: Floats, weight: float, expanded: Floats, shares: Floats
) -> float:
    """Split `weight` among one mixture's Gaussians, into `shares`; returns the frame's log-likelihood."""
    dimension = len(frame)
    for column in range(dimension):
        expanded[column], expanded[dimension + column] = frame[column], frame[column] * frame[column]
    peak = np.float32(-1e30)
    for gaussian in range(len(coefficients)):
        score = coefficients[gaussian, -1]
        for column in range(2 * dimension):
            score += coefficients[gaussian, column] * expanded[column]
        shares[gaussian] = score
        peak = max(peak, score)
    total = np.float32(0)
    for gaussian in range(len(coefficients)):
        shares[gaussian] = exp_of_negative(shares[gaussian] - peak)
        total += shares[gaussian]
    for gaussian in range(len(coefficients)):
        shares[gaussian] *= weight / total
    return peak + np.log(total)


@njit(cache=True, fastmath=True)
def _accumulate(
    coefficients: Floats,
    offsets: Ints,
    features: Floats,
    frames: Ints,
    pdfs: Ints,
    weights: Floats,
    summed: Floats,
) -> tuple[Floats, Floats, Floats, float]:
    counts = np.zeros(len(coefficients))
    sums, squares = np.zeros((len(counts), summed.shape[1])), np.zeros((len(counts), summed.shape[1]))
    expanded, shares = np.empty(coefficients.shape[1], np.float32), np.empty(len(counts), np.float32)
    log_likelihood = 0.0
    for entry in range(len(frames)):
        frame, weight, first, end = (
            frames[entry],
            weights[entry],
            offsets[pdfs[entry]],
            offsets[pdfs[entry] + 1],
        )
        log_likelihood += weight * _share_frame(
            coefficients[first:end], features[frame], weight, expanded, shares
        )
        for gaussian in range(first, end):
            share = np.float64(shares[gaussian - first])
            if share > NEGLIGIBLE_POSTERIOR:
                counts[gaussian] += share
                for column in range(summed.shape[1]):
                    sums[gaussian, column] += share * summed[frame, column]
                    squares[gaussian, column] += share * summed[frame, column] * summed[frame, column]
    return counts, sums, squares, log_likelihood


@njit(cache=True, fastmath=True)
def _expect(
    coefficients: Floats,
    offsets: Ints,
    features: Floats,
    frames: Ints,
    pdfs: Ints,
    weights: Floats,
    values: Floats,
) -> Floats:
    expected = np.zeros((len(features), values.shape[1]), np.float32)
    expanded, shares = np.empty(coefficients.shape[1], np.float32), np.empty(len(values), np.float32)
    for entry in range(len(frames)):
        frame, first, end = frames[entry], offsets[pdfs[entry]], offsets[pdfs[entry] + 1]
        _share_frame(coefficients[first:end], features[frame], weights[entry], expanded, shares)
        for gaussian in range(first, end):
            share = shares[gaussian - first]
            if share > NEGLIGIBLE_POSTERIOR:
                for column in range(values.shape[1]):
                    expected[frame, column] += share * values[gaussian, column]
    return expected
