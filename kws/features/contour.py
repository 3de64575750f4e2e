"""From a tracker's frames to a smooth contour: where there is voice, and what to put where there is none."""

import numpy as np

from kws.features.framing import cut_frames
from kws.units import Bools, Floats, Hertz

VOICED_CORRELATION = 0.55
# Hum and reverberation are periodic too, but lie far below the speech.
VOICED_RANGE_DB = 30.0
LOUD_PERCENTILE = 99
SHORTEST_VOICED_RUN = 3


def voiced_frames(
    samples: Floats, rate: Hertz, nccf: Floats, threshold: float = VOICED_CORRELATION, max_lapse: int = 0
) -> Bools:
    """Runs of frames that are periodic, and not much quieter than the loud part of the utterance.

    Two runs join where at most `max_lapse` frames, loud but not periodic, lie between them.
    """
    if len(nccf) < SHORTEST_VOICED_RUN:
        return np.zeros(len(nccf), bool)
    frames = cut_frames(samples - samples.mean(), rate)
    energy = np.einsum("ij,ij->i", frames, frames)
    loud = energy > np.sort(energy)[len(energy) * LOUD_PERCENTILE // 100] * 10 ** (-VOICED_RANGE_DB / 10)
    run = np.ones(SHORTEST_VOICED_RUN)
    run_starts = np.convolve(loud & (nccf > threshold), run, "valid") == SHORTEST_VOICED_RUN
    voiced = np.convolve(run_starts, run) > 0
    span = np.ones(max_lapse + 1)
    return loud & (np.convolve(np.convolve(voiced, span) > 0, span, "valid") == len(span))


def interpolate(values: Floats, known: Bools) -> Floats:
    """Straight lines across the gaps, level at the ends. With nothing known, the values stay."""
    if not known.any():
        return values
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


def moving_average(values: Floats, reach: int) -> Floats:
    """Over `reach` frames on either side. The first and last frames repeat."""
    neighbours = np.arange(-reach, reach + 1)[:, None] + np.arange(len(values))
    return values.take(neighbours, mode="clip").mean(axis=0)
