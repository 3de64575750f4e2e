"""The `mbr` kind of search: several recognisers' lattices, united and decoded for the fewest word errors."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Self

from pydantic import Field, PositiveFloat, model_validator

from kws.errors import InputError
from kws.formats.hits import FileChannel
from kws.kinds.searches.confusion_network import plan_consensus_errors
from kws.kinds.searches.indexing import plan_lattice_index
from kws.kinds.searches.lattice import LatticeSearch
from kws.kinds.searches.search import Search, Searcher
from kws.kinds.searches.transcripts import plan_best_words
from kws.kinds.stage_planner import StagePlanner, Stages
from kws.kinds.weights import load_weights, save_weights
from kws.lattice.lattice import LatticeSet
from kws.lattice.union import UNION_WEIGHTS, unite
from kws.options import StageNames
from kws.search.index import MAX_GAP
from kws.units import Seconds
from kws.workflow.plan import Artefact

# The index of a union is like that of any word lattices, and the model plays no part in reading it.
_WORD_SEARCH = LatticeSearch.model_validate({"model": ""})


class LatticeCombination(Search):
    """The union of other searches' word lattices. Its WER is that of segmental minimum Bayes risk decoding
    (Chen et al., Table 5), and its keywords are looked up in an index of the union."""

    makes_lattices: ClassVar[bool] = True

    of: StageNames = Field(min_length=2)
    """The `lattice` searches to combine. Their units must be whole words."""
    weights: tuple[PositiveFloat, ...] | None = None
    """Each one's share of the posterior; by default they are equal."""
    max_gap: Seconds = Field(default=MAX_GAP, ge=0, le=10)
    """A longer silence, in seconds, ends a phrase."""

    @model_validator(mode="after")
    def _check_a_weight_for_each(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.of):
            raise ValueError(f"give a weight for each of the {len(self.of)} searches")
        return self

    def knows_keywords(self, experiment: Stages) -> bool:
        return any(member.knows_keywords(experiment) for member in self._members(experiment).values())

    def plan_index(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        union = self._plan_union(planner, set_name, "TWV", LatticeSearch.plan_weights)
        return plan_lattice_index(
            planner, name, set_name, union, self.plan_weights_for_wer(planner, name), self.max_gap
        )

    def plan_resources(self, planner: StagePlanner, name: str) -> dict[str, Artefact]:
        by_characters = planner.corpus.character_split
        return {"prefilters": by_characters} if by_characters else {}

    def opener(self, resources: dict[str, Path]) -> Callable[[Path], Searcher]:
        return _WORD_SEARCH.opener(resources)

    def compact(self, index: Path, resources: dict[str, Path], out: Path) -> None:
        _WORD_SEARCH.compact(index, resources, out)

    def join(
        self,
        parts: Sequence[Path],
        resources: dict[str, Path],
        out: Path,
        without: Collection[FileChannel] = (),
    ) -> None:
        _WORD_SEARCH.join(parts, resources, out, without)

    def plan_lattices(self, planner: StagePlanner, set_name: str) -> Artefact:
        return self._plan_union(planner, set_name, "WER", LatticeSearch.plan_weights_for_wer)

    def plan_weights_for_wer(self, planner: StagePlanner, name: str) -> Artefact:
        return planner.plan.add("tune", keep_union_weights, f"weights of {name}")

    def plan_word_error_rate(self, planner: StagePlanner, name: str, set_name: str) -> Artefact | None:
        return plan_consensus_errors(self, planner, name, set_name)

    def plan_transcript(self, planner: StagePlanner, name: str, set_name: str) -> Artefact | None:
        return plan_best_words(planner, set_name, self.plan_lattices(planner, set_name), None)

    def _members(self, experiment: Stages) -> dict[str, LatticeSearch]:
        members = {}
        for name in self.of:
            member = experiment.searches.get(name)
            if not (isinstance(member, LatticeSearch) and experiment.units[member.units].are_words):
                raise InputError(
                    f"a search of kind 'mbr' combines word lattices, and '{name}' makes none; remove it"
                )
            members[name] = member
        return members

    def _plan_union(
        self,
        planner: StagePlanner,
        set_name: str,
        aim: str,
        plan_weights: Callable[[LatticeSearch, StagePlanner, str], Artefact],
    ) -> Artefact:
        members = self._members(planner.experiment)
        return planner.plan.add(
            "combine",
            unite_lattices,
            f"unite the lattices of {set_name} from {', '.join(members)}, for {aim}",
            lattices=[members[name].plan_lattices(planner, set_name) for name in self.of],
            weights=[plan_weights(members[name], planner, name) for name in self.of],
            shares=self.weights or [1.0] * len(self.of),
        )


def unite_lattices(out: Path, lattices: list[Path], weights: list[Path], shares: list[float]) -> None:
    sets = [
        replace(LatticeSet.load(folder), weights=load_weights(tuned))
        for folder, tuned in zip(lattices, weights, strict=True)
    ]
    unite(sets, shares).save(out)


def keep_union_weights(out: Path) -> None:
    """Each member was tuned on its own, and any other weights would upset their shares."""
    save_weights(out, UNION_WEIGHTS)
