import numpy as np
import pytest

from kws.features.ffv import SEPARATION, variation_spectrum
from kws.features.tonal import F0, Ffv
from tests.features.signals import RATE, glide, noise


@pytest.mark.parametrize(("start", "end"), [(70, 140), (350, 180), (200, 200)])
def test_f0_follows_a_glide(start, end):
    samples, pitch = glide(start, end)
    np.testing.assert_allclose(np.exp(F0().extract(samples, RATE)[3:-3, 0]), pitch[3:-3], rtol=0.015)


def test_f0_bridges_a_pause_or_falls_to_zero_in_it():
    samples = np.concatenate([glide(100, 100, 0.5)[0], noise(0.4) / 5, glide(200, 200, 0.5)[0]])
    bridge = F0().extract(samples, RATE)[54:84, 0]
    np.testing.assert_allclose(bridge, np.log(np.geomspace(100, 200, 40))[5:35], atol=0.05)
    np.testing.assert_allclose(np.diff(bridge, 2), 0, atol=1e-5)
    assert not F0(unvoiced="zero").extract(samples, RATE)[54:84].any()


def test_f0_agrees_with_praat(speech, praat_pitch):
    errors = np.abs(np.exp(F0().extract(speech, RATE)[:, 0]) / praat_pitch - 1)[~np.isnan(praat_pitch)]
    assert np.median(errors) < 0.015
    assert (errors > 0.2).mean() < 0.05
    voiced = F0(unvoiced="zero", smoothing=0).extract(speech, RATE)[:, 0] > 0
    assert (voiced == ~np.isnan(praat_pitch)).mean() > 0.85


def sweep(octaves_a_second):
    """60 ms around 200 Hz: four frames."""
    return glide(200 * 2 ** (-0.03 * octaves_a_second), 200 * 2 ** (0.03 * octaves_a_second), 0.06)[0]


@pytest.mark.parametrize(("octaves_a_second", "winner"), [(-9, 1), (-4, 2), (0, 3), (4, 4), (9, 5)])
def test_the_ffv_filter_for_a_glides_rate_wins(octaves_a_second, winner):
    assert Ffv().extract(sweep(octaves_a_second), RATE)[1:3].mean(axis=0).argmax() == winner


def test_the_tails_of_ffv_tell_voice_from_noise():
    def contrast(samples):
        outputs = Ffv().extract(samples, RATE).mean(axis=0)
        return outputs[3] - outputs[[0, 6]].mean()

    assert abs(contrast(noise())) < 0.05
    assert contrast(glide(220, 220)[0]) > 0.2


def test_the_variation_spectrum_equals_its_definition_on_a_linear_axis():
    samples, rates = sweep(5), np.array([-120, -8, 0, 5, 130])
    window = np.concatenate([np.hamming(144)[:72], np.hanning(176)[88:]])
    frame = (samples[1:] - 0.97 * samples[:-1])[160 - 28 - 1 :][:256]
    hertz = np.arange(62.5, 4000)

    def magnitudes(part, frequencies):
        return np.abs(np.exp(-2j * np.pi * np.outer(frequencies, np.arange(160)) / RATE) @ part)

    for rate, found in zip(rates, variation_spectrum(samples, rates)[2], strict=True):
        stretch = 2 ** (abs(rate) * SEPARATION)
        low = hertz[hertz * stretch < 4000]
        early = magnitudes(frame[:160] * window, low * stretch if rate < 0 else low)
        late = magnitudes(frame[96:] * window[::-1], low * stretch if rate > 0 else low)
        assert found == pytest.approx(early @ late / np.linalg.norm(early) / np.linalg.norm(late), abs=0.01)


def test_ffv_leans_the_way_that_praats_pitch_moves(speech, praat_pitch):
    slope = np.gradient(np.log2(praat_pitch), 0.01)
    moving = (np.abs(slope) > 1) & (np.abs(slope) < 10)
    outputs = Ffv().extract(speech, RATE)[moving]
    assert moving.sum() > 50
    # The windows barely resolve the harmonics of this low voice, so single frames are noisy.
    assert (np.sign(outputs[:, 4] - outputs[:, 2]) == np.sign(slope[moving])).mean() > 0.62
