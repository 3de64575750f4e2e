"""Unsupervised fMLLR for speakers whom a SAT model has not heard."""

from collections.abc import Sequence

from pydantic import Field

from kws.acoustic.gmm import GmmModel
from kws.acoustic.mixtures import Mixtures
from kws.acoustic.pdf_posteriors import without_silence
from kws.acoustic.transforms import FmllrStatistics, apply_affine
from kws.lang.graph import DecodingGraph
from kws.lattice.decoder import BeamOptions, Decoder
from kws.lattice.rescoring import RescorableTrellis
from kws.lattice.states import PdfPosteriors, StateFinder
from kws.options import Options
from kws.units import Floats

# A voice unlike the training set needs many estimates, and rescoring a lattice costs little beside decoding.
ESTIMATES_PER_PASS = 3
# Until the model fits the speaker, the language model deserves more weight than in the real decoding.
ACOUSTIC_TRUST = 0.75


class FmllrOptions(Options):
    passes: int = Field(default=2, ge=1)
    """Quick decodings, each followed by new estimates of the transform, before the real decoding."""
    decoding: BeamOptions = BeamOptions(beam=9.0, lattice_beam=4.0, max_active=1200)
    """Beams of those decodings."""
    prior: float = Field(default=100.0, gt=0)
    """Frames' worth of pull towards no adaptation, which guards speakers with little speech."""


class FmllrAdapter:
    def __init__(self, model: GmmModel, unadapted: GmmModel, graph: DecodingGraph, options: FmllrOptions):
        self.model, self.unadapted, self.options = model, unadapted, options
        self._scale = ACOUSTIC_TRUST * model.acoustic_scale
        self._decoder = Decoder(graph, model.hmm, options.decoding, self._scale)
        self._states = StateFinder(graph, model.hmm)
        self._is_speech = model.hmm.is_speech_pdf

    def adapt(self, utterances: Sequence[Floats]) -> list[Floats]:
        """Take one speaker's stored features to those that the SAT model scores."""
        plain = [self.unadapted.front_end(features) for features in utterances]
        scorer, adapted = self.unadapted.mixtures, plain
        for _ in range(self.options.passes):
            trellises = [self._decode(scorer, features) for features in adapted]
            for _ in range(ESTIMATES_PER_PASS):
                statistics = FmllrStatistics(plain[0].shape[1])
                for original, scored, trellis in zip(plain, adapted, trellises, strict=True):
                    if trellis is not None:
                        posteriors = self._speech_posteriors(scorer, scored, trellis)
                        expected = scorer.expected_coefficients(scored, posteriors, of=self.model.mixtures)
                        statistics.add(original, expected, posteriors.weights.sum())
                transform = statistics.estimate(self.options.prior)
                scorer = self.model.mixtures
                adapted = [apply_affine(features, transform) for features in plain]
        return adapted

    def _decode(self, scorer: Mixtures, features: Floats) -> RescorableTrellis | None:
        scores = scorer.log_likelihoods(features)
        trellis = self._decoder.decode(scores)
        if trellis is None:
            return None
        return RescorableTrellis(trellis, self._states.link_states(trellis, scores), scores)

    def _speech_posteriors(
        self, scorer: Mixtures, features: Floats, trellis: RescorableTrellis
    ) -> PdfPosteriors:
        posteriors = trellis.pdf_posteriors(scorer.log_likelihoods(features, trellis.used_pdfs), self._scale)
        return without_silence(posteriors, self._is_speech)
