"""The two measures of creaky voice in Chen et al. (section 3.2), on 8 kHz audio.

Creak closes the glottis for longer, which lowers H1*-H2*, and makes its pulses irregular, which lowers
the autocorrelation ratio.
"""

import numpy as np
from numba import njit
from scipy import fft

from kws.features.framing import (
    FRAME_LENGTH,
    FRAME_SHIFT,
    TELEPHONE_RATE,
    cut_frames,
    pad,
    preemphasize,
    resample,
    to_samples,
)
from kws.features.spectral import linear_prediction
from kws.units import Bools, Floats, Ints

# At 8 kHz, the autocorrelation peak of a front vowel is too narrow to interpolate between lags.
FINE_RATE = 2 * TELEPHONE_RATE
PERIODS_IN_WINDOW = 4
LAG_TOLERANCE = 0.1
PREDICTION_ORDER = 10
LOWEST_FORMANT = 200.0
WIDEST_FORMANT = 600.0
ROOT_TOLERANCE = 1e-4
MAX_ROOT_ITERATIONS = 60


def measure_creak(samples: Floats, pitch: Floats, voiced: Bools) -> Floats:
    """H1*-H2* in dB and the autocorrelation ratio for each frame; zero where it is not voiced."""
    features = np.zeros((len(pitch), 2), np.float32)
    if not voiced.any():
        return features
    margin = int(PERIODS_IN_WINDOW * FINE_RATE / pitch.min())
    fine = pad(resample(samples - samples.mean(), TELEPHONE_RATE, FINE_RATE), margin, margin)
    first_centre = margin + to_samples(FRAME_LENGTH / 2, FINE_RATE)
    centres = first_centre + np.flatnonzero(voiced) * to_samples(FRAME_SHIFT, FINE_RATE)
    ratios, periods = _autocorrelation_ratios(fine, centres, FINE_RATE / pitch[voiced].astype(float))
    levels = _harmonic_levels(fine, centres, periods)
    harmonics = FINE_RATE / periods[:, None] * [1, 2]
    for formant in first_formants(samples, voiced).T:
        levels -= np.nan_to_num(formant_gain(harmonics, formant[:, None]))
    features[voiced] = np.column_stack([levels[:, 0] - levels[:, 1], ratios])
    return features


def formant_gain(frequency: Floats, formant: Floats) -> Floats:
    """The dB that a formant adds at a frequency, relative to 0 Hz (the correction of Iseli and Alwan).

    Bandwidths that linear prediction finds follow the nearest harmonic, so a typical one is used instead.
    """
    bandwidth = 80 + 120 * formant / 5000
    radius = np.exp(-np.pi * bandwidth / TELEPHONE_RATE)

    def squared_distance(hertz: Floats) -> Floats:
        return 1 - 2 * radius * np.cos(2 * np.pi * hertz / TELEPHONE_RATE) + radius**2

    distances = squared_distance(formant + frequency) * squared_distance(formant - frequency)
    return 10 * np.log10(squared_distance(formant) ** 2 / distances)


def first_formants(samples: Floats, chosen: Bools) -> Floats:
    """F1 and F2 in Hz for the chosen frames, from the poles of a linear predictor; NaN if missing."""
    frames = cut_frames(preemphasize(samples), TELEPHONE_RATE)[chosen]
    spectrum = fft.rfft(frames * np.hamming(frames.shape[1]).astype(np.float32), 256)
    autocorrelation = fft.irfft(spectrum.real**2 + spectrum.imag**2)[:, : PREDICTION_ORDER + 1].astype(float)
    # A trace of white noise keeps the predictor stable on pure tones and on silence.
    autocorrelation[:, 0] = autocorrelation[:, 0] * (1 + 1e-5) + 1e-9
    poles = polynomial_roots(np.ascontiguousarray(linear_prediction(autocorrelation)))
    frequencies = np.angle(poles) * TELEPHONE_RATE / (2 * np.pi)
    is_formant = (frequencies > LOWEST_FORMANT) & (frequencies < TELEPHONE_RATE / 2 - LOWEST_FORMANT)
    is_formant &= np.abs(poles) > np.exp(-np.pi * WIDEST_FORMANT / TELEPHONE_RATE)
    return np.sort(np.where(is_formant, frequencies, np.nan), axis=1)[:, :2]


