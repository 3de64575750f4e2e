"""The map from a score to the probability that the hit is correct (Karakos et al., section 4.1)."""

from collections.abc import Sequence

import numpy as np

from kws.units import Bools, Floats

_MIN_BIN_SIZE = 20
_TRUE_HITS_PER_BIN_SIZE = 25


def fit_p_corr(score: Floats, is_true: Bools, bin_size: int | None = None) -> list[list[float]]:
    """The knots of the map, for scores in [0, 1]: each bin's mean score, and its share of true hits.

    Bins are pooled until the shares rise, so the map never reorders or ties hits.
    """
    from scipy.optimize import isotonic_regression

    if is_true.all() or not is_true.any():
        return [[0.0, 1.0], [0.0, 1.0]]
    bin_size = bin_size or max(_MIN_BIN_SIZE, int(is_true.sum()) // _TRUE_HITS_PER_BIN_SIZE)
    bounds = np.unique(np.sort(score)[::-1][bin_size - 1 :: bin_size])
    bin_of_hit = np.searchsorted(bounds, score, "right")
    totals = np.array([np.bincount(bin_of_hit, values) for values in (None, score, is_true)], float)
    totals = totals[:, totals[0] > 0]
    pools = isotonic_regression(totals[2] / totals[0], weights=totals[0]).blocks[:-1]
    size, score_sum, true_hits = np.add.reduceat(totals, pools, axis=1)
    centre, share = score_sum / size, true_hits / size
    # The ends of the scale stand for bins that are all false or all true.
    inner = (share > 0) & (share < 1)
    centre, share = centre[inner], share[inner]
    if not len(centre) or centre[0] > 0:
        centre, share = np.append(0, centre), np.append(0, share)
    if centre[-1] < 1:
        centre, share = np.append(centre, 1), np.append(share, 1)
    return [centre.tolist(), share.tolist()]


def p_corr(score: Floats, knots: Sequence[Sequence[float]]) -> Floats:
    return np.interp(score, knots[0], knots[1])
