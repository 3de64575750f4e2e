"""Filter-bank, MFCC and PLP features, as Kaldi defines them, for all frames of an utterance at once."""

from functools import cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from kws.features.framing import FRAME_LENGTH, PREEMPHASIS, add_dither, cut_frames, to_samples
from kws.features.stream import DitheredStream
from kws.units import Floats, Hertz

ENERGY_FLOOR = np.finfo(np.float32).eps
LOUDNESS_EXPONENT = 0.33333
# Few enough frames that the intermediate arrays stay in the processor's cache.
BLOCK_FRAMES = 512


class MelStream(DitheredStream):
    mel_bins: int = Field(default=23, ge=3, le=256)
    """Number of triangular filters."""
    low_frequency: float = Field(default=20.0, ge=0)
    """Lower edge of the first filter, in Hz."""
    high_frequency: float = 0.0
    """Upper edge of the last filter, in Hz. Zero or less counts from the Nyquist frequency."""
    preemphasis: float = Field(default=PREEMPHASIS, ge=0, le=1)
    """Coefficient of the first-order high-pass filter."""

    def check_rate(self, rate: Hertz) -> None:
        self.filters(rate)

    def filters(self, rate: Hertz) -> tuple[Floats, Floats]:
        high = self.high_frequency if self.high_frequency > 0 else rate / 2 + self.high_frequency
        return mel_filters(self.mel_bins, self.low_frequency, high, rate)

    def _energies(self, samples: Floats, rate: Hertz) -> tuple[Floats, Floats]:
        """The energy under each filter, and the log energy of each frame before pre-emphasis and window."""
        # Imported late, since it is slow to load and reading a config does not need it.
        from scipy.fft import rfft

        frames = cut_frames(add_dither(samples, self.dither), rate)
        filters, _ = self.filters(rate)
        width = frames.shape[1]
        window = (np.hanning(width) ** 0.85).astype(np.float32)
        mel_energies = np.empty((len(frames), self.mel_bins), np.float32)
        frame_energies = np.empty(len(frames), np.float32)
        for start in range(0, len(frames), BLOCK_FRAMES):
            rows = slice(start, start + BLOCK_FRAMES)
            block = frames[rows] - frames[rows].mean(axis=1, keepdims=True)
            frame_energies[rows] = np.einsum("ij,ij->i", block, block)
            # The window is zero at the first sample, so that sample needs no pre-emphasis.
            block.ravel()[1:] -= self.preemphasis * block.ravel()[:-1]
            spectrum = rfft(block * window, _fft_size(rate))
            mel_energies[rows] = (spectrum.real**2 + spectrum.imag**2) @ filters
        return np.maximum(mel_energies, ENERGY_FLOOR), np.log(np.maximum(frame_energies, ENERGY_FLOOR))


class Fbank(MelStream):
    """Log energies of a mel filter bank."""

    def extract(self, samples: Floats, rate: Hertz) -> Floats:
        return np.log(self._energies(samples, rate)[0])

    def band_centres(self, rate: Hertz) -> list[Hertz]:
        return [round(centre) for centre in self.filters(rate)[1].tolist()]


class CepstralStream(MelStream):
    cepstra: int = Field(default=13, ge=2)
    """Number of columns. The first is the frame's log energy."""
    lifter: float = Field(default=22.0, ge=0)
    """Length of the sine lifter; 0 for none."""

    @model_validator(mode="after")
    def _check_cepstra(self) -> Self:
        if self.cepstra > self.mel_bins:
            raise ValueError(f"{self.cepstra} cepstra need at least as many mel_bins, not {self.mel_bins}")
        return self

    def _finish(self, log_energy: Floats, higher_cepstra: Floats) -> Floats:
        if self.lifter:
            index = np.arange(1, self.cepstra)
            higher_cepstra = higher_cepstra * (1 + self.lifter / 2 * np.sin(np.pi * index / self.lifter))
        return np.column_stack([log_energy, higher_cepstra]).astype(np.float32)


