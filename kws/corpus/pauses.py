"""Cutting a long recording without a transcript into pieces that a decoder can take."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from kws.units import Floats, Hertz, Seconds

FRAMES_PER_SECOND = 100
PAUSE_FRAMES = 30
SHORTEST_PIECE: Seconds = 10.0
LONGEST_PIECE: Seconds = 30.0


def cut_at_pauses(samples: Floats, rate: Hertz) -> list[Seconds]:
    """Where to cut: each time at the quietest 0.3 s that leaves a piece of 10 to 30 s."""
    hop = rate // FRAMES_PER_SECOND
    frames = samples[: len(samples) // hop * hop].reshape(-1, hop)
    energy = uniform_filter1d(np.einsum("ij,ij->i", frames, frames).astype(np.float64), PAUSE_FRAMES)
    shortest, longest = round(SHORTEST_PIECE * FRAMES_PER_SECOND), round(LONGEST_PIECE * FRAMES_PER_SECOND)
    cuts = [0]
    while len(energy) - cuts[-1] > longest:
        first, last = cuts[-1] + shortest, min(cuts[-1] + longest, len(energy) - shortest)
        cuts.append(first + int(np.argmin(energy[first:last])))
    return [cut * hop / rate for cut in cuts[1:]]
