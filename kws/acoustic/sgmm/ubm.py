"""The universal background model: full-covariance Gaussians that choose which of an SGMM's to evaluate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from kws.acoustic.sgmm.symmetric import outer_products, quadratic_forms
from kws.acoustic.transforms import class_sums
from kws.units import Floats, Ints

BLOCK_FRAMES = 256
K_MEANS_ROUNDS = 4
EM_ROUNDS = 3
# In training, a frame is shared among this many Gaussians.
SHARING_GAUSSIANS = 3
# Frames' worth of pull on each covariance towards the average.
COVARIANCE_PRIOR = 40.0
MIN_FRAMES_PER_GAUSSIAN = 100


@dataclass(frozen=True, eq=False)
class Ubm:
    weights: Floats
    means: Floats
    covariances: Floats

    @cached_property
    def _coefficients(self) -> Floats:
        """Each weighted log-density as a quadratic form of [x, 1], so that one product scores them all."""
        count, dimension = self.means.shape
        centring = np.concatenate([np.tile(np.eye(dimension), (count, 1, 1)), -self.means[..., None]], axis=2)
        forms = -0.5 * centring.mT @ np.linalg.solve(self.covariances, centring)
        forms[:, -1, -1] += np.log(self.weights) - 0.5 * np.linalg.slogdet(2 * np.pi * self.covariances)[1]
        return np.ascontiguousarray(quadratic_forms(forms).T, np.float32)

    def select(self, features: Floats, count: int) -> tuple[Ints, Floats]:
        """Each frame's likeliest Gaussians, best first, and their weighted log-densities."""
        shape = len(features), min(count, len(self.weights))
        selected, scores = np.zeros(shape, np.int16), np.full(shape, -np.inf, np.float32)
        extended = np.hstack([features, np.ones((len(features), 1))], dtype=np.float32)
        for first in range(0, len(features), BLOCK_FRAMES):
            block = slice(first, first + BLOCK_FRAMES)
            _keep_best(outer_products(extended[block]) @ self._coefficients, selected[block], scores[block])
        return selected, scores


def train_ubm(
    sample: Floats, gaussians: int, random: np.random.Generator, min_frames: int = MIN_FRAMES_PER_GAUSSIAN
) -> Ubm:
    """K-means from random frames, then EM. A small sample gets fewer Gaussians."""
    gaussians = max(1, min(gaussians, len(sample) // min_frames))
    nearest = _k_means(sample, gaussians, random)
    ubm = _estimate(sample, nearest[:, None], np.ones((len(sample), 1)))
    for _ in range(EM_ROUNDS):
        selected, scores = ubm.select(sample, SHARING_GAUSSIANS)
        shares = np.exp(scores - scores[:, :1])
        ubm = _estimate(sample, selected, shares / shares.sum(axis=1, keepdims=True))
    return ubm


def _k_means(sample: Floats, count: int, random: np.random.Generator) -> Ints:
    # Dividing by the root of the spread tames features in odd units, and leaves LDA's best ones the widest.
    scaled = (sample - sample.mean(axis=0)) / np.sqrt(np.maximum(sample.std(axis=0), 1e-6))
    centres = scaled[random.choice(len(scaled), count, replace=False)]
    for _ in range(K_MEANS_ROUNDS):
        blocks = np.array_split(scaled, 1 + len(scaled) // BLOCK_FRAMES)
        half_norms = 0.5 * (centres**2).sum(axis=1)
        nearest = np.concatenate([(block @ centres.T - half_norms).argmax(axis=1) for block in blocks])
        sizes = np.bincount(nearest, minlength=count)[:, None]
        centres = (class_sums(nearest, scaled, count) / np.maximum(sizes, 1)).astype(np.float32)
    return nearest


def _estimate(sample: Floats, selected: Ints, shares: Floats) -> Ubm:
    """Gaussians that no frame chose are dropped."""
    frames, ranks = np.nonzero(shares > 1e-3)
    gaussians = selected[frames, ranks]
    order = np.argsort(gaussians, kind="stable")
    moments = []
    for members in np.split(order, np.flatnonzero(np.diff(gaussians[order])) + 1):
        rows, weights = sample[frames[members]], shares[frames[members], ranks[members]].astype(np.float64)
        mean = weights @ rows / weights.sum()
        moments.append((weights.sum(), mean, ((rows - mean).T * weights) @ (rows - mean)))
    counts, means, scatters = map(np.array, zip(*moments, strict=True))
    average = scatters.sum(axis=0) / counts.sum()
    # Constant or linearly dependent features must not make it singular.
    average += np.diag(1e-2 * np.diag(average) + 1e-4 * np.trace(average) / len(average) + 1e-8)
    covariances = (scatters + COVARIANCE_PRIOR * average) / (counts + COVARIANCE_PRIOR)[:, None, None]
    return Ubm(counts / counts.sum(), means, covariances)


@njit(cache=True)
def _keep_best(scores: Floats, selected: Ints, best: Floats) -> None:
    """Insertion into each frame's sorted list, which starts at minus infinity."""
    last = best.shape[1] - 1
    for frame in range(len(scores)):
        for gaussian in range(scores.shape[1]):
            score = scores[frame, gaussian]
            if score > best[frame, last]:
                place = last
                while place > 0 and score > best[frame, place - 1]:
                    best[frame, place] = best[frame, place - 1]
                    selected[frame, place] = selected[frame, place - 1]
                    place -= 1
                best[frame, place], selected[frame, place] = score, gaussian
