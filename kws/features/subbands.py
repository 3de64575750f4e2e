"""What SAcC classifies: the normalised autocorrelation in each band of an auditory filter bank."""

from collections.abc import Iterator

import numpy as np
from numba import njit

from kws.features.framing import FRAME_LENGTH, FRAME_SHIFT, count_frames, pad, resample, to_samples
from kws.units import Floats, Hertz, Ints

RATE: Hertz = 4000
WINDOW = to_samples(FRAME_LENGTH, RATE)
SHIFT = to_samples(FRAME_SHIFT, RATE)
# Frames overlap, so products are summed once in pieces that divide both the window and the shift.
PIECE = 20
LAGS = 96
BANDS = 24
CENTRES = 100 * 2 ** (np.arange(BANDS) / 6)
BANDWIDTHS = 1.019 * (24.7 + 0.108 * CENTRES)
FILTER_ORDER = 4
TYPICAL_PERIOD = RATE // 160
BLOCK_FRAMES = 128


def correlograms(samples: Floats, rate: Hertz) -> Iterator[Floats]:
    """Arrays of (band, frame, lag), for a block of frames at a time."""
    frame_count = count_frames(len(samples), rate)
    bands = gammatone_bands(pad(resample(samples, rate, RATE), 0, LAGS))
    for first in range(0, frame_count, BLOCK_FRAMES):
        yield _autocorrelate(bands, first * SHIFT, min(BLOCK_FRAMES, frame_count - first))


def gammatone_bands(signal: Floats) -> Floats:
    """A row for each band, moved so that a frame and its copy a period later straddle the frame's centre."""
    poles = np.exp(2 * np.pi * (1j * CENTRES - BANDWIDTHS) / RATE)
    advances = (FILTER_ORDER * RATE / (2 * np.pi * BANDWIDTHS)).astype(np.int64)
    padded = pad(signal, TYPICAL_PERIOD // 2, advances.max())
    return _filter(padded, poles.real.copy(), poles.imag.copy(), advances, len(signal))


@njit(cache=True, fastmath=True)
def _filter(signal: Floats, pole_real: Floats, pole_imag: Floats, advances: Ints, length: int) -> Floats:
    """A gammatone filter is a cascade of equal complex one-pole filters. All bands advance together."""
    bands = np.empty((BANDS, length), np.float32)
    gain = (1 - np.sqrt(pole_real**2 + pole_imag**2)) ** FILTER_ORDER
    real, imag = np.zeros((FILTER_ORDER + 1, BANDS)), np.zeros((FILTER_ORDER + 1, BANDS))
    for at in range(len(signal)):
        for band in range(BANDS):
            # The offset keeps the filters' state out of the slow denormal range in digital silence.
            real[0, band] = gain[band] * (signal[at] + 1e-6)
        for stage in range(1, FILTER_ORDER + 1):
            for band in range(BANDS):
                old_real, old_imag = real[stage, band], imag[stage, band]
                real[stage, band] = (
                    real[stage - 1, band] + pole_real[band] * old_real - pole_imag[band] * old_imag
                )
                imag[stage, band] = (
                    imag[stage - 1, band] + pole_real[band] * old_imag + pole_imag[band] * old_real
                )
        for band in range(BANDS):
            if 0 <= at - advances[band] < length:
                bands[band, at - advances[band]] = real[FILTER_ORDER, band]
    return bands


@njit(cache=True, fastmath=True, error_model="numpy")
def _autocorrelate(bands: Floats, start: int, frame_count: int) -> Floats:
    correlogram = np.empty((BANDS, frame_count, LAGS), np.float32)
    span = (frame_count - 1) * SHIFT + WINDOW
    pieces = np.empty((span // PIECE, LAGS), np.float32)
    scales = np.empty(span - WINDOW + LAGS, np.float32)
    for band in range(BANDS):
        signal = bands[band, start:]
        for piece in range(len(pieces)):
            part = signal[piece * PIECE :]
            for lag in range(LAGS):
                product = np.float32(0)
                for at in range(PIECE):
                    product += part[at] * part[at + lag]
                pieces[piece, lag] = product
        energy = 0.0
        for at in range(WINDOW):
            energy += np.float64(signal[at]) ** 2
        for at in range(len(scales)):
            scales[at] = energy
            energy += np.float64(signal[at + WINDOW]) ** 2 - np.float64(signal[at]) ** 2
        for at in range(len(scales)):
            scales[at] = np.float32(1) / np.sqrt(abs(scales[at]) + np.float32(1e-3))
        for frame in range(frame_count):
            frame_pieces, frame_scales = pieces[frame * (SHIFT // PIECE) :], scales[frame * SHIFT :]
            for lag in range(LAGS):
                product = np.float32(0)
                for piece in range(WINDOW // PIECE):
                    product += frame_pieces[piece, lag]
                correlogram[band, frame, lag] = product * frame_scales[0] * frame_scales[lag]
    return correlogram
