"""Combination by logistic regression, which gives each merged hit a calibrated posterior."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from kws.formats.hits import Hits
from kws.fusion.combiner import OverlapCombiner
from kws.fusion.kst import Kst
from kws.fusion.normalizer import Normalizer
from kws.fusion.task import Parameters, Task
from kws.logistic import fit_with_bias, sigmoid
from kws.scoring.alignment import align
from kws.scoring.reference import Reference
from kws.units import Floats

MIN_SCORE = 1e-6
MIN_COMPLEMENT = 1e-2
# In standard deviations from dev's mean. A compact index may give a keyword no hit in a search that gave
# every keyword of dev dozens, and the regression would then take it to be so rare that all hits are right.
LEAST_RATE = -3.0


class LogLinear(OverlapCombiner):
    """A logistic regression on the systems' log scores, and on how common each takes the keyword to be.

    Unlike a weighted sum, it lets one system veto another's false alarm.
    """

    needs_reference: ClassVar[bool] = True

    inputs: Literal["normalized", "raw"] = "raw"
    """Take each system's scores from before its `normalize`, or from after."""
    normalize: Normalizer = Kst()
    """Applied to the posteriors; it also sets the threshold."""
    ridge: float = Field(default=1.0, gt=0)
    """The L2 penalty on the weights of the standardised features."""
    oov_freedom: float = Field(default=0.2, ge=0)
    """How freely the weights for OOV keywords may differ from the others. With 0 they are the same."""

    def fit(self, lists: Sequence[Hits], task: Task, reference: Reference | None) -> Parameters:
        assert reference is not None
        parameters = super().fit(lists, task, reference)
        merged, vectors = self.merge(parameters, lists)
        evidence = _evidence(merged, vectors, task)
        spread = evidence.std(axis=0) if len(merged) else np.ones(evidence.shape[1])
        # A feature that is constant on dev must not gain a weight that acts on another set.
        parameters["scale"] = np.where(spread > 1e-9, 1 / np.maximum(spread, 1e-9), 0).tolist()
        parameters["mean"] = (evidence.sum(axis=0) / max(len(merged), 1)).tolist()
        is_true = align(merged.with_scores(np.nan_to_num(vectors).sum(axis=1)), reference).is_true
        # As in TWV, each keyword counts alike, however often it is said.
        sample_weights = 1 / np.maximum(reference.targets, 1)[merged.keyword]
        weights = fit_with_bias(
            self._design(parameters, merged, evidence), is_true, self.ridge, sample_weights
        )
        return parameters | {"weights": weights.tolist()}

    def apply(self, parameters: Parameters, lists: Sequence[Hits], task: Task) -> Hits:
        merged, vectors = self.merge(parameters, lists)
        *weights, bias = parameters["weights"]
        evidence = _evidence(merged, vectors, task)
        if task.lacking_in_systems is not None:
            rates = slice(3 * len(lists), 4 * len(lists))
            mean, scale = (np.array(parameters[name][rates]) for name in ("mean", "scale"))
            evidence[:, rates] = np.maximum(evidence[:, rates], mean + LEAST_RATE / np.maximum(scale, 1e-9))
        design = self._design(parameters, merged, evidence)
        return merged.with_scores(sigmoid(design @ weights + bias))

    def _design(self, parameters: Parameters, merged: Hits, evidence: Floats) -> Floats:
        standard = (evidence - parameters["mean"]) * parameters["scale"]
        is_oov = (merged.oov_count > 0)[merged.keyword, None]
        return np.hstack([standard, is_oov, self.oov_freedom * is_oov * standard])


def _evidence(merged: Hits, vectors: Floats, task: Task) -> Floats:
    """`vectors` has a column for each system, with NaN where it lacks the hit."""
    scores, hours = np.nan_to_num(vectors), max(task.ecf.trials, 1) / 3600
    sums = np.column_stack([merged.sum_by_keyword(column) for column in scores.T])
    if task.lacking_in_systems is not None:
        sums = sums + task.lacking_in_systems
    rates = sums[merged.keyword] / hours
    phrases = [keyword.words for keyword in task.kwlist.keywords]
    letters = np.array([len("".join(words)) for words in phrases])[merged.keyword]
    return np.column_stack(
        [
            np.log(scores + MIN_SCORE),
            np.log(1 - scores + MIN_COMPLEMENT),
            np.isnan(vectors),
            np.log(rates + MIN_SCORE),
            np.log([len(words) for words in phrases])[merged.keyword],
            np.log(letters),
            np.log((merged.duration + 0.01) / letters),
        ]
    )
