"""Training of the SAcC classifier, which needs no pitch annotation.

Its examples are noisy, filtered copies of two kinds of clean signal: training speech, labelled by the
Kaldi tracker before the damage, and synthetic voices of known pitch, which fill the speakers' gaps in range.
"""

import heapq
import logging
from collections.abc import Iterable, Iterator
from itertools import cycle

import numpy as np
import soxr
from scipy import fft

from kws.errors import InputError
from kws.features.contour import voiced_frames
from kws.features.framing import TELEPHONE_RATE, cut_frames, resample
from kws.features.nccf import track_pitch
from kws.features.sacc import (
    CLASSES_PER_OCTAVE,
    LOWEST_PITCH,
    PITCH_CLASSES,
    UNVOICED,
    PitchClassifier,
    project,
)
from kws.features.subbands import BANDS, LAGS, correlograms
from kws.progress import track
from kws.units import Floats, Hertz, Ints, Seconds

HIGHEST_PITCH = LOWEST_PITCH * 2 ** ((PITCH_CLASSES - 1) / CLASSES_PER_OCTAVE)
CLIP: Seconds = 3.0
SYNTHETIC_SHARE = 0.2
SPEED_RANGE = (0.8, 1.25)
SNR_RANGE_DB = (-5.0, 40.0)
COMPONENTS = 10
CLIPS_FOR_COMPONENTS = 60
BATCH = 256
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.05

Example = tuple[Floats, Ints]

logger = logging.getLogger(__name__)


def train_classifier(
    speech: Iterable[Floats], rate: Hertz, seconds: Seconds, hidden_units: int, epochs: int
) -> PitchClassifier:
    rng = np.random.default_rng(0)
    clips = _sample_clips(speech, rate, int(seconds / CLIP), rng)
    examples = list(_examples(clips, seconds, rng))
    components = principal_components(samples for samples, _ in examples[:CLIPS_FOR_COMPONENTS])
    inputs = np.concatenate([project(samples, TELEPHONE_RATE, components) for samples, _ in examples])
    labels = np.concatenate([labels for _, labels in examples])
    classifier = PitchClassifier(
        components,
        rng.standard_normal((inputs.shape[1], hidden_units), np.float32) * inputs.shape[1] ** -0.5,
        np.zeros(hidden_units, np.float32),
        rng.standard_normal((hidden_units, PITCH_CLASSES + 1), np.float32) * hidden_units**-0.5,
        np.zeros(PITCH_CLASSES + 1, np.float32),
    )
    _fit(classifier, inputs, labels, epochs, rng)
    accuracy = np.mean(np.abs(classifier.forward(inputs)[1].argmax(axis=1) - labels) <= 1)
    logger.info("SAcC: %.1f%% of %d training frames are within one class", 100 * accuracy, len(labels))
    return classifier


def principal_components(signals: Iterable[Floats]) -> Floats:
    """For each band, the leading directions of its autocorrelation, scaled to give unit mean square."""
    scatter, count = np.zeros((BANDS, LAGS, LAGS)), 0
    for samples in signals:
        for block in correlograms(samples, TELEPHONE_RATE):
            scatter += block.transpose(0, 2, 1) @ block
            count += block.shape[1]
    variances, directions = np.linalg.eigh(scatter / count)
    scaled = directions[:, :, -COMPONENTS:] / np.sqrt(variances[:, None, -COMPONENTS:] + 1e-2)
    return scaled.astype(np.float32)


def gradients(classifier: PitchClassifier, inputs: Floats, labels: Ints) -> dict[str, Floats]:
    """Of the mean cross-entropy, for each of the perceptron's arrays."""
    hidden, error = classifier.forward(inputs)
    error[np.arange(len(labels)), labels] -= 1
    error /= len(labels)
    hidden_error = (error @ classifier.output_weights.T) * (hidden > 0)
    return {
        "hidden_weights": inputs.T @ hidden_error,
        "hidden_bias": hidden_error.sum(axis=0),
        "output_weights": hidden.T @ error,
        "output_bias": error.sum(axis=0),
    }


