import numpy as np
import pytest
from scipy.signal import freqz

from kws.features.creak import first_formants, formant_gain, polynomial_roots
from kws.features.tonal import Creak
from tests.features.signals import CLOSE_VOWEL, OPEN_VOWEL, RATE, glottal_source, noise, vowel

TIMES = 0.0125 + 0.01 * np.arange(598)


def source_h1_h2(open_quotient):
    """From the Fourier series of the pulse itself."""
    time = np.linspace(0, 1, 2000)
    first, second = (
        np.exp(-2j * np.pi * k * open_quotient * time) @ (2 * time - 3 * time**2) for k in (1, 2)
    )
    return 20 * np.log10(abs(first / second))


# A close vowel at high pitch is left out: no harmonic lies near its F1, so linear prediction misplaces it.
@pytest.mark.parametrize(
    ("formants", "pitch"),
    [(OPEN_VOWEL, 70), (OPEN_VOWEL, 110), (OPEN_VOWEL, 220), (CLOSE_VOWEL, 70), (CLOSE_VOWEL, 110)],
)
@pytest.mark.parametrize("open_quotient", [0.3, 0.5, 0.7])
def test_h1_h2_is_that_of_the_source_whatever_the_vowel(formants, pitch, open_quotient):
    samples = vowel(glottal_source([1 / pitch] * 50, open_quotient), formants)
    h1_h2, ratio = np.median(Creak().extract(samples, RATE), axis=0)
    assert h1_h2 == pytest.approx(source_h1_h2(open_quotient), abs=1.5)
    assert ratio > 0.97


@pytest.mark.parametrize("pitch", [180, 220, 310])
def test_a_period_between_two_lags_still_gives_a_ratio_near_one(pitch):
    samples = vowel(glottal_source([1 / pitch] * 50, 0.3), CLOSE_VOWEL)
    assert np.median(Creak().extract(samples, RATE)[:, 1]) > 0.97


def test_irregular_pulses_lower_the_ratio_and_are_still_measured():
    ratios = []
    for jitter in (0, 0.02, 0.05, 0.15):
        periods = np.random.default_rng(0).uniform(1 - jitter, 1 + jitter, 200) / 80
        measured = Creak().extract(vowel(glottal_source(periods, 0.4)), RATE)[:, 1]
        assert (measured > 0).mean() > 0.8
        ratios.append(measured[measured > 0].mean())
    assert (np.diff(ratios) < -0.03).all()


def test_the_ratio_is_the_periodic_share_of_the_energy():
    voice = vowel(glottal_source([1 / 100] * 200, 0.5))
    ratios = Creak().extract(voice + 1.5 * noise(2), RATE)[:, 1]
    assert np.median(ratios) == pytest.approx(3000**2 / (3000**2 + 1500**2), abs=0.02)


def test_both_are_zero_without_voice():
    samples = np.concatenate([vowel(glottal_source([1 / 100] * 50, 0.5)), np.zeros(4000), noise()])
    features = Creak().extract(samples.astype(np.float32), RATE)
    assert features[:45].all()
    assert not features[55:].any()


def test_the_correction_is_the_response_of_a_resonator():
    pole = np.exp((2j * 500 - 92) * np.pi / RATE)
    response = np.abs(freqz([1], np.poly([pole, pole.conjugate()]), [0, 150, 480], fs=RATE)[1])
    np.testing.assert_allclose(
        formant_gain(np.array([0, 150, 480]), 500), 20 * np.log10(response / response[0]), atol=1e-9
    )


def test_roots_are_those_of_the_eigenvalue_method():
    polynomials = np.random.default_rng(0).normal(size=(200, 10))
    for polynomial, roots in zip(polynomials, polynomial_roots(polynomials), strict=True):
        assert np.abs(np.roots([1, *polynomial])[:, None] - roots).min(axis=1).max() < 1e-5


def test_formants_agree_with_praat(speech, praat_sound, praat_pitch):
    voiced = ~np.isnan(praat_pitch)
    track = praat_sound.to_formant_burg(max_number_of_formants=4, maximum_formant=4000)
    expected = [[track.get_value_at_time(number, time) for number in (1, 2)] for time in TIMES[voiced]]
    assert (np.nanmedian(np.abs(first_formants(speech, voiced) / expected - 1), axis=0) < 0.05).all()


def test_the_ratio_agrees_with_praats_harmonicity(speech, praat_sound, praat_pitch):
    harmonicity = praat_sound.to_harmonicity_cc(minimum_pitch=60, periods_per_window=1.5)
    expected = 1 / (1 + 10 ** (-np.array([harmonicity.get_value(time) for time in TIMES]) / 10))
    ratios = Creak().extract(speech, RATE)[:, 1]
    both = (ratios > 0) & ~np.isnan(praat_pitch)
    assert np.median(np.abs(ratios - expected)[both]) < 0.04


def test_h1_h2_agrees_with_praats_spectra(speech, praat_sound, praat_pitch):
    from scripts.benchmarks.features import praat_h1_h2

    ours = Creak().extract(speech, RATE)[:, 0]
    differences = (ours - praat_h1_h2(praat_sound, praat_pitch))[ours != 0]
    assert np.nanmedian(np.abs(differences)) < 1.0
