"""A mixture of diagonal Gaussians per pdf: its scores, and the posteriors of its Gaussians."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.lattice.states import PdfPosteriors
from kws.ragged import pairs_in_ranges, starts_of
from kws.units import Floats, Ints

# Frames scored at once: the matrix of all Gaussians by these frames should stay in the cache.
BLOCK_FRAMES = 256


class GaussianStatistics(NamedTuple):
    moments: Floats  # for each Gaussian, the sum of its shares of [x, x squared, 1]
    log_likelihoods: Floats  # the sum for each pdf

    @property
    def counts(self) -> Floats:
        return self.moments[:, -1]

    @property
    def sums(self) -> Floats:
        return self.moments[:, : self.moments.shape[1] // 2]

    @property
    def squares(self) -> Floats:
        return self.moments[:, self.moments.shape[1] // 2 : -1]

    @property
    def log_likelihood(self) -> float:
        return float(self.log_likelihoods.sum())

    def plus(self, other: "GaussianStatistics") -> "GaussianStatistics":
        return GaussianStatistics(*map(np.add, self, other))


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
        columns = [self.means / self.variances, -0.5 / self.variances, constants]
        return np.column_stack(columns).astype(np.float32)

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        offsets, coefficients = self.offsets, self.coefficients
        if pdfs is not None:
            firsts, stops = offsets[:-1][pdfs], offsets[1:][pdfs]
            _, gaussians = pairs_in_ranges(firsts, stops)
            offsets, coefficients = starts_of(stops - firsts), coefficients[gaussians]
        expanded = np.hstack([features, features**2, np.ones((len(features), 1))], dtype=np.float32)
        scores = np.empty((len(features), len(offsets) - 1), np.float32)
        for first in range(0, len(features), BLOCK_FRAMES):
            block = slice(first, first + BLOCK_FRAMES)
            peaks, sums = _sum_mixtures(coefficients @ expanded[block].T, offsets)
            scores[block] = (peaks + np.log(sums)).T
        return scores

    def no_statistics(self) -> GaussianStatistics:
        return GaussianStatistics(np.zeros(self.coefficients.shape), np.zeros(len(self.offsets) - 1))

    def accumulate(
        self, total: GaussianStatistics, features: Floats, posteriors: PdfPosteriors, of: Floats | None = None
    ) -> None:
        """Share each frame among its pdf's Gaussians. `of` sums other features of the same frames."""
        summed = features[:0] if of is None else of
        _accumulate(self.coefficients, self.offsets, features, *posteriors, summed, *total)

    def statistics(self, features: Floats, posteriors: PdfPosteriors) -> GaussianStatistics:
        total = self.no_statistics()
        self.accumulate(total, features, posteriors)
        return total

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


@njit(cache=True)
def _by_pdf(pdfs: Ints, pdf_count: int) -> tuple[Ints, Ints]:
    """A counting sort: the entries in order of pdf, and where each pdf's begin among them."""
    starts = np.zeros(pdf_count + 2, np.int64)
    for pdf in pdfs:
        starts[pdf + 2] += 1
    for pdf in range(2, len(starts)):
        starts[pdf] += starts[pdf - 1]
    entries = np.empty(len(pdfs), np.int64)
    for entry, pdf in enumerate(pdfs):
        entries[starts[pdf + 1]] = entry
        starts[pdf + 1] += 1
    return entries, starts


@njit(cache=True, fastmath=True)
def _expand(features: Floats, frames: Ints, entries: Ints) -> Floats:
    """[x, x squared, 1] for the frame of each entry."""
    dimension = features.shape[1]
    expanded = np.empty((len(entries), 2 * dimension + 1), np.float32)
    for row in range(len(entries)):
        frame, values, squares = features[frames[entries[row]]], expanded[row], expanded[row, dimension:]
        for column in range(dimension):
            values[column], squares[column] = frame[column], frame[column] * frame[column]
        squares[dimension] = 1
    return expanded


@njit(cache=True, fastmath=True)
def _share(coefficients: Floats, expanded: Floats, weights: Floats, entries: Ints) -> tuple[Floats, float]:
    """One mixture's (Gaussians, entries) shares of the weights, and the weighted log-likelihood."""
    shares = coefficients @ expanded.T
    peaks, totals = np.full(len(entries), -1e30, np.float32), np.zeros(len(entries), np.float32)
    for gaussian in range(len(shares)):
        row = shares[gaussian]
        for frame in range(len(row)):
            peaks[frame] = row[frame] if row[frame] > peaks[frame] else peaks[frame]
    for gaussian in range(len(shares)):
        row = shares[gaussian]
        for frame in range(len(row)):
            row[frame] = exp_of_negative(row[frame] - peaks[frame])
            totals[frame] += row[frame]
    log_likelihood = 0.0
    for frame in range(len(entries)):
        weight = weights[entries[frame]]
        log_likelihood += weight * (peaks[frame] + np.log(totals[frame]))
        totals[frame] = weight / totals[frame]
    for gaussian in range(len(shares)):
        row = shares[gaussian]
        for frame in range(len(row)):
            row[frame] *= totals[frame]
    return shares, log_likelihood


@njit(cache=True, fastmath=True)
def _accumulate(
    coefficients: Floats,
    offsets: Ints,
    features: Floats,
    frames: Ints,
    pdfs: Ints,
    weights: Floats,
    summed: Floats,
    moments: Floats,
    log_likelihoods: Floats,
) -> None:
    """A pdf's frames are taken together, so that scoring and summing them are two matrix products."""
    by_pdf, starts = _by_pdf(pdfs, len(offsets) - 1)
    for pdf in range(len(offsets) - 1):
        for first in range(starts[pdf], starts[pdf + 1], BLOCK_FRAMES):
            entries = by_pdf[first : min(first + BLOCK_FRAMES, starts[pdf + 1])]
            expanded = _expand(features, frames, entries)
            shares, score = _share(coefficients[offsets[pdf] : offsets[pdf + 1]], expanded, weights, entries)
            log_likelihoods[pdf] += score
            sums = shares @ (_expand(summed, frames, entries) if len(summed) else expanded)
            for gaussian in range(len(sums)):
                total, more = moments[offsets[pdf] + gaussian], sums[gaussian]
                for column in range(len(more)):
                    total[column] += more[column]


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
    """For each frame, the sum of its Gaussians' rows of `values`, weighted by their shares."""
    expected = np.zeros((len(features), values.shape[1]), np.float32)
    by_pdf, starts = _by_pdf(pdfs, len(offsets) - 1)
    for pdf in range(len(offsets) - 1):
        gaussians = slice(offsets[pdf], offsets[pdf + 1])
        for first in range(starts[pdf], starts[pdf + 1], BLOCK_FRAMES):
            entries = by_pdf[first : min(first + BLOCK_FRAMES, starts[pdf + 1])]
            shares, _ = _share(coefficients[gaussians], _expand(features, frames, entries), weights, entries)
            sums = shares.T @ values[gaussians]
            for row in range(len(entries)):
                total, more = expected[frames[entries[row]]], sums[row]
                for column in range(len(more)):
                    total[column] += more[column]
    return expected
