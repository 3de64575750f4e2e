"""The SGMM's densities, in the notation of Povey et al.

Pdf j mixes the sub-states m of its group, and each of those mixes the same Gaussians i. For speaker s:

    p(x | j, s) = sum_m c_jm sum_i w_mi(s) N(x; M_i v_m + N_i v(s), Sigma_i)
    w_mi(s) = softmax over i of (w_i . v_m + u_i . v(s))

A term's logarithm splits into n_mi + z_i(t) . v_m + n_i(t) - log d_m(s), so a frame costs one dot product for
each sub-state and selected Gaussian.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.special import log_softmax

from kws.acoustic.sgmm.dense_kernels import project_frames, sum_gaussians
from kws.acoustic.sgmm.sparse_kernels import Frames, Substates, score_entries
from kws.acoustic.sgmm.symmetric import outer_products, quadratic_forms
from kws.ragged import pairs_in_ranges, starts_of
from kws.units import Floats, Ints

BLOCK_FRAMES = 64
# Tables by sub-state and Gaussian are made in pieces of this many rows, which bounds the temporary arrays.
TABLE_ROWS = 8192
# Sub-states further below a frame's best are raised to this, which keeps their likelihoods within float32.
SCORE_RANGE = 70.0


@dataclass(frozen=True, eq=False)
class Subspace:
    phone_projections: Floats  # M: (Gaussians, dimension, phone dimension)
    speaker_projections: Floats  # N: (Gaussians, dimension, speaker dimension)
    weight_projections: Floats  # w: (Gaussians, phone dimension)
    speaker_weight_projections: Floats  # u: (Gaussians, speaker dimension)
    covariances: Floats  # Sigma
    vectors: Floats  # v: (sub-states, phone dimension)
    group_offsets: Ints  # the sub-states of group g are rows `group_offsets[g]` to `group_offsets[g + 1]`
    group_of_pdf: Ints
    mixture_weights: Floats  # c: by component, that is, for each pdf and each sub-state of its group

    @property
    def speaker_dimension(self) -> int:
        return self.speaker_projections.shape[2]

    @cached_property
    def component_offsets(self) -> Ints:
        return starts_of(np.diff(self.group_offsets)[self.group_of_pdf])

    @cached_property
    def substate_of_component(self) -> Ints:
        offsets, groups = self.group_offsets, self.group_of_pdf
        return pairs_in_ranges(offsets[groups], offsets[groups + 1])[1]

    def pdf_totals(self, values: Floats) -> Floats:
        """For each component, the sum of the values of its pdf's components."""
        return np.repeat(
            np.add.reduceat(values, self.component_offsets[:-1]), np.diff(self.component_offsets)
        )

    @cached_property
    def whiteners(self) -> Floats:
        return np.linalg.inv(np.linalg.cholesky(self.covariances))

    @cached_property
    def phone_precisions(self) -> Floats:
        """H_i = M_i' inverse(Sigma_i) M_i."""
        whitened = self.whiteners @ self.phone_projections
        return whitened.mT @ whitened

    @cached_property
    def whitened_speaker_projections(self) -> Floats:
        return self.whiteners @ self.speaker_projections

    @property
    def log_weights(self) -> Floats:
        """log w_mi for the speaker whose vector is zero."""
        return self.log_weights_of(slice(None))

    def log_weights_of(self, substates: slice) -> Floats:
        return log_softmax(self.vectors[substates] @ self.weight_projections.T, axis=1)

    @cached_property
    def tables(self) -> "ScoringTables":
        return ScoringTables(self)


