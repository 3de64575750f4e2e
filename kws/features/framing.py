"""The frames that all streams share: 25 ms every 10 ms, whole frames only (Kaldi's snip-edges rule)."""

import zlib

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kws.units import Floats, Hertz, Seconds

FRAME_SHIFT: Seconds = 0.010
FRAME_LENGTH: Seconds = 0.025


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
        samples = np.pad(samples, (extra // 2, extra - extra // 2))
    return sliding_window_view(samples, width)[:: to_samples(FRAME_SHIFT, rate)]


def noise_source(samples: Floats) -> np.random.Generator:
    """Random numbers that depend on the audio alone, so that features can be made again bit for bit."""
    return np.random.default_rng(zlib.crc32(np.ascontiguousarray(samples).tobytes()))


def add_dither(samples: Floats, deviation: float) -> Floats:
    """Faint noise, without which digital silence gives identical frames and a Gaussian collapses on them."""
    samples = np.asarray(samples, np.float32)
    if deviation == 0:
        return samples
    return samples + np.float32(deviation) * noise_source(samples).standard_normal(len(samples), np.float32)
