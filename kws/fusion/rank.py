"""Rank normalisation: a hit's place among its keyword's false alarms on dev (Karakos et al., section 3.2)."""

import math
from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from kws.formats.hits import Hits
from kws.fusion.kst import Kst
from kws.fusion.normalizer import Normalizer
from kws.fusion.task import Parameters, Task, false_alarms
from kws.scoring.reference import Reference
from kws.units import Floats


def interpolated_rank(score: Floats, alarms: Floats, leave_one_out: bool = False) -> Floats:
    """R_w: the false alarms, highest first, have ranks 1 to n; a score of 1 has rank 0, and 0 has n + 1.

    With `leave_one_out`, a score that is itself among the false alarms is ranked among the others.
    """
    above = np.searchsorted(-alarms, -score, "left")
    equal = np.searchsorted(-alarms, -score, "right") - above
    knots = np.concatenate([[1.0], alarms, [0.0]])
    upper, lower = knots[above], knots[above + equal + 1]
    ties = np.maximum(equal - leave_one_out, 0)
    return above + np.where(ties > 0, (ties + 1) / 2, (upper - score) / np.maximum(upper - lower, 1e-300))


def fit_global_map(alarms: Hits, min_false_alarms: int) -> list[float]:
    """The mean posterior at ranks 0, 1, 2..., over the keywords that have a map (the sum in eq. 5)."""
    lists = [rows for rows in alarms.posting_lists() if len(rows) >= min_false_alarms]
    total = np.zeros(max(map(len, lists), default=0))
    for rows in lists:
        total[: len(rows)] += alarms.score[rows]
    return [1.0, *(total / max(len(lists), 1)).tolist(), 0.0]


def ranks(hits: Hits, task: Task, global_map: Sequence[float], min_false_alarms: int | None) -> Floats:
    """Each hit's rank among its keyword's false alarms; with too few (or None), by the global map."""
    rank = np.interp(hits.score, np.flip(global_map), np.arange(len(global_map))[::-1])
    if task.dev_false_alarms is None or min_false_alarms is None:
        return rank
    alarms = task.dev_false_alarms.renumbered(hits.kwids, task.dev_false_alarms.recordings)
    for rows, alarm_rows in zip(hits.posting_lists(), alarms.posting_lists(), strict=True):
        if len(alarm_rows) >= min_false_alarms:
            keyword_map = alarms.score[alarm_rows]
            if task.is_dev and len(keyword_map) == min_false_alarms:
                rows = rows[~np.isin(hits.score[rows], keyword_map)]  # Left out, they leave too few.
            rank[rows] = interpolated_rank(hits.score[rows], keyword_map, task.is_dev)
    return rank


def posterior_at_rank(rank: Floats, global_map: Sequence[float]) -> Floats:
    return np.interp(rank, np.arange(len(global_map)), global_map)


class Rank(Normalizer):
    """Ranks each hit among its keyword's false alarms on dev, and maps the rank back to a posterior."""

    needs_reference: ClassVar[bool] = True

    min_false_alarms: int = Field(default=5, ge=1)
    """A keyword with fewer false alarms on dev uses the global map."""
    output: Literal["kst", "posterior", "pfa"] = "kst"
    """The posterior of eq. 5 passed through KST, that posterior itself, or 1 - pFA."""

    @property
    def natural_threshold(self) -> float:
        return 1 / math.e

    @property
    def uses_dev_false_alarms(self) -> bool:
        return True

    def fit(self, hits: Hits, task: Task, reference: Reference | None) -> Parameters:
        assert reference is not None
        global_map = fit_global_map(false_alarms(hits, reference), self.min_false_alarms)
        parameters: Parameters = {"global_map": global_map, "dev_seconds": max(task.ecf.trials, 1)}
        if self.output == "kst":
            parameters |= Kst().fit(self._mapped_back(parameters, hits, task), task, reference)
        return parameters

    def apply(self, parameters: Parameters, hits: Hits, task: Task) -> Floats:
        if self.output == "pfa":
            rank = ranks(hits, task, parameters["global_map"], self.min_false_alarms)
            return np.maximum(1 - rank / parameters["dev_seconds"], 0)
        mapped = self._mapped_back(parameters, hits, task)
        return Kst().apply(parameters, mapped, task) if self.output == "kst" else mapped.score

    def _mapped_back(self, parameters: Parameters, hits: Hits, task: Task) -> Hits:
        rank = ranks(hits, task, parameters["global_map"], self.min_false_alarms)
        return hits.with_scores(posterior_at_rank(rank, parameters["global_map"]))
