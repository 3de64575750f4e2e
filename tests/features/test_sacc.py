from itertools import product

import numpy as np
import pytest

from kws.errors import InputError
from kws.features import subbands
from kws.features.sacc import PitchClassifier, best_path
from kws.features.sacc_training import gradients
from kws.features.tonal import Sacc
from tests.features.signals import RATE, glide, noise


def test_a_tone_is_loudest_in_its_own_band():
    tone = np.sin(2 * np.pi * subbands.CENTRES[12] * np.arange(2000) / subbands.RATE).astype(np.float32)
    assert subbands.gammatone_bands(tone).std(axis=1).argmax() == 12


def test_the_correlogram_equals_its_definition():
    samples = noise(1.505, subbands.RATE)
    bands = subbands.gammatone_bands(np.pad(samples, (0, subbands.LAGS))).astype(float)
    found = np.concatenate(list(subbands.correlograms(samples, subbands.RATE)), axis=1)
    for band, frame, lag in product([0, 11, 23], [0, 127, 128, 148], [0, 1, 40, 95]):
        early, late = (bands[band, 40 * frame + delay :][:100] for delay in (0, lag))
        expected = early @ late / np.linalg.norm(early) / np.linalg.norm(late)
        assert found[band, frame, lag] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_viterbi_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    scores, transitions = rng.standard_normal((6, 3), np.float32), rng.standard_normal((3, 3), np.float32)
    paths = np.array(list(product(range(3), repeat=6)))
    totals = scores[np.arange(6), paths].sum(axis=1) + transitions[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    assert best_path(scores, transitions).tolist() == paths[totals.argmax()].tolist()


def test_gradients_equal_finite_differences():
    rng = np.random.default_rng(0)
    classifier = PitchClassifier(*(rng.normal(size=shape) for shape in [1, (4, 5), 5, (5, 3), 3]))
    inputs, labels = rng.normal(size=(7, 4)), rng.integers(3, size=7)

    def loss():
        return -np.log(classifier.forward(inputs)[1][np.arange(7), labels]).mean()

    for name, gradient in gradients(classifier, inputs, labels).items():
        for index in np.ndindex(gradient.shape):
            before = loss()
            getattr(classifier, name)[index] += 1e-7
            assert (loss() - before) / 1e-7 == pytest.approx(gradient[index], abs=1e-4)


@pytest.mark.parametrize(("start", "end"), [(80, 160), (330, 170)])
@pytest.mark.parametrize("noise_gain", [0, 1.5], ids=["clean", "5 dB"])
def test_it_follows_a_glide(trained_sacc, start, end, noise_gain):
    samples, pitch = glide(start, end)
    features = Sacc().extractor(trained_sacc)(samples + noise_gain * noise(), RATE)[3:-3]
    np.testing.assert_allclose(np.exp(features[:, 0]), pitch[3:-3], rtol=0.04)
    assert (features[:, 1] > 0).all()


def test_noise_is_unvoiced_and_the_pitch_is_carried_across_it(trained_sacc):
    samples = np.concatenate([glide(150, 150, 0.5)[0], noise(0.5), glide(150, 150, 0.5)[0]])
    features = Sacc().extractor(trained_sacc)(samples, RATE)[56:92]
    assert (features[:, 1] < 0).all()
    np.testing.assert_allclose(np.exp(features[:, 0]), 150, rtol=0.05)


def test_it_agrees_with_praat_though_trained_on_synthetic_vowels(trained_sacc, speech, praat_pitch):
    features = Sacc().extractor(trained_sacc)(speech, RATE)
    voiced = ~np.isnan(praat_pitch)
    assert np.median(np.abs(np.exp(features[voiced, 0]) / praat_pitch[voiced] - 1)) < 0.025
    assert ((features[:, 1] > 0) == voiced).mean() > 0.8


def test_training_needs_some_speech(tmp_path):
    with pytest.raises(InputError, match="no training utterance"):
        Sacc().train(tmp_path, [noise(0.01)], RATE)
