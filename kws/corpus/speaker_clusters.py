"""Telling the speakers of a recording apart, with nothing but the recording to learn from.

The speech is cut into phrases of a second or two, and each is described by its mean cepstrum, its pitch and
the noise behind it. Normalisation and adaptation undo much the same things, so it costs little when two
people are alike enough to be taken for one.
"""

from typing import NamedTuple

import numpy as np

from kws.corpus.voice_activity import STEP, VoiceActivityOptions, smooth
from kws.corpus.voices import Voices
from kws.units import Bools, Floats, Ints, Seconds

PHRASING = VoiceActivityOptions(min_pause=0.15, max_segment=2, padding=0.3)
NOISE_CEPSTRA = 8
# One frame in so many of a phrase and its padding counts as noise.
NOISE_SHARE = 6
# Phrases' worth of pull towards a diagonal covariance.
DIAGONAL_PRIOR = 40
LEAST_PHRASES = 4
# A phrase tells no more than this much voicing would, as all its frames share a loudness and a tone.
PHRASE_WORTH: Seconds = 1.0
# How far one voice drifts, as a share of the variance of a second's mean. It keeps a long talk together.
DRIFT = 0.3
# Squared distances for each dimension, in variances. The first leaves clusters small and pure.
FIRST_THRESHOLD, THRESHOLD = 1.5, 3.1
# A voice that has not been heard for so long must be much more alike to count as the same.
ABSENCE: Seconds = 20.0
ABSENCE_FACTOR = 2.0
# In nats: the cost of a change of speaker, and what it costs more where there is no pause.
CHANGE_COST, NO_PAUSE_COST = 5.0, 20.0
CLEAR_PAUSE: Seconds = 0.4
ABSENCE_COST = 12.0
ROUNDS = 3
# Less voicing gives a worse mean than another speaker's.
LEAST_VOICING: Seconds = 1.2


class Phrases(NamedTuple):
    """In order of time. Times are those of the first and last voicing."""

    starts: Floats
    ends: Floats
    voicing: Floats
    vectors: Floats
    """Scaled so that, for one speaker, each dimension's variance is 1 / weight."""

    @property
    def weights(self) -> Floats:
        return 1 / (1 / self.voicing + 1 / PHRASE_WORTH)


def cluster_speakers(voices: Voices, voiced: Bools) -> Ints:
    """A speaker's number for each frame. A change lies in the middle of the pause between two phrases."""
    if (phrases := _phrases(voices, voiced)) is None:
        return np.zeros(len(voiced), int)
    gaps = np.maximum(phrases.starts - phrases.ends[:, None], 0)
    gaps += gaps.T
    labels = _merge(phrases, gaps, np.arange(len(gaps)), FIRST_THRESHOLD)
    for _ in range(ROUNDS):
        labels = _merge(phrases, gaps, _resegment(phrases, gaps, labels), THRESHOLD)
    labels = _without_scraps(phrases, gaps, labels)
    changes = (phrases.ends[:-1] + phrases.starts[1:]) / 2
    return labels[np.searchsorted(changes, (np.arange(len(voiced)) + 0.5) * STEP)]