@njit(cache=True, fastmath=True)
def polynomial_roots(coefficients: Floats) -> Floats:
    """The roots of z^p + a[1] z^(p-1) + ... + a[p] for each row, by the Durand-Kerner iteration.

    Each row starts from the roots of the one before, which makes this far cheaper than eigenvalues.
    """
    count, order = coefficients.shape
    all_roots = np.empty((count, order), np.complex128)
    roots = np.zeros(order, np.complex128)
    for row in range(count):
        for index in range(order):
            # The nudge parts equal roots, and lets a conjugate pair become two real roots.
            roots[index] += (0.9 if row == 0 else 0.01) * np.exp(2j * np.pi * (index + 0.3) / order)
        for _ in range(MAX_ROOT_ITERATIONS):
            largest_step = 0.0
            for index in range(order):
                value = spread = 1 + 0j
                for other in range(order):
                    value = value * roots[index] + coefficients[row, other]
                    if other != index:
                        spread *= roots[index] - roots[other]
                step = value * spread.conjugate() * (1 / (spread.real**2 + spread.imag**2 + 1e-300))
                roots[index] -= step
                largest_step = max(largest_step, abs(step.real) + abs(step.imag))
            if largest_step < ROOT_TOLERANCE:
                break
        for index in range(order):
            all_roots[row, index] = roots[index]
    return all_roots


@njit(cache=True, fastmath=True)
def _autocorrelation_ratios(samples: Floats, centres: Ints, periods: Floats) -> tuple[Floats, Floats]:
    """The peak of r(lag) / r(0) near each period, averaged over four pulses, and the lag of that peak."""
    ratios, peak_lags = np.empty(len(centres)), periods.copy()
    for frame in range(len(centres)):
        first_lag = int(periods[frame] * (1 - LAG_TOLERANCE)) - 1
        curve = np.empty(int(periods[frame] * (1 + LAG_TOLERANCE)) + 3 - first_lag)
        length = int((PERIODS_IN_WINDOW - 1) * periods[frame])
        for index in range(len(curve)):
            start = centres[frame] - (length + first_lag + index) // 2
            earlier, later = samples[start:], samples[start + first_lag + index :]
            product = earlier_energy = later_energy = np.float32(0)
            for at in range(length):
                product += earlier[at] * later[at]
                earlier_energy += earlier[at] * earlier[at]
                later_energy += later[at] * later[at]
            curve[index] = product / (np.sqrt(earlier_energy) * np.sqrt(later_energy) + 1e-20)
        best = 1
        for index in range(2, len(curve) - 1):
            if curve[index] > curve[best]:
                best = index
        below, peak, above = curve[best - 1], curve[best], curve[best + 1]
        if peak > below and peak > above:
            offset = (above - below) / (2 * (2 * peak - below - above))
            peak += offset * (above - below) / 4
            peak_lags[frame] = first_lag + best + offset
        ratios[frame] = min(max(peak, 0.0), 1.0)
    return ratios, peak_lags


@njit(cache=True, fastmath=True)
def _harmonic_levels(samples: Floats, centres: Ints, periods: Floats) -> Floats:
    """H1 and H2 in dB. A Hann window of four periods has a null at every other harmonic."""
    levels = np.empty((len(centres), 2))
    for frame in range(len(centres)):
        reach = int(PERIODS_IN_WINDOW * periods[frame] / 2)
        turn = 2j * np.pi / periods[frame]
        carrier_step, window_step = np.exp(turn), np.exp(turn / PERIODS_IN_WINDOW)
        carrier, window = 1 + 0j, np.exp(-reach * turn / PERIODS_IN_WINDOW)
        first = second = 0j
        for at in range(centres[frame] - reach, centres[frame] + reach + 1):
            term = samples[at] * (1 + window.real) * carrier
            first += term
            second += term * carrier
            carrier *= carrier_step
            window *= window_step
        levels[frame, 0] = 20 * np.log10(abs(first) + 1e-10)
        levels[frame, 1] = 20 * np.log10(abs(second) + 1e-10)
    return levels
