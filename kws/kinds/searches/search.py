"""The config's `searches:` section: what every kind of search provides."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeAlias

from pydantic import Field

from kws.formats.hits import FileChannel, Hits
from kws.formats.kwlist import Kwlist, read_kwlist
from kws.fusion.normalizer import Normalizer
from kws.kinds.stage_planner import StagePlanner, Stages
from kws.options import NAMES_NO_JOB, Kind
from kws.workflow.naming import is_plugin
from kws.workflow.plan import Artefact

# From keywords to hits with raw scores.
Searcher: TypeAlias = Callable[[Kwlist], Hits]


@dataclass(frozen=True)
class LedSearcher:
    """A searcher that is quicker, and misses less, if it is told where other searches found the keywords."""

    recordings: tuple[FileChannel, ...]
    search: Callable[[Kwlist, Hits | None, bool], Hits]
    """It takes those hits, numbered by the list and by `recordings`; and whether to look anywhere else."""

    def __call__(self, kwlist: Kwlist) -> Hits:
        return self.search(kwlist, None, True)


class Search(Kind):
    """A way from speech and keywords to hits."""

    kinds: ClassVar[dict[str, str]] = {
        "lattice": "kws.kinds.searches.lattice:LatticeSearch",
        "word_index": "kws.kinds.searches.word_index:WordIndexSearch",
        "keyword_filler": "kws.kinds.searches.keyword_filler:KeywordFillerSearch",
        "point_process": "kws.kinds.searches.point_process:PointProcessSearch",
        "point_process_lattice": "kws.kinds.searches.point_process_lattice:PointProcessLatticeSearch",
        "respelled": "kws.kinds.searches.respelled:RespelledSearch",
        "proxies": "kws.kinds.searches.proxies:ProxySearch",
        "fuzzy": "kws.kinds.searches.fuzzy:FuzzySearch",
        "confusion_network": "kws.kinds.searches.confusion_network:ConfusionNetworkSearch",
        "mbr": "kws.kinds.searches.lattice_combination:LatticeCombination",
        "whisper": "kws.kinds.searches.whisper:WhisperSearch",
        "ready_made": "kws.kinds.searches.ready_made:ReadyMadeSearch",
    }
    default_kind: ClassVar[str | None] = "lattice"
    # It has `plan_lattices` and `plan_weights_for_wer`, so its lattices can be exported.
    makes_lattices: ClassVar[bool] = False
    # It learns nothing from `train`, so a corpus needs none.
    is_ready_made: ClassVar[bool] = False
    # Its compact form lacks enough faint hits to lower a keyword's expected count.
    skips_faint_hits: ClassVar[bool] = False

    normalize: Normalizer = Field("kst", validate_default=True)
    """How scores are made comparable across keywords."""
    indexed: Annotated[bool, NAMES_NO_JOB] = False
    """Search the compact form of the index, as `kws index` does, and not all of it."""

    @property
    def acoustic_model(self) -> str | None:
        """The entry of `models` that it listens with, if any: by default, the one in its option `model`."""
        # A plug-in may have an option of this very name.
        return dict(self).get("acoustic_model") or dict(self).get("model")

    @property
    def decoding_units(self) -> str | None:
        """The entry of `units` that it decodes with, if any: by default, the one in its option `units`."""
        return dict(self).get("units")

    @property
    def weighs_keywords_together(self) -> bool:
        """Whether a keyword's hits depend on the rest of its list, which is then not cut into shards."""
        return False

    def knows_keywords(self, experiment: Stages) -> bool:
        """Whether the keywords have a part in making its index, which is then not pre-indexed."""
        units = experiment.units.get(self.decoding_units or "")
        return units is not None and units.know_keywords

    def finds_only_known_words(self, experiment: Stages) -> bool:
        """Whether it is a `LatticeSearch` that misses every keyword with a word outside the lexicon."""
        return False

    def plan_index(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        """A folder with all that a search needs to know of the set. It depends on no keyword."""
        raise NotImplementedError

    def plan_resources(self, planner: StagePlanner, name: str) -> dict[str, Artefact]:
        """What else `open` reads, such as a lexicon. It depends on neither the set nor the keywords."""
        return {}

    def open(self, index: Path, resources: dict[str, Path]) -> Searcher:
        """Load what `plan_index` or `compact` made, and the resources, once for any number of queries."""
        if self._definer("opener") is Search:
            raise NotImplementedError
        return self.opener(resources)(index)

    def opener(self, resources: dict[str, Path]) -> Callable[[Path], Searcher]:
        """`open` in two steps, so that an index's parts share the resources. A kind defines either one."""
        return lambda index: self.open(index, resources)

    def open_parts(self, parts: Sequence[Path], resources: dict[str, Path]) -> list[Searcher]:
        """A searcher for each part. A subclass's `open` comes before the `opener` that it inherits."""
        if self._overrides("open", since="opener"):
            return [self.open(part, resources) for part in parts]
        return list(map(self.opener(resources), parts))

    def compact(self, index: Path, resources: dict[str, Path], out: Path) -> None:
        """Fill the empty folder `out` with a form of the index that is small, and quick to search."""
        raise NotImplementedError

    def compact_settings(self) -> dict[str, Any]:
        """The options that `compact` reads. Searches that agree in them share their compact parts."""
        return {}

    def plan_compact_resources(self, planner: StagePlanner, name: str) -> dict[str, Artefact]:
        """Further resources for the compact form. Indexes and model files of earlier releases lack them."""
        return {}

    def join(
        self,
        parts: Sequence[Path],
        resources: dict[str, Path],
        out: Path,
        without: Collection[FileChannel] = (),
    ) -> None:
        """Fill the empty folder `out` with all that the parts hold, but for the recordings `without`.

        The parts are all compact, or none is. `NotImplementedError` says that such parts cannot be joined.
        """
        raise NotImplementedError

    @property
    def compaction(self) -> list[Any] | None:
        """What decides the compact form of a given index; None if this kind has no such form."""
        if not self._inherits_safely("compact", "plan_index", "open", "opener"):
            return None
        return [self._definer("compact").__qualname__, self.compact_settings()]

    @property
    def joins_parts(self) -> bool:
        return self._inherits_safely("join", "plan_index")

    def _definer(self, method: str) -> type:
        return next(base for base in type(self).__mro__ if method in vars(base))

    def _overrides(self, method: str, since: str) -> bool:
        """Whether a subclass of the class that defines `since` defines `method` anew."""
        return not issubclass(self._definer(since), self._definer(method))

    def _inherits_safely(self, method: str, *related: str) -> bool:
        """Whether it has the method, and no plug-in has since changed how indexes are written or read."""
        return self._definer(method) is not Search and not any(
            is_plugin(self._definer(other)) and self._overrides(other, since=method) for other in related
        )

    def plan_compact_index(
        self, planner: StagePlanner, name: str, set_name: str
    ) -> tuple[Artefact, dict[str, Artefact]]:
        """The compact form of the set's index, and all the resources that open it."""
        index, kind = self.plan_index(planner, name, set_name), self.without("normalize")
        resources = self.plan_resources(planner, name) | self.plan_compact_resources(planner, name)
        title = f"compact {set_name} for {name}"
        compact = planner.plan.add("index", compact_index, title, kind=kind, index=index, resources=resources)
        return compact, resources

    def plan_hits(self, planner: StagePlanner, name: str, set_name: str, kwlist: Artefact) -> Artefact:
        """A folder of `Hits` with raw scores, for these keywords in this set."""
        if self.indexed and self.compaction:
            index, resources = self.plan_compact_index(planner, name, set_name)
        else:
            index, resources = self.plan_index(planner, name, set_name), self.plan_resources(planner, name)
        return planner.plan.add(
            "search",
            run_search,
            f"search {set_name} with {name}",
            kind=self.without("normalize"),
            index=index,
            resources=resources,
            kwlist=kwlist,
        )

    def plan_word_error_rate(self, planner: StagePlanner, name: str, set_name: str) -> Artefact | None:
        """A JSON file with the key `wer`, if the search has a recogniser whose words can be scored."""
        return None

    def plan_transcript(self, planner: StagePlanner, name: str, set_name: str) -> Artefact | None:
        """A `kws.lattice.timed_words.Transcript` of the set's best words, if the search recognises words."""
        return None

    def plan_lattices(self, planner: StagePlanner, set_name: str) -> Artefact:
        """The set's `LatticeSet`, if the search `makes_lattices`."""
        raise NotImplementedError

    def plan_weights_for_wer(self, planner: StagePlanner, name: str) -> Artefact:
        """The LM weight and insertion penalty that suit WER on dev, if the search `makes_lattices`."""
        raise NotImplementedError


def run_search(out: Path, kind: Search, index: Path, resources: dict[str, Path], kwlist: Path) -> None:
    kind.open(index, resources)(read_kwlist(kwlist)).save(out)


def compact_index(out: Path, kind: Search, index: Path, resources: dict[str, Path]) -> None:
    kind.compact(index, resources, out)
