import json
from pathlib import Path

import numpy as np
import pytest

from kws.acoustic.confidences import Confidences
from kws.corpus.dataset import read_transcripts
from kws.errors import InputError
from kws.experiment.results import plan_results
from kws.kinds.model_folder import ALIGNMENTS
from kws.kinds.untranscribed import weigh_words
from kws.lattice.alignment import load_alignments
from kws.scoring.wer import word_error_rate
from tests.experiments import TOY_GMM, plan_on_corpus, run_planned
from tests.toy import write_toy_corpus

TEACHER = (*TOY_GMM, "models={tri: null, lda: null, sat: null}", "searches.words.model=mono")
STUDENT = "models.student={kind: tri, align_with: mono, leaves: 30, gaussians: 40, iterations: 3}"
DECODED = "models.student.untranscribed={decoded_by: words}"


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    root = tmp_path_factory.mktemp("untranscribed")
    write_toy_corpus(root / "corpus", (("train", 30), ("untranscribed", 20), ("dev", 8)))
    (root / "corpus/untranscribed/text").rename(root / "truth")
    return root


@pytest.fixture
def plan(toy, monkeypatch):
    monkeypatch.chdir(toy)
    return lambda *changes: plan_on_corpus(toy, "gmm", *TEACHER, STUDENT, *changes)


@pytest.mark.parametrize(
    "model",
    [
        "{kind: sat, leaves: 30, gaussians: 40, iterations: 3, adaptation: {passes: 1}}",
        "{kind: sgmm, gaussians: 4, leaves: 30, substates: 40, iterations: 3, speaker_dimension: 0}",
        "{kind: dnn, layers: 1, width: 32, context: 1, batch_frames: 64, learning_rate: 0.02}",
        "{kind: tdnn, adapt: false, leaves: 20, width: 32, bottleneck: 16, dilations: [1], "
        "epochs: 12, batch_chunks: 2, learning_rate: 0.02}",
    ],
    ids=lambda model: model.split()[1][:-1],
)
def test_a_model_that_follows_a_student_also_learns_from_the_decoded_speech(plan, model):
    planner = plan(
        DECODED, f"models.next={model}", "models.next.align_with=student", "searches.next={model: next}"
    )
    assert planner.corpus.searched_sets == ("dev",)
    rate, trained = planner.word_error_rate("next", "dev"), planner.model("next")
    text, weights = planner.text(planner.training_set("next")), planner.confidences("next")
    run_planned(planner)
    assert planner.plan.jobs[trained.job].inputs["confidences"] == [weights.job]
    assert len(load_alignments(Path(trained.path) / ALIGNMENTS)) == 50
    decoded, confidences = read_transcripts(Path(text.path)), Confidences.load(Path(weights.path))
    assert word_error_rate(read_transcripts(Path("truth")), decoded) < 20
    assert {name: len(row) for name, row in confidences.of_tokens.items()} == {
        name: len(decoded[name]) for name in read_transcripts(Path("truth"))
    }
    assert json.loads(Path(rate.path).read_text())["wer"] < 40


def test_the_transcripts_of_a_decoded_set_name_no_job(plan, toy):
    def student():
        return plan(DECODED).model("student").digest

    without = student()
    (text := toy / "corpus/untranscribed/text").write_text((toy / "truth").read_text())
    try:
        assert student() == without
    finally:
        text.unlink()


def test_a_word_weighs_its_posterior_unless_it_is_too_doubtful(tmp_path):
    Confidences({"a": np.array([0.9, 0.2, 0.5]), "b": np.array([0.3])}).save(tmp_path / "posteriors")
    weigh_words(tmp_path / "weights", [tmp_path / "posteriors"], min_confidence=0.3, weight=0.5)
    weights = Confidences.load(tmp_path / "weights").of_tokens
    assert weights["a"].tolist() + weights["b"].tolist() == pytest.approx([0.45, 0, 0.25, 0.15])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["models.student.untranscribed.sets=dev"], "'dev' has another use"),
        (["models.student.untranscribed.sets=untranscibed"], "did you mean 'untranscribed'"),
        (["models.student.untranscribed.decoded_by=last"], "in a circle"),
        (["searches.words={kind: keyword_filler}"], "makes no word lattices"),
    ],
)
def test_mistakes_are_named(plan, changes, message):
    with pytest.raises(InputError, match=message):
        plan_results(plan(DECODED, "searches.last={model: student}", *changes))
