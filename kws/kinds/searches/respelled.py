"""The `respelled` kind of search: foreign keywords are sought as Vietnamese syllables."""

import shutil
from functools import partial
from pathlib import Path
from typing import ClassVar

from kws.kinds.searches.lattice import LatticeSearch, PartSearcher
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.units.loan_words import RespellingOptions
from kws.lang.transliteration.transliterator import Transliterator
from kws.search.respelled import Respeller
from kws.workflow.plan import Artefact

PAIRS = "pairs.csv"


class RespelledSearch(LatticeSearch, RespellingOptions):
    """A lattice search in which a foreign word outside the vocabulary is sought as Vietnamese syllables."""

    needs_words: ClassVar[bool] = True

    def plan_resources(self, planner: StagePlanner, name: str) -> dict[str, Artefact]:
        if (pairs := self.transliteration.pairs) is None:
            return {}
        title = f"copy the respellings for {name}"
        copy = planner.plan.add("language", copy_pairs, title, pairs=pairs, content=self.pairs_digest())
        return {"pairs": copy.part(PAIRS)}

    def searcher_for(self, words: tuple[str, ...], resources: dict[str, Path]) -> PartSearcher:
        options = self.transliteration.model_copy(update={"pairs": resources.get("pairs")})
        respell = partial(Transliterator(options).respell, count=self.respellings)
        return Respeller(words, respell).search


def copy_pairs(out: Path, pairs: Path, content: str) -> None:
    """The digest of the file's `content` is here to name the job."""
    shutil.copyfile(pairs, out / PAIRS)
