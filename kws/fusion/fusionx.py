"""FusionX: a main system, improved by the confident hits of others (Chen et al., section 3.4)."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from kws.formats.hits import Hits
from kws.fusion.combiner import Combiner, best_first, dev_mtwvs
from kws.fusion.kst import move_threshold
from kws.fusion.merge import best_of_each, nearest_start
from kws.fusion.task import Parameters, Task
from kws.fusion.threshold import smoothed_keyword_twv
from kws.fusion.validation import choose_setting
from kws.scoring.alignment import UNMATCHED, align
from kws.scoring.reference import Reference
from kws.units import Seconds

COMMON_THRESHOLD = 0.5

# The first of each is the paper's default.
_THRESHOLDS = (0.75, 0.5, 0.55, 0.6, 0.675, 0.825, 0.9, 0.97)
_GAPS = (0.6, 0.3, 1.0)


def fuse(main: Hits, auxiliary: Hits, threshold: float, gap: Seconds) -> Hits:
    """Bring in the auxiliary system's YES hits that score above `threshold`."""
    auxiliary = auxiliary.select(auxiliary.decision & (auxiliary.score > threshold))
    partner = nearest_start(auxiliary, main, gap)
    near = np.flatnonzero(partner != UNMATCHED)
    merging = near[best_of_each(partner[near], auxiliary.score[near])]
    rows, other = partner[merging], auxiliary.select(merging)
    start, duration, score, decision = map(np.copy, (main.start, main.duration, main.score, main.decision))
    # Case 1(a): the boundaries are averaged.
    start[rows] = (start[rows] + other.start) / 2
    duration[rows] = (duration[rows] + other.duration) / 2
    # Cases 1(b) and 1(c): two YESes share their scores; a NO gives way.
    score[rows] = np.where(decision[rows], (score[rows] + other.score) / 2, other.score)
    decision[rows] = True
    merged = replace(main, start=start, duration=duration, score=score, decision=decision)
    # Case 2: the rest are inserted.
    return Hits.concatenate([merged, auxiliary.select(partner == UNMATCHED)])


class FusionX(Combiner):
    """Fuses the systems into the main one, two at a time. Each one's own threshold is first moved to 0.5."""

    main: Literal["best", "first"] = "best"
    """Take the systems in the order of their MTWV on dev, or in the order of `of`."""
    auxiliary_threshold: float | None = Field(default=None, ge=0, le=1)
    """The paper's theta_d: only auxiliary hits above it count. By default it is tuned on dev."""
    gap: Seconds | None = Field(default=None, ge=0)
    """The paper's T_gap: hits that start at most this many seconds apart merge. By default it is tuned."""

    def fit(self, lists: Sequence[Hits], task: Task, reference: Reference | None) -> Parameters:
        order = best_first(dev_mtwvs(lists, reference if self.main == "best" else None))
        thresholds = [_threshold_behind_decisions(hits) for hits in lists]
        fused, *others = (_at_common_threshold(lists[system], thresholds[system]) for system in order)
        grid = list(
            itertools.product(
                _THRESHOLDS if self.auxiliary_threshold is None else [self.auxiliary_threshold],
                _GAPS if self.gap is None else [self.gap],
            )
        )
        steps = []
        for auxiliary in others:
            chosen = 0
            if reference is not None and len(grid) > 1:
                trials = (align(fuse(fused, auxiliary, *setting), reference) for setting in grid)
                chosen = choose_setting([smoothed_keyword_twv(alignment) for alignment in trials])
            threshold, gap = grid[chosen]
            steps.append({"auxiliary_threshold": threshold, "gap": gap})
            fused = fuse(fused, auxiliary, threshold, gap)
        return {"order": order, "thresholds": thresholds, "steps": steps}

    def apply(self, parameters: Parameters, lists: Sequence[Hits], task: Task) -> Hits:
        thresholds = parameters["thresholds"]
        fused, *others = (
            _at_common_threshold(lists[system], thresholds[system]) for system in parameters["order"]
        )
        for auxiliary, step in zip(others, parameters["steps"], strict=True):
            fused = fuse(fused, auxiliary, step["auxiliary_threshold"], step["gap"])
        return fused


def _threshold_behind_decisions(hits: Hits) -> float:
    """The score that lets as many hits through as the system says YES to; 0.5 for an undecided list."""
    accepted = int(hits.decision.sum())
    if not accepted:
        return COMMON_THRESHOLD
    return float(np.append(np.sort(hits.score)[::-1], 0)[accepted - 1 : accepted + 1].mean())


def _at_common_threshold(hits: Hits, threshold: float) -> Hits:
    return hits.with_scores(move_threshold(hits.score, threshold, COMMON_THRESHOLD)).decided(COMMON_THRESHOLD)
