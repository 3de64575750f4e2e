"""What the aligner, the decoder and every search ask of an acoustic model."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Protocol

from kws.lang.hmm import Hmm
from kws.lang.transcript import TranscriptGraph
from kws.lattice.aligner import align
from kws.lattice.alignment import Alignment
from kws.units import Floats, Ints, Seconds


class AcousticModel(Protocol):
    @property
    def hmm(self) -> Hmm: ...

    @property
    def frame_shift(self) -> Seconds:
        """Time between two rows of `log_likelihoods`."""

    @property
    def acoustic_scale(self) -> float:
        """The weight of its scores against graph costs at which to decode."""

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        """Scores (frames, pdfs) of one utterance: for every pdf, or for those listed."""


def align_utterances(
    model: AcousticModel, graphs: Iterable[tuple[str, TranscriptGraph]], features: Mapping[str, Floats]
) -> Iterator[tuple[str, Alignment | None]]:
    """Force-align each utterance; None where it is too short for its transcript."""
    for utterance, graph in graphs:
        score = partial(model.log_likelihoods, features[utterance])
        yield utterance, align(graph, model.hmm, score, model.acoustic_scale)
