"""Encoder features and fine-tuning, with whisper-tiny on the toy corpus."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

from kws.acoustic.encoder_projection import Projection
from kws.errors import InputError
from kws.features.table import FeatureTable, write_feature_table
from kws.kinds.encoder import ACCURACIES, PROJECTION
from kws.kinds.models.model import MODEL
from kws.kinds.paste import paste_features
from kws.pretrained.families import load_encoder
from tests.experiments import TOY_GMM, plan_on_corpus, run_planned
from tests.toy import write_toy_corpus

TINY = "checkpoint: openai/whisper-tiny"
NETWORK = "align_with: mono, precision: fp32, width: 32, bottleneck: 16, leaves: 12, learning_rate: 0.02"
STAGES = (
    *TOY_GMM,
    f"features.encoder={{kind: encoder, {TINY}, align_with: mono, layer_count: 2, dimension: 24}}",
    "features.both={kind: paste, features: [encoder, plp]}",
    f"models.tdnn={{kind: tdnn, features: both, {NETWORK}, dilations: [1], epochs: 1, min_hours: 0.18}}",
    "models.tdnn={chunk_frames: 30, batch_chunks: 8, augmentation: {time_mask_frames: 3, noise: 0.1}}",
    f"models.tuned={{kind: fine_tuned, {TINY}, {NETWORK}, top_layer: 2, tuned_layers: 1, epochs: 6}}",
    "models.tuned={chunk_frames: 50, augmentation: {time_mask_frames: 3}}",
    "searches.words.model=tdnn",
    "searches.tuned={model: tuned}",
    "searches.filler={kind: keyword_filler, model: tuned}",
    "searches.plain={model: mono}",
)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("pretrained")
    write_toy_corpus(root / "corpus", (("train", 40), ("dev", 8)))
    return root


@pytest.fixture
def plan(root, monkeypatch):
    monkeypatch.chdir(root)
    return lambda *changes: plan_on_corpus(root, "gmm", *STAGES, *changes)


def word_error_rate(planner, search):
    rate = planner.word_error_rate(search, "dev")
    run_planned(planner)
    return json.loads(Path(rate.path).read_text())["wer"]


def test_a_tdnn_on_the_chosen_layers_recognises_the_toy_corpus(plan):
    planner = plan()
    encoded, usual = (planner.features(name, "dev") for name in ("encoder", "plp"))
    assert word_error_rate(planner, "words") < 20
    encoded, usual = FeatureTable(Path(encoded.path)), FeatureTable(Path(usual.path))
    assert (encoded.frame_shift, encoded.dimension) == (0.02, 24)
    assert encoded.frame_counts == {name: -(-count // 2) for name, count in usual.frame_counts.items()}
    (fitted,) = (path.parent for path in Path("exp/train").glob(f"*/{ACCURACIES}"))
    accuracies = json.loads((fitted / ACCURACIES).read_text())
    chosen = [accuracies[str(layer)] for layer in Projection.load(fitted / PROJECTION).layers]
    assert len(accuracies) == 4 and sorted(chosen) == sorted(accuracies.values())[2:]
    assert planner.experiment.models["tdnn"].load(Path(planner.model("tdnn").path)).frame_shift == 0.03


def test_fine_tuning_moves_the_top_layer_and_serves_any_search(plan):
    planner = plan("jobs=2")
    hits = planner.raw_hits("filler", "dev")
    assert word_error_rate(planner, "tuned") < 20
    assert np.load(Path(hits.path, "score.npy")).max() > 0.9
    kind, trained = planner.experiment.models["tuned"], Path(planner.model("tuned").path)
    (tuned,) = kind.load(trained).network.encoder.transformer.layers
    original = load_encoder(kind, 2)[1].layers[1]
    assert 0 < torch.dist(tuned.fc1.weight, original.fc1.weight) < 0.2 * original.fc1.weight.norm()
    # The frozen layers are named, and not copied.
    assert sum(path.stat().st_size for path in (trained / MODEL).glob("*.npy")) < 8e6


def test_only_the_systems_on_an_encoder_are_marked(plan):
    experiment = plan().experiment
    assert experiment.outside_resources("plain") == ()
    for system in ("words", "filler"):
        assert experiment.outside_resources(system) == ("openai/whisper-tiny",)


def test_the_encoder_hears_what_lies_above_the_telephone_band(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_toy_corpus(tmp_path / "corpus", (("train", 4), ("dev", 2)))
    for path in (tmp_path / "corpus/audio").iterdir():
        times = np.arange(2 * soundfile.info(path).frames) / 16000
        whistle = 0.3 * np.sin(2 * np.pi * 6000 * times) * (times % 0.4 < 0.2)
        soundfile.write(path, whistle * np.sin(np.pi * times / 0.2) ** 2, 16000)
    layer = f"features.encoder={{kind: encoder, {TINY}, layers: [1], dimension: 1, precision: fp32}}"
    planner = plan_on_corpus(tmp_path, "gmm", layer)
    table = planner.features("encoder", "train")
    run_planned(planner)
    component = FeatureTable(Path(table.path))["train0_0"][:, 0]
    is_whistling = (0.02 * np.arange(len(component))) % 0.4 < 0.2
    assert abs(np.corrcoef(component, is_whistling)[0, 1]) > 0.7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("features.encoder.layers=[2, 9]", "no layer 9; choose from 1 to 4"),
        ("features.encoder.layers=[2, 2]", "none twice"),
        ("features.encoder.align_with=null", "give `layers`"),
        ("models.tuned.tuned_layers=3", "only 2 layers up to `top_layer`"),
    ],
)
def test_impossible_layers_are_refused_before_any_job_runs(plan, change, message):
    with pytest.raises(InputError, match=message):
        planner = plan(change)
        planner.model("tdnn"), planner.model("tuned")


def test_pasting_interpolates_to_either_frame_rate(tmp_path):
    write_feature_table(tmp_path / "fast", [("u", "s", np.arange(5.0)[:, None])], 0.01)
    write_feature_table(tmp_path / "slow", [("u", "s", np.array([[7.0], [8], [9]]))], 0.02)
    paste_features(tmp_path / "both", [tmp_path / "fast", tmp_path / "slow"])
    both = FeatureTable(tmp_path / "both")
    assert both.frame_shift == 0.02 and both["u"].tolist() == [[0.5, 7], [2.5, 8], [4, 9]]
    paste_features(tmp_path / "fine", [tmp_path / "both", tmp_path / "fast"], "highest", max_columns=1)
    assert FeatureTable(tmp_path / "fine")["u"].T.tolist() == [[0.5, 1, 2, 2.875, 3.625], [0, 1, 2, 3, 4]]
