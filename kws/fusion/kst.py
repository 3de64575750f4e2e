"""Keyword-specific thresholds, and the mapping that turns them into one common threshold."""

import itertools
import math
from typing import Literal

import numpy as np
from pydantic import Field

from kws.formats.hits import Hits
from kws.fusion.normalizer import Normalizer
from kws.fusion.task import Parameters, Task
from kws.fusion.threshold import smoothed_keyword_twv
from kws.fusion.validation import choose_setting
from kws.scoring.alignment import align
from kws.scoring.reference import BETA, Reference
from kws.units import Floats, Seconds

# The first of each is no correction.
_COUNT_SCALES = (1.0, 0.5, 2.0, 4.0)
_COUNT_OFFSETS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0)


def keyword_threshold(expected_count: Floats, duration: Seconds, beta: float = BETA) -> Floats:
    """Posterior above which saying YES raises the expected TWV (Karakos et al., eq. 2)."""
    return expected_count / (max(duration, 1) / beta + (beta - 1) / beta * expected_count)


def move_threshold(score: Floats, old_threshold: Floats | float, new_threshold: float) -> Floats:
    """The power of the score that takes one threshold to the other, and keeps 0 and 1 (eq. 3)."""
    return score ** (math.log(new_threshold) / np.log(np.clip(old_threshold, 1e-300, 1 - 1e-9)))


def kst(
    hits: Hits, duration: Seconds, common: float = 1 / math.e, scale: float = 1, offset: Floats | float = 0
) -> Floats:
    """The normalised scores (eqs. 2 and 3), with N_true taken as scale x expected count + offset."""
    thresholds = keyword_threshold(scale * hits.sum_by_keyword(hits.score) + offset, duration)
    return move_threshold(hits.score, thresholds[hits.keyword], common)


class Kst(Normalizer):
    """Keyword-specific thresholding with exponential normalisation (Karakos et al., section 3.1)."""

    common_threshold: float = Field(default=1 / math.e, gt=0, lt=1)
    """Where each keyword's own threshold lands: 1/e for Karakos et al., 0.5 for Chen et al."""
    count_correction: Literal["mtwv", "regression", "none"] = "mtwv"
    """How a scale and an offset for the expected count are learnt on dev: for the best cross-validated
    MTWV, by least squares against the true counts, or not at all."""
    count_scale: float = Field(default=1.0, gt=0)
    """The scale where none is learnt, as where there is no dev reference."""
    count_offset: float = Field(default=0.0, ge=0)
    """The offset where none is learnt. It keeps a keyword's only hit from being a YES however weak it is."""

    @property
    def natural_threshold(self) -> float:
        return self.common_threshold

    def fit(self, hits: Hits, task: Task, reference: Reference | None) -> Parameters:
        scale, offset = self.count_scale, self.count_offset
        if reference is not None and self.count_correction == "regression":
            scale, offset = _regress_counts(hits, reference)
        elif reference is not None and self.count_correction == "mtwv":
            alignment = align(hits, reference)
            grid = list(itertools.product(_COUNT_SCALES, _COUNT_OFFSETS))
            scores = (kst(hits, task.ecf.trials, self.common_threshold, *setting) for setting in grid)
            scale, offset = grid[choose_setting([smoothed_keyword_twv(alignment, each) for each in scores])]
        return {"count_scale": scale, "count_offset": offset}

    def apply(self, parameters: Parameters, hits: Hits, task: Task) -> Floats:
        scale, offset = parameters["count_scale"], parameters["count_offset"]
        if task.lacking is not None:
            offset = offset + scale * task.lacking
        return kst(hits, task.ecf.trials, self.common_threshold, scale, offset)


def _regress_counts(hits: Hits, reference: Reference) -> tuple[float, float]:
    from scipy.optimize import nnls

    expected = hits.sum_by_keyword(hits.score)
    found = expected > 0
    if len(np.unique(expected[found])) < 2 or not reference.targets[found].any():
        return 1.0, 0.0
    design = np.column_stack([expected[found], np.ones(found.sum())])
    scale, offset = nnls(design, reference.targets[found].astype(float))[0]
    return float(scale), float(offset)


class ExpectedTwv(Normalizer):
    """Cuts each list where its own posteriors expect the highest TWV (Wegmann et al., section 2.3)."""

    threshold: float | None = 0.5
    """Each keyword's cut is moved to 0.5, so nothing is tuned. With null, this is tuned on dev."""

    def apply(self, parameters: Parameters, hits: Hits, task: Task) -> Floats:
        cuts = np.array([_best_cut(hits.score[rows], task.ecf.trials) for rows in hits.posting_lists()])
        return move_threshold(hits.score, cuts[hits.keyword], self.natural_threshold)


def expected_twv(posteriors: Floats, duration: Seconds) -> Floats:
    """The expected TWV after accepting the first 0, 1, 2... hits, each true with its posterior."""
    count = posteriors.sum()
    gain = posteriors / count - BETA * (1 - posteriors) / max(duration - count, 1)
    return np.append(0, np.cumsum(gain))


def _best_cut(posteriors: Floats, duration: Seconds) -> float:
    """The threshold of the best expected TWV: midway between the last YES and the first NO."""
    if not posteriors.any():
        return 0.5
    accepted = int(np.argmax(expected_twv(posteriors, duration)))
    return float(np.concatenate([[1], posteriors, [0]])[accepted : accepted + 2].mean())