class ScoringTables:
    """What scoring needs of a model, for any speaker, in single precision."""

    def __init__(self, model: Subspace):
        whiteners = model.whiteners
        maps = [whiteners.mT, whiteners.mT @ whiteners @ model.phone_projections]
        self.maps = _single(np.concatenate(maps, axis=2))
        self.constants = -0.5 * np.linalg.slogdet(2 * np.pi * model.covariances)[1]
        self.vectors = _single(model.vectors)
        self.weights, self.normalisers = np.empty((2, len(model.vectors), len(whiteners)), np.float32)
        forms = quadratic_forms(model.phone_precisions).T
        for rows in table_pieces(len(model.vectors)):
            log_weights = model.log_weights_of(rows)
            # Flooring keeps denormal numbers, which are slow, out of the products.
            self.weights[rows] = np.exp(_single(np.maximum(log_weights, -40)))
            self.normalisers[rows] = log_weights - 0.5 * (outer_products(model.vectors[rows]) @ forms)
        self.log_mixture_weights = _single(np.log(model.mixture_weights))
        self.mixing = scipy.sparse.csr_array(
            (_single(model.mixture_weights), model.substate_of_component, model.component_offsets)
        )

    @cached_property
    def normalisers_by_gaussian(self) -> Floats:
        return _single(self.normalisers.T)


class SpeakerDensities:
    """A model's densities for one speaker."""

    def __init__(self, model: Subspace, vector: Floats):
        self.model, self.vector, tables = model, vector, model.tables
        self.shifts = _single(model.speaker_projections @ vector)
        log_scales = model.speaker_weight_projections @ vector
        log_scales -= log_scales.max()
        self.weight_scales = np.exp(_single(log_scales))  # b_i(s)
        self.weight_sums = tables.weights @ self.weight_scales  # d_m(s)
        self._constants = _single(tables.constants + log_scales)
        self.substates = Substates(
            model.component_offsets,
            model.substate_of_component,
            tables.log_mixture_weights,
            tables.vectors,
            tables.normalisers,
            np.log(self.weight_sums),
        )

    def project(self, features: Floats, selected: Ints) -> Frames:
        selected = np.ascontiguousarray(selected, np.int16)
        order = np.argsort(selected.ravel(), kind="stable")
        maps = self.model.tables.maps
        return Frames(
            selected, *project_frames(_single(features), selected, order, self.shifts, self._constants, maps)
        )

    def score_entries(self, frames: Frames, entry_frames: Ints, pdfs: Ints) -> Floats:
        """The log-likelihoods of (frame, pdf) pairs that are sorted by frame."""
        first_entries = np.searchsorted(entry_frames, np.arange(len(frames.selected) + 1))
        return score_entries(self.substates, frames, first_entries, pdfs.astype(np.int32))

    def log_likelihoods(self, frames: Frames, pdfs: Ints | None = None) -> Floats:
        tables, log_weight_sums = self.model.tables, self.substates.log_weight_sums
        if pdfs is None:
            mixing, vectors, normalisers = tables.mixing, tables.vectors, tables.normalisers_by_gaussian
        else:
            rows = tables.mixing[pdfs]
            used, columns = np.unique(rows.indices, return_inverse=True)
            mixing = scipy.sparse.csr_array((rows.data, columns, rows.indptr))
            vectors, normalisers = tables.vectors[used], _single(tables.normalisers[used].T)
            log_weight_sums = log_weight_sums[used]
        scores = np.empty((len(frames.selected), mixing.shape[0]), np.float32)
        for first in range(0, len(scores), BLOCK_FRAMES):
            block = slice(first, first + BLOCK_FRAMES)
            selected, projections, terms = (array[block] for array in frames)
            peaks, sums = sum_gaussians(projections, terms, selected, vectors, normalisers)
            peaks -= log_weight_sums
            best = peaks.max(axis=1, keepdims=True)
            peaks -= best
            sums *= np.exp(np.maximum(peaks, -SCORE_RANGE, out=peaks), out=peaks)
            scores[block] = np.log(mixing @ sums.T).T + best
        return scores


def table_pieces(substates: int) -> list[slice]:
    return [slice(first, first + TABLE_ROWS) for first in range(0, substates, TABLE_ROWS)]


def _single(array: Floats) -> Floats:
    return np.ascontiguousarray(array, np.float32)
