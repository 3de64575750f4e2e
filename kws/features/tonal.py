"""The streams for tone and voice quality of Chen et al. (section 3.2) and Wegmann et al. (section 2.2).

Their algorithms are imported where they are used, so that reading a config does not load numba.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from kws.features.contour import VOICED_CORRELATION, interpolate, moving_average, voiced_frames
from kws.features.framing import TELEPHONE_RATE, add_dither, resample
from kws.features.pitch import PitchRangeStream
from kws.features.stream import DitheredStream, Extractor
from kws.units import Floats, Hertz


class F0(PitchRangeStream):
    """The natural log of the fundamental frequency in Hz, interpolated and smoothed: one column."""

    voicing_threshold: float = Field(default=VOICED_CORRELATION, gt=0, lt=1)
    """A frame is voiced where its normalised cross-correlation is above this."""
    unvoiced: Literal["interpolate", "zero"] = "interpolate"
    """What unvoiced frames hold before smoothing: a line between their voiced neighbours, or zero."""
    smoothing: int = Field(default=2, ge=0, le=50)
    """Frames on either side in the moving average."""

    def extract(self, samples: Floats, rate: Hertz) -> Floats:
        nccf, pitch = self.track(samples, rate)
        voiced = voiced_frames(samples, rate, nccf, self.voicing_threshold)
        contour = np.log(pitch) * voiced if self.unvoiced == "zero" else interpolate(np.log(pitch), voiced)
        return moving_average(contour, self.smoothing).astype(np.float32)[:, None]


class Ffv(DitheredStream):
    """Fundamental frequency variation: seven filter outputs, from a falling pitch to a rising one."""

    def extract(self, samples: Floats, rate: Hertz) -> Floats:
        from kws.features.ffv import filter_outputs

        return filter_outputs(resample(add_dither(samples, self.dither), rate, TELEPHONE_RATE))


class Creak(PitchRangeStream):
    """Creaky voice: H1*-H2* in dB, and the mean autocorrelation ratio. Both are zero without voice."""

    voicing_threshold: float = Field(default=0.45, gt=0, lt=1)
    """A frame is measured where its normalised cross-correlation is above this. Creak is weakly periodic."""
    max_lapse: int = Field(default=8, ge=0, le=50)
    """Up to this many loud, aperiodic frames between voiced ones are measured too, as irregular voice."""

    def extract(self, samples: Floats, rate: Hertz) -> Floats:
        from kws.features.creak import measure_creak

        nccf, pitch = self.track(samples, rate)
        voiced = voiced_frames(samples, rate, nccf, self.voicing_threshold, self.max_lapse)
        return measure_creak(resample(add_dither(samples, self.dither), rate, TELEPHONE_RATE), pitch, voiced)


class Sacc(DitheredStream):
    """Sub-band autocorrelation classification: smoothed, interpolated log pitch, and log odds of voicing."""

    needs_training: ClassVar[bool] = True

    training_seconds: float = Field(default=1200.0, ge=10)
    """Length of the noisy copies of training speech from which the classifier learns."""
    hidden_units: int = Field(default=128, ge=8, le=4096)
    """Size of the classifier's hidden layer."""
    epochs: int = Field(default=10, ge=1)
    """Passes over the classifier's examples."""
    smoothing: int = Field(default=2, ge=0, le=50)
    """Frames on either side in the moving average."""

    def train(self, out: Path, speech: Iterable[Floats], rate: Hertz) -> None:
        from kws.features.sacc_training import train_classifier

        train_classifier(speech, rate, self.training_seconds, self.hidden_units, self.epochs).save(out)

    def extractor(self, trained: Path | None) -> Extractor:
        from kws.features.sacc import PitchClassifier

        if trained is None:
            raise ValueError("the sacc stream needs the folder that its `train` method filled")
        classifier = PitchClassifier.load(trained)

        def extract(samples: Floats, rate: Hertz) -> Floats:
            pitch, voiced, log_odds = classifier.track(add_dither(samples, self.dither), rate)
            columns = [interpolate(np.log(pitch), voiced), log_odds]
            smoothed = [moving_average(column, self.smoothing) for column in columns]
            return np.column_stack(smoothed).astype(np.float32)

        return extract
