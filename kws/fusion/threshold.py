"""Where to cut a ranked list, when the dev set is too short to trust the very peak of its TWV curve."""

import numpy as np

from kws.scoring.alignment import Alignment
from kws.scoring.twv import last_of_ties
from kws.units import Floats, Ints

# The TWV curve is averaged over this many ranks for each true hit on the list.
SMOOTHING = 0.25
# No useful threshold lies deeper than this many ranks for each true hit.
DEPTH = 10

_REPLICATES = 101


def tune_threshold(alignment: Alignment) -> float | None:
    """The median of the best thresholds of many redrawn keyword lists; None where no hit counts."""
    hits = alignment.hits
    rows = np.flatnonzero(alignment.gain)
    if not len(rows):
        return None
    rows = rows[np.argsort(-hits.score[rows])]
    score, gain, keyword = hits.score[rows], alignment.gain[rows], hits.keyword[rows]
    steps = last_of_ties(score)
    depth = np.searchsorted(steps, DEPTH * np.count_nonzero(gain > 0)) + 1
    reachable = slice(steps[:depth][-1] + 1)
    generator = np.random.default_rng(0)
    best_cuts = []
    for _ in range(_REPLICATES):
        # Rubin's Bayesian bootstrap: no weight is 0, so the curve has no flat stretch to break ties on.
        weight = generator.exponential(size=len(hits.kwids))[keyword[reachable]]
        best_cuts.append(np.argmax(np.append(0, np.cumsum(gain[reachable] * weight)[steps[:depth]])))
    accepted = int(np.median(best_cuts))
    levels = score[steps]
    if accepted == 0:
        return float(np.nextafter(levels[0], np.inf))
    if accepted == len(levels):
        return float(levels[-1])
    lowest_yes, highest_no = levels[accepted - 1], levels[accepted]
    return float(max((lowest_yes + highest_no) / 2, np.nextafter(highest_no, np.inf)))


def top_rows(score: Floats, count: int) -> Ints:
    """The rows of the `count` highest scores, from the highest down."""
    rows = np.argpartition(-score, count)[:count] if count < len(score) else np.arange(len(score))
    return rows[np.argsort(-score[rows])]


def smoothed_peak(
    score: Floats, gain: Floats, true_hits: int, depth: int | None = None
) -> tuple[Ints, Floats]:
    """The rows accepted at the best stretch of thresholds, and the gain of each, averaged over the stretch.

    The gains add up to a smoothed MTWV times the number of keywords. Only the top `depth` rows are tried.
    """
    rows = top_rows(score, depth or DEPTH * true_hits)
    width = max(1, min(round(SMOOTHING * true_hits), len(rows)))
    area_under_curve = np.cumsum(np.cumsum(np.append([0, 0], gain[rows])))
    first_cut = int(np.argmax(area_under_curve[width:] - area_under_curve[:-width]))
    rows = rows[: first_cut + width - 1]
    share_accepting = np.minimum((first_cut + width - 1 - np.arange(len(rows))) / width, 1)
    return rows, gain[rows] * share_accepting


def smoothed_keyword_twv(alignment: Alignment, score: Floats | None = None) -> Floats:
    """The TWV of each keyword that occurs, at the best stretch of global thresholds on `score`."""
    counted = np.flatnonzero(alignment.gain)
    score = alignment.hits.score if score is None else score
    rows, gains = smoothed_peak(score[counted], alignment.gain[counted], int(alignment.is_true.sum()))
    twv = np.bincount(alignment.hits.keyword[counted[rows]], gains, len(alignment.hits.kwids))
    return twv[alignment.reference.targets > 0].astype(np.float64)