def _phrases(voices: Voices, voiced: Bools) -> Phrases | None:
    """None if there is too little speech to tell how one voice varies."""
    rows, contrasts = [], []
    for span in smooth(voiced, voices.level, len(voiced) * STEP, PHRASING):
        first, last = (round(time / STEP) for time in span)
        frames = first + np.flatnonzero(voiced[first:last])
        voicing, middle = len(frames) * STEP, frames[len(frames) // 2]
        vector = _describe(voices, voiced, slice(first, last))
        rows.append((frames[0] * STEP, (frames[-1] + 1) * STEP, voicing, vector))
        if voicing >= 0.2:
            # A phrase has one speaker, even in a quick conversation, so its halves show how a voice varies.
            early, late = (
                _describe(voices, voiced, half) for half in (slice(first, middle), slice(middle, last))
            )
            contrasts.append((early - late) * np.sqrt(voicing / 4))
    if len(contrasts) < LEAST_PHRASES:
        return None
    scatter = np.transpose(contrasts) @ contrasts
    prior = DIAGONAL_PRIOR * np.diag(scatter.diagonal() / len(contrasts) + 1e-4)
    root = np.linalg.cholesky((scatter + prior) / (len(contrasts) + DIAGONAL_PRIOR))
    starts, ends, voicings, vectors = map(np.array, zip(*rows, strict=True))
    return Phrases(starts, ends, voicings, np.linalg.solve(root, vectors.T).T)


def _describe(voices: Voices, voiced: Bools, span: slice) -> Floats:
    cepstra, is_voiced = voices.cepstra[span], voiced[span]
    quietest = np.argsort(cepstra[:, 0])[: max(len(cepstra) // NOISE_SHARE, 2)]
    pitch = np.log(np.median(voices.pitch[span][is_voiced]))
    return np.hstack([cepstra[is_voiced].mean(axis=0), pitch, cepstra[quietest, :NOISE_CEPSTRA].mean(axis=0)])


class _Clusters:
    """Each cluster's weight and mean, and the shortest time between any two."""

    def __init__(self, phrases: Phrases, gaps: Floats, labels: Ints):
        self.labels = np.unique(labels, return_inverse=True)[1]
        self.weights = np.bincount(self.labels, phrases.weights)
        sums = self.reduced(np.add, phrases.vectors * phrases.weights[:, None])
        self.means = sums / self.weights[:, None]
        self.gaps = self.reduced(np.minimum, self.reduced(np.minimum, gaps).T)
        self.is_gone = np.zeros(len(self.weights), bool)

    def reduced(self, operation: np.ufunc, by_phrase: Floats) -> Floats:
        order = np.argsort(self.labels, kind="stable")
        return operation.reduceat(by_phrase[order], np.flatnonzero(np.diff(self.labels[order], prepend=-1)))

    def distances(self, one: int) -> Floats:
        """Ward's criterion, which the drift keeps from growing without end as clusters do."""
        variances = 1 / self.weights + 1 / self.weights[one] + DRIFT
        distances = np.square(self.means - self.means[one]).mean(axis=1) / variances
        distances *= 1 + (ABSENCE_FACTOR - 1) * np.minimum(self.gaps[one] / ABSENCE, 1)
        distances[self.is_gone] = distances[one] = np.inf
        return distances

    def join(self, kept: int, gone: int) -> None:
        pair = [kept, gone]
        self.means[kept] = np.average(self.means[pair], axis=0, weights=self.weights[pair])
        self.weights[kept] += self.weights[gone]
        self.gaps[kept] = self.gaps[:, kept] = self.gaps[pair].min(axis=0)
        self.labels[self.labels == gone] = kept
        self.is_gone[gone] = True


def _merge(phrases: Phrases, gaps: Floats, labels: Ints, threshold: float) -> Ints:
    """Join the nearest two clusters until none are within the threshold."""
    clusters = _Clusters(phrases, gaps, labels)
    distances = np.array([clusters.distances(each) for each in range(len(clusters.weights))])
    nearest = distances.argmin(axis=1)
    while True:
        kept = int(distances[np.arange(len(nearest)), nearest].argmin())
        gone = int(nearest[kept])
        if distances[kept, gone] > threshold:
            return clusters.labels
        clusters.join(kept, gone)
        distances[kept] = distances[:, kept] = clusters.distances(kept)
        distances[gone] = distances[:, gone] = np.inf
        is_stale = np.isin(nearest, (kept, gone)) & ~clusters.is_gone
        nearest[is_stale] = distances[is_stale].argmin(axis=1)


def _resegment(phrases: Phrases, gaps: Floats, labels: Ints) -> Ints:
    """The likeliest sequence of clusters. A phrase is judged against its own cluster less itself."""
    clusters, weights = _Clusters(phrases, gaps, labels), phrases.weights[:, None]
    is_own = clusters.labels[:, None] == np.arange(len(clusters.weights))
    others = np.maximum(clusters.weights - is_own * weights, 1e-6)
    squares = np.column_stack([np.square(phrases.vectors - mean).sum(axis=1) for mean in clusters.means])
    variances, size = 1 / weights + 1 / others, phrases.vectors.shape[1]
    costs = (squares * (clusters.weights / others) ** 2 / variances + size * np.log(variances * weights)) / 2
    absences = clusters.reduced(np.minimum, gaps + np.diag(np.full(len(gaps), np.inf))).T
    costs += ABSENCE_COST * np.minimum(absences / ABSENCE, 1)
    costs[others <= 1e-6] = size * THRESHOLD / 2
    pauses = phrases.starts[1:] - phrases.ends[:-1]
    return _cheapest_path(costs, CHANGE_COST + NO_PAUSE_COST * np.maximum(1 - pauses / CLEAR_PAUSE, 0))


def _cheapest_path(costs: Floats, change_costs: Floats) -> Ints:
    """Viterbi over a column for each row, where leaving any column after a row has the same cost."""
    totals, came_from = costs[0], []
    for row, change in zip(costs[1:], change_costs, strict=True):
        by_change = totals.min() + change
        came_from.append(np.where(totals <= by_change, np.arange(len(row)), totals.argmin()))
        totals = np.minimum(totals, by_change) + row
    path = [totals.argmin()]
    for sources in reversed(came_from):
        path.append(sources[path[-1]])
    return np.array(path[::-1])


def _without_scraps(phrases: Phrases, gaps: Floats, labels: Ints) -> Ints:
    """Give each cluster that is too short to adapt on to its nearest."""
    clusters = _Clusters(phrases, gaps, labels)
    while True:
        voicing = np.bincount(clusters.labels, phrases.voicing, len(clusters.weights))
        shortest = int(np.where(clusters.is_gone, np.inf, voicing).argmin())
        if voicing[shortest] >= LEAST_VOICING or (clusters.labels == shortest).all():
            return clusters.labels
        clusters.join(int(clusters.distances(shortest).argmin()), shortest)
