"""Term-weighted value and its relatives, from an alignment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kws.arguments import public
from kws.formats.hits import Hits
from kws.formats.kwlist import VOCABULARY_ATTRIBUTE
from kws.scoring.alignment import Alignment, align
from kws.scoring.reference import BETA, Reference
from kws.units import Bools, Floats, Ints


@dataclass(frozen=True)
class Summary:
    """Figures over the keywords that occur; None where there is no such keyword, or no hit to set one."""

    atwv: float | None
    mtwv: float | None
    otwv: float | None
    stwv: float | None
    keywords: int
    targets: int
    correct: int
    false_alarms: int
    misses: int
    unhyped_misses: int
    mtwv_threshold: float | None
    map: float | None


@dataclass(frozen=True)
class DetCurve:
    """Keyword-averaged error rates with each observed score as the threshold, from the highest down."""

    threshold: Floats
    p_miss: Floats
    p_false_alarm: Floats

    @property
    def twv(self) -> Floats:
        return 1 - self.p_miss - BETA * self.p_false_alarm


class Scores:
    """One system's figures on one set: an array entry per keyword, and summaries over any of them."""

    def __init__(self, alignment: Alignment):
        self.alignment = alignment
        hits, is_true = alignment.hits, alignment.is_true
        self.targets = alignment.reference.targets
        self.twv = alignment.keyword_twv
        self.entries = np.bincount(hits.keyword, minlength=len(hits.kwids))
        self.true_hits = hits.sum_by_keyword(is_true).astype(int)
        self.correct = hits.sum_by_keyword(is_true & hits.decision).astype(int)
        self.false_alarms = hits.sum_by_keyword(~is_true & hits.decision).astype(int)
        self.recall = self.true_hits * alignment.reference.hit_value

    @property
    def occurs(self) -> Bools:
        return self.targets > 0

    def summary(self, keywords: Bools | None = None) -> Summary:
        """KWSEval's figures, over all keywords or the chosen ones."""
        counted = self.occurs if keywords is None else self.occurs & keywords
        curve = self.det_curve(counted)
        best = int(np.argmax(curve.twv)) if len(curve.threshold) else None

        def mean(values: Floats) -> float | None:
            return float(values[counted].mean()) if counted.any() else None

        return Summary(
            atwv=mean(self.twv),
            mtwv=mean(np.zeros_like(self.twv)) if best is None else float(curve.twv[best]),
            otwv=mean(self.best_twv(counted)),
            stwv=mean(self.recall),
            keywords=int(counted.sum()),
            targets=int(self.targets[counted].sum()),
            correct=int(self.correct[counted].sum()),
            false_alarms=int(self.false_alarms[counted].sum()),
            misses=int((self.targets - self.correct)[counted].sum()),
            unhyped_misses=int((self.targets - self.true_hits)[counted].sum()),
            mtwv_threshold=None if best is None else float(curve.threshold[best]),
            map=mean(self.average_precision),
        )

    def det_curve(self, keywords: Bools | None = None) -> DetCurve:
        counted = self.occurs if keywords is None else self.occurs & keywords
        hits = self.alignment.hits
        rows = self._by_score[counted[hits.keyword[self._by_score]]]
        gain = self.alignment.gain[rows] / max(counted.sum(), 1)
        steps = last_of_ties(hits.score[rows])
        recall, cost = np.cumsum(np.maximum(gain, 0)), np.cumsum(np.maximum(-gain, 0))
        return DetCurve(hits.score[rows][steps], 1 - recall[steps], cost[steps] / BETA)

    def best_twv(self, keywords: Bools) -> Floats:
        """Each keyword's TWV at its own best threshold, of those that the chosen keywords' scores offer."""
        peak, top_score, _ = self._posting_list_figures
        can_reject_all = top_score < top_score[keywords].max(initial=-np.inf)
        return np.where(can_reject_all, np.maximum(peak, 0), peak)

    @property
    def average_precision(self) -> Floats:
        """The mean, over a keyword's occurrences, of the precision down to each; 0 for an unhyped one."""
        return self._posting_list_figures[2]

    def groups(self, attribute: str) -> dict[str, Bools]:
        """The keywords with each value of a kwinfo attribute. OOV counts stand in for `Vocabulary`."""
        values: Sequence[str | None] = [
            keyword.info.get(attribute) for keyword in self.alignment.reference.kwlist.keywords
        ]
        if attribute == VOCABULARY_ATTRIBUTE:
            values = [
                value.upper() if value else "OOV" if count > 0 else "IV" if count == 0 else None
                for value, count in zip(values, self.alignment.hits.oov_count, strict=True)
            ]
        column = np.array(values, object)
        return {value: column == value for value in sorted({value for value in values if value is not None})}

    @cached_property
    def _by_score(self) -> Ints:
        return np.argsort(-self.alignment.hits.score)

    @cached_property
    def _posting_list_figures(self) -> tuple[Floats, Floats, Floats]:
        alignment = self.alignment
        peak, precision_sum = np.zeros(len(self.twv)), np.zeros(len(self.twv))
        top_score = np.full(len(self.twv), -np.inf)
        for keyword, rows in enumerate(alignment.hits.posting_lists()):
            if len(rows) and self.targets[keyword]:
                score = alignment.hits.score[rows]
                steps = last_of_ties(score)
                # Among equal scores, KWSEval ranks the false alarms first.
                is_true = alignment.is_true[rows]
                ranks = np.flatnonzero(is_true[np.lexsort((is_true, -score))]) + 1
                peak[keyword] = np.cumsum(alignment.gain[rows])[steps].max()
                top_score[keyword] = score[0]
                precision_sum[keyword] = (np.arange(1, len(ranks) + 1) / ranks).sum()
        return peak, top_score, precision_sum * alignment.reference.hit_value


@public
def score(hits: Hits, reference: Reference) -> Scores:
    return Scores(align(hits, reference))


def last_of_ties(sorted_scores: Floats) -> Ints:
    """The places where a threshold can cut a sorted list: after the last of each run of equal scores."""
    return np.flatnonzero(np.diff(sorted_scores, append=np.nan) != 0)
