"""Why an ATWV is what it is (Wegmann et al., section 3)."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from kws.formats.kwlist import VOCABULARY_ATTRIBUTE
from kws.scoring.bootstrap import REPLICATES, confidence_interval, paired_bootstrap
from kws.scoring.twv import Scores
from kws.units import Ints

# Each class runs from its number up to the next one's.
_HYP_DIFF_CLASSES = {"< 0": -np.inf, "0": 0, "1-2": 1, "3-10": 3, "> 10": 11}
_HIT_DIFF_CLASSES = {"< 0": -np.inf, "0": 0, "1": 1, "> 1": 2}
_TWV_CLASSES = {
    "below -0.5": -np.inf,
    "-0.5 to 0": -0.5,
    "0": 0,
    "0 to 0.25": 1e-9,
    "0.25 to 0.5": 0.25,
    "0.5 to 0.75": 0.5,
    "0.75 to 1": 0.75,
    "1": 1,
}


@dataclass(frozen=True)
class MergeShare:
    """The keywords whose lists grew by `hyp_diff` entries and `hit_diff` true hits, and their ATWV gain."""

    hyp_diff: str
    hit_diff: str
    keywords: int
    gain: float


def oracles(scores: Scores) -> tuple[float, float]:
    """ATWV with each keyword's best threshold, and with perfect scores as well (section 3.1).

    Unlike KWSEval's OTWV, the first oracle may always reject a whole list.
    """
    best = np.maximum(scores.best_twv(scores.occurs), 0)
    return float(best[scores.occurs].mean()), float(scores.recall[scores.occurs].mean())


def twv_distribution(scores: Scores) -> dict[str, int]:
    """How many keywords reach each TWV (figure 3). Exactly 0 and exactly 1 are the usual modes."""
    classes = _classify(scores.twv[scores.occurs].round(9), _TWV_CLASSES)
    return dict(zip(_TWV_CLASSES, np.bincount(classes, minlength=len(_TWV_CLASSES)).tolist(), strict=True))


def merge_account(merged: Scores, baseline: Scores) -> list[MergeShare]:
    """Share out a merge's gain by hypDiff and hitDiff (section 3.3). The shares add up to the whole."""
    occurs = merged.occurs
    hyp_class = _classify((merged.entries - baseline.entries)[occurs], _HYP_DIFF_CLASSES)
    hit_class = _classify((merged.true_hits - baseline.true_hits)[occurs], _HIT_DIFF_CLASSES)
    gain = (merged.twv - baseline.twv)[occurs] / occurs.sum()
    return [
        MergeShare(hyp_diff, hit_diff, int(members.sum()), float(gain[members].sum()))
        for hyp_index, hyp_diff in enumerate(_HYP_DIFF_CLASSES)
        for hit_index, hit_diff in enumerate(_HIT_DIFF_CLASSES)
        if (members := (hyp_class == hyp_index) & (hit_class == hit_index)).any()
    ]


def diagnose(scores: Scores, replicates: int = REPLICATES) -> dict[str, Any]:
    """All that can be said of one system alone, as JSON values. Some keyword must occur."""
    interval = confidence_interval(scores, replicates)
    threshold_oracle, score_oracle = oracles(scores)
    vocabulary = {
        name: scores.summary(group).atwv for name, group in scores.groups(VOCABULARY_ATTRIBUTE).items()
    }
    return {
        **asdict(scores.summary()),
        "atwv_iv": vocabulary.get("IV"),
        "atwv_oov": vocabulary.get("OOV"),
        "interval": asdict(interval) if interval else None,
        "threshold_oracle": threshold_oracle,
        "score_oracle": score_oracle,
        "twv_distribution": twv_distribution(scores),
    }


def compare(system: Scores, baseline: Scores, replicates: int = REPLICATES) -> dict[str, Any] | None:
    """The paired bootstrap and the account of the gain, as JSON values; None with too few keywords."""
    difference = paired_bootstrap(system, baseline, replicates)
    if difference is None:
        return None
    account = [asdict(share) for share in merge_account(system, baseline)]
    return {**asdict(difference), "verdict": difference.verdict, "account": account}


def _classify(values: np.ndarray, classes: dict[str, float]) -> Ints:
    return np.searchsorted(list(classes.values()), values, "right") - 1
