"""What every stream promises."""

import numpy as np
import pytest
import soxr

from kws.errors import InputError
from kws.features.framing import NOISE_LENGTH, add_dither, cut_frames
from kws.features.stream import Stream
from kws.options import parse_options
from tests.features.signals import RATE, glide, glottal_source, noise, vowel

WIDTHS = {"mfcc": 13, "fbank": 23, "plp": 13, "pitch": 3, "f0": 1, "ffv": 7, "creak": 2, "sacc": 2}


# The extra's streams need an environment of their own: see extra_torchaudio.py.
@pytest.fixture(params=[name for name, address in Stream.kinds.items() if "torchaudio" not in address])
def kind(request):
    return request.param


@pytest.fixture
def extract(kind, trained_sacc):
    return Stream.model_validate(kind).extractor(trained_sacc)


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_a_row_for_each_whole_frame(kind, extract, rate):
    samples = glide(60, 390, 0.3, rate)[0]
    window, shift = rate // 40, rate // 100
    lengths = {
        0: 0,
        1: 0,
        window - 1: 0,
        window: 1,
        window + shift - 1: 1,
        window + shift: 2,
        len(samples): 28,
    }
    for length, frame_count in lengths.items():
        matrix = extract(samples[:length], rate)
        assert (matrix.shape, matrix.dtype) == ((frame_count, WIDTHS[kind]), np.float32)
        assert np.isfinite(matrix).all()


def test_digital_silence_varies_and_is_reproducible(kind, extract):
    matrix = extract(np.zeros(RATE, np.float32), RATE)
    extract(noise(), RATE)
    np.testing.assert_array_equal(matrix, extract(np.zeros(RATE, np.float32), RATE))
    if kind != "creak":
        assert (matrix.std(axis=0) > 1e-4).all()


@pytest.mark.parametrize("level", [0, 32767])
@pytest.mark.filterwarnings("error")
def test_flat_and_clipped_audio_is_finite_without_dither(kind, trained_sacc, level):
    extract = Stream.model_validate({"kind": kind, "dither": 0}).extractor(trained_sacc)
    samples = np.concatenate(
        [np.full(2000, level), level * np.sign(np.sin(np.arange(2000) / 7)), np.zeros(2000)]
    )
    assert np.isfinite(extract(samples.astype(np.float32), RATE)).all()


@pytest.mark.parametrize("kind", ["f0", "ffv", "creak", "sacc"])
def test_the_sample_rate_hardly_matters_to_tonal_streams(extract):
    samples = vowel(glottal_source(1 / np.geomspace(120, 200, 150), 0.6))
    wide = extract(soxr.resample(samples, RATE, 16000), 16000)
    np.testing.assert_allclose(wide[5:-5], extract(samples, RATE)[5:-5], atol=0.05, rtol=0.05)


def test_a_longer_window_keeps_the_frames_centres():
    times = np.arange(1000.0)
    assert cut_frames(times, RATE, 0.032)[1:-1].mean(axis=1).tolist() == list(99.5 + 80 * np.arange(1, 10))


def test_dither_has_the_deviation_asked_for_at_any_length():
    assert add_dither(np.zeros(3 * NOISE_LENGTH), 2.0).std() == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("mfc", "did you mean 'mfcc'"),
        ({"kind": "plp", "cepstra": 30}, "mel_bins"),
        ({"kind": "f0", "min_f0": 500}, "must be below max_f0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        parse_options(Stream, options, "config.yaml")
