import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from kws.errors import InputError
from kws.features.table import FeatureTable, write_feature_table
from kws.kinds.models.ensemble import gather_ensemble
from kws.kinds.models.neural import HISTORY
from kws.kinds.paste import paste_features
from tests.experiments import TOY_GMM, plan_on_corpus, run_planned
from tests.toy import write_toy_corpus

SMALL = "align_with: mono, precision: fp32, width: 32, learning_rate: 0.02"
FRAMES = f"{SMALL}, context: 1, layers: 2, batch_frames: 128"
TINY = {
    "tdnn": (
        "features.fbank.streams=[{kind: fbank, mel_bins: 16}]",
        f"models.tdnn={{{SMALL}, bottleneck: 16, channels: 4, dilations: [1], leaves: 12, epochs: 12}}",
        "models.tdnn={chunk_frames: 30, batch_chunks: 8, augmentation: {warp: 0.02, time_mask_frames: 3}}",
    ),
    "dnn": (
        f"models.dnn={{{FRAMES}}}",
        "models.smbr={epochs: 1, precision: fp32, denominator: {share: 0.3}}",
    ),
    "tandem": (
        f"features.tandem={{{FRAMES}, first_dimension: 8, dimension: 5, tandem_dimension: 5}}",
        "models.tandem_mllt={align_with: mono, leaves: 40, gaussians: 60, iterations: 3}",
        "searches.words.model=tandem_mllt",
    ),
}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("neural")
    write_toy_corpus(root / "corpus", (("train", 40), ("dev", 8)))
    return root


@pytest.mark.parametrize("preset", TINY)
def test_each_preset_recognises_the_toy_corpus(root, preset, monkeypatch):
    monkeypatch.chdir(root)
    planner = plan_on_corpus(root, preset, *TOY_GMM, *TINY[preset])
    rate = planner.word_error_rate(list(planner.experiment.searches)[-1], "dev")
    run_planned(planner)
    assert json.loads(Path(rate.path).read_text())["wer"] < 20
    assert any(Path(folder, HISTORY).exists() for folder in planner.plan.jobs)


def test_an_ensemble_scores_the_weighted_mean_of_its_members(root, monkeypatch):
    monkeypatch.chdir(root)
    other = (
        f"{{kind: tdnn, features: plp, {SMALL}, leaves: 12, epochs: 2, dilations: [2], acoustic_scale: 0.5}}"
    )
    changes = [*TOY_GMM, *TINY["tdnn"], f"models.other={other}", "searches.words.model=both", "jobs=2"]
    planner = plan_on_corpus(root, "tdnn", *changes, "models.both={kind: ensemble, members: [tdnn, other]}")
    rate = planner.word_error_rate("words", "dev")
    run_planned(planner)

    def scaled_scores(name):
        model = planner.experiment.models[name].load(Path(planner.model(name).path))
        table = FeatureTable(Path(planner.model_inputs(name, "dev").path))
        return model.acoustic_scale * np.concatenate([model.log_likelihoods(rows) for rows in table.values()])

    mean = (scaled_scores("tdnn") + scaled_scores("other")) / 2
    assert scaled_scores("both") == pytest.approx(mean, abs=1e-4)
    assert json.loads(Path(rate.path).read_text())["wer"] < 20

    kinds, folders = zip(
        *((planner.scorer(name), Path(planner.model(name).path)) for name in ("tdnn", "mono")), strict=True
    )
    with pytest.raises(InputError, match="model 2 and the first have different tied states"):
        gather_ensemble(root / "out", kinds, folders)


@pytest.mark.parametrize(
    "other", ["{kind: tdnn, align_with: sat, leaves: 80}", "{kind: dnn, align_with: sat}"]
)
def test_an_ensemble_of_misfits_is_refused_before_training(root, other):
    changes = f"models.other={other}", "models.both={kind: ensemble, members: [tdnn, other]}"
    with pytest.raises(InputError, match=r"models\.both\.members: 'other' and 'tdnn' have different"):
        plan_on_corpus(root, "tdnn", *changes).model("both")


def test_a_subsampled_model_cannot_give_frame_targets(root, monkeypatch):
    monkeypatch.chdir(root)
    planner = plan_on_corpus(
        root, "tdnn", *TOY_GMM, *TINY["tdnn"], "models.dnn={kind: dnn, align_with: tdnn}"
    )
    planner.model("dnn")
    with pytest.raises(InputError, match="subsampled model has no target"):
        run_planned(planner)


def test_planning_does_not_import_torch(root):
    script = (
        "import sys; from pathlib import Path; from tests.kinds.test_neural import TINY, plan_on_corpus\n"
        f"for preset in TINY: plan_on_corpus(Path({str(root)!r}), preset).word_error_rate('words', 'dev')\n"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])


def test_only_what_decides_the_weights_trains_again(root):
    usual = plan_on_corpus(root, "tdnn").model("tdnn")
    other = plan_on_corpus(
        root, "tdnn", "models.tdnn={threads: 7, adapt_in_decoding: false, acoustic_scale: 0.5}"
    )
    assert other.model("tdnn") == usual and other.plan.jobs[usual.job].threads == 7
    assert plan_on_corpus(root, "tdnn", "models.tdnn.seed=1").model("tdnn") != usual


def test_a_dnn_reads_adapted_features_unless_given_others(root):
    planner = plan_on_corpus(root, "dnn")
    assert planner.model_inputs("smbr", "dev") == planner.model_inputs("sat", "dev")
    planner = plan_on_corpus(root, "dnn", "models.dnn.features=plp")
    assert planner.model_inputs("smbr", "dev") == planner.features("plp", "dev")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("models.smbr.align_with=sat", "'sat' is not a dnn"),
        ("models.smbr.features=plp", "remove this key"),
        ("models.dnn.pretraining=rbm", "activation: sigmoid"),
        ("models.dnn.device=gpu", "models.dnn.device"),
        ("features.plp.streams=[wav2vec2]", "either `bundle` or `checkpoint`"),
        ("features.plp.streams=[{kind: wav2vec2, checkpoint: w.pt}]", "not the absolute path of a file"),
    ],
)
def test_mistakes_are_told_before_anything_runs(root, change, message):
    with pytest.raises(InputError, match=message):
        plan_on_corpus(root, "dnn", change).model("smbr")


@pytest.mark.skipif(importlib.util.find_spec("torchaudio") is not None, reason="torchaudio is installed")
def test_a_missing_extra_is_named(root):
    with pytest.raises(InputError, match="pip install torchaudio"):
        plan_on_corpus(root, "dnn", "features.plp.streams=[torchaudio]")


def test_pasting_keeps_shared_utterances_and_refuses_other_lengths(tmp_path):
    for name, lengths in {"a": {"u": 3, "v": 2}, "b": {"v": 2}, "c": {"v": 4}}.items():
        items = [(utterance, "s", np.full((length, 1), ord(name))) for utterance, length in lengths.items()]
        write_feature_table(tmp_path / name, items, 0.01)
    paste_features(tmp_path / "ab", [tmp_path / "a", tmp_path / "b"])
    assert {name: rows.tolist() for name, rows in FeatureTable(tmp_path / "ab").items()} == {
        "v": [[97, 98]] * 2
    }
    with pytest.raises(InputError, match="'v' has 2 frames"):
        paste_features(tmp_path / "ac", [tmp_path / "a", tmp_path / "c"])
