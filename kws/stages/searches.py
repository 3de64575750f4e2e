"""The config's `searches:` section: what every kind of search provides."""

from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from kws.fusion.normalizer import Normalizer
from kws.options import Kind
from kws.stages.plan import Artefact

if TYPE_CHECKING:
    from kws.stages.planner import Planner


class Search(Kind):
    """A way from speech and keywords to hits."""

    kinds: ClassVar[dict[str, str]] = {
        "lattice": "kws.stages.lattice_search:LatticeSearch",
        "word_index": "kws.stages.word_index:WordIndexSearch",
        "respelled": "kws.stages.loan_words:RespelledSearch",
    }
    default_kind: ClassVar[str | None] = "lattice"

    normalize: Normalizer = Field("kst", validate_default=True)
    """How scores are made comparable across keywords."""

    def plan_hits(self, planner: "Planner", name: str, set_name: str, kwlist: Artefact) -> Artefact:
        """A folder of `Hits` with raw scores, for these keywords in this set."""
        raise NotImplementedError

    def plan_word_error_rate(self, planner: "Planner", name: str, set_name: str) -> Artefact | None:
        """A JSON file with the key `wer`, if the search has a recogniser whose words can be scored."""
        return None
