"""Signals with known answers."""

import numpy as np
from scipy.signal import lfilter, resample_poly

RATE = 8000
OPEN_VOWEL = ((730, 90), (1090, 110), (2440, 170), (3400, 250))
CLOSE_VOWEL = ((330, 60), (2200, 110), (2900, 170), (3500, 250))


def noise(seconds=1.0, rate=RATE, seed=0):
    return np.random.default_rng(seed).normal(0, 1000, int(seconds * rate)).astype(np.float32)


def glide(start, end, seconds=1.0, rate=RATE):
    """A harmonic tone whose pitch moves evenly in octaves, and its pitch at the centre of each frame."""
    pitch = np.geomspace(start, end, int(seconds * rate))
    phase = 2 * np.pi * np.cumsum(pitch) / rate
    samples = sum(np.sin(k * phase) / k for k in range(1, int(3500 / max(start, end)) + 1))
    return (3000 * samples).astype(np.float32), pitch[rate // 80 : 1 - rate // 80 : rate // 100]


def glottal_source(periods, open_quotient, oversampling=8):
    """The derivative of the flow t^2 - t^3 (Klatt and Klatt), a pulse for each period in seconds."""
    pulses = []
    for period in periods:
        time = np.arange(round(period * RATE * oversampling)) / (period * RATE * oversampling * open_quotient)
        pulses.append(np.where(time < 1, 2 * time - 3 * time**2, 0))
    return resample_poly(np.concatenate(pulses), 1, oversampling)


def vowel(source, formants=OPEN_VOWEL):
    for frequency, bandwidth in formants:
        pole = np.exp((2j * frequency - bandwidth) * np.pi / RATE)
        source = lfilter([1], np.poly([pole, pole.conjugate()]), source)
    return (3000 * source / source.std()).astype(np.float32)
