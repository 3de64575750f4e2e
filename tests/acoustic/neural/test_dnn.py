from copy import deepcopy
from itertools import product

import numpy as np
import pytest
import torch

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.neural.bottleneck import StackedBottleneck, train_bottleneck
from kws.acoustic.neural.dnn_training import train_dnn
from kws.acoustic.neural.options import BottleneckOptions, DnnOptions, SmbrOptions
from kws.acoustic.neural.perceptron import DnnModel
from kws.acoustic.neural.rbm import Rbm
from kws.acoustic.neural.smbr import ACCURACY, SmbrLoss, train_smbr
from tests.acoustic.conftest import Killed, toy_denominators, toy_wer
from tests.acoustic.neural.conftest import FailingTable

EXACT = {"precision": "fp32", "device": "cpu"}
TINY = EXACT | {
    "context": 2,
    "layers": 2,
    "width": 24,
    "epochs": 1,
    "batch_frames": 256,
    "buffer_frames": 8000,
    "learning_rate": 0.02,
}


def train(system, checkpoints, table=None, alignments=None, **changes):
    data, options = system.data, DnnOptions(**TINY | changes)
    alignments = alignments or system.alignments
    return train_dnn(table or data.table, alignments, system.lda.hmm, data.graphs.get, options, checkpoints)


@pytest.mark.parametrize(
    ("activation", "pretraining", "phases"),
    [("relu", "none", []), ("pnorm", "discriminative", ["layer 1"]), ("sigmoid", "rbm", ["RBM 1", "RBM 2"])],
)
def test_learns_to_recognise_other_speakers(
    toy_system, unheard, checkpoints, tmp_path, activation, pretraining, phases
):
    result = train(
        toy_system,
        checkpoints,
        activation=activation,
        pretraining=pretraining,
        pretraining_epochs=2,
        epochs=3,
    )
    assert list(result.history) == [*phases, "cross-entropy", "realignment 1"]
    for phase in phases:
        first, second = (sum(epoch.values()) for epoch in result.history[phase])
        assert second < first
    result.model.save(tmp_path / "model")
    assert toy_wer(DnnModel.load(tmp_path / "model"), *unheard) < 10


def test_realignment_mends_a_shifted_alignment(toy_system, checkpoints):
    shifted = deepcopy(toy_system.alignments)
    for alignment in list(shifted.values())[::4]:
        spare = alignment.durations[0] - 1
        alignment.durations[0] -= spare
        alignment.durations[-1] += spare

    def agreement(alignments):
        return np.mean(
            [
                (alignments[name].phones() == true.phones()).mean()
                for name, true in toy_system.alignments.items()
            ]
        )

    assert (
        agreement(shifted) < 0.85
        and agreement(train(toy_system, checkpoints, None, shifted).alignments) > 0.95
    )


def test_a_run_killed_in_its_last_phase_resumes_to_the_same_weights(toy_system, tmp_path):
    folder, settings = toy_system.data.table.folder, {"pretraining": "discriminative"}
    whole_table, resumed_table = FailingTable(folder), FailingTable(folder)
    whole = train(toy_system, Checkpoints(tmp_path / "whole"), whole_table, **settings)
    with pytest.raises(Killed):
        train(
            toy_system, Checkpoints(tmp_path / "cut"), FailingTable(folder, whole_table.reads - 5), **settings
        )
    resumed = train(toy_system, Checkpoints(tmp_path / "cut"), resumed_table, **settings)
    assert resumed_table.reads == whole_table.reads - 2 * len(toy_system.alignments)
    assert resumed.history == whole.history
    torch.testing.assert_close(
        resumed.model.network.state_dict(), whole.model.network.state_dict(), rtol=0, atol=0
    )


