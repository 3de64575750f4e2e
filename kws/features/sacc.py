"""Pitch tracking by sub-band autocorrelation classification (Lee and Ellis, Interspeech 2012).

The principal components of each band's autocorrelation feed a perceptron, whose classes are quarter-tones
and "unvoiced". A Viterbi search joins its posteriors into a track.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numba import njit

from kws.features.subbands import BANDS, correlograms
from kws.formats.store import StoreFormat
from kws.units import Bools, Floats, Hertz, Ints

FORMAT = StoreFormat("sacc", 1)
LOWEST_PITCH = 60.0
CLASSES_PER_OCTAVE = 24
PITCH_CLASSES = 74
UNVOICED = PITCH_CLASSES
VOICING_CHANGE = 0.05
# In classes: the mean size of a step between voiced frames, and how far a pitch's posterior spreads.
TYPICAL_STEP = 1.5
SPREAD = 2
POSTERIOR_FLOOR = 1e-6


@dataclass(frozen=True)
class PitchClassifier:
    components: Floats
    """(band, lag, component)."""
    hidden_weights: Floats
    hidden_bias: Floats
    output_weights: Floats
    output_bias: Floats

    def save(self, folder: Path) -> None:
        FORMAT.write(folder, vars(self))

    @classmethod
    def load(cls, folder: Path) -> "PitchClassifier":
        return cls(**FORMAT.read(folder)[0])

    def forward(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The hidden layer, and the posterior of each class."""
        hidden = np.maximum(inputs @ self.hidden_weights + self.hidden_bias, 0)
        scores = hidden @ self.output_weights + self.output_bias
        odds = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30))
        return hidden, odds / odds.sum(axis=1, keepdims=True)

    def track(self, samples: Floats, rate: Hertz) -> tuple[Floats, Bools, Floats]:
        """For each frame: the pitch in Hz, whether it is voiced, and the log odds that it is."""
        posteriors = self.forward(project(samples, rate, self.components))[1] + np.float32(POSTERIOR_FLOOR)
        path = best_path(np.log(posteriors), _log_transitions())
        voiced = path != UNVOICED
        classes = np.arange(PITCH_CLASSES)
        # The mean of the posterior near the path is finer than a quarter-tone.
        weights = posteriors[:, :UNVOICED] * ((np.abs(classes - path[:, None]) <= SPREAD) | ~voiced[:, None])
        pitch = LOWEST_PITCH * 2 ** (weights @ classes / weights.sum(axis=1) / CLASSES_PER_OCTAVE)
        return pitch, voiced, np.log(posteriors[:, :UNVOICED].sum(axis=1) / posteriors[:, UNVOICED])


def project(samples: Floats, rate: Hertz, components: Floats) -> Floats:
    """The classifier's input: a row for each frame, with every band's principal components."""
    blocks = [(block @ components).transpose(1, 0, 2) for block in correlograms(samples, rate)]
    width = BANDS * components.shape[2]
    return np.concatenate(blocks).reshape(-1, width) if blocks else np.empty((0, width), np.float32)


@cache
def _log_transitions() -> Floats:
    classes = np.arange(PITCH_CLASSES)
    steps = np.exp(-np.abs(classes[:, None] - classes) / TYPICAL_STEP)
    transitions = np.full((PITCH_CLASSES + 1, PITCH_CLASSES + 1), VOICING_CHANGE)
    # Posteriors already hold the priors, so staying costs nothing, voiced or not.
    transitions[:UNVOICED, :UNVOICED] = steps
    transitions[UNVOICED, UNVOICED] = 1
    return np.log(transitions).astype(np.float32)


@njit(cache=True, fastmath=True)
def best_path(scores: Floats, transitions: Floats) -> Ints:
    """Viterbi search. The forward pass keeps scores alone, which vectorises; the way back finds each step."""
    frame_count, state_count = scores.shape
    totals = scores.copy()
    arrivals = np.empty(state_count, np.float32)
    for frame in range(1, frame_count):
        arrivals[:] = -1e30
        for source in range(state_count):
            so_far = totals[frame - 1, source]
            for state in range(state_count):
                arrivals[state] = max(arrivals[state], so_far + transitions[source, state])
        for state in range(state_count):
            totals[frame, state] += arrivals[state] - arrivals[-1]
    path = np.zeros(frame_count, np.int64)
    for frame in range(frame_count - 1, -1, -1):
        best = -1e30
        for state in range(state_count):
            onward = transitions[state, path[frame + 1]] if frame + 1 < frame_count else 0
            if totals[frame, state] + onward > best:
                best, path[frame] = totals[frame, state] + onward, state
    return path
