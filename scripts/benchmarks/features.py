"""Time the feature streams on one core, and compare the tonal ones with Praat.

OMP_NUM_THREADS=1 python scripts/benchmarks/features.py DATA [--set test]

DATA is a prepared corpus: the folder under data/ that a run made, with `train` and the set in it.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from kws.corpus.dataset import iter_samples
from kws.features.creak import formant_gain
from kws.features.framing import FRAME_LENGTH, FRAME_SHIFT, TELEPHONE_RATE, count_frames
from kws.features.stream import Extractor, Stream
from kws.features.tonal import F0, Sacc
from kws.kinds.features import StreamFeatures, compute_features, train_stream
from kws.units import Floats

RATE = TELEPHONE_RATE
GROSS_ERROR = 0.2


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def run_all(extractors: Sequence[Extractor], utterances: Sequence[Floats]) -> None:
    for samples in utterances:
        for extract in extractors:
            extract(samples, RATE)


def report_speed(extractors: dict[str, Extractor], utterances: Sequence[Floats]) -> None:
    duration = sum(map(len, utterances)) / RATE
    print(f"times faster than real time, on {duration:.0f} s of decoded audio")
    groups = {name: [extract] for name, extract in extractors.items()} | {"all": list(extractors.values())}
    for name, group in groups.items():
        print(f"  {name:6} {duration / cpu_seconds(partial(run_all, group, utterances)):6.0f}")


def frame_times(count: int) -> Floats:
    return FRAME_LENGTH / 2 + FRAME_SHIFT * np.arange(count)


def praat_h1_h2(sound: Any, pitch: Floats) -> Floats:
    """From Praat's pitch, formants and spectra, with our correction formula. NaN where `pitch` is."""
    formants = sound.to_formant_burg(max_number_of_formants=4, maximum_formant=RATE / 2)
    differences = np.full(len(pitch), np.nan)
    for frame in np.flatnonzero(~np.isnan(pitch)):
        centre, harmonics = frame_times(len(pitch))[frame], pitch[frame] * np.array([1, 2])
        part = sound.extract_part(centre - 2 / pitch[frame], centre + 2 / pitch[frame], "HANNING")
        spectrum = part.extract_part(0, 0.25).to_spectrum()
        levels = 10 * np.log10(np.interp(harmonics, spectrum.xs(), (spectrum.values**2).sum(axis=0)))
        for number in (1, 2):
            levels -= formant_gain(harmonics, formants.get_value_at_time(number, centre))
        differences[frame] = levels[0] - levels[1]
    return differences


def praat_measures(samples: Floats) -> Floats:
    """Columns: pitch in Hz, its slope in octaves a second, H1*-H2*, and the periodic share of the energy."""
    import parselmouth

    sound = parselmouth.Sound(samples.astype(float), RATE)
    times = frame_times(count_frames(len(samples), RATE))
    track = sound.to_pitch_ac(time_step=FRAME_SHIFT, pitch_floor=60, pitch_ceiling=500)
    pitch = np.array([track.get_value_at_time(at) for at in times])
    harmonicity = sound.to_harmonicity_cc(minimum_pitch=60, periods_per_window=1.5)
    periodic = 1 / (1 + 10 ** (-np.array([harmonicity.get_value(at) for at in times]) / 10))
    return np.column_stack(
        [pitch, np.gradient(np.log2(pitch), FRAME_SHIFT), praat_h1_h2(sound, pitch), periodic]
    )


def report_agreement(extractors: dict[str, Extractor], utterances: Sequence[Floats]) -> None:
    def measure(extract: Extractor, audio: Sequence[Floats] = utterances) -> Floats:
        return np.concatenate([extract(samples, RATE) for samples in audio]).T

    pitch, slope, h1_h2, periodic = np.concatenate([praat_measures(samples) for samples in utterances]).T
    voiced = ~np.isnan(pitch)
    print(f"against Praat on the clean audio: {len(utterances)} utterances, {voiced.sum()} voiced frames")
    rng = np.random.default_rng(0)
    noisy = [
        samples + samples.std() * rng.standard_normal(len(samples), np.float32) for samples in utterances
    ]
    for condition, audio in {"clean": utterances, "white noise at 0 dB": noisy}.items():
        f0 = measure(extractors["f0"], audio)[0], measure(F0(unvoiced="zero", smoothing=0).extract, audio)[0]
        for name, (log_pitch, voicing) in {
            "f0": f0,
            "sacc": tuple(measure(extractors["sacc"], audio)),
        }.items():
            errors = np.abs(np.exp(log_pitch) / pitch - 1)[voiced]
            print(
                f"  {name}, {condition}: median error {np.median(errors):.1%}, "
                f"gross errors {np.mean(errors > GROSS_ERROR):.1%}, "
                f"same voicing {np.mean((voicing > 0) == voiced):.1%}"
            )
    ffv, moving = measure(extractors["ffv"]), (np.abs(slope) > 1) & (np.abs(slope) < 10)
    same = np.sign(ffv[4] - ffv[2]) == np.sign(slope)
    low, high = (same[moving & part].mean() for part in (pitch < 160, pitch >= 160))
    print(f"  ffv: same direction {low:.1%} below 160 Hz, {high:.1%} above")
    creak = measure(extractors["creak"])
    both = voiced & (creak[1] > 0)
    gaps = np.nanmedian(np.abs(creak - [h1_h2, periodic])[:, both], axis=1)
    print(f"  creak: median difference {gaps[0]:.2f} dB in H1*-H2*, {gaps[1]:.3f} in the ratio")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--set", default="test", help="the set on which streams are timed and compared")
    parser.add_argument("--utterances", type=int, default=150, help="about how many to compare with Praat")
    arguments = parser.parse_args()
    train = arguments.data / "train"
    utterances = [samples for _, samples in iter_samples(arguments.data / arguments.set, RATE)]
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print(
            f"SAcC training job: {cpu_seconds(lambda: train_stream(folder, Sacc(), train, RATE)):.1f} CPU s"
        )
        extractors = {kind: Stream.model_validate(kind).extractor(folder) for kind in Stream.kinds}
        run_all(list(extractors.values()), utterances[:5])
        job = cpu_seconds(lambda: compute_features(folder, StreamFeatures(), train, [None, None], 1.0, 0.05))
        decoding = cpu_seconds(lambda: sum(1 for _ in iter_samples(train, RATE)))
        print(f"PLP and pitch job on train: {job:.1f} CPU s; decoding its audio alone: {decoding:.1f} CPU s")
        report_speed(extractors, utterances)
        report_agreement(extractors, utterances[:: max(1, len(utterances) // arguments.utterances)])


if __name__ == "__main__":
    main()
