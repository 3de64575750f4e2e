"""Search of a lattice index: decode, tune, index, look up."""

from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field

from kws.corpus.dataset import nist_sources, read_utterances
from kws.corpus.sources import DEV
from kws.corpus.tokens import NOISE, VOCAL_NOISE
from kws.formats.kwlist import read_kwlist
from kws.lattice.decoder import BeamOptions
from kws.lattice.lattice import LatticeSet
from kws.options import StageName
from kws.search.index import MAX_GAP, Index, Place, build_index
from kws.search.keywords import search_keywords
from kws.stages.decoding import WER, count_word_errors, load_weights, tune_for_wer
from kws.stages.plan import Artefact
from kws.stages.searches import Search
from kws.units import Seconds

if TYPE_CHECKING:
    from kws.stages.planner import Planner

# As in a reference, these do not break a phrase.
FILLERS = (NOISE, VOCAL_NOISE)


class LatticeSearch(Search):
    """Decode to lattices, index them as a timed factor transducer, and look keywords up in it."""

    model: StageName
    """The acoustic model."""
    units: StageName = "word"
    """The vocabulary and language model."""
    decoding: BeamOptions = Field(default_factory=BeamOptions)
    """The decoder's beams. Wider ones find more keywords, slowly."""
    posterior_scale: float = Field(1.0, gt=0)
    """Multiplies every cost before posteriors are taken; below 1 it flattens them."""
    max_gap: Seconds = Field(MAX_GAP, ge=0, le=10)
    """A longer silence, in seconds, ends a phrase."""

    def plan_hits(self, planner: "Planner", name: str, set_name: str, kwlist: Artefact) -> Artefact:
        index = planner.plan.add(
            "index",
            index_lattices,
            f"index {set_name} for {name}",
            lattices=self._lattices(planner, set_name),
            speech=planner.corpus.speech(set_name),
            weights=self._weights_for_wer(planner, name),
            posterior_scale=self.posterior_scale,
            max_gap=self.max_gap,
        )
        return planner.plan.add(
            "search", search_index, f"search {set_name} with {name}", index=index, kwlist=kwlist
        )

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

    def _weights_for_wer(self, planner: "Planner", name: str) -> Artefact:
        lattices, text = self._lattices(planner, DEV), planner.corpus.text(DEV)
        return planner.plan.add("tune", tune_for_wer, f"tune {name} for WER", lattices=lattices, text=text)


def index_lattices(
    out: Path, lattices: Path, speech: Path, weights: Path, posterior_scale: float, max_gap: Seconds
) -> None:
    tuned = load_weights(weights)
    scaled = tuned._replace(scale=tuned.scale * posterior_scale)
    build_index(LatticeSet.load(lattices), utterance_places(speech), scaled, FILLERS, max_gap).save(out)


def search_index(out: Path, index: Path, kwlist: Path) -> None:
    search_keywords(Index.load(index), read_kwlist(kwlist)).save(out)


def utterance_places(speech: Path) -> dict[str, Place]:
    sources = nist_sources(speech)
    return {
        utterance.id: Place(*sources[utterance.recording], utterance.start)
        for utterance in read_utterances(speech)
    }
