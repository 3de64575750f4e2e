import numpy as np
import pytest

from kws.acoustic import gmm_recipes as recipes
from kws.acoustic.adaptation import FmllrAdapter, FmllrOptions
from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.confidences import Confidences
from kws.acoustic.gmm import FrontEnd, GmmModel
from kws.acoustic.gmm_training import GmmTrainer
from kws.acoustic.training_set import TrainingSet
from kws.errors import InputError
from tests.acoustic.conftest import Killed, toy_wer
from tests.toy import DICTIONARY, toy_graph, toy_speech, transcripts_of


def test_a_flat_start_finds_the_true_word_times(toy_system):
    errors = [
        np.subtract(span, toy_system.spoken[name].spans[place])
        for name, alignment in toy_system.alignments.items()
        for place, span in alignment.word_spans().items()
    ]
    assert np.mean(np.abs(errors) <= 3) > 0.95


def test_models_have_the_size_asked_for(toy_system):
    assert toy_system.lda.hmm.pdf_count == 45
    assert 80 <= len(toy_system.lda.mixtures.weights) <= 90
    assert toy_system.lda.front_end.projection.shape == (8, 18)


def test_adaptation_recovers_speakers_that_the_first_pass_gets_wrong(toy_system, tmp_path):
    table, spoken = toy_speech(tmp_path, utterances=90, speakers=3, seed=3, distortion=0.33)
    sat = toy_system.sat
    adapter = FmllrAdapter(sat.model, sat.unadapted, toy_graph(sat.model.hmm), FmllrOptions())
    adapted = {}
    for names in table.by_speaker().values():
        adapted |= zip(names, adapter.adapt([table[name] for name in names]), strict=True)
    before, after = toy_wer(sat.unadapted, table, spoken), toy_wer(sat.model, adapted, spoken)
    assert before > 10
    assert after < 0.7 * before


def test_a_saved_model_scores_the_same(toy_system, tmp_path):
    toy_system.lda.save(tmp_path)
    features = next(iter(toy_system.data.table.values()))
    assert np.array_equal(
        GmmModel.load(tmp_path).log_likelihoods(features), toy_system.lda.log_likelihoods(features)
    )


class DyingCheckpoints(Checkpoints):
    def offer(self, steps_done, write):
        super().offer(steps_done, write)
        if steps_done == 3:
            raise Killed


@pytest.mark.parametrize("kind", ["lda", "sat"])
def test_resumed_training_gives_the_uninterrupted_model(toy_system, tmp_path, kind, caplog):
    def train(checkpoints):
        size, inputs = (
            {"leaves": 40, "gaussians": 60, "iterations": 5},
            (toy_system.data, toy_system.alignments),
        )
        if kind == "lda":
            return recipes.train_lda(
                *inputs, recipes.LdaOptions(**size, context=1, dimension=8), checkpoints, tmp_path
            )[0]
        return recipes.train_sat(
            *inputs, toy_system.lda, recipes.SatOptions(**size), checkpoints, tmp_path
        ).model

    with pytest.raises(Killed):
        train(DyingCheckpoints(tmp_path / "killed", interval=0))
    with caplog.at_level("INFO"):
        resumed = train(Checkpoints(tmp_path / "killed"))
    assert "resuming after iteration 3" in caplog.text
    assert np.array_equal(resumed.mixtures.means, train(Checkpoints(tmp_path / "fresh")).mixtures.means)


def test_an_utterance_too_short_for_its_transcript_is_set_aside(tmp_path):
    table, spoken = toy_speech(tmp_path, utterances=3)
    transcripts = transcripts_of(spoken) | {table.ids[1]: ["musa"] * 40}
    data = TrainingSet(table, transcripts, DICTIONARY)
    assert data.too_short == [table.ids[1]]
    assert list(data.graphs) == [table.ids[0], table.ids[2]]


def test_alignments_at_another_frame_rate_are_refused(toy_system):
    slower = {
        name: each._replace(durations=2 * each.durations) for name, each in toy_system.alignments.items()
    }
    with pytest.raises(InputError, match="same frame rate"):
        toy_system.data.usable(slower)


def test_frames_count_by_the_confidence_in_their_words(toy_system, tmp_path):
    data, random = toy_system.data, np.random.default_rng(0)
    weights = {
        name: random.choice([0, 0.3, 1], len(words)) for name, words in list(data.transcripts.items())[::2]
    }
    weighed = TrainingSet(data.table, data.transcripts, DICTIONARY, confidences=Confidences(weights))
    hmm = toy_system.lda.hmm
    model = GmmTrainer(weighed, toy_system.alignments, FrontEnd(), tmp_path).start(hmm)
    sums, counts = np.zeros((hmm.pdf_count, data.table.dimension)), np.zeros(hmm.pdf_count)
    for name, alignment in toy_system.alignments.items():
        for place, (start, end) in alignment.word_spans().items():
            weight, pdfs = weights[name][place] if name in weights else 1, alignment.pdfs(hmm)[start:end]
            np.add.at(sums, pdfs, weight * data.table[name][start:end])
            np.add.at(counts, pdfs, weight)
    is_trained = counts > 20
    assert is_trained.sum() > 20
    assert model.mixtures.means[is_trained] == pytest.approx(
        (sums.T / counts.clip(1)).T[is_trained], abs=1e-3
    )
