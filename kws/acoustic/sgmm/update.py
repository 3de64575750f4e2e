"""Re-estimation. Each update is a step of gradient over curvature, on Povey et al.'s auxiliary functions.

Gradients come from signed counts and curvatures from magnitudes. With counts of aligned frames, a whole step
is the EM update; with numerator less denominator counts, a shortened one is extended Baum-Welch.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import log_softmax

from kws.acoustic.sgmm.density import Subspace, table_pieces
from kws.acoustic.sgmm.statistics import Statistics
from kws.acoustic.sgmm.symmetric import outer_products, pack, unpack
from kws.acoustic.transforms import class_sums
from kws.units import Floats, Ints

BLOCK_SUBSTATES = 512
MIN_MIXTURE_WEIGHT = 1e-5
WEIGHT_ROUNDS = 2
WEIGHT_HALVINGS = 8
# The vectors move at the same time to mend the same errors, so a whole step would overshoot.
PROJECTION_RATE = 0.8
# Frames' worth of pull, or of resistance to change, in maximum-likelihood training.
MIXTURE_PRIOR = 5.0
COVARIANCE_PRIOR = 50.0
PROJECTION_DAMPING = 20.0
SPEAKER_WEIGHT_DAMPING = 200.0
SPEAKER_PROJECTION_PRIOR = 300.0
# The same in MMI training: the taus of Kaldi's SGMM2.
MMI_VECTOR_DAMPING = 50.0
MMI_PROJECTION_DAMPING = 500.0
MMI_WEIGHT_DAMPING = 50.0
MMI_COVARIANCE_DAMPING = 500.0
MMI_MIXTURE_DAMPING = 10.0
MAX_COVARIANCE_CHANGE = 2.0


class Derivatives:
    """Of the weighted log-likelihood that the statistics came from."""

    def __init__(self, statistics: Statistics):
        self.statistics, self.model = statistics, statistics.model
        self.counts, self.magnitudes = statistics.counts.copy(), statistics.magnitudes.copy()
        self.gaussian_counts = self.counts.sum(axis=0)
        self.gaussian_magnitudes = self.magnitudes.sum(axis=0)
        self.surpluses = self.counts - statistics.expected_counts
        self._vector_squares = outer_products(self.model.vectors)

    def vector_moments(self, counts: Floats) -> Floats:
        """Q_i: the sum of count x v v' over sub-states."""
        return unpack(counts.T @ self._vector_squares)

    @cached_property
    def signed_moments(self) -> Floats:
        return self.vector_moments(self.counts)

    @cached_property
    def weight_evidence(self) -> Floats:
        """The larger of the seen and the predicted count, which keeps a step on a softmax cautious."""
        magnitudes = self.magnitudes
        return np.maximum(magnitudes, magnitudes.sum(axis=1, keepdims=True) * self.model.tables.weights)

    def vectors(self, block: slice) -> tuple[Floats, Floats]:
        """The gradient and the curvature for some of the v_m."""
        model, statistics = self.model, self.statistics
        precisions, projections = pack(model.phone_precisions), model.weight_projections
        gradients = statistics.vector_sums[block] + self.surpluses[block] @ projections
        gradients -= _times(unpack(self.counts[block] @ precisions), model.vectors[block])
        curvatures = self.magnitudes[block] @ precisions
        curvatures += self.weight_evidence[block] @ outer_products(projections)
        return gradients, unpack(curvatures)

    def phone_residuals(self) -> Floats:
        """Sigma_i times the gradient for M_i."""
        return self.statistics.products - self.model.phone_projections @ self.signed_moments

    def weight_gradients(self) -> Floats:
        return self.surpluses.T @ self.model.vectors

    def scatters(self) -> Floats:
        """For each Gaussian, the scatter matrix of the frames about their means."""
        projections, statistics = self.model.phone_projections, self.statistics
        scatters = statistics.squares - self.phone_residuals() @ projections.mT
        scatters -= projections @ statistics.products.mT
        return (scatters + scatters.mT) / 2

    def average_precision(self) -> Floats:
        """The curvature that a typical frame gives a sub-state's vector."""
        return np.average(self.model.phone_precisions, axis=0, weights=self.gaussian_magnitudes)


