"""Keywords drawn from dev's transcripts. What is tuned on them depends on no keyword list."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kws.corpus.dataset import read_reference_tokens
from kws.corpus.keywords import sample_keywords
from kws.corpus.sources import DEV
from kws.formats.ecf import read_ecf
from kws.formats.kwlist import Kwlist
from kws.formats.rttm import read_rttm
from kws.kinds.stage_planner import StagePlanner
from kws.lang.pronouncer import Pronouncer
from kws.scoring.reference import Reference

CALIBRATION_KEYWORDS = 1000


@dataclass(frozen=True)
class DevTruth:
    """A job's argument, planned by `DevTruth.plan`."""

    ecf: Path
    rttm: Path
    tokens: Path
    prefilters: tuple[str, ...] = ()

    @staticmethod
    def plan(planner: StagePlanner) -> dict[str, Any]:
        corpus = planner.corpus
        files = {"ecf": corpus.ecf(DEV), "rttm": planner.reference(DEV), "tokens": corpus.tokens(DEV)}
        return files | corpus.scoring_rules

    def draw(self, count: int) -> list[str]:
        return sample_keywords(read_reference_tokens(self.tokens).values(), count, 0, self.prefilters)

    def reference(self, kwlist: Kwlist) -> Reference:
        return Reference.build(read_ecf(self.ecf), read_rttm(self.rttm), kwlist, self.prefilters)

    def for_calibration(self, pronouncer: Pronouncer) -> Reference:
        return self.reference(
            Kwlist.from_prepared(filter(pronouncer.can_say, self.draw(CALIBRATION_KEYWORDS)))
        )
