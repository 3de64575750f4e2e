"""Speaker vectors: from alignments in training, and from a quick decoding for new speakers."""

from collections.abc import Iterable, Sequence

import numpy as np
from pydantic import Field

from kws.acoustic.pdf_posteriors import join_posteriors, without_silence
from kws.acoustic.sgmm.density import SpeakerDensities, Subspace
from kws.acoustic.sgmm.model import SgmmModel
from kws.acoustic.sgmm.statistics import SpeakerStatistics, Statistics
from kws.lang.graph import DecodingGraph
from kws.lattice.decoder import BeamOptions, Decoder
from kws.lattice.rescoring import RescorableTrellis
from kws.lattice.states import PdfPosteriors, StateFinder
from kws.options import Options
from kws.units import Floats, Ints, Seconds

# Frames' worth of pull towards the average speaker, which guards those with little speech.
SPEAKER_PRIOR = 50.0
ESTIMATION_ROUNDS = 3


class SpeakerVectorOptions(Options):
    decoding: BeamOptions = BeamOptions(beam=10.0, lattice_beam=4.0, max_active=1500)
    """Beams of the quick decoding that a speaker's vector is estimated from."""
    selected: int = Field(default=4, ge=1)
    """Gaussians evaluated at each frame of that decoding."""
    seconds: Seconds = Field(default=40.0, gt=0)
    """About this much of each speaker's audio is decoded, in utterances spread over all of it."""


class SpeakerEstimator:
    def __init__(self, model: Subspace):
        self.model = model
        # Only what `add` returns is read, so one set of sums serves every speaker.
        self._sink = Statistics(model, by_substate=False)
        whitened = model.whitened_speaker_projections
        self._precisions = whitened.mT @ whitened

    def improve(self, vector: Floats, speech: Iterable[tuple[Floats, Ints, PdfPosteriors]]) -> Floats:
        """The speaker's vector after one Newton step on (features, selected Gaussians, posteriors)."""
        model, densities = self.model, SpeakerDensities(self.model, vector)
        parts = (
            self._sink.add(densities, features, densities.project(features, selected), posteriors)
            for features, selected, posteriors in speech
        )
        total = next(parts, None)
        if total is None:
            return vector
        for part in parts:
            total = SpeakerStatistics(*map(np.add, total, part))
        counts, expected, residuals = total
        weights, prior = model.speaker_weight_projections, SPEAKER_PRIOR * self._precisions.mean(axis=0)
        whitened = (model.whiteners @ residuals[..., None])[..., 0]
        gradient = np.tensordot(whitened, model.whitened_speaker_projections) + (counts - expected) @ weights
        curvature = (
            np.tensordot(counts, self._precisions, 1) + (weights.T * np.maximum(counts, expected)) @ weights
        )
        return vector + np.linalg.solve(curvature + prior, gradient - prior @ vector)


class SpeakerAdapter:
    def __init__(self, model: SgmmModel, graph: DecodingGraph, options: SpeakerVectorOptions):
        self.model, self.options = model, options
        self._decoder = Decoder(graph, model.hmm, options.decoding, model.acoustic_scale)
        self._states, self._is_speech = StateFinder(graph, model.hmm), model.hmm.is_speech_pdf
        self._estimator = SpeakerEstimator(model.subspace)
        self._average = SpeakerDensities(model.subspace, np.zeros(model.subspace.speaker_dimension))

    def vector(self, utterances: Sequence[Floats]) -> Floats:
        """A speaker's vector, from the stored features of some utterances. It is zero without speech."""
        model, speech, vector = self.model, [], self._average.vector
        if not len(vector):
            return vector
        for features in map(model.front_end, utterances):
            selected = model.ubm.select(features, model.selected)[0]
            frames = self._average.project(features, selected[:, : self.options.selected])
            scores = self._average.log_likelihoods(frames)
            if trellis := self._decoder.decode(scores):
                paths = RescorableTrellis(trellis, self._states.link_states(trellis, scores), scores)
                posteriors = paths.pdf_posteriors(scores[:, paths.used_pdfs], model.acoustic_scale)
                speech.append((features, selected, without_silence(posteriors, self._is_speech)))
        if not speech:
            return vector
        all_features, all_selected, all_posteriors = zip(*speech, strict=True)
        posteriors = join_posteriors(all_posteriors, [len(features) for features in all_features])
        joined = np.concatenate(all_features), np.concatenate(all_selected), posteriors
        for _ in range(ESTIMATION_ROUNDS):
            vector = self._estimator.improve(vector, [joined])
        return vector
