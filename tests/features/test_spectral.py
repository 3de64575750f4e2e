import kaldi_native_fbank as knf
import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from kws.features.spectral import Fbank, Mfcc, Plp, linear_prediction, prediction_cepstra
from tests.features.signals import RATE, glide, noise


@pytest.mark.parametrize(("name", "stream"), [("mfcc", Mfcc(dither=0)), ("plp", Plp(dither=0))])
def test_agrees_with_kaldi(speech, kaldi, name, stream):
    np.testing.assert_allclose(stream.extract(speech, RATE), kaldi(name), atol=5e-4)


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
@pytest.mark.parametrize(
    ("kind", "peer_options", "peer"),
    [(Mfcc, knf.MfccOptions, knf.OnlineMfcc), (Fbank, knf.FbankOptions, knf.OnlineFbank)],
)
def test_agrees_with_kaldi_native_fbank(rate, kind, peer_options, peer):
    samples = glide(100, 300, 5.5, rate)[0] + noise(5.5, rate)
    options = peer_options()
    options.frame_opts.samp_freq, options.frame_opts.dither = rate, 0
    options.mel_opts.num_bins, options.mel_opts.low_freq, options.mel_opts.high_freq = 30, 60, -200
    online = peer(options)
    online.accept_waveform(rate, samples.tolist())
    expected = [online.get_frame(frame) for frame in range(online.num_frames_ready)]
    stream = kind(dither=0, mel_bins=30, low_frequency=60, high_frequency=-200)
    np.testing.assert_allclose(stream.extract(samples, rate), expected, atol=5e-3)


def test_prediction_solves_the_normal_equations_and_its_cepstrum_is_that_of_the_spectrum():
    signal = noise(0.02).astype(float)
    autocorrelation = np.correlate(signal, signal, "full")[len(signal) - 1 :][:9]
    coefficients = linear_prediction(autocorrelation[None])
    np.testing.assert_allclose(coefficients[0], -solve_toeplitz(autocorrelation[:-1], autocorrelation[1:]))
    cepstrum = np.fft.irfft(-2 * np.log(np.abs(np.fft.rfft([1, *coefficients[0]], 1024))))
    np.testing.assert_allclose(prediction_cepstra(coefficients)[0], cepstrum[1:9], atol=1e-9)


def test_gain_moves_only_the_energy_of_plp():
    change = Plp(dither=0).extract(3 * noise(), RATE) - Plp(dither=0).extract(noise(), RATE)
    np.testing.assert_allclose(change[:, 0], np.log(9), atol=1e-4)
    np.testing.assert_allclose(change[:, 1:], 0, atol=1e-4)
