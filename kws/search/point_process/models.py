"""A word's or phrase's point process model: from the dictionary, and then by MAP from its examples."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from kws.lang.phones import ALONE, BEGIN, END
from kws.search.point_process.events import EventUnits
from kws.search.point_process.options import WordModelOptions
from kws.search.point_process.statistics import EventStatistics, Examples, Gamma, Phones
from kws.units import Floats, Seconds

# Stand for the unknown phones before and after a keyword.
ANY_LAST, ANY_FIRST = -1, -2


class WordModel(NamedTuple):
    rates: Floats  # (units, divisions): the lambda of equation 2, in events for each unit of normalised time
    duration: Gamma


class Timing(NamedTuple):
    """A Gaussian in normalised time for each state of a word, and the events of each unit that it gives."""

    means: Floats
    deviations: Floats
    weights: Floats  # (states, units)
    duration: Seconds


class ModelBuilder:
    def __init__(self, units: EventUnits, statistics: EventStatistics, options: WordModelOptions):
        self.units, self.statistics, self.options = units, statistics, options
        positions = [phone.position for phone in units.hmm.phones.phones]
        self._neighbours = {
            unknown: [number for number, position in enumerate(positions) if position in (edge, ALONE)]
            for unknown, edge in ((ANY_LAST, END), (ANY_FIRST, BEGIN))
        }
        self._states: dict[tuple[int, ...], tuple[Floats, Floats]] = {}

    def model(self, words: Sequence[Phones]) -> WordModel:
        """The words' timings laid end to end, with the mean pause between them."""
        statistics, phone_count = self.statistics, sum(map(len, words))
        lefts, rights = [ANY_LAST, *(word[-1] for word in words)], [*(word[0] for word in words), ANY_FIRST]
        timings = [self.timing(word, lefts[place], rights[place + 1]) for place, word in enumerate(words)]
        pause, pause_variance = statistics.pause
        starts = np.cumsum([0, *(timing.duration + pause for timing in timings)])
        mean = starts[-1] - pause
        variance = statistics.duration_variance @ (mean, mean**2) + (len(words) - 1) * pause_variance

        placed = list(zip(starts, timings, strict=False))
        means = np.concatenate([start + timing.means * timing.duration for start, timing in placed]) / mean
        # A state is less sure of its place in a phrase than in its word.
        widening = [np.sqrt(len(word) / phone_count) for word in words]
        deviations = np.concatenate(
            [timing.deviations * by for timing, by in zip(timings, widening, strict=True)]
        )
        divisions = self.options.divisions_per_phone * phone_count
        masses = np.diff(ndtr((np.linspace(0, 1, divisions + 1) - means[:, None]) / deviations[:, None]))
        masses *= divisions / masses.sum(axis=1, keepdims=True)
        rates = np.concatenate([timing.weights for timing in timings]).T @ masses
        floor = self.options.floor * mean * statistics.background
        return WordModel(rates + floor[:, None], Gamma(float(mean), float(variance)))

    def sizes(self, words: Sequence[Phones]) -> tuple[int, int]:
        """A keyword's phones, and the training examples of its rarest word."""
        examples = self.statistics.examples
        counts = (len(examples[word].durations) if word in examples else 0 for word in words)
        return sum(map(len, words)), min(counts)

    def timing(self, phones: Phones, left: int = ANY_LAST, right: int = ANY_FIRST) -> Timing:
        """The dictionary model (section 3.2), updated by the word's examples if it has any."""
        padded = (left, *phones, right)
        states = (self._states_of(padded[place : place + 3]) for place in range(len(phones)))
        weights, durations = map(np.concatenate, zip(*states, strict=True))
        means = (durations.cumsum() - durations / 2) / durations.sum()
        deviations = np.full(len(means), self.options.spread / np.sqrt(len(phones)))
        prior = Timing(means, deviations, weights, durations.sum())
        examples, strength = self.statistics.examples.get(phones), self.options.prior_examples
        if examples is None or strength is None:
            return prior
        outliers = self.options.floor * prior.duration * self.statistics.background
        return map_update(prior, examples, strength, outliers)

    def _states_of(self, context: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Each state's events and duration. Every phone that can stand for an unknown one is as likely."""
        if context not in self._states:
            contexts = np.array(list(product(*(self._neighbours.get(phone, [phone]) for phone in context))))
            spoken = self.units.of_contexts(contexts).T
            shares = np.array([np.bincount(row, minlength=self.units.count) / len(row) for row in spoken])
            used = np.flatnonzero(shares.any(axis=0))
            tables = self.statistics.confusions, self.statistics.unit_durations
            self._states[context] = (shares[:, used] @ tables[0][used], shares[:, used] @ tables[1][used])
        return self._states[context]


def map_update(prior: Timing, examples: Examples, strength: float, outliers: Floats) -> Timing:
    """One step of MAP-EM under conjugate priors that are worth `strength` examples.

    `outliers` are the events of each unit that a word has at any time, by none of its states.
    """
    distances = examples.times - prior.means[:, None]
    deviations = prior.deviations[:, None]
    densities = np.exp(-0.5 * (distances / deviations) ** 2) / (np.sqrt(2 * np.pi) * deviations)
    shares = prior.weights[:, examples.units] * densities
    shares *= examples.weights / (shares.sum(axis=0) + outliers[examples.units])

    counts = np.array([np.bincount(examples.units, row, len(outliers)) for row in shares])
    events = strength + shares.sum(axis=1)
    shifts = (shares * distances).sum(axis=1) / events
    variances = (strength * prior.deviations**2 + (shares * distances**2).sum(axis=1)) / events - shifts**2
    instances = strength + len(examples.durations)
    return Timing(
        prior.means + shifts,
        np.sqrt(variances),
        (strength * prior.weights + counts) / instances,
        (strength * prior.duration + examples.durations.sum()) / instances,
    )