class Mfcc(CepstralStream):
    """Mel-frequency cepstral coefficients."""

    def extract(self, samples: Floats, rate: Hertz) -> Floats:
        mel_energies, log_energy = self._energies(samples, rate)
        angles = np.pi / self.mel_bins * np.outer(np.arange(self.mel_bins) + 0.5, np.arange(1, self.cepstra))
        return self._finish(log_energy, np.log(mel_energies) @ (np.sqrt(2 / self.mel_bins) * np.cos(angles)))


class Plp(CepstralStream):
    """Perceptual linear prediction cepstra (Hermansky, 1990) on a mel filter bank."""

    def extract(self, samples: Floats, rate: Hertz) -> Floats:
        mel_energies, log_energy = self._energies(samples, rate)
        loudness = (mel_energies * equal_loudness(self.filters(rate)[1])) ** LOUDNESS_EXPONENT
        autocorrelation = loudness @ _inverse_fourier_basis(self.mel_bins, self.cepstra)
        return self._finish(log_energy, prediction_cepstra(linear_prediction(autocorrelation)))


def _fft_size(rate: Hertz) -> int:
    return 1 << (to_samples(FRAME_LENGTH, rate) - 1).bit_length()


@cache
def mel_filters(count: int, low: float, high: float, rate: Hertz) -> tuple[Floats, Floats]:
    """The weight of each FFT bin (rows) in each triangle (columns), and the triangles' centres in Hz."""
    if not low < high <= rate / 2:
        raise ValueError(
            f"filters from {low:g} to {high:g} Hz do not fit audio at {rate} Hz; "
            "change low_frequency, high_frequency or sample_rate"
        )
    edges, step = np.linspace(np.log1p(low / 700), np.log1p(high / 700), count + 2, retstep=True)
    bins = np.log1p(np.fft.rfftfreq(_fft_size(rate), 1 / rate) / 700)
    weights = np.maximum(0, 1 - np.abs(bins[:, None] - edges[1:-1]) / step)
    if not weights.any(axis=0).all():
        raise ValueError(f"{count} mel_bins leave a filter empty at {rate} Hz; use fewer")
    return weights.astype(np.float32), (700 * np.expm1(edges[1:-1])).astype(np.float32)


@cache
def _inverse_fourier_basis(bins: int, lags: int) -> Floats:
    """The matrix from a spectrum to its autocorrelation. The outer bins also serve 0 Hz and the Nyquist."""
    cosines = np.cos(np.pi / (bins + 1) * np.outer(np.arange(bins + 2), np.arange(lags)))
    basis = 2 * cosines[1:-1]
    basis[[0, -1]] += cosines[[0, -1]]
    return basis


def equal_loudness(frequency: Floats) -> Floats:
    squared = frequency**2
    return (squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6)


def linear_prediction(autocorrelation: Floats) -> Floats:
    """For each row, a[1..p] of the inverse filter 1 + a[1]/z + ... + a[p]/z^p, by Durbin's recursion."""
    by_lag = np.ascontiguousarray(autocorrelation.T)
    coefficients = np.zeros_like(by_lag[1:])
    error = by_lag[0].copy()
    for order in range(len(coefficients)):
        known = coefficients[:order]
        reflection = -(by_lag[order + 1] + np.einsum("ij,ij->j", known, by_lag[order:0:-1])) / error
        known += reflection * known[::-1]
        coefficients[order] = reflection
        error *= np.maximum(1 - reflection**2, 1e-5)
    return coefficients.T


def prediction_cepstra(coefficients: Floats) -> Floats:
    """For each row, c[1..p] of the all-pole filter that `linear_prediction` describes."""
    by_lag = coefficients.T
    weighted = np.empty_like(by_lag)  # n * c[n], for which the recursion is a plain convolution
    for lag in range(len(by_lag)):
        weighted[lag] = -(lag + 1) * by_lag[lag] - np.einsum("ij,ij->j", by_lag[:lag], weighted[:lag][::-1])
    return weighted.T / np.arange(1, len(by_lag) + 1)
