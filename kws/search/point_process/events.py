"""Phonetic events: the peaks of posteriorgrams under matched filters."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.acoustic.posteriors import pool_posteriors, state_durations
from kws.lang.hmm import CENTRE, Hmm
from kws.lattice.alignment import Alignment
from kws.search.point_process.options import EventOptions
from kws.units import Floats, Ints, Seconds

# Filtering is done at this step whatever the model's frame shift, which places events between its frames.
FILTER_STEP: Seconds = 0.01
FILTER_REACH = 15
# Smaller posteriors, which are nearly all of them, are not filtered.
MIN_POSTERIOR = 1e-3


class Events(NamedTuple):
    """The events of one utterance."""

    steps: Ints
    units: Ints
    weights: Floats
    length: int


class EventUnits:
    """What events are of: an HMM's senones, or its base phones. A phone is a row of `per_phone` units."""

    def __init__(self, hmm: Hmm, options: EventOptions):
        self.hmm, self._are_senones = hmm, options.units == "senone"
        self._senone_bases = hmm.base_phones
        self.bases = self._senone_bases if self._are_senones else np.unique(hmm.phones.base_ids)
        self.per_phone = hmm.states_per_phone if self._are_senones else 1
        self.count = len(self.bases)

    def of_contexts(self, contexts: Ints) -> Ints:
        if self._are_senones:
            return self.hmm.tree.senones(contexts)
        return self.hmm.phones.base_ids[contexts[:, CENTRE], None]

    def of_alignment(self, alignment: Alignment) -> tuple[Ints, Floats]:
        """The units spoken, and their durations in the alignment's frames."""
        durations = state_durations(alignment, self.hmm) if self._are_senones else alignment.durations.sum(1)
        return self.of_contexts(alignment.contexts).ravel(), durations.ravel().astype(np.float64)

    def posteriors(self, of_senones: Floats) -> Floats:
        return of_senones if self._are_senones else pool_posteriors(of_senones, self._senone_bases)


def matched_filters(units: EventUnits, alignments: Iterable[Alignment], frame_shift: Seconds) -> Floats:
    """(units, taps): the mean of a unit's ideal posterior about the centre of its instances, summing to one.

    A unit that was never spoken gets the mean filter.
    """
    spoken, frames = map(np.concatenate, zip(*map(units.of_alignment, alignments), strict=True))
    halves = frames * frame_shift / FILTER_STEP / 2
    lags = np.abs(np.arange(-FILTER_REACH, FILTER_REACH + 1))
    filters = np.column_stack(
        [np.bincount(spoken, np.clip(halves - lag + 0.5, 0, 1), units.count) for lag in lags]
    )
    filters += filters.sum(axis=0) / len(spoken)
    return (filters / filters.sum(axis=1, keepdims=True)).astype(np.float32)


def find_events(posteriors: Floats, frame_shift: Seconds, filters: Floats, options: EventOptions) -> Events:
    """The local maxima of each unit's filtered posterior that pass the threshold (section 3.1)."""
    duration = len(posteriors) * frame_shift
    centres = (np.arange(round(duration / FILTER_STEP)) + 0.5) * FILTER_STEP
    frame_at = np.minimum(centres / frame_shift, len(posteriors) - 1).astype(np.int64)
    heard = np.flatnonzero(posteriors.max(axis=0, initial=0) > options.threshold)
    filtered = _filter(np.ascontiguousarray(posteriors.T[heard]), frame_at, filters[heard])
    inner = filtered[:, FILTER_REACH:-FILTER_REACH]
    rows, times = np.nonzero(inner > options.threshold)
    heights = inner[rows, times]
    before, after = (filtered[rows, times + FILTER_REACH + side] for side in (-1, 1))
    peaks = np.flatnonzero((heights > before) & (heights >= after))
    peaks = peaks[np.argsort(times[peaks], kind="stable")]
    steps = (centres[times[peaks]] / options.time_step).astype(np.int32)
    weights = (2 * heights[peaks]) ** options.height_power
    return Events(
        steps, heard[rows[peaks]].astype(np.int32), weights, int(np.ceil(duration / options.time_step))
    )


@njit(cache=True)
def _filter(trajectories: Floats, frame_at: Ints, filters: Floats) -> Floats:
    """The full convolution of each row, resampled by `frame_at`, with its filter."""
    filtered = np.zeros((len(trajectories), len(frame_at) + filters.shape[1] - 1), np.float32)
    for unit in range(len(trajectories)):
        for time in range(len(frame_at)):
            posterior = trajectories[unit, frame_at[time]]
            if posterior > MIN_POSTERIOR:
                for tap in range(filters.shape[1]):
                    filtered[unit, time + tap] += posterior * filters[unit, tap]
    return filtered
