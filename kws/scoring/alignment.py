"""The optimal one-to-one matching of hits with true occurrences."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from kws.errors import InputError
from kws.formats.ecf import Ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.ragged import pairs_in_ranges
from kws.scoring.reference import Reference, inside_excerpts, on_one_axis
from kws.units import Bools, Floats, Ints, Seconds

MIDPOINT_TOLERANCE: Seconds = 0.5
UNMATCHED = -1

_SCORE_WEIGHT = 1e-6
_OVERLAP_WEIGHT = 1e-8

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Alignment:
    """The hits inside the ECF, numbered as the reference is, and the occurrence that each one found."""

    reference: Reference
    hits: Hits
    occurrence: Ints

    @cached_property
    def is_true(self) -> Bools:
        return self.occurrence != UNMATCHED

    @cached_property
    def gain(self) -> Floats:
        """What saying YES to each hit adds to its keyword's TWV."""
        value, cost = self.reference.hit_value, self.reference.false_alarm_cost
        return np.where(self.is_true, value[self.hits.keyword], -cost[self.hits.keyword])

    @cached_property
    def keyword_twv(self) -> Floats:
        """Each keyword's TWV under the hits' decisions; 0 for those that never occur."""
        return self.hits.sum_by_keyword(self.gain * self.hits.decision)

    def unhyped(self) -> Hits:
        """The occurrences that no hit found, whatever its decision."""
        found = np.zeros(len(self.reference.occurrences), bool)
        found[self.occurrence[self.is_true]] = True
        return self.reference.occurrences.select(~found)


def align(hits: Hits, reference: Reference) -> Alignment:
    """Match as KWSEval does. Decisions play no part. Tables from `scorable` keep their rows and order."""
    hits = scorable(hits, reference.ecf, reference.kwlist)
    hit, truth = _possible_pairs(hits, reference.occurrences)
    preference = _preference(hits, reference.occurrences, hit, truth)
    occurrence = np.full(len(hits), UNMATCHED)
    chosen = _best_matching(hit, truth, preference)
    occurrence[hit[chosen]] = truth[chosen]
    return Alignment(reference, hits, occurrence)


def label_rows(hits: Hits, reference: Reference) -> tuple[Ints, Bools]:
    """The rows that lie inside the ECF, and whether each is true: examples for a calibration."""
    # Ranks match as the scores would, and tell where each row came from.
    by_rank = np.argsort(hits.score, kind="stable")
    alignment = align(hits.with_scores(np.argsort(by_rank)), reference)
    return by_rank[alignment.hits.score.astype(np.int64)], alignment.is_true


def scorable(hits: Hits, ecf: Ecf, kwlist: Kwlist) -> Hits:
    """The hits that lie inside the ECF, under the kwlist's and the ECF's numbering."""
    _check_keywords(hits, kwlist)
    hits = hits.renumbered(kwlist.kwids, ecf.recordings)
    return hits.select(inside_excerpts(ecf, hits.recording, hits.start, hits.end))


def check_belongs(hits: Hits, ecf: Ecf, kwlist: Kwlist, path: Path) -> None:
    """Stop at a user's list that was made for other keywords or audio, and warn where part of it was."""
    _check_keywords(hits, kwlist, path)
    known = set(ecf.recordings)
    strangers = [
        f"{file} channel {channel}" for file, channel in hits.recordings if (file, channel) not in known
    ]
    if strangers and len(strangers) == len(hits.recordings):
        file, channel = ecf.recordings[0]
        raise InputError(
            f"no hit is in a recording of the ECF: this has {_some(strangers)}, but the ECF has such as "
            f"'{file} channel {channel}'; give this list's ECF, and name files without folder or extension",
            path,
        )
    if strangers:
        logger.warning("%s: hits in recordings that the ECF lacks are left out: %s", path, _some(strangers))
    listed = set(hits.kwids)
    if absent := [kwid for kwid in kwlist.kwids if kwid not in listed]:
        logger.info("%s: keywords without a list have no hits: %s", path, _some(absent))


def _check_keywords(hits: Hits, kwlist: Kwlist, path: Path | None = None) -> None:
    known = set(kwlist.kwids)
    if unknown := [kwid for kwid in hits.kwids if kwid not in known]:
        raise InputError(f"the kwlist lacks kwid {_some(unknown)}; give the kwlist that was searched", path)


def _some(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")


def list_of(hits: Hits) -> Ints:
    """One number for each pair of keyword and recording."""
    return hits.keyword.astype(np.int64) * len(hits.recordings) + hits.recording


def _possible_pairs(hits: Hits, occurrences: Hits) -> tuple[Ints, Ints]:
    midpoint = on_one_axis(list_of(hits), hits.start + hits.duration / 2)
    order = np.argsort(midpoint)
    earliest = on_one_axis(list_of(occurrences), occurrences.start - MIDPOINT_TOLERANCE)
    latest = on_one_axis(list_of(occurrences), occurrences.end + MIDPOINT_TOLERANCE)
    midpoint = midpoint[order]
    truth, position = pairs_in_ranges(
        np.searchsorted(midpoint, earliest, "left"), np.searchsorted(midpoint, latest, "right")
    )
    return order[position], truth


def _preference(hits: Hits, occurrences: Hits, hit: Ints, truth: Ints) -> Floats:
    """A pair's weight above 1: the score decides between rivals, and then the overlap."""
    lowest, highest = np.full(len(hits.kwids), np.inf), np.full(len(hits.kwids), -np.inf)
    np.minimum.at(lowest, hits.keyword, hits.score)
    np.maximum.at(highest, hits.keyword, hits.score)
    paired, true = hits.select(hit), occurrences.select(truth)
    spread = (highest - lowest)[paired.keyword]
    scaled = (paired.score - lowest[paired.keyword]) / np.where(spread > 0, spread, 1)
    overlap = np.minimum(paired.end, true.end) - np.maximum(paired.start, true.start)
    return _SCORE_WEIGHT * scaled + _OVERLAP_WEIGHT * overlap / np.maximum(true.duration, 1e-5)


def _best_matching(hit: Ints, truth: Ints, preference: Floats) -> Ints:
    """The chosen pairs. They come sorted by occurrence."""
    if not len(hit):
        return hit
    # Occurrences that share a hit, and those between them, form a cluster that is solved on its own.
    last_truth_of_hit = np.zeros(hit.max() + 1, np.int64)
    np.maximum.at(last_truth_of_hit, hit, truth)
    reach = np.maximum.accumulate(last_truth_of_hit[hit])
    starts_cluster = np.append(True, truth[1:] > reach[:-1])
    first = np.flatnonzero(starts_cluster)
    stop = np.append(first[1:], len(hit))
    is_contested = truth[first] != truth[stop - 1]
    favourite = np.lexsort((-preference, np.cumsum(starts_cluster)))[first]
    chosen = [favourite[~is_contested]]
    for begin, end in zip(first[is_contested], stop[is_contested], strict=True):
        chosen.append(begin + _assign(hit[begin:end], truth[begin:end], preference[begin:end]))
    return np.concatenate(chosen)


def _assign(hit: Ints, truth: Ints, preference: Floats) -> Ints:
    from scipy.optimize import linear_sum_assignment

    row, column = np.unique(hit, return_inverse=True)[1], truth - truth[0]
    weight = np.zeros((row.max() + 1, column.max() + 1))
    pair = np.full(weight.shape, UNMATCHED)
    weight[row, column] = 1 + preference
    pair[row, column] = np.arange(len(hit))
    chosen = pair[linear_sum_assignment(weight, maximize=True)]
    return chosen[chosen != UNMATCHED]
