import kaldi_native_fbank as knf
import numpy as np
import pytest

from kws.features.nccf import LAG_RATIO, smoothest_path, track_pitch
from kws.features.pitch import Pitch
from tests.features.signals import RATE, glide, noise

EXACT = Pitch(dither=0, delta_noise=0)


def test_the_track_agrees_with_kaldi(speech, kaldi):
    nccf, pitch = track_pitch(speech, RATE)
    steps = np.abs(np.log(pitch / kaldi("pitch_raw")[:, 1]) / np.log(LAG_RATIO)).round()
    # Kaldi sums costs in single precision, and here takes a path that is worse by less than its rounding.
    assert steps.max() <= 1
    assert (steps == 0).mean() > 0.94
    np.testing.assert_allclose(nccf[steps == 0], kaldi("pitch_raw")[steps == 0, 0], atol=1e-3)


def test_the_features_agree_with_kaldi(speech, kaldi):
    errors = np.abs(EXACT.extract(speech, RATE) - kaldi("pitch"))
    assert errors.max() < 0.04
    assert errors.mean() < 1e-3


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_agrees_with_kaldi_native_fbank(rate):
    samples = glide(90, 280, 2, rate)[0] + noise(2, rate)
    options, processing = knf.PitchExtractionOptions(), knf.ProcessPitchOptions()
    options.samp_freq, processing.delta_pitch_noise_stddev = rate, 0
    expected = knf.compute_and_process_kaldi_pitch(options, processing, samples)
    assert np.abs(EXACT.extract(samples, rate) - expected).mean() < 1e-3


@pytest.mark.parametrize("jump_cost", [1e-4, 0.02, 5.0])
def test_the_path_is_as_good_as_that_of_the_full_search(jump_cost):
    rewards = np.random.default_rng(0).normal(size=(40, 30)).astype(np.float32)
    jumps = jump_cost * np.subtract.outer(np.arange(30), np.arange(30)) ** 2
    best = np.zeros(30)
    for row in rewards:
        best = (best - jumps).max(axis=1) + row
    path = smoothest_path(rewards, jump_cost)
    assert rewards[np.arange(40), path].sum() - jumps[path[1:], path[:-1]].sum() == pytest.approx(best.max())
