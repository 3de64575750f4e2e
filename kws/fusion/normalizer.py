"""The family of score normalisers, and its simplest members."""

from typing import ClassVar, Literal

import numpy as np

from kws.errors import InputError
from kws.formats.hits import Hits
from kws.fusion.task import Parameters, Task
from kws.logistic import sigmoid
from kws.options import Kind
from kws.scoring.reference import Reference
from kws.units import Floats

# Sums of posteriors pass 1 by rounding.
_ROUNDING_SLACK = 0.01


class Normalizer(Kind):
    """Makes the scores of different keywords comparable, so that one threshold suits them all.

    A member defines `apply`, and `fit` if it learns from dev. Both get hits that are numbered as the
    task's kwlist and ECF are.
    """

    kinds: ClassVar[dict[str, str]] = {
        "raw": "kws.fusion.normalizer:Raw",
        "kst": "kws.fusion.kst:Kst",
        "sto": "kws.fusion.normalizer:SumToOne",
        "rank": "kws.fusion.rank:Rank",
        "ml": "kws.fusion.learned:MachineLearned",
        "expected_twv": "kws.fusion.kst:ExpectedTwv",
        "by_vocabulary": "kws.fusion.by_vocabulary:ByVocabularyNormalizer",
    }
    default_kind: ClassVar[str | None] = "kst"
    needs_posteriors: ClassVar[bool] = True
    needs_reference: ClassVar[bool] = False
    uses_training_counts: ClassVar[bool] = False

    threshold: float | None = None
    """Say YES at or above this normalised score. By default it is tuned on dev."""
    input_scale: Literal["posterior", "clip", "log", "logit"] = "posterior"
    """What comes in: posteriors, posteriors to be clipped to [0, 1], their natural logs, or log odds."""

    @property
    def natural_threshold(self) -> float:
        """The threshold where there is no dev reference to tune one on."""
        return 0.5

    @property
    def uses_dev_false_alarms(self) -> bool:
        """Whether each set's keywords should be searched for in the dev audio too."""
        return False

    def fit(self, hits: Hits, task: Task, reference: Reference | None) -> Parameters:
        """Learn from dev. `reference` is None only for members that do not need one."""
        return {}

    def apply(self, parameters: Parameters, hits: Hits, task: Task) -> Floats:
        """A new score for each hit."""
        raise NotImplementedError(f"{type(self).__name__} must define apply")

    def to_posteriors(self, hits: Hits) -> Hits:
        if self.input_scale == "logit":
            return hits.with_scores(sigmoid(hits.score))
        if self.input_scale == "clip":
            return hits.with_scores(np.clip(hits.score, 0, 1))
        if self.input_scale == "log":
            hits = hits.with_scores(np.exp(np.minimum(hits.score, 700)))
        remedy = "set the normaliser's input_scale to clip, log or logit, to say what the scores are"
        return as_posteriors(hits, self.kind, remedy) if self.needs_posteriors else hits


class Raw(Normalizer):
    """Keeps the scores, whatever their range, and only sets the threshold."""

    needs_posteriors: ClassVar[bool] = False

    def apply(self, parameters: Parameters, hits: Hits, task: Task) -> Floats:
        return hits.score


class SumToOne(Normalizer):
    """Divides by the keyword's total score (Karakos et al., eq. 6)."""

    duration_correction: bool = True
    """Multiply by this set's duration over dev's, since totals grow with the audio. Scores stop at 1."""

    def fit(self, hits: Hits, task: Task, reference: Reference | None) -> Parameters:
        return {"dev_seconds": task.ecf.trials}

    def apply(self, parameters: Parameters, hits: Hits, task: Task) -> Floats:
        ratio = task.ecf.trials / max(parameters["dev_seconds"], 1) if self.duration_correction else 1.0
        return np.minimum(sum_to_one(hits, task.lacking) * ratio, 1)


def sum_to_one(hits: Hits, lacking: Floats | None = None) -> Floats:
    total = hits.sum_by_keyword(hits.score) + (0 if lacking is None else lacking)
    return hits.score / np.where(total > 0, total, 1)[hits.keyword]


def as_posteriors(hits: Hits, kind: str, remedy: str) -> Hits:
    outside = np.flatnonzero(~(np.abs(hits.score - 0.5) <= 0.5 + _ROUNDING_SLACK) | (hits.score < 0))
    if len(outside):
        row = outside[0]
        raise InputError(
            f"'{kind}' needs scores in [0, 1], but {len(outside)} of {len(hits)} are not, such as "
            f"{hits.score[row]:g} for '{hits.kwids[hits.keyword[row]]}'; {remedy}"
        )
    return hits.with_scores(np.minimum(hits.score, 1))
