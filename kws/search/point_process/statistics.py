"""What is learnt from the events of aligned training speech."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from kws.errors import InputError
from kws.formats.store import StoreFormat
from kws.lang.hmm import CENTRE
from kws.lang.phones import NON_SPEECH
from kws.lattice.alignment import Alignment
from kws.search.index import MAX_GAP
from kws.search.point_process.events import Events, EventUnits
from kws.search.point_process.index import EventIndex
from kws.units import Floats, Ints, Seconds

STATISTICS_FORMAT = StoreFormat("point process statistics", 1)

# A unit's confusions and duration are drawn towards its base phone's, as if by this many instances.
SMOOTHING_INSTANCES = 5.0
MAX_EXAMPLES = 100
# No duration's deviation is taken to be a smaller share of its mean.
MIN_VARIATION = 0.05
# A word that is aligned to more than this times its expected duration has swallowed a silence.
LONGEST_STRETCH = 2.0

Phones: TypeAlias = tuple[int, ...]


class Gamma(NamedTuple):
    """A distribution of durations in seconds."""

    mean: float
    variance: float

    @property
    def shape(self) -> float:
        return self.mean**2 / self.variance

    @property
    def scale(self) -> float:
        return self.variance / self.mean

    def log_density(self, durations: Floats) -> Floats:
        scaled = durations / self.scale
        return self.shape * np.log(scaled) - scaled - np.log(durations) - math.lgamma(self.shape)


class Examples(NamedTuple):
    """The training instances of one pronunciation, with all their events."""

    durations: Floats
    times: Floats  # from 0 at the start of the word to 1 at its end
    units: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class EventStatistics:
    background: Floats  # events of each unit a second: the mu of equation 3
    silence: Floats  # the same outside words, for equation 6
    confusions: Floats  # (units spoken, units heard): the events that one instance gives
    unit_durations: Floats
    duration_variance: Floats  # a word's is this times (mean, mean squared)
    pause: Floats  # the mean and variance of the time between two words of a phrase
    gap: Floats  # and of a stretch without words
    examples: Mapping[Phones, Examples]

    def save(self, folder: Path) -> None:
        arrays = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "examples"}
        for name, parts in zip(Examples._fields, zip(*self.examples.values(), strict=True), strict=True):
            arrays |= {name: np.concatenate(parts), f"{name}_ends": np.cumsum([len(part) for part in parts])}
        STATISTICS_FORMAT.write(folder, arrays, pronunciations=list(self.examples))

    @classmethod
    def load(cls, folder: Path) -> "EventStatistics":
        arrays, header = STATISTICS_FORMAT.read(folder)
        columns = [np.split(arrays.pop(name), arrays.pop(f"{name}_ends")[:-1]) for name in Examples._fields]
        rows = zip(header["pronunciations"], *columns, strict=True)
        return cls(**arrays, examples={tuple(phones): Examples(*parts) for phones, *parts in rows})


def estimate_statistics(
    index: EventIndex, alignments: Mapping[str, Alignment], frame_shift: Seconds, units: EventUnits
) -> EventStatistics:
    """The statistics of aligned training events. `frame_shift` is that of the alignments."""
    confusions, instances = np.zeros((units.count, units.count)), np.zeros(units.count)
    seconds, in_silence = np.zeros(units.count), np.zeros(units.count)
    examples: dict[Phones, list[Examples]] = defaultdict(list)
    words, pauses, gaps = [], [0.0], []
    for number, utterance in enumerate(index.utterances):
        alignment, events = alignments[utterance], index.events(number)
        spoken, frames = units.of_alignment(alignment)
        times, edges = (events.steps + 0.5) * index.frame_shift, np.append(0, frames.cumsum()) * frame_shift
        np.add.at(confusions, (_causes(events, times, spoken, edges, units), events.units), events.weights)
        np.add.at(instances, spoken, 1)
        np.add.at(seconds, spoken, frames * frame_shift)
        is_outside, bounds = np.ones(len(times), bool), [0.0]
        for phones, rows in _words(alignment, units.per_phone):
            start, end = edges[rows.start], edges[rows.stop]
            inside = slice(*np.searchsorted(times, (start, end)))
            is_outside[inside] = False
            bounds += [start, end]
            words.append((spoken[rows], end - start))
            if len(examples[phones]) < MAX_EXAMPLES:
                relative = (times[inside] - start) / (end - start)
                heard = relative, events.units[inside], events.weights[inside]
                examples[phones].append(Examples(np.array([end - start]), *heard))
        np.add.at(in_silence, events.units[is_outside], events.weights[is_outside])
        between = np.diff([*bounds, edges[-1]])[::2]
        pauses += [pause for pause in between[1:-1] if pause <= MAX_GAP]
        gaps += [gap for gap in between if gap > 0]
    if not words or not len(index.steps):
        raise InputError("the training speech gives no words with phonetic events; lower events.threshold")

    unit_durations = _smoothed_means(seconds[:, None], instances, units.bases)[:, 0]
    gaps += [MAX_GAP / 2, MAX_GAP]  # so that speech without silences has a model of them too
    return EventStatistics(
        background=(confusions.sum(axis=0) + 1) / seconds.sum(),
        silence=in_silence / sum(gaps),
        confusions=_smoothed_means(confusions, instances, units.bases),
        unit_durations=unit_durations,
        duration_variance=_fit_variance([(unit_durations[said].sum(), actual) for said, actual in words]),
        pause=np.array([np.mean(pauses), np.var(pauses)]),
        gap=np.array([np.mean(gaps), np.var(gaps)]),
        examples={
            phones: Examples(*map(np.concatenate, zip(*rows, strict=True)))
            for phones, rows in examples.items()
        },
    )


def _words(alignment: Alignment, per_phone: int) -> list[tuple[Phones, slice]]:
    """Each spoken word's phones, and its place among the alignment's units."""
    phones, tokens = alignment.contexts[:, CENTRE].tolist(), alignment.tokens
    edges = [0, *(np.flatnonzero(np.diff(tokens)) + 1).tolist(), len(tokens)]
    return [
        (tuple(phones[first:stop]), slice(first * per_phone, stop * per_phone))
        for first, stop in pairwise(edges)
        if phones[first] >= len(NON_SPEECH)
    ]


def _causes(events: Events, times: Floats, spoken: Ints, edges: Floats, units: EventUnits) -> Ints:
    """The spoken unit behind each event: the event's unit if that is within a phone, or else the one there.

    An event that comes a little early or late is a matter for the timing model, and no confusion.
    """
    heard, places = events.units, np.searchsorted(edges, times) - 1
    nearby = spoken.take(places[:, None] + np.arange(-units.per_phone, units.per_phone + 1), mode="clip")
    return np.where((nearby == heard[:, None]).any(axis=1), heard, spoken.take(places, mode="clip"))


def _smoothed_means(sums: Floats, instances: Floats, bases: Ints) -> Floats:
    of_base = (bases == np.arange(bases.max() + 1)[:, None]).astype(np.float64)
    overall = sums.sum(axis=0) / instances.sum()
    base_means = (of_base @ sums + overall) / (of_base @ instances + 1)[:, None]
    return (sums + SMOOTHING_INSTANCES * base_means[bases]) / (instances + SMOOTHING_INSTANCES)[:, None]


def _fit_variance(predicted_and_actual: list[tuple[Seconds, Seconds]]) -> Floats:
    """The weights of a word's mean duration, and of its square, in the duration's variance.

    The first is for phones that vary independently, and the second for the tempo, which moves them together.
    """
    from scipy.optimize import nnls

    predicted, actual = np.array(predicted_and_actual).T
    errors = np.minimum(actual / predicted, LONGEST_STRETCH) - 1
    terms = np.column_stack([1 / predicted, np.ones(len(predicted))])
    return np.maximum(nnls(terms, errors**2)[0], (0, MIN_VARIATION**2))
