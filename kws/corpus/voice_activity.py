"""Voice activity (Chen et al., section 3.1): a comb filter finds voicing, and smoothing fills the gaps."""

from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np

# scipy loads a subpackage on first use, which spares the many jobs that only read the options here.
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from kws.options import Options
from kws.units import Bools, Floats, Hertz, Seconds

RATE: Hertz = 8000
HOP, WINDOW, FFT_SIZE = 160, 400, 512
STEP: Seconds = HOP / RATE
PITCHES = np.geomspace(60, 500, 160)
# Higher harmonics smear when the pitch moves.
BAND = slice(4, 128)
ENVELOPE_BINS = 25
# The noise is measured anew in blocks of about 30 s, as each bin's level in its quietest frames.
BLOCK_FRAMES = 1500
NOISE_PERCENTILE = 15
NOISE_MARGIN = 6.0
SHORTEST_VOICING_FRAMES = 3
LOUD_PERCENTILE = 95


class VoiceActivityOptions(Options):
    threshold: float = Field(default=0.28, gt=0, lt=1)
    """The comb filter's response, from 0 to 1, above which a frame is voiced."""
    range_db: float = Field(default=25, gt=0)
    """Voices this far below the loud speech around them are background, such as the other side of a call."""
    min_pause: Seconds = Field(default=0.8, ge=0, le=60)
    """A shorter gap in voicing, in seconds, does not end a segment."""
    padding: Seconds = Field(default=0.5, ge=0, le=10)
    """Seconds kept before and after voicing, for voiceless sounds."""
    max_segment: Seconds = Field(default=20, ge=1, le=100)
    """Longer speech, in seconds, is split at its longest pauses."""
    resegment: tuple[str, ...] = ()
    """Searched sets to cut although they have segments. One that has transcripts needs an RTTM too."""
    speakers: Literal["auto", "find", "one"] = "auto"
    """`find` tells the speakers of each recording apart, and `one` takes a recording for one speaker. `auto`
    finds them unless the corpus says that a recording has only one."""


def find_speech(samples: Floats, options: VoiceActivityOptions) -> list[tuple[Seconds, Seconds]]:
    """The segments of one speaker's recording at RATE, in order and without overlap."""
    response, level = comb_response(samples)
    return smooth(find_voicing(response, level, options), level, len(samples) / RATE, options)


def power_spectra(samples: Floats) -> Floats:
    """A row for each frame."""
    padded = np.pad(np.asarray(samples, np.float32), ((WINDOW - HOP) // 2, WINDOW))
    frames = sliding_window_view(padded, WINDOW)[::HOP][: max(len(samples) // HOP, 1)]
    taper = np.hanning(WINDOW).astype(np.float32)
    return np.concatenate([np.abs(scipy.fft.rfft(block * taper, FFT_SIZE)) ** 2 for block in _blocks(frames)])


def comb_response(samples: Floats) -> tuple[Floats, Floats]:
    """For each frame, the response of the best-fitting comb, and the level in dB above the noise."""
    fits = []
    for block in _blocks(power_spectra(samples)[:, BAND]):
        noise = NOISE_MARGIN * np.percentile(block, NOISE_PERCENTILE, axis=0).astype(np.float32) + 1
        fits.append(fit_combs(block, noise))
    response, level, _ = map(np.concatenate, zip(*fits, strict=True))
    return response, level


def fit_combs(power: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """For each spectrum within BAND: the best comb's response, the level without the noise, and the pitch."""
    # Hum is as harmonic as a voice, but steady, so it goes with the noise.
    voice = np.maximum(power - noise, 0)
    magnitude = np.sqrt(voice + np.median(noise, axis=-1, keepdims=True))
    # Without the formants, every harmonic counts alike.
    ripple = magnitude / scipy.ndimage.uniform_filter1d(magnitude, ENVELOPE_BINS, axis=1) - 1
    fits = ripple @ _combs()
    response = fits.max(axis=1) / (np.linalg.norm(ripple, axis=1) + 1)
    return response, 10 * np.log10(voice.sum(axis=1) + 1), PITCHES[fits.argmax(axis=1)]


def find_voicing(response: Floats, level: Floats, options: VoiceActivityOptions) -> Bools:
    voiced = is_harmonic(response, options)
    if voiced.any():
        voiced &= level > np.percentile(level[voiced], LOUD_PERCENTILE) - options.range_db
    return without_blips(voiced)


def is_harmonic(response: Floats, options: VoiceActivityOptions) -> Bools:
    smoothed = scipy.ndimage.uniform_filter1d(response, SHORTEST_VOICING_FRAMES)
    return without_blips(smoothed > options.threshold)


def smooth(
    voiced: Bools, level: Floats, duration: Seconds, options: VoiceActivityOptions
) -> list[tuple[Seconds, Seconds]]:
    """Fill the short gaps between voiced frames, split what is too long, and pad."""
    frames = np.flatnonzero(voiced)
    breaks = np.flatnonzero((np.diff(frames) - 1) * STEP >= max(options.min_pause, STEP)) + 1
    pending, spans = [run for run in reversed(np.split(frames, breaks)) if len(run)], []
    while pending:
        run = pending.pop()
        if (run[-1] + 1 - run[0]) * STEP <= options.max_segment:
            spans.append((run[0] * STEP, (run[-1] + 1) * STEP))
            continue
        # The longest gap, or among equals the quietest place; not so near an end as to leave a scrap.
        margin = len(run) // 8
        gaps = np.diff(run)[margin : len(run) - 1 - margin]
        cut = margin + 1 + np.lexsort((level[run[margin : margin + len(gaps)]], -gaps))[0]
        pending += [run[cut:], run[:cut]]
    limits = [0.0, *((end + start) / 2 for (_, end), (start, _) in pairwise(spans)), duration]
    return [
        (float(max(start - options.padding, earliest)), float(min(end + options.padding, latest)))
        for (start, end), (earliest, latest) in zip(spans, pairwise(limits), strict=False)
    ]


def without_blips(voiced: Bools) -> Bools:
    return scipy.ndimage.binary_opening(voiced, np.ones(SHORTEST_VOICING_FRAMES))


def _blocks(frames: Floats) -> list[Floats]:
    return np.array_split(frames, max(round(len(frames) / BLOCK_FRAMES), 1))


@cache
def _combs() -> Floats:
    """A column of unit length for each pitch, with teeth on its harmonics and troughs between them."""
    frequencies = np.fft.rfftfreq(FFT_SIZE, 1 / RATE)[BAND]
    combs = np.cos(2 * np.pi * frequencies[:, None] / PITCHES)
    combs -= combs.mean(axis=0)
    return (combs / np.linalg.norm(combs, axis=0)).astype(np.float32)
