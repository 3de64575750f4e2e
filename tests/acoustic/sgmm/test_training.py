import tracemalloc
from dataclasses import fields

import numpy as np
import pytest

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.gmm import FrontEnd
from kws.acoustic.sgmm import mmi, speech, training
from kws.acoustic.sgmm.density import Subspace
from kws.acoustic.sgmm.mmi import MmiOptions, train_mmi
from kws.acoustic.sgmm.model import SgmmModel, with_speaker
from kws.acoustic.sgmm.speakers import SpeakerAdapter, SpeakerVectorOptions
from kws.acoustic.sgmm.training import SgmmOptions, train_sgmm
from kws.acoustic.training_set import TrainingSet
from kws.errors import InputError
from kws.features.table import FeatureTable, write_feature_table
from tests.acoustic.conftest import Killed, toy_denominators, toy_wer
from tests.toy import DICTIONARY, toy_graph, toy_speech

OPTIONS = SgmmOptions(
    gaussians=12, leaves=50, groups=40, substates=70, speaker_dimension=3, selected=4, iterations=9
)


def train(system, folder, options=OPTIONS, data=None, interval=1e9):
    checkpoints = Checkpoints(folder / "checkpoints", interval)
    data = data or system.data
    alignments = data.usable(system.alignments)
    return train_sgmm(data, alignments, system.lda.front_end, options, checkpoints, folder / "scratch")


def changed(data, folder, change, count=None):
    """The first utterances of a training set, with `change(speaker, features)` for their features."""
    items = [
        (name, speaker, change(speaker, data.table[name])) for name, speaker in data.table.speaker_of.items()
    ]
    write_feature_table(folder, items[:count], 0.01)
    return TrainingSet(FeatureTable(folder), data.transcripts, DICTIONARY)


def assert_same(state, other):
    assert state.objectives == other.objectives
    for field in fields(Subspace):
        np.testing.assert_array_equal(*(getattr(one.model.subspace, field.name) for one in (state, other)))
    for name, alignment in state.alignments.items():
        np.testing.assert_array_equal(alignment.durations, other.alignments[name].durations)


def kill_at(monkeypatch, module, name, call):
    """Returns the list of calls made, which goes on growing after the kill."""
    real, calls = getattr(module, name), []

    def dying(*arguments, **keywords):
        calls.append(None)
        if len(calls) == call:
            raise Killed
        return real(*arguments, **keywords)

    monkeypatch.setattr(module, name, dying)
    return calls


@pytest.fixture(scope="module")
def trained(toy_system, tmp_path_factory):
    return train(toy_system, tmp_path_factory.mktemp("sgmm"))


def test_the_likelihood_rises_and_the_model_has_its_size(trained):
    assert np.diff(trained.objectives).min() > -0.01
    assert trained.objectives[-1] > trained.objectives[0] + 2
    subspace = trained.model.subspace
    assert len(subspace.group_of_pdf) == OPTIONS.leaves
    assert len(subspace.group_offsets) - 1 == OPTIONS.groups
    assert len(subspace.vectors) == OPTIONS.substates


def test_a_saved_model_adapts_to_a_new_speaker_and_decodes(trained, tmp_path):
    trained.model.save(tmp_path / "model")
    model = SgmmModel.load(tmp_path / "model")
    table, spoken = toy_speech(tmp_path / "new", utterances=12, speakers=1, seed=7)
    adapter = SpeakerAdapter(model, toy_graph(model.hmm), SpeakerVectorOptions())
    vector = adapter.vector(list(table.values()))
    adapted, plain = ({name: with_speaker(table[name], v) for name in table} for v in (vector, 0 * vector))

    def fit(inputs):
        return np.mean([model.log_likelihoods(matrix).max(axis=1).mean() for matrix in inputs.values()])

    assert fit(adapted) > fit(plain) + 0.1
    assert toy_wer(model, adapted, spoken) < 10
    assert not adapter.vector([table[table.ids[0]][:1]]).any()
    assert model.log_likelihoods(np.empty((0, 9), np.float32)).shape == (0, model.hmm.pdf_count)


