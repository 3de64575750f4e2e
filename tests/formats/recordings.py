"""Speech-like signals, and files of them in the containers that phones and cameras write."""

from fractions import Fraction

import av
import numpy as np
from scipy.signal import lfilter


def voice(seed, seconds, rate, turns=None):
    """Syllables of a changing pitch and formant, with pauses. `turns` are the spans in which it speaks."""
    random = np.random.default_rng(seed)
    signal = np.zeros(round(seconds * rate))
    for start, end in turns or [(0, seconds)]:
        while (length := random.uniform(0.12, 0.3)) < end - start:
            time = np.arange(round(length * rate)) / rate
            pulses = np.diff(np.floor(random.uniform(100, 220) * time * (1 + time)), prepend=0)
            formant = [1, -1.9 * np.cos(2 * np.pi * random.uniform(400, 1800) / rate), 0.95**2]
            syllable = lfilter([1], formant, pulses + 0.02 * random.normal(size=len(time))) * np.hanning(
                len(time)
            )
            first = int(start * rate)
            signal[first : first + len(time)] = random.uniform(0.1, 0.4) * syllable / np.abs(syllable).max()
            start += length + random.choice([0, 0.02, 0.05, 0.4])
    return signal


def write_container(path, samples, rate, codec, *, picture_seconds=0, audio_start=0.0, options=None):
    """`samples` are frames by channels; None gives a silent film."""
    with av.open(str(path), "w", options=options or {}) as container:
        if picture_seconds:
            video = container.add_stream("mpeg4", rate=5, width=16, height=16)
        packets = []
        if samples is not None:
            layout = "mono" if samples.shape[1] == 1 else "stereo"
            audio = container.add_stream(codec, rate=rate, layout=layout, bit_rate=64_000)
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples.T, np.float32), "fltp", layout)
            frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), round(audio_start * rate)
            packets += [*audio.encode(frame), *audio.encode()]
        for number in range(5 * picture_seconds):
            picture = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))
            picture.pts = number
            packets += video.encode(picture)
        container.mux(packets)
    return path
