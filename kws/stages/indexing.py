"""The job that turns a set's lattices into an index."""

from pathlib import Path
from typing import TYPE_CHECKING

from kws.corpus.dataset import nist_sources, read_utterances
from kws.corpus.tokens import NOISE, VOCAL_NOISE
from kws.lattice.lattice import LatticeSet
from kws.search.index import Place, build_index
from kws.stages.decoding import load_weights
from kws.stages.plan import Artefact
from kws.units import Seconds

if TYPE_CHECKING:
    from kws.stages.planner import Planner

# As in a reference, these do not break a phrase.
FILLERS = (NOISE, VOCAL_NOISE)


def plan_lattice_index(
    planner: "Planner", name: str, set_name: str, lattices: Artefact, weights: Artefact, max_gap: Seconds
) -> Artefact:
    return planner.plan.add(
        "index",
        index_lattices,
        f"index {set_name} for {name}",
        lattices=lattices,
        speech=planner.corpus.speech(set_name),
        weights=weights,
        max_gap=max_gap,
    )


def index_lattices(out: Path, lattices: Path, speech: Path, weights: Path, max_gap: Seconds) -> None:
    places = utterance_places(speech)
    build_index(LatticeSet.load(lattices), places, load_weights(weights), FILLERS, max_gap).save(out)


def utterance_places(speech: Path) -> dict[str, Place]:
    sources = nist_sources(speech)
    return {
        utterance.id: Place(*sources[utterance.recording], utterance.start)
        for utterance in read_utterances(speech)
    }
