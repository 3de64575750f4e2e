"""The config's `searches:` section: what every kind of search provides."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, TypeAlias

from pydantic import Field

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist, read_kwlist
from kws.fusion.normalizer import Normalizer
from kws.options import Kind
from kws.workflow.plan import Artefact

if TYPE_CHECKING:
    from kws.kinds.planner import Planner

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
    }
    default_kind: ClassVar[str | None] = "lattice"

    normalize: Normalizer = Field("kst", validate_default=True)
    """How scores are made comparable across keywords."""

    def plan_index(self, planner: "Planner", name: str, set_name: str) -> Artefact:
        """A folder with all that a search needs to know of the set. It depends on no keyword."""
        raise NotImplementedError

    def plan_resources(self, planner: "Planner", name: str) -> dict[str, Artefact]:
        """What else `open` reads, such as a lexicon. It depends on neither the set nor the keywords."""
        return {}

    def open(self, index: Path, resources: dict[str, Path]) -> Searcher:
        """Load what `plan_index` and `plan_resources` made, once for any number of queries."""
        raise NotImplementedError

    def plan_hits(self, planner: "Planner", name: str, set_name: str, kwlist: Artefact) -> Artefact:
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

    def plan_word_error_rate(self, planner: "Planner", name: str, set_name: str) -> Artefact | None:
        """A JSON file with the key `wer`, if the search has a recogniser whose words can be scored."""
        return None


def run_search(out: Path, kind: Search, index: Path, resources: dict[str, Path], kwlist: Path) -> None:
    kind.open(index, resources)(read_kwlist(kwlist)).save(out)
