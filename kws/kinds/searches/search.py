"""The config's `searches:` section: what every kind of search provides."""

from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, TypeAlias

from pydantic import Field

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist, read_kwlist
from kws.fusion.normalizer import Normalizer
from kws.kinds.stage_planner import StagePlanner, Stages
from kws.options import Kind
from kws.workflow.plan import Artefact

# From keywords to hits with raw scores.
Searcher: TypeAlias = Callable[[Kwlist], Hits]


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
        "whisper": "kws.kinds.searches.whisper:WhisperSearch",
    }
    default_kind: ClassVar[str | None] = "lattice"
    # It has `plan_lattices` and `plan_weights_for_wer`, so its lattices can be exported.
    makes_lattices: ClassVar[bool] = False

    normalize: Normalizer = Field("kst", validate_default=True)
    """How scores are made comparable across keywords."""

    @property
    def acoustic_model(self) -> str | None:
        """The entry of `models` that it listens with, if any: by default, the one in its option `model`."""
        # A plug-in may have an option of this very name.
        return dict(self).get("acoustic_model") or dict(self).get("model")

    @property
    def decoding_units(self) -> str | None:
        """The entry of `units` that it decodes with, if any: by default, the one in its option `units`."""
        return dict(self).get("units")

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
        """Load what `plan_index` and `plan_resources` made, once for any number of queries."""
        raise NotImplementedError

    def plan_hits(self, planner: StagePlanner, name: str, set_name: str, kwlist: Artefact) -> Artefact:
        """A folder of `Hits` with raw scores, for these keywords in this set."""
        return planner.plan.add(
            "search",
            run_search,
            f"search {set_name} with {name}",
            kind=self.without("normalize"),
            index=self.plan_index(planner, name, set_name),
            resources=self.plan_resources(planner, name),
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
