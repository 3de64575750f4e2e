"""The frames that all streams share: 25 ms every 10 ms, whole frames only (Kaldi's snip-edges rule)."""

import zlib
from functools import cache

import numpy as np
import soxr
from numpy.lib.stride_tricks import as_strided

from kws.units import Floats, Hertz, Seconds

FRAME_SHIFT: Seconds = 0.010
FRAME_LENGTH: Seconds = 0.025
TELEPHONE_RATE: Hertz = 8000
PREEMPHASIS = 0.97
# A prime, so that frames never line up with an earlier turn of the loop.
NOISE_LENGTH = 131071


def to_samples(duration: Seconds, rate: Hertz) -> int:
    return int(duration * rate + 1e-6)


def count_frames(sample_count: int, rate: Hertz) -> int:
    return max(0, (sample_count - to_samples(FRAME_LENGTH, rate)) // to_samples(FRAME_SHIFT, rate) + 1)


def cut_frames(samples: Floats, rate: Hertz, length: Seconds = FRAME_LENGTH) -> Floats:
    """A read-only view with a row per frame. A longer window keeps the frame's centre, with zeros outside."""
    width = to_samples(length, rate)
    count = count_frames(len(samples), rate)
    if count == 0:
        return np.empty((0, width), samples.dtype)
    extra = width - to_samples(FRAME_LENGTH, rate)
    if extra:
        samples = pad(samples, extra // 2, extra - extra // 2)
    step = samples.strides[0]
    return as_strided(samples, (count, width), (to_samples(FRAME_SHIFT, rate) * step, step), writeable=False)


def pad(samples: Floats, before: int, after: int) -> Floats:
    """The input padded with zeros. On an utterance, np.pad spends longer on its arguments than on copying."""
    padded = np.zeros(before + len(samples) + after, samples.dtype)
    padded[before : before + len(samples)] = samples
    return padded


def resample(samples: Floats, rate: Hertz, new_rate: Hertz) -> Floats:
    """At another rate, with just the samples that give the same number of frames."""
    count = count_frames(len(samples), rate)
    length = to_samples(FRAME_LENGTH, new_rate) + (count - 1) * to_samples(FRAME_SHIFT, new_rate)
    if rate != new_rate:
        samples = soxr.resample(samples, rate, new_rate)
    return pad(samples[:length], 0, max(0, length - len(samples)))


def preemphasize(samples: Floats) -> Floats:
    return samples - PREEMPHASIS * pad(samples, 1, 0)[:-1]


def add_dither(samples: Floats, deviation: float) -> Floats:
    """Faint noise, without which digital silence gives identical frames and a Gaussian collapses on them.

    The samples choose a place in a fixed loop of noise, so the result is the same on every run.
    """
    samples = np.ascontiguousarray(samples, np.float32)
    if deviation == 0:
        return samples
    start = zlib.crc32(samples.data) % NOISE_LENGTH
    loop = _noise_loop()
    pieces = [loop[start : start + len(samples)], *[loop] * ((start + len(samples)) // NOISE_LENGTH)]
    return samples + np.float32(deviation) * np.concatenate(pieces)[: len(samples)]


@cache
def _noise_loop() -> Floats:
    return np.random.default_rng(0).standard_normal(NOISE_LENGTH, np.float32)
