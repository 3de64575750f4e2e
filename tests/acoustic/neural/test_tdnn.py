import tracemalloc

import numpy as np
import pytest
import torch

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.confidences import Confidences
from kws.acoustic.neural.augmentation import InputLayout
from kws.acoustic.neural.device import choose_device, choose_hardware
from kws.acoustic.neural.muon import orthogonalize
from kws.acoustic.neural.options import TdnnOptions
from kws.acoustic.neural.standardizer import Standardizer
from kws.acoustic.neural.tdnn import BATCH_FRAMES, TdnnModel, TdnnNetwork, TdnnShape
from kws.acoustic.neural.tdnn_training import biphone_hmm, train_tdnn
from kws.errors import InputError
from kws.features.table import FeatureTable, write_feature_table
from tests.acoustic.conftest import Killed, toy_wer
from tests.acoustic.neural.conftest import FailingTable

TINY = {
    "leaves": 20,
    "channels": 4,
    "dilations": (1, 2),
    "width": 32,
    "bottleneck": 16,
    "chunk_frames": 30,
    "batch_chunks": 8,
    "buffer_frames": 5000,
    "epochs": 1,
    "learning_rate": 0.02,
    "precision": "fp32",
    "device": "cpu",
    "augmentation": {"warp": 0.02, "colouring": 0.1, "time_mask_frames": 3},
}
LAYOUT = InputLayout((500, 1000, 1500, 2000))


@pytest.fixture(scope="module")
def train(toy_system):
    data, alignments = toy_system.data, toy_system.alignments
    hmm = biphone_hmm(data.table, alignments, data.dictionary.phones, TdnnOptions(**TINY))

    def train(checkpoints, table=data.table, alignments=alignments, confidences=None, **changes):
        return train_tdnn(
            table, LAYOUT, alignments, hmm, TdnnOptions(**TINY | changes), checkpoints, None, confidences
        )

    return train


def test_learns_to_recognise_other_speakers(train, unheard, checkpoints, tmp_path):
    trained, history = train(checkpoints, epochs=5)
    assert history[0]["objective"] < history[-1]["objective"] < 0
    trained.save(tmp_path / "model")
    model, (table, spoken) = TdnnModel.load(tmp_path / "model"), unheard
    assert model.frame_shift == pytest.approx(0.03)
    assert toy_wer(model, table, spoken) < 15
    features = table[table.ids[0]]
    np.testing.assert_array_equal(model.log_likelihoods(features), trained.log_likelihoods(features))
    without_last = np.hstack([features[:, :-1], np.full((len(features), 1), model.standardize.mean[-1])])
    np.testing.assert_array_equal(
        model.log_likelihoods(features[:, :-1]), model.log_likelihoods(without_last)
    )
    assert [len(model.log_likelihoods(features[:count])) for count in (1, 3, 4)] == [1, 1, 2]


@pytest.mark.parametrize("precision", ["fp32", "bf16"])
def test_a_killed_run_resumes_to_the_same_weights(train, toy_system, tmp_path, precision):
    folder, settings = toy_system.data.table.folder, {"precision": precision}
    whole_table, resumed_table = FailingTable(folder), FailingTable(folder)
    whole, history = train(Checkpoints(tmp_path / "whole", 1e9), whole_table, **settings)
    with pytest.raises(Killed):
        train(Checkpoints(tmp_path / "cut", 0), FailingTable(folder, whole_table.reads - 60), **settings)
    assert {path.suffix for path in (tmp_path / "cut").rglob("*.*")} == {".npy", ".json"}
    resumed, resumed_history = train(Checkpoints(tmp_path / "cut", 0), resumed_table, **settings)
    assert resumed_table.reads < whole_table.reads and resumed_history == history
    torch.testing.assert_close(resumed.network.state_dict(), whole.network.state_dict(), rtol=0, atol=0)


def test_another_seed_gives_another_run(train, tmp_path):
    first, second = (train(Checkpoints(tmp_path / str(seed)), seed=seed)[1] for seed in (0, 1))
    assert first != second


@pytest.mark.parametrize(("rate", "symptom"), [(30, "the loss rose"), (1e30, "no longer finite")])
def test_divergence_stops_the_run(train, checkpoints, rate, symptom):
    with pytest.raises(InputError, match=f"diverged in epoch 1: .*{symptom}.*lower its learning rate"):
        train(checkpoints, learning_rate=rate, weight_decay=0)


