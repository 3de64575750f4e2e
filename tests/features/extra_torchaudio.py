"""Needs torchaudio. pytest does not collect this name; scripts/test_torchaudio.sh runs it."""

import json

import numpy as np
import pytest
import soxr
import torch
import torchaudio

from kws.errors import InputError
from kws.features.framing import count_frames
from kws.features.spectral import Fbank, Mfcc
from kws.features.stream import Stream

RATE = 8000
TINY = {
    "extractor_mode": "group_norm",
    "extractor_conv_layer_config": [(8, 10, 5), *[(8, 3, 2)] * 4, *[(8, 2, 2)] * 2],
    "extractor_conv_bias": False,
    "encoder_embed_dim": 16,
    "encoder_projection_dropout": 0.1,
    "encoder_pos_conv_kernel": 8,
    "encoder_pos_conv_groups": 2,
    "encoder_num_layers": 3,
    "encoder_num_heads": 2,
    "encoder_attention_dropout": 0.1,
    "encoder_ff_interm_features": 32,
    "encoder_ff_interm_dropout": 0.1,
    "encoder_dropout": 0.1,
    "encoder_layer_norm_first": False,
    "encoder_layer_drop": 0.0,
    "aux_num_out": None,
}


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(0, 3000, length).astype(np.float32)


def trained(folder, **options):
    stream = Stream.model_validate({"kind": "wav2vec2", "layer": 2, "dimension": 16} | options)
    stream.train(folder / "pca", [noise(RATE, seed) for seed in range(3)], RATE)
    return stream.extractor(folder / "pca")


@pytest.fixture
def model():
    torch.manual_seed(0)
    return torchaudio.models.wav2vec2_model(**TINY).eval()


@pytest.fixture
def local(model, tmp_path):
    torch.save(model.state_dict(), tmp_path / "tiny.pt")
    (tmp_path / "tiny.json").write_text(json.dumps(TINY))
    return {"checkpoint": str(tmp_path / "tiny.pt"), "architecture": str(tmp_path / "tiny.json")}


@pytest.mark.parametrize(("feature", "own"), [("fbank", Fbank()), ("mfcc", Mfcc())])
def test_kaldi_front_end_agrees_with_ours(feature, own):
    theirs = Stream.model_validate({"kind": "torchaudio", "feature": feature}).extract(noise(4321), RATE)
    np.testing.assert_allclose(theirs, own.extract(noise(4321), RATE), atol=2e-3)


def test_spectrogram_has_a_column_for_each_bin():
    stream = Stream.model_validate({"kind": "torchaudio", "feature": "spectrogram"})
    assert stream.extract(noise(4321), RATE).shape == (count_frames(4321, RATE), 129)


def test_every_other_frame_is_the_layer_rotated(model, local, tmp_path):
    found = trained(tmp_path, **local)(noise(RATE, 9), RATE)[::2]
    with torch.no_grad():
        waveform = torch.tensor(soxr.resample(noise(RATE, 9), RATE, 16000) / 32768)[None]
        layer = model.extract_features(waveform)[0][1][0]
    distances = [torch.pdist(torch.as_tensor(frames)) for frames in (found, layer)]
    np.testing.assert_allclose(*distances, atol=1e-3)


@pytest.mark.parametrize("length", [200, 279, 280, 4321])
def test_a_row_for_each_frame(local, tmp_path, length):
    found = trained(tmp_path, **local, dimension=5)(noise(length), RATE)
    assert found.shape == (count_frames(length, RATE), 5) and found.dtype == np.float32


def test_a_bundle_is_read_from_the_cache_of_torch(local, tmp_path, monkeypatch):
    cache = tmp_path / "hub" / "checkpoints"
    cache.mkdir(parents=True)
    (cache / "tiny.pt").write_bytes((tmp_path / "tiny.pt").read_bytes())
    monkeypatch.setenv("TORCH_HOME", str(tmp_path))
    bundle = torchaudio.pipelines.Wav2Vec2Bundle("tiny.pt", TINY, 16000, False, "Wav2Vec2")
    monkeypatch.setattr(torchaudio.pipelines, "TINY", bundle, raising=False)
    from_bundle = trained(tmp_path, bundle="TINY")(noise(999), RATE)
    np.testing.assert_array_equal(from_bundle, trained(tmp_path, **local)(noise(999), RATE))


def test_new_weights_change_the_options(model, local):
    before = Stream.model_validate({"kind": "wav2vec2", **local})
    torch.save({name: 2 * value for name, value in model.state_dict().items()}, local["checkpoint"])
    assert Stream.model_validate({"kind": "wav2vec2", **local}) != before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"layer": 4}, "no layer 4"),
        ({"dimension": 17}, "only 16 columns"),
        ({"architecture": "hubert_bse"}, "did you mean 'hubert_base'"),
        ({"checkpoint": __file__}, "not the state_dict"),
        ({"checkpoint": None, "bundle": "XLSR"}, "WAV2VEC2_XLSR53"),
    ],
)
def test_mistakes_are_explained(local, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        trained(tmp_path, **local | change)