def test_a_killed_training_resumes_to_the_same_model(toy_system, trained, tmp_path, monkeypatch):
    calls = kill_at(monkeypatch, training, "maximise_likelihood", 7)
    with pytest.raises(Killed):
        train(toy_system, tmp_path, interval=0)
    assert_same(train(toy_system, tmp_path), trained)
    assert len(calls) == OPTIONS.iterations + 1


def test_the_seed_matters(toy_system, trained, tmp_path):
    other = train(toy_system, tmp_path, OPTIONS.model_copy(update={"seed": 1, "iterations": 1}))
    assert other.objectives[0] != trained.objectives[0]


@pytest.mark.parametrize("speaker_dimension", [0, 40])
def test_a_tiny_corpus_with_a_constant_feature_trains(toy_system, checkpoints, tmp_path, speaker_dimension):
    data = changed(toy_system.data, tmp_path / "data", lambda _, matrix: matrix * [1, 1, 1, 1, 1, 0], count=3)
    options = SgmmOptions(speaker_dimension=speaker_dimension, iterations=12)
    alignments = data.usable(toy_system.alignments)
    state = train_sgmm(data, alignments, FrontEnd(), options, checkpoints, tmp_path / "scratch")
    assert state.objectives[-1] > state.objectives[0]
    for name, speaker in data.table.speaker_of.items():
        inputs = with_speaker(data.table[name], state.vectors[speaker])
        assert np.isfinite(state.model.log_likelihoods(inputs)).all()


def test_memory_does_not_follow_the_amount_of_speech(toy_system, checkpoints, tmp_path, monkeypatch):
    monkeypatch.setattr(speech, "BUFFER_FRAMES", 500)
    monkeypatch.setattr(training, "UBM_FRAMES", 1500)
    options, peaks, sizes = OPTIONS.model_copy(update={"iterations": 1, "leaves": 30}), [], []
    for count in (40, 160):
        data = changed(toy_system.data, tmp_path / str(count), lambda _, matrix: np.tile(matrix, 6), count)
        alignments = data.usable(toy_system.alignments)
        tracemalloc.start()
        train_sgmm(data, alignments, FrontEnd(), options, checkpoints, tmp_path / "scratch")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        sizes.append(4 * data.table.dimension * sum(data.table.frame_counts.values()))
    assert peaks[1] - peaks[0] < 0.3 * (sizes[1] - sizes[0])


def test_broken_features_stop_the_training_with_a_message(toy_system, tmp_path):
    data = changed(toy_system.data, tmp_path / "data", lambda speaker, matrix: matrix * 1e30, count=10)
    with pytest.raises(InputError, match=r"diverged.*features"):
        train(toy_system, tmp_path, data=data)


@pytest.fixture(scope="module")
def discriminate(toy_system, trained, tmp_path_factory):
    """Runs MMI on the toy speech, drowned in noise so that the reference has rivals."""
    random, model = np.random.default_rng(0), trained.model
    data = changed(
        toy_system.data,
        tmp_path_factory.mktemp("noisy"),
        lambda speaker, matrix: with_speaker(
            matrix + 1.5 * random.normal(size=matrix.shape), trained.vectors[speaker]
        ),
        count=30,
    )
    alignments = data.usable(trained.alignments)
    lattices = toy_denominators(model, data.table, alignments)

    def run(folder, **options):
        checkpoints = Checkpoints(folder / "checkpoints", 0)
        return train_mmi(
            model, data, alignments, lattices, MmiOptions(**options), checkpoints, folder / "scratch"
        )

    return run


@pytest.mark.parametrize("boost", [0, 0.1])
def test_the_mmi_objective_rises_at_every_iteration(discriminate, tmp_path, boost):
    objectives = discriminate(tmp_path, boost=boost, drop_frames=False).objectives
    assert len(objectives) == 5
    assert np.diff(objectives).min() > 0


def test_killed_mmi_resumes_to_the_same_model(discriminate, tmp_path, monkeypatch):
    whole, calls = discriminate(tmp_path / "whole"), kill_at(monkeypatch, mmi, "extended_baum_welch", 3)
    with pytest.raises(Killed):
        discriminate(tmp_path)
    assert_same(discriminate(tmp_path), whole)
    assert len(calls) == 5


def test_too_long_a_step_stops_mmi_with_a_message(discriminate, tmp_path):
    with pytest.raises(InputError, match=r"diverged.*learning_rate"):
        discriminate(tmp_path, learning_rate=100)