def maximise_likelihood(
    statistics: Statistics, family_of_pdf: Ints, vector_prior: float, speaker_basis: Floats, *, is_first: bool
) -> Subspace:
    """The model after one EM update of all its parameters.

    Each v_m is drawn towards the mean of its family, and each N_i towards `speaker_basis`. At first all the
    vectors are equal, which tells the projections and the covariances nothing.
    """
    model = _update_all_but_weights(statistics, family_of_pdf, vector_prior, speaker_basis, is_first)
    # Last, when the derivatives' large tables have been freed.
    return replace(model, weight_projections=_fit_weights(statistics, model.vectors))


def _update_all_but_weights(
    statistics: Statistics, family_of_pdf: Ints, vector_prior: float, speaker_basis: Floats, is_first: bool
) -> Subspace:
    model, derivatives = statistics.model, Derivatives(statistics)
    family_of_substate = np.zeros(len(model.vectors), np.int32)
    family_of_substate[model.substate_of_component] = family_of_pdf.repeat(np.diff(model.component_offsets))
    substate_counts = statistics.counts.sum(axis=1, keepdims=True) + 1e-3
    sums = class_sums(
        family_of_substate,
        np.hstack([substate_counts, substate_counts * model.vectors]),
        family_of_pdf.max() + 1,
    )[family_of_substate]
    vectors = _step_vectors(derivatives, 1.0, vector_prior, sums[:, 1:] / sums[:, :1] - model.vectors)

    shares = substate_counts[model.substate_of_component, 0]
    mixture_counts = statistics.component_counts + MIXTURE_PRIOR * shares / model.pdf_totals(shares)
    model = replace(model, vectors=vectors, mixture_weights=_normalised(model, mixture_counts))
    if is_first:
        return model
    scatters, counts = derivatives.scatters(), derivatives.gaussian_counts
    # A little of the old average stays, so that constant features cannot make a covariance singular.
    average = 0.99 * scatters.sum(axis=0) / counts.sum() + 0.01 * model.covariances.mean(axis=0)
    average += 1e-4 * np.trace(average) / len(average) * np.eye(len(average))
    phone_step, speaker_step = _step_projections(derivatives, speaker_basis)
    curvatures = _damped(statistics.speaker_curvatures, SPEAKER_WEIGHT_DAMPING, counts.sum())
    return replace(
        model,
        phone_projections=model.phone_projections + PROJECTION_RATE * phone_step,
        speaker_projections=model.speaker_projections + PROJECTION_RATE * speaker_step,
        speaker_weight_projections=model.speaker_weight_projections
        + PROJECTION_RATE * _solve(curvatures, statistics.speaker_surpluses),
        covariances=(scatters + COVARIANCE_PRIOR * average) / (counts + COVARIANCE_PRIOR)[:, None, None],
    )


def extended_baum_welch(statistics: Statistics, rate: float) -> Subspace:
    """The model after one discriminative update of all but the speaker subspace."""
    model, derivatives = statistics.model, Derivatives(statistics)
    total = derivatives.gaussian_magnitudes.sum()
    if total == 0:
        return model
    moments = _damped(derivatives.vector_moments(derivatives.magnitudes), MMI_PROJECTION_DAMPING, total)
    curvatures = _damped(derivatives.vector_moments(derivatives.weight_evidence), MMI_WEIGHT_DAMPING, total)

    excess = derivatives.scatters() - derivatives.gaussian_counts[:, None, None] * model.covariances
    excess *= rate / (derivatives.gaussian_magnitudes + MMI_COVARIANCE_DAMPING)[:, None, None]
    changes, axes = np.linalg.eigh(model.whiteners @ excess @ model.whiteners.mT)
    factors = np.clip(1 + changes, 1 / MAX_COVARIANCE_CHANGE, MAX_COVARIANCE_CHANGE)
    roots = np.linalg.solve(model.whiteners, axes) * np.sqrt(factors)[:, None]

    counts, magnitudes, weights = (
        statistics.component_counts,
        statistics.component_magnitudes,
        model.mixture_weights,
    )
    evidence = magnitudes + model.pdf_totals(magnitudes) * weights + MMI_MIXTURE_DAMPING
    growth = np.exp(rate * (counts - model.pdf_totals(counts) * weights) / evidence)
    return replace(
        model,
        vectors=_step_vectors(derivatives, rate, MMI_VECTOR_DAMPING, np.zeros_like(model.vectors)),
        phone_projections=model.phone_projections
        + rate * np.linalg.solve(moments, derivatives.phone_residuals().mT).mT,
        weight_projections=model.weight_projections
        + rate * _solve(curvatures, derivatives.weight_gradients()),
        covariances=roots @ roots.mT,
        mixture_weights=_normalised(model, weights * growth),
    )