@pytest.mark.parametrize("gaussian", [False, True])
@torch.no_grad()
def test_free_energy_sums_over_every_hidden_state(gaussian):
    torch.manual_seed(0)
    rbm, visible = Rbm(torch.nn.Linear(4, 3), gaussian), torch.rand(5, 4)
    for weights in rbm.parameters():
        weights.normal_()
    hidden = torch.tensor(list(product([0.0, 1.0], repeat=3)))
    own = ((visible - rbm.visible_bias) ** 2).sum(1) / 2 if gaussian else -visible @ rbm.visible_bias
    energies = own[:, None] - visible @ rbm.affine.weight.T @ hidden.T - hidden @ rbm.affine.bias
    torch.testing.assert_close(rbm.free_energy(visible), -(-energies).logsumexp(1))


@pytest.fixture
def weak_model_and_lattices(toy_system, checkpoints):
    model = train(toy_system, checkpoints, activation="pnorm", realignments=0, learning_rate=0.002).model
    alignments = dict(list(toy_system.alignments.items())[:20])
    return model, toy_denominators(model, toy_system.data.table, alignments)


@pytest.mark.parametrize("smoothing", [0, 0.3])
def test_smbr_gradient_reaches_the_weights(toy_system, weak_model_and_lattices, smoothing):
    model, lattices = weak_model_and_lattices
    loss_of = SmbrLoss(model, toy_system.data.table, lattices, 0.2, smoothing)
    batch, weights, step = list(lattices)[:3], model.network.hidden[0].affine.weight, 0.01
    (gradient,) = torch.autograd.grad(loss_of(batch).value, weights)
    values = []
    for move in step, -2 * step:
        weights.data += move * gradient / gradient.norm()
        values.append(loss_of(batch).value.item())
    assert (values[0] - values[1]) / (2 * step) == pytest.approx(gradient.norm().item(), rel=0.02)


def test_frame_smoothing_mixes_in_the_cross_entropy_of_the_reference(toy_system, weak_model_and_lattices):
    (model, lattices), table = weak_model_and_lattices, toy_system.data.table
    name, lattice = next(iter(lattices.items()))
    of_reference = model.log_posteriors(table[name])[lattice.frames, lattice.pdfs][lattice.reference]
    plain, smoothed = (
        SmbrLoss(model, table, lattices, None, share)([name]).value.item() for share in (0, 0.25)
    )
    assert smoothed == pytest.approx(0.75 * plain - 0.25 * of_reference.mean(), rel=1e-4)


def test_smbr_raises_its_objective(toy_system, weak_model_and_lattices, checkpoints):
    model, lattices = weak_model_and_lattices
    options = SmbrOptions(**EXACT, epochs=4, learning_rate=0.01)
    history = train_smbr(model, toy_system.data.table, lattices, options, checkpoints)
    assert history["after"][0][ACCURACY] > history["before"][0][ACCURACY] + 0.01


@pytest.mark.parametrize("tandem", [0, 4])
def test_bottleneck_features_tell_phones_apart_better_than_their_input(
    toy_system, checkpoints, tmp_path, tandem
):
    table, alignments = toy_system.data.table, toy_system.alignments
    options = BottleneckOptions(**TINY, first_dimension=8, dimension=6, tandem_dimension=tandem)
    trained, _ = train_bottleneck(table, alignments, toy_system.lda.hmm, options, checkpoints, tmp_path)
    trained.save(tmp_path / "extractor")
    extract = StackedBottleneck.load(tmp_path / "extractor")
    assert extract(table[table.ids[0]][:1]).shape == (1, tandem + 6)
    phones = toy_system.lda.hmm.phones.base_ids[
        np.concatenate([found.phones() for found in alignments.values()])
    ]

    def unexplained(features):
        within = np.concatenate(
            [features[phones == phone] - features[phones == phone].mean(0) for phone in set(phones)]
        )
        return np.linalg.slogdet(np.cov(within.T))[1] - np.linalg.slogdet(np.cov(features.T))[1]

    learned = np.concatenate([extract(table[name])[:, tandem:] for name in alignments])
    assert unexplained(learned) < unexplained(np.concatenate([table[name] for name in alignments])) - 1
