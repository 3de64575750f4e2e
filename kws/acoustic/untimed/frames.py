"""The aligner's features: cepstra every 20 ms, normalised on each recording's own speech."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy

from kws.features.framing import FRAME_SHIFT
from kws.features.spectral import Fbank
from kws.features.transforms import add_deltas
from kws.units import Bools, Floats, Hertz, Seconds

RATE: Hertz = 8000
STEP: Seconds = 2 * FRAME_SHIFT
CEPSTRA = 13
DIMENSION = 2 * CEPSTRA
# In natural logarithms of energy: 40 dB. The floor makes a quiet room and digital silence alike.
DYNAMIC_RANGE = 9.2
LOUD_PERCENTILE, QUIET_PERCENTILE = 95, 10
SPEECH_THRESHOLD = 0.45


class Frames(NamedTuple):
    features: Floats
    """The first column is the loudness."""
    is_loud: Bools
    """A first guess at where the speech is."""


def frames_of(blocks: Iterable[Floats]) -> Frames:
    """From samples at RATE, in blocks of whole steps. An hour's frames take 19 MB."""
    bands = np.concatenate([_bands(samples) for samples in blocks])
    floors = np.percentile(bands, LOUD_PERCENTILE, axis=0) - DYNAMIC_RANGE
    np.logaddexp(bands, floors.astype(np.float32), out=bands)
    cepstra = scipy.fft.dct(bands, norm="ortho", overwrite_x=True)[:, :CEPSTRA]
    quiet, loud = np.percentile(cepstra[:, 0], [QUIET_PERCENTILE, LOUD_PERCENTILE])
    is_loud = cepstra[:, 0] >= quiet + SPEECH_THRESHOLD * (loud - quiet)
    cepstra = (cepstra - cepstra[is_loud].mean(axis=0)) / (cepstra[is_loud].std(axis=0) + 1e-3)
    return Frames(add_deltas(cepstra, 1, 1), is_loud)


def _bands(samples: Floats) -> Floats:
    hop = round(STEP * RATE)
    count = max(len(samples) // hop, 1)
    bands = Fbank().extract(np.pad(samples, (0, 3 * hop)), RATE)[: 2 * count]
    return (bands[0::2] + bands[1::2]) / 2