def test_memory_does_not_grow_with_the_corpus(train, toy_system, tmp_path):
    table, names, peaks = toy_system.data.table, list(toy_system.alignments)[:40], []
    for copies in (1, 2, 6):
        source = {f"{name}-{copy}": name for name in names for copy in range(copies)}
        folder = tmp_path / str(len(peaks))
        write_feature_table(
            folder, ((new, "s", np.tile(table[old], 20)) for new, old in source.items()), 0.01
        )
        wide, alignments = (
            FeatureTable(folder),
            {new: toy_system.alignments[old] for new, old in source.items()},
        )
        tracemalloc.start()
        train(Checkpoints(folder / "checkpoints"), wide, alignments, batch_chunks=32)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # The first run only warms caches.
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.parametrize(("bands", "subsampling"), [(0, 1), (5, 2), (7, 4)])
def test_an_output_hears_only_the_frames_near_it(bands, subsampling):
    torch.manual_seed(0)
    network = TdnnNetwork(TdnnShape(7, bands, 8, subsampling, (1, 2), 16, 8, 2))
    features = torch.randn(2, 20 * subsampling, 7, requires_grad=True)
    hidden = network(features)
    assert hidden.shape == (20, 2, 8)
    hidden[10, 1, 0].backward()
    chunks, frames = features.grad.any(dim=2).nonzero(as_tuple=True)
    reach = 3 * subsampling + (subsampling + 1 if bands else 0)
    assert chunks.all() and frames.tolist() == list(range(10 * subsampling - reach, 11 * subsampling + reach))


def test_orthogonalize_keeps_singular_vectors_and_levels_the_values():
    matrices = torch.randn(2, 12, 5, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrices, full_matrices=False)
    values = left.mT @ orthogonalize(matrices) @ right.mT
    torch.testing.assert_close(values, torch.eye(5).expand(2, 5, 5), rtol=0.35, atol=1e-4)


def test_auto_takes_a_gpu_only_where_there_is_one(monkeypatch):
    for count, expected in (1, "cuda"), (0, "cpu"):
        monkeypatch.setattr(torch.cuda, "device_count", lambda count=count: count)
        monkeypatch.setattr(torch.cuda, "is_available", lambda count=count: count > 0)
        assert choose_device("auto").type == expected
    with pytest.raises(InputError, match="finds 0 GPUs"):
        choose_device("cuda")


@pytest.mark.parametrize(("native", "dtype"), [(True, torch.bfloat16), (False, torch.float32)])
def test_bf16_only_where_the_cpu_has_it(monkeypatch, native, dtype):
    monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: native)
    with choose_hardware("cpu", "auto").autocast():
        assert (torch.ones(2, 2) @ torch.ones(2, 2)).dtype == dtype


@pytest.mark.parametrize(("bands", "subsampling"), [(0, 1), (5, 3)])
def test_an_utterance_scores_in_a_batch_as_it_does_alone(bands, subsampling):
    torch.manual_seed(0)
    network = TdnnNetwork(TdnnShape(7, bands, 8, subsampling, (1, 3, 2), 16, 8, 2)).eval()
    model = TdnnModel(None, Standardizer(np.zeros(7, np.float32), np.ones(7, np.float32)), network, 0.03)
    rng = np.random.default_rng(0)
    utterances = [rng.standard_normal((length, 7), np.float32) for length in (1, 50, 2, BATCH_FRAMES, 31, 8)]
    for scores, features in zip(model.log_likelihoods_of_all(iter(utterances)), utterances, strict=True):
        np.testing.assert_allclose(scores, model.log_likelihoods(features), atol=1e-5)


def test_frames_without_confidence_teach_the_network_nothing(train, toy_system, tmp_path):
    def output_weights(name, confidence, **changes):
        words = toy_system.data.transcripts
        weights = {} if confidence is None else {key: np.full(len(words[key]), confidence) for key in words}
        model, _ = train(
            Checkpoints(tmp_path / name), confidences=Confidences(weights), weight_decay=0, **changes
        )
        return torch.cat([model.network.output.weight, model.network.frame_output.weight])

    torch.testing.assert_close(
        output_weights("sure", 1.0), output_weights("transcribed", None), atol=1e-3, rtol=0
    )
    torch.testing.assert_close(
        output_weights("doubtful", 0.0), output_weights("untrained", None, learning_rate=1e-12)
    )
