import numpy as np
import pytest
import soxr
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from kws.acoustic.neural.augmentation import (
    Augmenter,
    InputLayout,
    subsample_durations,
    warp_bands,
)
from kws.acoustic.neural.options import AugmentationOptions
from kws.acoustic.neural.standardizer import Standardizer
from kws.features.spectral import Fbank, mel_filters
from kws.features.transforms import change_frame_rate

RATE = 8000
NOTHING = {"tempo": 0, "warp": 0, "colouring": 0, "band_masks": 0, "time_masks": 0, "adaptation_dropout": 0}


def augmenter(columns, layout, **options):
    identity = Standardizer(np.zeros(columns, np.float32), np.ones(columns, np.float32))
    return Augmenter(AugmentationOptions(**NOTHING | options), layout, identity, 0.01, 3)


def whispered_vowels(random):
    pieces = []
    for formants in random.uniform((300, 1000, 2200), (800, 2000, 3000), (12, 3)):
        poles = 0.95 * np.exp(2j * np.pi * formants / RATE)
        pieces.append(lfilter([300], np.poly([*poles, *poles.conj()]).real, random.normal(size=1200)))
    return np.concatenate(pieces).astype(np.float32)


@pytest.mark.parametrize("speed", [0.9, 1.1])
def test_tempo_and_warp_give_the_features_of_resampled_audio(speed):
    samples, fbank = whispered_vowels(np.random.default_rng(0)), Fbank(mel_bins=40)
    true = fbank.extract(soxr.resample(samples, RATE, RATE / speed), RATE)
    stretched = change_frame_rate(fbank.extract(samples, RATE), speed, len(true))
    warped = warp_bands(stretched, tuple(mel_filters(40, 20, RATE / 2, RATE)[1]), speed)

    def error(features):
        # Slowed audio has nothing in the top bands.
        return (features - true)[:, :36].std(axis=0).mean()

    assert error(warped) < 0.45 * error(stretched)


@given(st.lists(st.integers(1, 30), min_size=1, max_size=20), st.floats(1, 5))
def test_no_phone_vanishes_or_ends_early(durations, step):
    found = subsample_durations(np.array(durations), step)
    assert found.min() >= 1
    lateness = found.cumsum() - np.cumsum(durations) / step
    assert lateness.min() >= -0.5 and (lateness[found > 1] <= 0.5).all()


def test_frames_keep_their_phones_when_pauses_are_cut_and_tempo_changes():
    durations, is_pause = np.array([200, 12, 30, 90, 15, 60]), np.array([1, 0, 0, 1, 0, 0], bool)
    phones = np.repeat(np.arange(6, dtype=np.float32), durations)[:, None]
    augment, lengths = augmenter(1, InputLayout(), tempo=0.2), []
    for seed in range(30):
        features, found = augment(phones, durations, is_pause, np.random.default_rng(seed))
        np.testing.assert_allclose(features[1::3, 0], np.repeat(np.arange(6), found), atol=0.51)
        lengths.append(found[0])
    assert np.median(lengths) < 12 and max(lengths) > 50


def test_masks_blank_bands_frames_and_the_adapted_columns():
    layout, durations = InputLayout(tuple(range(100, 2100, 100)), adapted=4), np.array([300])
    augment = augmenter(26, layout, band_masks=4, time_masks=3, adaptation_dropout=1)
    features, _ = augment(np.ones((300, 26), np.float32), durations, durations < 0, np.random.default_rng(0))
    blank_columns, blank_frames = (features == 0).all(axis=0), (features == 0).all(axis=1)
    assert 0 < blank_columns[:20].sum() <= 12 and 0 < blank_frames.sum() < 150
    assert blank_columns[20:].tolist() == [False] * 2 + [True] * 4
