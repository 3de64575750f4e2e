"""How far an ATWV, or a difference of two, can be trusted."""

from dataclasses import dataclass

import numpy as np

from kws.scoring.reference import BETA
from kws.scoring.twv import Scores
from kws.units import Bools, Floats

REPLICATES = 2000
SIGNIFICANCE = 0.05

_NORMAL_95_PERCENT = 1.96


@dataclass(frozen=True)
class Interval:
    """A 95% interval about the ATWV, and the replicates' mean and five-number summary (a box plot)."""

    low: float
    high: float
    standard_error: float
    mean: float
    quartiles: tuple[float, ...]


@dataclass(frozen=True)
class Difference:
    """One system's ATWV less another's, with a 95% interval and a two-sided p-value."""

    difference: float
    low: float
    high: float
    p_value: float

    @property
    def verdict(self) -> str:
        if self.p_value >= SIGNIFICANCE:
            return "no clear difference"
        return "better" if self.difference > 0 else "worse"


def resampled_atwvs(scores: Scores, replicates: int = REPLICATES, seed: int = 0) -> Floats:
    """Redraw each posting list, with its unhyped misses, to its own length (Wegmann et al., section 3.2).

    Under fixed decisions only an entry's outcome matters, so a draw is a multinomial over four outcomes.
    """
    correct, false_alarms = scores.correct[scores.occurs], scores.false_alarms[scores.occurs]
    misses = scores.targets[scores.occurs] - correct
    rejections = (scores.entries - scores.true_hits)[scores.occurs] - false_alarms
    outcomes = np.column_stack([correct, misses, false_alarms, rejections])
    length = outcomes.sum(axis=1)
    generator = np.random.default_rng(seed)
    atwvs = []
    for _ in range(replicates):
        correct, misses, false_alarms, _rejections = generator.multinomial(
            length, outcomes / length[:, None]
        ).T
        occurs = correct + misses > 0
        if occurs.any():
            targets = (correct + misses)[occurs]
            non_targets = np.maximum(scores.alignment.reference.ecf.trials - targets, 1)
            atwvs.append(np.mean(correct[occurs] / targets - BETA * false_alarms[occurs] / non_targets))
    return np.array(atwvs)


def confidence_interval(scores: Scores, replicates: int = REPLICATES, seed: int = 0) -> Interval | None:
    """Centred on the ATWV: replicates are biased, as a keyword drops out where no target is drawn."""
    atwvs = resampled_atwvs(scores, replicates, seed)
    if len(atwvs) < 2:
        return None
    atwv, error = float(scores.twv[scores.occurs].mean()), float(atwvs.std(ddof=1))
    margin = _NORMAL_95_PERCENT * error
    quartiles = tuple(np.quantile(atwvs, [0, 0.25, 0.5, 0.75, 1]).tolist())
    return Interval(atwv - margin, min(atwv + margin, 1.0), error, float(atwvs.mean()), quartiles)


def paired_bootstrap(
    system: Scores,
    baseline: Scores,
    replicates: int = REPLICATES,
    seed: int = 0,
    keywords: Bools | None = None,
) -> Difference | None:
    """Redraw the keywords, the same ones for both systems, so that what is hard for both cancels out."""
    gains = (system.twv - baseline.twv)[system.occurs if keywords is None else system.occurs & keywords]
    if len(gains) < 2:
        return None
    generator = np.random.default_rng(seed)
    means = np.array([generator.choice(gains, len(gains)).mean() for _ in range(replicates)])
    low, high = np.quantile(means, [SIGNIFICANCE / 2, 1 - SIGNIFICANCE / 2]).tolist()
    rarer_side = int(min((means <= 0).sum(), (means >= 0).sum()))
    # With n keywords that differ, chance gives all one sign once in 2^(n-1); a bootstrap cannot see that.
    floor = 2.0 ** (1 - np.count_nonzero(gains))
    p_value = min(1.0, max(2 * (rarer_side + 1) / (replicates + 1), float(floor)))
    return Difference(float(gains.mean()), low, high, p_value)
