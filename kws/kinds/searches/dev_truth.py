"""Keywords drawn from dev's transcripts. What is tuned on them depends on no keyword list."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from kws.corpus.dataset import read_reference_tokens
from kws.corpus.keywords import sample_keywords
from kws.corpus.sources import DEV
from kws.formats.ecf import read_ecf
from kws.formats.kwlist import Kwlist
from kws.formats.rttm import read_rttm
from kws.lang.pronouncer import Pronouncer
from kws.scoring.reference import Reference
from kws.workflow.plan import Artefact

if TYPE_CHECKING:
    from kws.kinds.planner import Planner

CALIBRATION_KEYWORDS = 1000


@dataclass(frozen=True)
class DevTruth:
    """A job's argument, planned by `DevTruth.plan`."""

    ecf: Path
    rttm: Path
    tokens: Path

    @staticmethod
    def plan(planner: "Planner") -> dict[str, Artefact | None]:
        corpus = planner.corpus
        return {"ecf": corpus.ecf(DEV), "rttm": planner.reference(DEV), "tokens": corpus.tokens(DEV)}

    def draw(self, count: int) -> list[str]:
        return sample_keywords(read_reference_tokens(self.tokens).values(), count, seed=0)

    def reference(self, kwlist: Kwlist) -> Reference:
        return Reference.build(read_ecf(self.ecf), read_rttm(self.rttm), kwlist)

    def for_calibration(self, pronouncer: Pronouncer) -> Reference:
        return self.reference(
            Kwlist.from_phrases(filter(pronouncer.can_say, self.draw(CALIBRATION_KEYWORDS)))
        )