def _step_vectors(derivatives: Derivatives, rate: float, prior_frames: float, to_prior: Floats) -> Floats:
    vectors = derivatives.model.vectors.copy()
    prior = _with_ridge(prior_frames * derivatives.average_precision())
    for first in range(0, len(vectors), BLOCK_SUBSTATES):
        block = slice(first, first + BLOCK_SUBSTATES)
        gradients, curvatures = derivatives.vectors(block)
        vectors[block] += rate * _solve(curvatures + prior, gradients + to_prior[block] @ prior)
    return vectors


def _step_projections(derivatives: Derivatives, speaker_basis: Floats) -> list[Floats]:
    """M_i and N_i together, as one regression of the residuals on [v_m, v(s)]."""
    model, statistics = derivatives.model, derivatives.statistics
    size, total = model.vectors.shape[1], derivatives.gaussian_counts.sum()
    phone_rows = np.concatenate([derivatives.signed_moments, statistics.speaker_products[:, :size]], axis=2)
    moments = np.concatenate([phone_rows, statistics.speaker_products.mT], axis=1)
    # A Gaussian hears little of each speaker, so unchecked it would learn the training speakers by heart.
    prior = SPEAKER_PROJECTION_PRIOR * moments[:, size:, size:].sum(axis=0) / total
    speaker_residuals = statistics.speaker_residuals + (speaker_basis - model.speaker_projections) @ prior
    residuals = np.concatenate([derivatives.phone_residuals(), speaker_residuals], axis=2)
    moments = _damped(moments, PROJECTION_DAMPING, total)
    moments[:, size:, size:] += prior
    return np.split(np.linalg.solve(moments, residuals.mT).mT, [size], axis=2)


def _fit_weights(statistics: Statistics, vectors: Floats) -> Floats:
    """The w_i for the new vectors. A step is halved until it raises the sum of count x log weight."""
    model, counts, squares = statistics.model, statistics.counts.copy(), outer_products(vectors)
    totals = counts.sum(axis=1, keepdims=True)
    # How the speakers of each sub-state scale its weights: Povey's a_jmi, up to a factor.
    log_scales = np.log(np.maximum(statistics.expected_counts / model.tables.weights, 1e-30))
    projections = model.weight_projections

    def log_weights_under(projections: Floats) -> Floats:
        table = np.empty_like(counts)
        for rows in table_pieces(len(table)):
            table[rows] = log_softmax(vectors[rows] @ projections.T + log_scales[rows], axis=1)
        return table

    log_weights = log_weights_under(projections)
    for _ in range(WEIGHT_ROUNDS):
        expected = totals * np.exp(log_weights)
        curvatures = _damped(unpack(np.maximum(counts, expected).T @ squares), 1.0, totals.sum())
        step = _solve(curvatures, (counts - expected).T @ vectors)
        del expected
        for _ in range(WEIGHT_HALVINGS):
            tried = log_weights_under(projections + step)
            if np.vdot(counts, tried) >= np.vdot(counts, log_weights):
                projections, log_weights = projections + step, tried
                break
            step /= 2
    return projections


def _normalised(model: Subspace, counts: Floats) -> Floats:
    floored = np.maximum(counts / model.pdf_totals(counts), MIN_MIXTURE_WEIGHT)
    return floored / model.pdf_totals(floored)


def _damped(curvatures: Floats, frames: float, total_frames: float) -> Floats:
    """Each Gaussian's curvature, with that of some average frames added."""
    return curvatures + _with_ridge(frames * curvatures.sum(axis=0) / total_frames)


def _with_ridge(matrix: Floats) -> Floats:
    """Directions that the data say nothing of must not move."""
    return matrix + (1e-3 * np.trace(matrix) / max(len(matrix), 1) + 1e-6) * np.eye(len(matrix))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]
