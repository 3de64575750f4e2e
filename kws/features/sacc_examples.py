"""Examples for the SAcC classifier, which need no pitch annotation.

They are noisy, filtered copies of two kinds of clean signal: training speech, labelled by the Kaldi tracker
before the damage, and synthetic voices of known pitch, which fill the speakers' gaps in range.
"""

import heapq
from collections.abc import Iterable, Iterator
from itertools import cycle

import numpy as np
import soxr
from scipy import fft

from kws.errors import InputError
from kws.features.contour import voiced_frames
from kws.features.framing import TELEPHONE_RATE, cut_frames, resample
from kws.features.nccf import track_pitch
from kws.features.sacc import CLASSES_PER_OCTAVE, LOWEST_PITCH, PITCH_CLASSES, UNVOICED
from kws.units import Floats, Hertz, Ints, Seconds

HIGHEST_PITCH = LOWEST_PITCH * 2 ** ((PITCH_CLASSES - 1) / CLASSES_PER_OCTAVE)
CLIP: Seconds = 3.0
SYNTHETIC_SHARE = 0.2
SPEED_RANGE = (0.8, 1.25)
SNR_RANGE_DB = (-5.0, 40.0)

Example = tuple[Floats, Ints]


def make_examples(
    speech: Iterable[Floats], rate: Hertz, seconds: Seconds, random: np.random.Generator
) -> Iterator[Example]:
    """Clips at 8 kHz with the class of each frame, about `seconds` in all."""
    source = cycle(_sample_clips(speech, rate, int(seconds / CLIP), random))
    while seconds > 0:
        if random.random() < SYNTHETIC_SHARE:
            samples, pitch = _synthetic_voice(random)
        else:
            speed = random.uniform(*SPEED_RANGE)
            samples = soxr.resample(next(source), speed * TELEPHONE_RATE, TELEPHONE_RATE)
            nccf, pitch = track_pitch(samples, TELEPHONE_RATE, LOWEST_PITCH, HIGHEST_PITCH)
            pitch[~voiced_frames(samples, TELEPHONE_RATE, nccf)] = np.nan
        classes = np.clip(np.log2(pitch / LOWEST_PITCH) * CLASSES_PER_OCTAVE, 0, PITCH_CLASSES - 1)
        yield _degrade(samples, random), np.nan_to_num(classes.round(), nan=UNVOICED).astype(np.int64)
        seconds -= len(samples) / TELEPHONE_RATE


def _sample_clips(
    speech: Iterable[Floats], rate: Hertz, count: int, random: np.random.Generator
) -> list[Floats]:
    """An even sample of the whole set, without holding the set in memory."""
    length = int(CLIP * rate)
    pieces = (samples[at : at + length].copy() for samples in speech for at in range(0, len(samples), length))
    usable = (piece for piece in pieces if len(piece) >= rate // 10)
    clips = heapq.nsmallest(count, usable, key=lambda _: random.random())
    if not clips:
        raise InputError("the sacc stream has no training utterance of 0.1 s or more; check the training set")
    return [resample(clip, rate, TELEPHONE_RATE) for clip in clips]


def _synthetic_voice(random: np.random.Generator) -> tuple[Floats, Floats]:
    """Harmonics of a wandering pitch under a random spectral envelope, and that pitch for each frame."""
    length = int(CLIP * TELEPHONE_RATE)
    turning_points = np.log(LOWEST_PITCH) + random.uniform(0, np.log(HIGHEST_PITCH / LOWEST_PITCH), 5)
    pitch = np.exp(np.interp(np.linspace(0, 4, length), np.arange(5), turning_points))
    # One period's worth of equal harmonics sums to this quotient of sines.
    half_phase = np.pi * (np.cumsum(pitch / TELEPHONE_RATE) % 1) + 1e-9
    harmonics = np.floor(0.45 * TELEPHONE_RATE / pitch)
    pulses = np.sin((2 * harmonics + 1) * half_phase) / np.sin(half_phase) - 1
    envelope_db = np.linspace(0, -25, 16) + random.normal(0, 6, 16)
    samples = _shape(300 * pulses, np.linspace(0, TELEPHONE_RATE / 2, 16), envelope_db)
    return samples, cut_frames(pitch, TELEPHONE_RATE).mean(axis=1)


def _degrade(samples: Floats, random: np.random.Generator) -> Floats:
    """Half the time a telephone's low cut; always noise of a random colour and level."""
    if random.random() < 0.5:
        corner = random.uniform(150, 400)
        samples = _shape(samples, [corner / 2, corner], [-40, 0])
    colour_db = random.uniform(-5, 1) * np.arange(7) + random.normal(0, 3, 7)
    noise = _shape(random.standard_normal(len(samples)), 62.5 * 2.0 ** np.arange(7), colour_db)
    level = max(float(samples.std()) * 10 ** (-random.uniform(*SNR_RANGE_DB) / 20), 1.0)
    return samples + noise * (level / noise.std())


def _shape(samples: Floats, frequencies: Iterable[float], gains_db: Iterable[float]) -> Floats:
    size = fft.next_fast_len(len(samples), real=True)
    gains = 10 ** (np.interp(fft.rfftfreq(size, 1 / TELEPHONE_RATE), list(frequencies), list(gains_db)) / 20)
    return fft.irfft(fft.rfft(samples, size) * gains, size)[: len(samples)].astype(np.float32)
