"""Search of a lattice index: decode, tune, index, look up."""

import logging
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from kws.corpus.dataset import read_reference_tokens
from kws.corpus.keywords import sample_keywords
from kws.corpus.sources import DEV
from kws.formats.ecf import read_ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.formats.rttm import read_rttm
from kws.fusion.lattice_weights import tune_lattice_weights
from kws.lattice.decoder import BeamOptions
from kws.lattice.lattice import LatticeSet, Weights
from kws.options import StageName
from kws.scoring.reference import Reference
from kws.search.index import MAX_GAP, Index, build_index
from kws.search.keywords import search_keywords
from kws.stages.decoding import WER, count_word_errors, save_weights, tune_for_wer
from kws.stages.indexing import FILLERS, plan_lattice_index, utterance_places
from kws.stages.plan import Artefact
from kws.stages.searches import Search, Searcher
from kws.units import Seconds

if TYPE_CHECKING:
    from kws.stages.planner import Planner

TUNING_KEYWORDS = 2000
TUNING_SEARCHES = 12
# Tuning starts from posteriors flatter than the decoder's, which are too sure of themselves.
FIRST_SCALE = 0.6

logger = logging.getLogger(__name__)


class LatticeSearch(Search):
    """Decode to lattices, index them as a timed factor transducer, and look keywords up in it."""

    model: StageName
    """The acoustic model."""
    units: StageName = "word"
    """The vocabulary and language model."""
    decoding: BeamOptions = Field(default_factory=BeamOptions)
    """The decoder's beams. Wider ones find more keywords, slowly."""
    tune: Literal["twv", "wer"] = "twv"
    """What the weights behind the index's posteriors are tuned for on dev. `twv` is Wegmann et al.'s
    Nelder-Mead search, on keywords drawn from dev's transcripts, so the index depends on no keyword list."""
    max_gap: Seconds = Field(default=MAX_GAP, ge=0, le=10)
    """A longer silence, in seconds, ends a phrase."""

    def plan_index(self, planner: "Planner", name: str, set_name: str) -> Artefact:
        lattices, weights = self._lattices(planner, set_name), self._index_weights(planner, name)
        return plan_lattice_index(planner, name, set_name, lattices, weights, self.max_gap)

    def open(self, index: Path, resources: dict[str, Path]) -> Searcher:
        return partial(search_keywords, Index.load(index))

    def plan_word_error_rate(self, planner: "Planner", name: str, set_name: str) -> Artefact | None:
        text = planner.corpus.text(set_name)
        if text is None:
            return None
        lattices, weights = self._lattices(planner, set_name), self._weights_for_wer(planner, name)
        title = f"word errors of {name} on {set_name}"
        job = planner.plan.add(
            "score", count_word_errors, title, lattices=lattices, weights=weights, text=text
        )
        return job.part(WER)

    def _lattices(self, planner: "Planner", set_name: str) -> Artefact:
        return planner.lattices(self.model, self.units, set_name, self.decoding)

    def _index_weights(self, planner: "Planner", name: str) -> Artefact:
        return (self._weights_for_twv if self.tune == "twv" else self._weights_for_wer)(planner, name)

    def _weights_for_wer(self, planner: "Planner", name: str) -> Artefact:
        lattices, text = self._lattices(planner, DEV), planner.corpus.text(DEV)
        return planner.plan.add("tune", tune_for_wer, f"tune {name} for WER", lattices=lattices, text=text)

    def _weights_for_twv(self, planner: "Planner", name: str) -> Artefact:
        return planner.plan.add(
            "tune",
            tune_for_twv,
            f"tune {name} for TWV",
            lattices=self._lattices(planner, DEV),
            speech=planner.corpus.speech(DEV),
            ecf=planner.corpus.ecf(DEV),
            rttm=planner.reference(DEV),
            tokens=planner.corpus.tokens(DEV),
            max_gap=self.max_gap,
        )


def tune_for_twv(
    out: Path, lattices: Path, speech: Path, ecf: Path, rttm: Path, tokens: Path, max_gap: Seconds
) -> None:
    decoded, places = LatticeSet.load(lattices), utterance_places(speech)
    drawn = sample_keywords(read_reference_tokens(tokens).values(), TUNING_KEYWORDS, seed=0)
    kwlist = Kwlist.from_phrases(drawn)

    def as_weights(acoustic_weight: float, lm_weight: float) -> Weights:
        return Weights(lm_weight / acoustic_weight, scale=lm_weight)

    def search(acoustic_weight: float, lm_weight: float) -> Hits:
        index = build_index(decoded, places, as_weights(acoustic_weight, lm_weight), FILLERS, max_gap)
        return search_keywords(index, kwlist)

    weights = FIRST_SCALE / decoded.weights.lm_weight, FIRST_SCALE
    if drawn:
        reference = Reference.build(read_ecf(ecf), read_rttm(rttm), kwlist)
        weights = tune_lattice_weights(search, reference, *weights, max_searches=TUNING_SEARCHES)
    logger.info("acoustic weight %.4f, LM weight %.3f", *weights)
    save_weights(out, as_weights(*weights))
