"""Kaldi's pitch features."""

from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from kws.features.framing import add_dither
from kws.features.stream import DitheredStream
from kws.features.transforms import add_deltas
from kws.units import Floats, Hertz

VOICING_SCALE = 2.0
PITCH_SCALE = 2.0
DELTA_SCALE = 10.0
NORMALIZATION_CONTEXT = 75


class PitchRangeStream(DitheredStream):
    min_f0: float = Field(default=50.0, ge=30)
    """Lowest pitch sought, in Hz."""
    max_f0: float = Field(default=400.0, le=1000)
    """Highest pitch sought, in Hz."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min_f0 >= self.max_f0:
            raise ValueError(f"min_f0 ({self.min_f0:g}) must be below max_f0 ({self.max_f0:g})")
        return self

    def track(self, samples: Floats, rate: Hertz) -> tuple[Floats, Floats]:
        """The Kaldi tracker's correlation and pitch in Hz, for each frame."""
        audio = np.asarray(samples, np.float32).tobytes()
        nccf, pitch = _track(audio, rate, self.dither, self.min_f0, self.max_f0)
        return nccf.copy(), pitch.copy()


@lru_cache(maxsize=1)
def _track(audio: bytes, rate: Hertz, dither: float, min_f0: float, max_f0: float) -> tuple[Floats, Floats]:
    """Cached, because several streams in a row ask for the track of one utterance."""
    # Imported late, so that reading a config does not load numba.
    from kws.features.nccf import track_pitch

    return track_pitch(add_dither(np.frombuffer(audio, np.float32), dither), rate, min_f0, max_f0)


class Pitch(PitchRangeStream):
    """Kaldi pitch (Ghahremani et al., 2014): voicing, log pitch less its local mean, and delta log pitch."""

    delta_noise: float = Field(default=0.005, ge=0)
    """Deviation of the seeded noise added to delta log pitch, to hide the steps between candidate lags."""

    def extract(self, samples: Floats, rate: Hertz) -> Floats:
        from kws.features.nccf import voicing_probability

        nccf, pitch = self.track(samples, rate)
        log_pitch = np.log(pitch)
        voicing = (1.0001 - np.clip(nccf.astype(np.float64), -1, 1)) ** 0.15 - 1
        weights = voicing_probability(nccf)
        local_mean = _sum_nearby(weights * log_pitch) / _sum_nearby(weights)
        delta = add_dither(add_deltas(log_pitch[:, None], order=1)[:, 1], self.delta_noise)
        columns = [VOICING_SCALE * voicing, PITCH_SCALE * (log_pitch - local_mean), DELTA_SCALE * delta]
        return np.column_stack(columns).astype(np.float32)


def _sum_nearby(values: Floats) -> Floats:
    before = np.concatenate([[0], np.cumsum(values, dtype=np.float64)])
    frames = np.arange(len(values))
    ends = before.take(frames + NORMALIZATION_CONTEXT + 1, mode="clip")
    return ends - before.take(frames - NORMALIZATION_CONTEXT, mode="clip")
