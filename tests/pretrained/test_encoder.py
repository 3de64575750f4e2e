import numpy as np
import pytest
import torch
import transformers

from kws.features import framing
from kws.pretrained import encoder as encoder_module
from kws.pretrained.encoder import Encoder, count_frames, cut_pieces
from kws.pretrained.families import load_encoder
from kws.pretrained.int8 import Int8Linear, has_int8
from kws.pretrained.options import EncoderSource
from tests.pretrained.conftest import LAYOUTS

CPU = torch.device("cpu")
needs_int8 = pytest.mark.skipif(not has_int8(), reason="torch has no int8 products for this CPU")


@pytest.fixture(scope="module")
def tiny():
    return EncoderSource(checkpoint="openai/whisper-tiny")


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected - expected.mean(axis=0))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_batch_gives_the_hidden_states_of_transformers(save_model, sounds, layout):
    model, folder = save_model(layout)
    extractor = transformers.AutoFeatureExtractor.from_pretrained(folder)
    encoder = Encoder(EncoderSource(checkpoint=str(folder)), [0, 1, 3], CPU)
    assert len(encoder.transformer.layers) == 3
    for samples, found in zip(sounds, encoder.encode(sounds), strict=True):
        inputs = extractor(samples / 32768, sampling_rate=16000, return_tensors="pt")["input_values"]
        with torch.no_grad():
            states = model(inputs, output_hidden_states=True).hidden_states
        np.testing.assert_allclose(found, torch.stack([states[n][0] for n in (0, 1, 3)], 1), atol=2e-3)


def test_whisper_gives_the_hidden_states_of_transformers(tiny, sounds):
    extractor = transformers.WhisperFeatureExtractor.from_pretrained(tiny.folder())
    model = transformers.WhisperModel.from_pretrained(tiny.folder()).encoder
    positions = model.embed_positions.weight
    # Whole frames of 20 ms, as transformers takes no others.
    sounds = [samples[: len(samples) // 320 * 320 - 240] for samples in sounds]
    for samples, found in zip(sounds, Encoder(tiny, [1, 3], CPU).encode(sounds), strict=True):
        # transformers takes just as many frames as the model has positions, so it is given fewer of those.
        model.config.max_source_positions = len(found)
        model.embed_positions = torch.nn.Embedding.from_pretrained(positions[: len(found)])
        bands = extractor(samples / 32768, sampling_rate=16000, padding="do_not_pad", return_tensors="pt")
        with torch.no_grad():
            states = model(bands["input_features"], output_hidden_states=True).hidden_states
        np.testing.assert_allclose(found, torch.stack([states[1][0], states[3][0]], 1), atol=1e-3)


@pytest.mark.parametrize("layout", ["wav2vec2", "wavlm"])
def test_the_top_layers_go_on_from_the_output_of_the_others(save_model, layout):
    layers = load_encoder(EncoderSource(checkpoint=str(save_model(layout)[1])), 4)[1]
    outputs = list(layers.outputs(torch.randn(2, 20, 32)))
    torch.testing.assert_close(layers.above(2)(outputs[1]), outputs[3])


@pytest.mark.parametrize("precision", [pytest.param("int8", marks=needs_int8), "bf16"])
def test_a_lower_precision_changes_the_states_a_little(tiny, sounds, precision):
    encoder = Encoder(tiny, [2], CPU)
    (exact,) = encoder.encode(sounds[1:2])
    encoder.set_precision(precision, False, encoder.measure_inputs(sounds[::2]))
    (rounded,) = encoder.encode(sounds[1:2])
    assert 1e-4 < relative_error(rounded, exact) < 0.15


@needs_int8
def test_int8_bears_loud_columns_and_frames():
    torch.manual_seed(0)
    linear, sizes = torch.nn.Linear(64, 16).requires_grad_(False), torch.ones(64)
    sizes[:2] = 100
    linear.weight /= sizes
    frames = torch.randn(50, 64) * sizes + 3
    rounded = Int8Linear(linear, torch.full((64,), 3.0), sizes)
    with_loud_frame = rounded(torch.cat([frames, 1000 * frames[:1]]))
    assert relative_error(with_loud_frame[:-1].numpy(), linear(frames).numpy()) < 0.03
    torch.testing.assert_close(with_loud_frame[:-1], rounded(frames))


@pytest.mark.parametrize("length", [400, 559, 560, 720, 16000, 320_079, 320_400, 1_000_003])
def test_pieces_cover_an_utterance_once_at_half_the_usual_frame_rate(length):
    starts = []
    for samples, kept in cut_pieces(np.arange(length)):
        assert count_frames(len(samples)) <= 1500
        starts += samples[::320][: count_frames(len(samples))][kept].tolist()
    assert starts == list(range(0, 160 * framing.count_frames(length, 16000), 320))


def test_utterances_keep_their_order_across_pools_and_pieces(save_model, sounds, monkeypatch):
    encoder = Encoder(EncoderSource(checkpoint=str(save_model("xls-r")[1])), [1], CPU)
    whole = [next(encoder.encode([samples])) for samples in sounds]
    # With context enough to reach both ends, a piece sees all that the whole does.
    monkeypatch.setattr(encoder_module, "LONGEST_PIECE", 20)
    monkeypatch.setattr(encoder_module, "POOL_FRAMES", 60)
    for found, expected in zip(encoder.encode(sounds), whole, strict=True):
        np.testing.assert_allclose(found, expected, atol=2e-3)