def _fit(
    classifier: PitchClassifier, inputs: Floats, labels: Ints, epochs: int, rng: np.random.Generator
) -> None:
    """Adam with decoupled weight decay, and a rate that falls to zero."""
    batch_count = -(-len(labels) // BATCH)
    batches = (
        batch for _ in range(epochs) for batch in np.array_split(rng.permutation(len(labels)), batch_count)
    )
    moments: dict[str, tuple[Floats, Floats]] = {}
    for step, batch in enumerate(track(batches, "SAcC batches", epochs * batch_count)):
        rate = LEARNING_RATE * (1 - step / (epochs * batch_count))
        for name, gradient in gradients(classifier, inputs[batch], labels[batch]).items():
            mean, square = moments.setdefault(name, (gradient.copy(), gradient**2))
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            weights = getattr(classifier, name)
            weights -= rate * (mean / (np.sqrt(square) + 1e-8) + WEIGHT_DECAY * weights)


def _sample_clips(
    speech: Iterable[Floats], rate: Hertz, count: int, rng: np.random.Generator
) -> list[Floats]:
    """An even sample of the whole set, without holding the set in memory."""
    length = int(CLIP * rate)
    pieces = (samples[at : at + length].copy() for samples in speech for at in range(0, len(samples), length))
    usable = (piece for piece in pieces if len(piece) >= rate // 10)
    clips = heapq.nsmallest(count, usable, key=lambda _: rng.random())
    if not clips:
        raise InputError("the sacc stream has no training utterance of 0.1 s or more; check the training set")
    return [resample(clip, rate, TELEPHONE_RATE) for clip in clips]


def _examples(clips: list[Floats], seconds: Seconds, rng: np.random.Generator) -> Iterator[Example]:
    source = cycle(clips)
    while seconds > 0:
        if rng.random() < SYNTHETIC_SHARE:
            samples, pitch = _synthetic_voice(rng)
        else:
            samples = soxr.resample(next(source), rng.uniform(*SPEED_RANGE) * TELEPHONE_RATE, TELEPHONE_RATE)
            nccf, pitch = track_pitch(samples, TELEPHONE_RATE, LOWEST_PITCH, HIGHEST_PITCH)
            pitch[~voiced_frames(samples, TELEPHONE_RATE, nccf)] = np.nan
        classes = np.clip(np.log2(pitch / LOWEST_PITCH) * CLASSES_PER_OCTAVE, 0, PITCH_CLASSES - 1)
        yield _degrade(samples, rng), np.nan_to_num(classes.round(), nan=UNVOICED).astype(np.int64)
        seconds -= len(samples) / TELEPHONE_RATE


def _synthetic_voice(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Harmonics of a wandering pitch under a random spectral envelope, and that pitch for each frame."""
    length = int(CLIP * TELEPHONE_RATE)
    turning_points = np.log(LOWEST_PITCH) + rng.uniform(0, np.log(HIGHEST_PITCH / LOWEST_PITCH), 5)
    pitch = np.exp(np.interp(np.linspace(0, 4, length), np.arange(5), turning_points))
    # One period's worth of equal harmonics sums to this quotient of sines.
    half_phase = np.pi * (np.cumsum(pitch / TELEPHONE_RATE) % 1) + 1e-9
    harmonics = np.floor(0.45 * TELEPHONE_RATE / pitch)
    pulses = np.sin((2 * harmonics + 1) * half_phase) / np.sin(half_phase) - 1
    envelope_db = np.linspace(0, -25, 16) + rng.normal(0, 6, 16)
    samples = _shape(300 * pulses, np.linspace(0, TELEPHONE_RATE / 2, 16), envelope_db)
    return samples, cut_frames(pitch, TELEPHONE_RATE).mean(axis=1)


def _degrade(samples: Floats, rng: np.random.Generator) -> Floats:
    """Half the time a telephone's low cut; always noise of a random colour and level."""
    if rng.random() < 0.5:
        corner = rng.uniform(150, 400)
        samples = _shape(samples, [corner / 2, corner], [-40, 0])
    colour_db = rng.uniform(-5, 1) * np.arange(7) + rng.normal(0, 3, 7)
    noise = _shape(rng.standard_normal(len(samples)), 62.5 * 2.0 ** np.arange(7), colour_db)
    level = max(float(samples.std()) * 10 ** (-rng.uniform(*SNR_RANGE_DB) / 20), 1.0)
    return samples + noise * (level / noise.std())


def _shape(samples: Floats, frequencies: Iterable[float], gains_db: Iterable[float]) -> Floats:
    size = fft.next_fast_len(len(samples), real=True)
    gains = 10 ** (np.interp(fft.rfftfreq(size, 1 / TELEPHONE_RATE), list(frequencies), list(gains_db)) / 20)
    return fft.irfft(fft.rfft(samples, size) * gains, size)[: len(samples)].astype(np.float32)
