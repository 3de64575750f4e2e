"""Re-estimation and splitting of Gaussian mixtures."""

import heapq

import numpy as np

from kws.acoustic.mixtures import GaussianStatistics, Mixtures
from kws.ragged import pairs_in_ranges, starts_of
from kws.units import Floats, Ints

# As a share of the variance of all the data.
VARIANCE_FLOOR = 0.005
MIN_FRAMES_TO_KEEP = 5.0
MIN_FRAMES_TO_SPLIT = 20.0
# Gaussians go to pdfs in proportion to this power of their counts.
ALLOCATION_POWER = 0.25
SPLIT_DISTANCE = 0.15


def single_gaussians(sample: Floats, pdf_count: int) -> Mixtures:
    """Every pdf as the one Gaussian of a sample of the data."""
    mean, variance = sample.mean(axis=0, dtype=np.float64), np.maximum(sample.var(0, np.float64), 1e-6)
    tiled = (np.tile(row, (pdf_count, 1)) for row in (mean, variance))
    return Mixtures(np.arange(pdf_count + 1), np.ones(pdf_count), *tiled)


def estimate(model: Mixtures, statistics: GaussianStatistics, variance_prior: float) -> Mixtures:
    """Maximum likelihood, but `variance_prior` frames draw each variance to its mixture's average.

    A pdf with no data becomes the Gaussian of all the data, which suits it to stand for unknown speech.
    """
    counts, sums, squares = statistics.counts, statistics.sums, statistics.squares
    pdf_of, starts = model.pdf_of_gaussian, model.offsets[:-1]
    overall_mean = sums.sum(axis=0) / counts.sum()
    overall_variance = np.maximum(squares.sum(axis=0) / counts.sum() - overall_mean**2, 1e-6)

    # A thousandth of a frame of the overall Gaussian settles the empty cases and moves nothing else.
    counts = counts[:, None] + 1e-3
    means = (sums + 1e-3 * overall_mean) / counts
    scatter = squares + 1e-3 * (overall_variance + overall_mean**2) - counts * means**2
    pdf_counts = np.add.reduceat(counts, starts)
    pooled = (np.add.reduceat(scatter, starts) + overall_variance) / (pdf_counts + 1)
    variances = (scatter + variance_prior * pooled[pdf_of]) / (counts + variance_prior)
    variances = np.maximum(variances, VARIANCE_FLOOR * overall_variance)
    return Mixtures(model.offsets, (counts / pdf_counts[pdf_of])[:, 0], means, variances)


def resize(
    model: Mixtures,
    counts: Floats,
    total: int,
    random: np.random.Generator,
    min_frames: float = MIN_FRAMES_TO_SPLIT,
) -> Mixtures:
    """Drop starved Gaussians, then split the heaviest of each pdf until there are about `total` in all."""
    pdf_of, starts = model.pdf_of_gaussian, model.offsets[:-1]
    kept = (counts >= MIN_FRAMES_TO_KEEP) | (counts == np.maximum.reduceat(counts, starts)[pdf_of])
    sizes = np.bincount(pdf_of[kept])
    new_sizes = allocate(np.add.reduceat(counts, starts), sizes, total, fewest_frames=min_frames)
    offsets = starts_of(new_sizes)
    _, places = pairs_in_ranges(offsets[:-1], offsets[:-1] + sizes)
    weights = np.zeros(offsets[-1])
    means, variances = np.zeros((2, offsets[-1], model.means.shape[1]))
    weights[places] = model.weights[kept]
    means[places], variances[places] = model.means[kept], model.variances[kept]
    for pdf in np.flatnonzero(new_sizes > sizes):
        for new in range(offsets[pdf] + sizes[pdf], offsets[pdf + 1]):
            old = offsets[pdf] + weights[offsets[pdf] : new].argmax()
            shift = SPLIT_DISTANCE * np.sqrt(variances[old]) * random.standard_normal(means.shape[1])
            weights[old] = weights[new] = weights[old] / 2
            means[old], means[new], variances[new] = means[old] - shift, means[old] + shift, variances[old]
    weights /= np.repeat(np.add.reduceat(weights, offsets[:-1]), new_sizes)
    return Mixtures(offsets, weights, means, variances)


def allocate(
    counts: Floats,
    sizes: Ints,
    total: int,
    power: float = ALLOCATION_POWER,
    fewest_frames: float = MIN_FRAMES_TO_SPLIT,
) -> Ints:
    """Grow `sizes` to sum to `total`, each step where count ** power per component is highest."""
    grown, demand = sizes.tolist(), (counts**power).tolist()
    queue = [(-demand[pdf] / size, pdf) for pdf, size in enumerate(grown)]
    heapq.heapify(queue)
    spare = total - sum(grown)
    while spare > 0 and queue:
        _, pdf = heapq.heappop(queue)
        if counts[pdf] >= (grown[pdf] + 1) * fewest_frames:
            grown[pdf] += 1
            spare -= 1
            heapq.heappush(queue, (-demand[pdf] / grown[pdf], pdf))
    return np.array(grown)
