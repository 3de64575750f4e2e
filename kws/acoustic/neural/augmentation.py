"""Distortions of stored features, drawn anew each time that an utterance is read.

Playing audio faster shortens it and moves its spectrum up. Both can be done to a log filter bank by
interpolation, which gives every speed in a range for no storage and no new alignment.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kws.acoustic.neural.options import AugmentationOptions
from kws.acoustic.neural.standardizer import Standardizer
from kws.features.framing import FRAME_SHIFT
from kws.features.transforms import change_frame_rate, interpolate_rows
from kws.ragged import starts_of
from kws.units import Bools, Floats, Hertz, Ints, Seconds

# So that the network still hears long silences.
WHOLE_PAUSES_SHARE = 0.15
COLOURING_TERMS = 4


class InputLayout(NamedTuple):
    """The first columns may be a filter bank, and the last may be speaker-adapted features."""

    band_centres: tuple[Hertz, ...] = ()
    adapted: int = 0


def warp_bands(bands: Floats, centres: tuple[Hertz, ...], factor: float) -> Floats:
    """The filter bank of the same sound with every frequency multiplied by `factor`."""
    sources = np.interp(np.divide(centres, factor), centres, np.arange(len(centres)))
    return bands @ interpolate_rows(np.eye(len(centres), dtype=np.float32), sources).T


def subsample_durations(durations: Ints, frames_per_output: float) -> Ints:
    """Durations in output frames. A phone that would vanish takes a frame from those that follow."""
    places = np.arange(len(durations) + 1)
    edges = np.rint(starts_of(durations) / frames_per_output).astype(np.int64)
    return np.diff(np.maximum.accumulate(edges - places) + places)


@dataclass(frozen=True)
class Augmenter:
    options: AugmentationOptions
    layout: InputLayout
    standardize: Standardizer
    frame_shift: Seconds
    subsampling: int  # the network's input frames for each of its outputs
    input_step: float = 1.0  # the features' frames for each of those input frames

    def __call__(
        self, features: Floats, durations: Ints, is_pause: Bools, random: np.random.Generator
    ) -> tuple[Floats, Ints]:
        """The network's input, and each phone's duration in output frames."""
        if random.random() >= WHOLE_PAUSES_SHARE:
            features, durations = self._shorten_pauses(features, durations, is_pause, random)
        tempo, warp = 1 + random.uniform(-1, 1, 2) * (self.options.tempo, self.options.warp)
        tempo *= self.input_step
        durations = subsample_durations(durations, tempo * self.subsampling)
        features = change_frame_rate(features, tempo, durations.sum() * self.subsampling)
        if bands := len(self.layout.band_centres):
            warped = warp_bands(features[:, :bands], self.layout.band_centres, warp)
            features[:, :bands] = warped + self._colouring(bands, random)
        features = self.standardize(features)
        if self.options.noise:
            features += self.options.noise * random.standard_normal(features.shape, np.float32)
        self._mask(features, random)
        return features, durations

    def _shorten_pauses(
        self, features: Floats, durations: Ints, is_pause: Bools, random: np.random.Generator
    ) -> tuple[Floats, Ints]:
        longest = round(self.options.max_pause / self.frame_shift)
        shortened = np.where(is_pause, np.minimum(durations, longest), durations)
        kept, starts = np.ones(len(features), bool), starts_of(durations)
        for phone in np.flatnonzero(shortened < durations):
            cut = starts[phone] + random.integers(longest // 4, longest - longest // 4 + 1)
            kept[cut : cut + durations[phone] - longest] = False
        return features[kept], shortened

    def _colouring(self, bands: int, random: np.random.Generator) -> Floats:
        terms = np.arange(COLOURING_TERMS)
        weights = random.normal(0, self.options.colouring, COLOURING_TERMS) / (1 + terms)
        return (weights @ np.cos(np.outer(terms, np.linspace(0, np.pi, bands)))).astype(np.float32)

    def _mask(self, features: Floats, random: np.random.Generator) -> None:
        """SpecAugment (Park et al., 2019). Zero is the mean, as the features are standardised."""
        options, unadapted = self.options, features.shape[1] - self.layout.adapted
        columns = len(self.layout.band_centres) or unadapted
        for width in random.integers(round(options.band_mask_share * columns) + 1, size=options.band_masks):
            first = random.integers(columns - width + 1)
            features[:, first : first + width] = 0
        shift = self.frame_shift * self.input_step
        longest = round(options.time_mask_frames * FRAME_SHIFT / shift)
        for first in random.integers(
            len(features), size=random.poisson(options.time_masks * len(features) * shift)
        ):
            features[first : first + random.integers(longest + 1)] = 0
        if random.random() < options.adaptation_dropout:
            features[:, unadapted:] = 0
