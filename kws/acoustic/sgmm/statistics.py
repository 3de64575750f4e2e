"""Sufficient statistics of posteriors of pdfs. Their weights are signed, so MMI uses them too."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger

from kws.acoustic.sgmm.density import SpeakerDensities, Subspace
from kws.acoustic.sgmm.sparse_kernels import Frames, gaussian_moments, share_posteriors
from kws.lattice.states import PdfPosteriors
from kws.units import Floats

NEGLIGIBLE_SHARE = 2e-3


class SpeakerStatistics(NamedTuple):
    """By Gaussian, for some speech of one speaker."""

    counts: Floats
    expected_counts: Floats  # what the weights w_mi(s) predict, given the counts of the sub-states
    residuals: Floats  # the sum of the frames less their means


class Statistics:
    """A count sums signed shares of frames. A magnitude sums their sizes: how much evidence there is."""

    def __init__(self, model: Subspace, by_substate: bool = True):
        """Without `by_substate` the large tables are left empty, which is enough to adapt to a speaker."""
        self.model = model
        gaussians, dimension, size = model.phone_projections.shape
        speaker_size = model.speaker_dimension
        substates = len(model.vectors) if by_substate else 0
        self.log_likelihood = 0.0
        # A count lies beside its magnitude, so that the two cost one cache miss.
        self._tallies = np.zeros((substates, gaussians, 2))
        self._component_tallies = np.zeros((len(model.mixture_weights), 2))
        self.component_counts, self.component_magnitudes = self._component_tallies.T
        self._scaled_counts = np.zeros((substates, gaussians))
        self.vector_sums = np.zeros_like(model.vectors)  # y_m, of z_i(t)
        self._moments = np.zeros((gaussians, dimension, dimension + size))
        # Each is a sum over speakers, of something times v(s).
        self.speaker_residuals = np.zeros((gaussians, dimension, speaker_size))
        self.speaker_products = np.zeros((gaussians, size + speaker_size, speaker_size))  # of [v_m, v(s)]
        self.speaker_surpluses = np.zeros((gaussians, speaker_size))  # of counts over expected counts
        self.speaker_curvatures = np.zeros((gaussians, speaker_size, speaker_size))

    @property
    def counts(self) -> Floats:
        """The occupancy of each sub-state and Gaussian, gamma_mi."""
        return self._tallies[..., 0]

    @property
    def magnitudes(self) -> Floats:
        return self._tallies[..., 1]

    @property
    def squares(self) -> Floats:
        """S_i, of frames less the speaker's shift."""
        return self._moments[:, :, : self._moments.shape[1]]

    @property
    def products(self) -> Floats:
        """Y_i, of those frames with the sub-states' vectors."""
        return self._moments[:, :, self._moments.shape[1] :]

    @property
    def expected_counts(self) -> Floats:
        """The sum over speakers of each sub-state's count times w_mi(s)."""
        return self._scaled_counts * self.model.tables.weights

    def totals(self) -> tuple[Floats, ...]:
        """Every sum, without the model: what a worker sends back."""
        return np.array(self.log_likelihood), *self._arrays()

    def add_totals(self, totals: tuple[Floats, ...]) -> None:
        self.log_likelihood += float(totals[0])
        for total, more in zip(self._arrays(), totals[1:], strict=True):
            total += more

    def _arrays(self) -> tuple[Floats, ...]:
        return (
            *(self._tallies, self._component_tallies, self._scaled_counts, self.vector_sums, self._moments),
            *(self.speaker_residuals, self.speaker_products, self.speaker_surpluses, self.speaker_curvatures),
        )

    def add(
        self, densities: SpeakerDensities, features: Floats, frames: Frames, posteriors: PdfPosteriors
    ) -> SpeakerStatistics:
        """Add posteriors that are sorted by frame, with no pdf twice in a frame."""
        model, first_entries = self.model, np.searchsorted(posteriors.frames, np.arange(len(features) + 1))
        component_tallies = np.zeros_like(self._component_tallies)
        scores, pairs, pair_sums = share_posteriors(
            densities.substates,
            frames,
            (first_entries, posteriors.pdfs.astype(np.int32), posteriors.weights.astype(np.float32)),
            NEGLIGIBLE_SHARE,
            (self._tallies, self.vector_sums, component_tallies),
        )
        self.log_likelihood += float(posteriors.weights.astype(np.float64) @ scores)
        self._component_tallies += component_tallies

        gaussians = frames.selected.ravel()[pairs]
        moments = gaussian_moments(
            np.ascontiguousarray(features, np.float32),
            densities.shifts,
            pairs // frames.selected.shape[1],
            gaussians,
            np.argsort(gaussians, kind="stable"),
            pair_sums,
        )
        self._moments += moments[:, :-1, :-1]
        sums, vector_sums, counts = np.split(
            moments[:, -1].astype(np.float64), [features.shape[1], -1], axis=1
        )
        residuals = sums - (model.phone_projections @ vector_sums[..., None])[..., 0]

        scaled = np.bincount(model.substate_of_component, component_tallies[:, 0]) / densities.weight_sums
        if len(self._scaled_counts):
            dger(1.0, densities.weight_scales, scaled, a=self._scaled_counts.T, overwrite_a=True)
        expected = densities.weight_scales * (scaled.astype(np.float32) @ model.tables.weights)

        vector = densities.vector
        self.speaker_residuals += residuals[..., None] * vector
        self.speaker_products += np.hstack([vector_sums, counts * vector])[..., None] * vector
        self.speaker_surpluses += (counts - expected[:, None]) * vector
        self.speaker_curvatures += np.maximum(counts, expected[:, None])[..., None] * np.outer(vector, vector)
        return SpeakerStatistics(counts[:, 0], expected.astype(np.float64), residuals)
