"""Voice activity for recordings whose level and noise change from speaker to speaker.

Every measure is local in time, so a stretch is judged alike whatever lies a minute before or after it.
"""

from typing import NamedTuple

import numpy as np
import scipy

from kws.corpus.voice_activity import (
    BAND,
    BLOCK_FRAMES,
    FFT_SIZE,
    RATE,
    STEP,
    VoiceActivityOptions,
    fit_combs,
    is_harmonic,
    power_spectra,
    without_blips,
)
from kws.units import Bools, Floats, Seconds

# The noise is each bin's least mean power over 0.2 s (minimum statistics). The margin makes up for a
# minimum's being below the mean.
SMOOTHING_FRAMES = 10
NOISE_SPAN: Seconds = 6.0
NOISE_MARGIN = 3.0
# A voice is as loud as its loudest syllable within this span.
PHRASE_SPAN: Seconds = 2.0
# Longer than most of the other side's turns in a call.
LOUD_SPAN: Seconds = 60.0
CEPSTRA = 20
# In FFT bins: 24 bands of equal width in mels, from 60 to 3,800 Hz.
_BAND_EDGES = np.round((np.geomspace(760, 4500, 25) - 700) * FFT_SIZE / RATE).astype(int)


class Voices(NamedTuple):
    """Each array has a row for each frame."""

    voiced: Bools
    is_background: Bools
    """Whether the voice is far below those before and after it, such as the other side of a call."""
    level: Floats
    pitch: Floats
    cepstra: Floats


def hear_voices(samples: Floats, options: VoiceActivityOptions) -> Voices:
    power = power_spectra(samples)
    noise = _local_noise(power[:, BAND])
    rows = np.arange(len(power)) // SMOOTHING_FRAMES
    blocks = (slice(first, first + BLOCK_FRAMES) for first in range(0, len(power), BLOCK_FRAMES))
    fits = [fit_combs(power[block, BAND], noise[rows[block]]) for block in blocks]
    response, level, pitch = map(np.concatenate, zip(*fits, strict=True))
    harmonic = is_harmonic(response, options)
    peaks, above_noise = (
        scipy.ndimage.maximum_filter1d(np.where(harmonic, level - floor, -np.inf), _frames(PHRASE_SPAN))
        for floor in (0, 10 * np.log10(noise).mean(axis=1)[rows])
    )
    voiced = without_blips(harmonic & (level > peaks - options.range_db))
    # A recording that was made at a lower gain has less noise too, and so is no background to its neighbours.
    is_background = _is_faint(peaks, options.range_db) & _is_faint(above_noise, options.range_db / 2)
    bands = np.add.reduceat(power, _BAND_EDGES, axis=1)[:, :-1]
    cepstra = scipy.fft.dct(np.log(bands + 1), norm="ortho")[:, :CEPSTRA]
    return Voices(voiced, is_background, level, pitch, cepstra)


def _local_noise(power: Floats) -> Floats:
    """A spectrum for every SMOOTHING_FRAMES. Unlike a moving average, it keeps a step in the noise sharp."""
    starts = np.arange(0, len(power), SMOOTHING_FRAMES)
    means = np.add.reduceat(power, starts) / np.diff(starts, append=len(power))[:, None].astype(np.float32)
    span = min(_frames(NOISE_SPAN) // SMOOTHING_FRAMES, len(means) - 1) | 1
    # The highest of the minima of the spans that hold a place. No span reaches past an end.
    minima = scipy.ndimage.minimum_filter1d(means, span, axis=0, mode="constant")
    return NOISE_MARGIN * scipy.ndimage.maximum_filter1d(minima, span, axis=0) + 1


def _is_faint(peaks: Floats, range_db: float) -> Bools:
    """Whether every LOUD_SPAN that holds a frame also holds a voice that is louder by the range."""
    span = min(_frames(LOUD_SPAN), len(peaks) - 1) | 1
    loudest = scipy.ndimage.maximum_filter1d(peaks, span, mode="constant", cval=np.inf)
    return peaks < scipy.ndimage.minimum_filter1d(loudest, span) - range_db


def _frames(duration: Seconds) -> int:
    return round(duration / STEP)
