"""Linear feature transforms: LDA, MLLT (Gales, 1999) and fMLLR (Gales, 1998)."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from numba import njit

from kws.acoustic.mixtures import Mixtures
from kws.lattice.states import PdfPosteriors
from kws.units import Floats, Ints

ROW_PASSES = 20
BLOCK_FRAMES = 512


def class_sums(classes: Ints, rows: Floats, class_count: int) -> Floats:
    """The sum of the rows of each class."""
    count = len(classes)
    membership = scipy.sparse.csc_array((np.ones(count), classes, np.arange(count + 1)), (class_count, count))
    return membership @ rows


class LdaStatistics(NamedTuple):
    counts: Floats  # by class
    sums: Floats  # by class
    scatter: Floats

    @classmethod
    def of(cls, features: Floats, classes: Ints, class_count: int) -> "LdaStatistics":
        counts = np.bincount(classes, minlength=class_count)
        return cls(counts, class_sums(classes, features, class_count), (features.T @ features).astype(float))

    def plus(self, other: "LdaStatistics") -> "LdaStatistics":
        return LdaStatistics(*map(np.add, self, other))

    def estimate(self, dimension: int) -> Floats:
        """The directions that best part the classes, at unit variance within them."""
        counts, sums, scatter = self
        mean = sums.sum(axis=0) / counts.sum()
        of_means = (sums.T / np.maximum(counts, 1)) @ sums / counts.sum()
        within = scatter / counts.sum() - of_means
        # Spliced deltas and constant streams are linearly dependent.
        within += np.diag(1e-4 * np.diag(within) + 1e-8)
        _, directions = scipy.linalg.eigh(of_means - np.outer(mean, mean), within)
        return directions[:, ::-1][:, :dimension].T.astype(np.float32)


def estimate_lda(batches: Iterable[tuple[Floats, Ints]], class_count: int, dimension: int) -> Floats:
    """The LDA matrix, estimated from batches of (features, classes)."""
    parts = (LdaStatistics.of(features, classes, class_count) for features, classes in batches)
    return reduce(LdaStatistics.plus, parts).estimate(dimension)


def estimate_mllt(model: Mixtures, features: Floats, posteriors: PdfPosteriors) -> Floats:
    """The square transform under which diagonal covariances fit best."""
    dimension = features.shape[1]
    precisions = -2 * model.expected_coefficients(features, posteriors, model)[:, dimension:-1]
    scatters = _weighted_scatters(features, precisions)
    # Centre on each Gaussian's mean: sum (x - m)(x - m)' = sum xx' - m s' - s m' + n mm'.
    statistics = model.statistics(features, posteriors)
    counts = statistics.counts
    half_centred = statistics.sums - 0.5 * counts[:, None] * model.means
    for row in range(dimension):
        cross = (model.means / model.variances[:, row, None]).T @ half_centred
        scatters[row] -= cross + cross.T
    return _maximise(scatters, np.zeros((dimension, dimension)), counts.sum(), prior=1.0)


class FmllrStatistics:
    """One speaker's evidence for the transform [A b] that makes A x + b most likely under a model."""

    def __init__(self, dimension: int):
        self.count = 0.0
        self.linear = np.zeros((dimension, dimension + 1))
        self.scatters = np.zeros((dimension, dimension + 1, dimension + 1))

    def add(self, features: Floats, expected_coefficients: Floats, count: float) -> None:
        """Take unadapted frames, and `Mixtures.expected_coefficients` for them."""
        dimension = features.shape[1]
        used = expected_coefficients[:, dimension] != 0
        extended = np.hstack([features[used], np.ones((used.sum(), 1), np.float32)])
        self.count += count
        self.linear += expected_coefficients[used, :dimension].T @ extended
        self.scatters += _weighted_scatters(extended, -2 * expected_coefficients[used, dimension:-1])

    def estimate(self, prior: float) -> Floats:
        """The speaker's fMLLR transform, drawn towards the identity by `prior` frames' worth of weight."""
        return _maximise(self.scatters, self.linear, self.count, prior)


def apply_affine(features: Floats, transform: Floats) -> Floats:
    return features @ transform[:, :-1].T + transform[:, -1]


def _maximise(scatters: Floats, linear: Floats, count: float, prior: float) -> Floats:
    """Maximise count log|A| + sum over rows of (w k - w G w / 2), less prior x |W - I|^2 / 2."""
    identity = np.eye(*linear.shape)
    inverses = np.linalg.inv(scatters + prior * np.eye(linear.shape[1]))
    if count <= 0:
        return identity.astype(np.float32)
    return _update_rows(inverses, linear + prior * identity, float(count), identity).astype(np.float32)


def _weighted_scatters(rows: Floats, weights: Floats) -> Floats:
    """For each column i of the weights, the sum over frames of weight[i] x row row'."""
    upper = np.triu_indices(rows.shape[1])
    packed = np.zeros((weights.shape[1], len(upper[0])))
    for first in range(0, len(rows), BLOCK_FRAMES):
        block = slice(first, first + BLOCK_FRAMES)
        packed += weights[block].T @ _pair_products(np.ascontiguousarray(rows[block].T)).T
    scatters = np.empty((weights.shape[1], rows.shape[1], rows.shape[1]))
    scatters[:, upper[0], upper[1]] = scatters[:, upper[1], upper[0]] = packed
    return scatters


@njit(cache=True, fastmath=True)
def _pair_products(columns: Floats) -> Floats:
    dimension, frame_count = columns.shape
    products = np.empty((dimension * (dimension + 1) // 2, frame_count), np.float32)
    pair = 0
    for first in range(dimension):
        for second in range(first, dimension):
            for frame in range(frame_count):
                products[pair, frame] = columns[first, frame] * columns[second, frame]
            pair += 1
    return products


@njit(cache=True, fastmath=True)
def _update_rows(inverse_scatters: Floats, linear: Floats, count: float, transform: Floats) -> Floats:
    """Gales's update, a row at a time, from the identity. The cofactors follow by Sherman and Morrison."""
    dimension, width = transform.shape
    cofactors = transform.copy()  # the transpose of A's inverse, with zeros under the bias
    for _ in range(ROW_PASSES):
        for row in range(dimension):
            cofactor = cofactors[row].copy()
            direction, centre = inverse_scatters[row] @ cofactor, inverse_scatters[row] @ linear[row]
            curvature, slope = cofactor @ direction, cofactor @ centre
            # Of the quadratic's two roots, the one with the sign of the slope is the higher maximum.
            root = np.sqrt(slope * slope + 4 * curvature * count)
            step = ((root if slope >= 0 else -root) - slope) / (2 * curvature)
            updated = centre + step * direction
            effects = cofactors @ (updated - transform[row]) / (updated @ cofactor)
            for other in range(dimension):
                for column in range(width):
                    cofactors[other, column] -= effects[other] * cofactor[column]
            transform[row] = updated
    return transform
