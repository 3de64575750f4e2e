"""The `fuzzy` kind of search, and its index of phones."""

from pathlib import Path

from pydantic import Field

from kws.kinds.searches.confusable import ConfusableSearch
from kws.kinds.searches.indexing import FILLERS, load_shard, utterance_places
from kws.kinds.searches.search import Searcher
from kws.kinds.searches.tokens import splitter_to
from kws.kinds.searches.weights import load_weights
from kws.kinds.stage_planner import StagePlanner
from kws.search.fuzzy import FuzzyOptions, FuzzySearcher, PhoneIndex
from kws.units import Seconds
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard


class FuzzySearch(ConfusableSearch, FuzzyOptions):
    """Spell the lattices, of any units, in phones; and find each keyword in them, allowing for confusions."""

    min_posterior: float = Field(default=1e-3, ge=0, lt=1)
    """Less likely arcs of the lattices are left out of the index."""

    def plan_index(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        index = planner.plan.add(
            "index",
            index_phones,
            f"index the phones of {set_name} for {name}",
            lattices=self.plan_lattices(planner, set_name),
            units=planner.units(self.units),
            speech=planner.corpus.speech(set_name),
            weights=self.plan_weights(planner, name),
            min_posterior=self.min_posterior,
            max_gap=self.max_gap,
        )
        return planner.plan.scatter(index, index_phones, join_phone_shards)

    def open(self, index: Path, resources: dict[str, Path]) -> Searcher:
        return FuzzySearcher(PhoneIndex.load(index), *self.load_models(resources), self).search


def index_phones(
    out: Path,
    lattices: Path,
    units: Path,
    speech: Path,
    weights: Path,
    min_posterior: float,
    max_gap: Seconds,
    shard: Shard = WHOLE,
) -> None:
    decoded = load_shard(lattices, shard)
    phones = splitter_to("phones", decoded.words, units).split_all(
        decoded, load_weights(weights), min_posterior
    )
    PhoneIndex.of_lattices(phones, utterance_places(speech), FILLERS, max_gap).save(out)


def join_phone_shards(out: Path, parts: list[Path]) -> None:
    PhoneIndex.join(parts, out)
