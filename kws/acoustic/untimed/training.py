"""A small model of phones that learns from the long recordings themselves, by Baum-Welch from a flat start.

Each phone has two states with a mean each, and all share one covariance, so minutes of speech suffice.
Between any two words there may be a gap, which takes silence and, at a cost, speech that was not transcribed.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import scipy

from kws.acoustic.untimed.frames import DIMENSION, Frames
from kws.lattice.band import Chain, posteriors_in_band
from kws.progress import track
from kws.units import Floats, Ints

Word = tuple[str, ...]
"""Its phones. One that the model lacks, such as "", fits any speech. A noise or a pause has none."""

STATES = 2
SILENCES = 3
MOST_PHONES = 100
# The likelihoods' columns: a gap, any speech, and then the phones' states.
GAP, ANY_SPEECH, FIRST_STATE = 0, 1, 2
GAP_PROBABILITY, GAP_STAY = 0.15, 0.95
# In nats for each frame. A lower cost lets an early model put whole sentences into gaps.
UNTRANSCRIBED_COST = 6.0
# The probability of passing over a state. A letter may be half of a sound, or none.
HURRY = 0.15
PRIOR_FRAMES = 10.0
# Neighbouring frames are not independent, and early models must not be trusted.
FIRST_SCALE, LAST_SCALE = 0.3, 0.5
ITERATIONS = 16
ADAPTING_ITERATIONS = 3
# The band around the last path, in states. The wide one grows with the passage, up to the third.
NARROW, WIDE, WIDEST = 300, 2000, 16000
WIDE_ITERATIONS = (10, 14)
SYLLABLE_FRAMES = 11


@dataclass
class Passage:
    """A stretch of speech and its words. Aligning it sets `states` and `fit`."""

    frames: Frames
    words: Sequence[Word]
    states: Ints = field(init=False)
    """Each frame's likeliest place in the chain."""
    fit: Floats = field(init=False)
    """For each frame, the log-likelihood of its state over that of any speech; 0 in a gap."""

    def rising_states(self) -> Ints:
        """As a path. The likeliest state may leap back and forth where nothing fits."""
        rising, falling = np.maximum.accumulate(self.states), np.minimum.accumulate(self.states[::-1])[::-1]
        return (rising + falling) // 2


class PhoneModel:
    def __init__(self, passages: Sequence[Passage]):
        """A flat start, in which only silence, vowels and consonants differ."""
        words = [word for passage in passages for word in passage.words]
        counts = Counter(phone for word in words for phone in word if phone)
        self.phones = {phone: place for place, (phone, _) in enumerate(counts.most_common(MOST_PHONES))}
        statistics = _Statistics(SILENCES + 2)
        for passage in passages:
            statistics.add(
                passage.frames.features, np.eye(SILENCES + 2, dtype=np.float32)[_first_guess(passage.frames)]
            )
        means, self._precision = statistics.estimate(np.zeros(DIMENSION))
        vowels = find_vowels([[phone for phone in word if phone in self.phones] for word in words])
        classes = [
            *range(SILENCES),
            *np.repeat([SILENCES + (phone in vowels) for phone in self.phones], STATES),
        ]
        self._means = self._prior_means = means[classes]
        self._weights = np.ones(len(classes))

    def chain(self, passage: Passage) -> tuple[Chain, Ints]:
        """The passage's states, and the place among them of the gap before each word and after the last."""
        columns, gaps = [GAP], [0]
        for word in passage.words:
            for phone in word:
                first = FIRST_STATE + STATES * self.phones[phone] if phone in self.phones else None
                columns += [ANY_SPEECH] * STATES if first is None else range(first, first + STATES)
            columns += [GAP] * bool(word)
            gaps.append(len(columns) - 1)
        is_gap = np.array(columns) == GAP
        leave = np.clip((~is_gap).sum() / passage.frames.is_loud.sum() * 0.8, 0.15, 0.8)
        stay = np.where(is_gap, GAP_STAY, 1 - leave)
        skip = leave * np.where(np.roll(is_gap, -1), 1 - GAP_PROBABILITY, HURRY) * ~is_gap
        return Chain(np.array(columns), stay, 1 - stay - skip, skip), np.array(gaps)

    def train(self, passages: Sequence[Passage]) -> None:
        for iteration in track(range(ITERATIONS), "learning to align", ITERATIONS):
            scale = FIRST_SCALE + (LAST_SCALE - FIRST_SCALE) * iteration / (ITERATIONS - 1)
            self._reestimate(passages, iteration in WIDE_ITERATIONS, scale)

    def adapt(self, passages: Sequence[Passage]) -> None:
        """Move a trained model towards other speakers."""
        self._prior_means = self._means
        for iteration in range(ADAPTING_ITERATIONS):
            self._reestimate(passages, iteration == 0, LAST_SCALE)

    def align(self, passage: Passage) -> None:
        if not hasattr(passage, "states"):
            # This moves the band to where the words are.
            self._pass(passage, True, LAST_SCALE, None)
        self._pass(passage, True, LAST_SCALE, None)

    def _reestimate(self, passages: Sequence[Passage], is_wide: bool, scale: float) -> None:
        statistics = _Statistics(len(self._means))
        for passage in passages:
            self._pass(passage, is_wide, scale, statistics)
        self._means, self._precision = statistics.estimate(self._prior_means)
        self._weights = statistics.counts + 1

    def _pass(self, passage: Passage, is_wide: bool, scale: float, statistics: "_Statistics | None") -> None:
        features, chain = passage.frames.features, self.chain(passage)[0]
        size = len(chain.columns)
        width = min(max(WIDE, size // 16), WIDEST) if is_wide else NARROW
        if hasattr(passage, "states"):
            guide = passage.rising_states()
        else:
            spoken = np.cumsum(passage.frames.is_loud)
            guide = spoken * (size - 1) // spoken[-1]
        passage.states, passage.fit = np.empty(len(features), np.int32), np.empty(len(features), np.float32)

        def likelihoods(frames: slice) -> Floats:
            scores = scale * self._scores(features[frames])[0]
            return np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30))

        for frames, posteriors, states in posteriors_in_band(chain, likelihoods, guide, width):
            scores, silences = self._scores(features[frames])
            columns = chain.columns[states]
            passage.states[frames] = states
            passage.fit[frames] = (scores[np.arange(len(scores)), columns] - scores[:, ANY_SPEECH]) * (
                columns != GAP
            )
            if statistics:
                in_silence = posteriors[:, [GAP]] * silences
                statistics.add(features[frames], np.column_stack([in_silence, posteriors[:, FIRST_STATE:]]))

    def _scores(self, features: Floats) -> tuple[Floats, Floats]:
        """Log-likelihoods by column, up to a term for each frame; and each silence's share of the gap's."""
        directions = self._means @ self._precision
        scores = features @ directions.T.astype(np.float32) - (
            (directions * self._means).sum(axis=1) / 2
        ).astype(np.float32)
        scores -= scores.max(axis=1, keepdims=True)
        likelihoods, weights = np.exp(np.maximum(scores, -60)), self._weights.astype(np.float32)
        silences = likelihoods[:, :SILENCES] * (weights[:SILENCES] / weights[:SILENCES].sum())
        speech = likelihoods[:, SILENCES:] @ (weights[SILENCES:] / weights[SILENCES:].sum())
        gap = silences.sum(axis=1) + speech * np.float32(np.exp(-UNTRANSCRIBED_COST))
        return np.column_stack([np.log(gap), np.log(speech), scores[:, SILENCES:]]), silences / gap[:, None]


