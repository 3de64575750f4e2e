"""Systems on test beside their baselines, with a paired bootstrap of each difference."""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

from kws.corpus.dataset import read_transcripts
from kws.corpus.sources import DEV
from kws.kinds.planner import Planner
from kws.kinds.searches.word_errors import HYPOTHESES
from kws.kinds.wer_tuning import scored_transcripts
from kws.scoring.bootstrap import REPLICATES, paired_bootstrap
from kws.scoring.twv import Scores
from kws.scoring.wer import word_error_rate
from kws.units import Floats
from scripts.presets import TEST, located, scores_of
from scripts.tables.formatting import with_interval, with_replicates

HEADER = ("WER", "Change", "ATWV", "Gain")


def best_input(planner: Planner, system: str) -> str:
    stage = (planner.experiment.searches | planner.experiment.combinations)[system]
    return max(dict(stage)["of"], key=lambda name: scores_of(planner, name, DEV).twv.sum())


class Comparisons:
    def __init__(self, planner: Planner):
        self.planner = planner
        self.scores, self._errors = cache(self._scores), cache(self._errors_by_utterance)

    def row(self, system: str, baseline: str | None) -> list[str]:
        """The cells of HEADER. The WER's change is in points, and its bootstrap redraws utterances."""
        errors, before = self._errors(system), self._errors(baseline) if baseline else None
        wer = "" if errors is None else f"{100 * errors[0].sum() / errors[1].sum():.1f}"
        change = ""
        if errors is not None and before is not None:
            draws = np.random.default_rng(0).integers(errors.shape[1], size=(REPLICATES, errors.shape[1]))
            more, words = 100 * (errors[0] - before[0]), errors[1]
            change = with_replicates(
                more.sum() / words.sum(), more[draws].sum(1) / words[draws].sum(1), "+z.1f"
            )
        return [wer, change, *self.atwv_cells(system, baseline)]

    def rows(self, baselines: Mapping[str, str | None]) -> Iterator[list[str]]:
        for system, baseline in baselines.items():
            yield [f"`{system}`", f"`{baseline}`" if baseline else "", *self.row(system, baseline)]

    def atwv_cells(self, system: str, baseline: str | None, hours: float | None = None) -> list[str]:
        scores = self.scores(system, hours)
        gain = paired_bootstrap(scores, self.scores(baseline, hours)) if baseline else None
        return [
            f"{scores.summary().atwv or 0:.3f}",
            with_interval(gain.difference, gain.low, gain.high, "+z.3f") if gain else "",
        ]

    def _scores(self, system: str, hours: float | None = None) -> Scores:
        return scores_of(self.planner, system, TEST, hours)

    def _errors_by_utterance(self, system: str) -> Floats | None:
        """Two rows: the errors, and the words of the reference."""
        planner = self.planner
        if system not in planner.experiment.searches or not (rate := planner.word_error_rate(system, TEST)):
            return None
        heard = read_transcripts(located(planner, rate).with_name(HYPOTHESES))
        said = {
            name: words
            for name, words in scored_transcripts(located(planner, planner.text(TEST))).items()
            if words
        }
        rates = [
            word_error_rate({name: words}, {name: heard.get(name, [])}) or 0.0 for name, words in said.items()
        ]
        lengths = np.array(list(map(len, said.values())))
        return np.array([lengths * rates / 100, lengths])
