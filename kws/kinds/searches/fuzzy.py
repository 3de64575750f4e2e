"""The `fuzzy` kind of search, and its index of phones."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field

from kws.formats.hits import FileChannel
from kws.kinds.searches.confusable import ConfusableSearch
from kws.kinds.searches.indexing import FILLERS, load_shard, utterance_places
from kws.kinds.searches.lattice import PartSearcher
from kws.kinds.searches.tokens import splitter_to
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.weights import load_weights
from kws.lang.confusions import Confusions
from kws.search.compact.phones import CompactPhones
from kws.search.edits import Edits
from kws.search.forms import is_compact
from kws.search.fuzzy import FuzzyOptions, FuzzySearcher, PhoneIndex
from kws.search.index import Index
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

    def load_part(self, part: Path) -> PhoneIndex | CompactPhones:
        return CompactPhones.load(part) if is_compact(part) else PhoneIndex.load(part)

    def searcher_for(self, words: tuple[str, ...], resources: dict[str, Path]) -> PartSearcher:
        return FuzzySearcher(words, *self.load_models(resources), self).search

    def compact(self, index: Path, resources: dict[str, Path], out: Path) -> None:
        phones = Index.load(index)
        edits = Edits.between(phones.words, Confusions.load(resources["confusions"]), self.edit_weight)
        CompactPhones.of_index(phones, edits).save(out)

    def compact_settings(self) -> dict[str, Any]:
        return {"edit_weight": self.edit_weight}

    def join(
        self,
        parts: Sequence[Path],
        resources: dict[str, Path],
        out: Path,
        without: Collection[FileChannel] = (),
    ) -> None:
        if is_compact(parts[0]):
            CompactPhones.join(parts, without).save(out)
        else:
            PhoneIndex.join(parts, out, without)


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