def find_vowels(words: Sequence[Sequence[str]]) -> set[str]:
    """Sukhotin's algorithm, for any alphabet: vowels stand beside consonants more than beside each other."""
    beside: Counter[tuple[str, str]] = Counter()
    for word in words:
        for one, other in pairwise(word):
            beside.update([(one, other), (other, one)] if one != other else [])
    balance: Counter[str] = Counter()
    for (one, _), count in beside.items():
        balance[one] += count
    vowels = set()
    while balance and (best := balance.most_common(1)[0])[1] > 0:
        vowels.add(best[0])
        del balance[best[0]]
        for phone in balance:
            balance[phone] -= 2 * beside[phone, best[0]]
    return vowels


def _first_guess(frames: Frames) -> Ints:
    """Each frame's class: a silence, by its loudness; then consonant, or vowel where it is a local peak."""
    loudness = frames.features[:, 0]
    is_peak = loudness > scipy.ndimage.median_filter(loudness, SYLLABLE_FRAMES)
    quiet = loudness[~frames.is_loud]
    edges = np.quantile(quiet, np.arange(1, SILENCES) / SILENCES) if len(quiet) else np.empty(0)
    return np.where(frames.is_loud, SILENCES + is_peak, np.searchsorted(edges, loudness))


class _Statistics:
    def __init__(self, size: int):
        self.counts, self.sums = np.zeros(size), np.zeros((size, DIMENSION))
        self.scatter = np.zeros((DIMENSION, DIMENSION))

    def add(self, features: Floats, posteriors: Floats) -> None:
        self.counts += posteriors.sum(axis=0)
        self.sums += posteriors.T @ features
        self.scatter += (features * posteriors.sum(axis=1, keepdims=True)).T @ features

    def estimate(self, prior_means: Floats) -> tuple[Floats, Floats]:
        """The means, drawn towards the prior's where frames are few, and the inverse of the covariance."""
        means = (self.sums + PRIOR_FRAMES * prior_means) / (self.counts + PRIOR_FRAMES)[:, None]
        within = self.scatter - self.sums.T @ (self.sums / (self.counts + 1e-6)[:, None])
        return means, np.linalg.inv(within / (self.counts.sum() + 1e-6) + 1e-3 * np.eye(DIMENSION))
