"""What lies between a voice and its recording: a room, noises and a telephone line."""

import numpy as np
from scipy import signal

from kws.units import Floats, Seconds

RATE = 8000
NOISE_TAGS = ("<breath>", "<cough>", "<lipsmack>", "<click>", "<ring>", "<dtmf>", "<int>")
DTMF_ROWS, DTMF_COLUMNS = (697, 770, 852, 941), (1209, 1336, 1477)


def silence(duration: Seconds) -> Floats:
    return np.zeros(round(duration * RATE), np.float32)


def level(samples: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(samples)))) or 1.0


def make_noise(tag: str, rng: np.random.Generator) -> Floats:
    """The sound of a transcript's tag, on a scale where speech has a level of 1."""
    if tag in ("<ring>", "<dtmf>"):
        pair = (440, 480) if tag == "<ring>" else (rng.choice(DTMF_ROWS), rng.choice(DTMF_COLUMNS))
        times = np.arange(round(rng.uniform(0.2, 0.7) * RATE)) / RATE
        return 0.5 * np.sin(2 * np.pi * np.outer(times, pair)).sum(axis=1)
    duration, band, gain = {
        "<breath>": (0.4, (500, 2500), 0.4),
        "<cough>": (0.3, (200, 1800), 2.5),
        "<lipsmack>": (0.06, (1000, 3500), 1.0),
        "<click>": (0.04, (300, 3800), 3.0),
        "<int>": (0.6, (150, 900), 1.0),
    }[tag]
    burst = _band_pass(rng.standard_normal(round(duration * rng.uniform(0.7, 1.4) * RATE)), *band)
    phase = np.linspace(0, 1, len(burst))
    envelope = np.sin(np.pi * phase) if tag == "<breath>" else np.exp(-4 * phase)
    return gain * envelope * burst / level(burst)


def transmit(speech: Floats, snr_db: float, rng: np.random.Generator) -> Floats:
    """A call as it is recorded, between -1 and 1. The voiced parts of `speech` have a level of 1."""
    count = len(speech)
    sound = signal.oaconvolve(speech, _room_response(rng))[:count]
    hiss = signal.lfilter([1], [1, -rng.uniform(0.3, 0.95)], rng.standard_normal(count))
    # The call played backwards sounds like other people talking, yet holds no keyword.
    babble = np.sum([np.roll(speech[::-1], rng.integers(count)) for _ in range(4)], axis=0)
    low, high = rng.uniform(200, 400), rng.uniform(3000, 3600)
    handset = [1, rng.uniform(-0.6, 0.6)]
    clean, hiss, babble = (
        signal.lfilter(handset, [1], _band_pass(part, low, high)) for part in (sound, hiss, babble)
    )
    clean *= level(speech) / level(clean)
    babble_share = rng.uniform(0, 0.7)
    noise = np.sqrt(1 - babble_share) * hiss / level(hiss) + np.sqrt(babble_share) * babble / level(babble)
    swell = 1 + 0.4 * np.sin(2 * np.pi * rng.uniform(0.05, 0.3) * np.arange(count) / RATE)
    # Loud calls saturate the line.
    return 0.9 * np.tanh(rng.uniform(0.04, 0.25) * (clean + 10 ** (-snr_db / 20) * swell * noise))


def _band_pass(samples: Floats, low: float, high: float) -> Floats:
    return signal.sosfilt(signal.butter(3, (low, high), "bandpass", fs=RATE, output="sos"), samples)


def _room_response(rng: np.random.Generator) -> Floats:
    count = round(rng.uniform(0.1, 0.35) * RATE)
    # The tail dies away by 60 dB.
    response = rng.standard_normal(count) * np.logspace(0, -3, count)
    response *= rng.uniform(0.1, 0.5) / np.linalg.norm(response)
    response[0] = 1
    return response
