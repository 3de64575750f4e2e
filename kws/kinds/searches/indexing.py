"""The job that turns a set's lattices into an index."""

from dataclasses import replace
from pathlib import Path

from kws.corpus.dataset import nist_sources, read_utterances
from kws.corpus.tokens import NOISE, VOCAL_NOISE
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.weights import load_weights
from kws.lattice.lattice import LatticeSet
from kws.search.index import build_index
from kws.search.joining import join_indexes
from kws.search.places import Place
from kws.units import Seconds
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

# As in a reference, these do not break a phrase.
FILLERS = (NOISE, VOCAL_NOISE)


def plan_lattice_index(
    planner: StagePlanner, name: str, set_name: str, lattices: Artefact, weights: Artefact, max_gap: Seconds
) -> Artefact:
    index = planner.plan.add(
        "index",
        index_lattices,
        f"index {set_name} for {name}",
        lattices=lattices,
        speech=planner.corpus.speech(set_name),
        weights=weights,
        max_gap=max_gap,
    )
    return planner.plan.scatter(index, index_lattices, join_index_shards)


def index_lattices(
    out: Path, lattices: Path, speech: Path, weights: Path, max_gap: Seconds, shard: Shard = WHOLE
) -> None:
    decoded, places = load_shard(lattices, shard), utterance_places(speech)
    build_index(decoded, places, load_weights(weights), FILLERS, max_gap).save(out)


def load_shard(lattices: Path, shard: Shard) -> LatticeSet:
    decoded = LatticeSet.load(lattices)
    return replace(decoded, lattices=dict(shard.of(list(decoded), [len(each.arcs) for _, each in decoded])))


def join_index_shards(out: Path, parts: list[Path]) -> None:
    join_indexes(parts, out)


def utterance_places(speech: Path) -> dict[str, Place]:
    sources = nist_sources(speech)
    return {
        utterance.id: Place(*sources[utterance.recording], utterance.start)
        for utterance in read_utterances(speech)
    }
