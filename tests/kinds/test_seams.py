"""A model that reads audio, a search with no model, and training on other sets than `train`."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from kws.corpus.dataset import iter_samples, read_transcripts
from kws.errors import InputError
from kws.experiment.systems import plan_system
from kws.features.table import FeatureTable
from kws.formats.arpa import read_arpa
from kws.formats.hits import Hits
from kws.formats.rttm import read_rttm
from kws.kinds.models.model import ALIGNMENTS
from kws.kinds.training_sets import pool_text
from kws.lattice.alignment import load_alignments
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from tests.experiments import plan_settings, run_planned
from tests.toy import RATE, write_toy_corpus

TOY = "tests.kinds.toy_kinds"
MONO = {"kind": "mono", "features": "plp", "gaussians": 60, "iterations": 8}
SMALL = {"leaves": 40, "gaussians": 80, "iterations": 3}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    root = tmp_path_factory.mktemp("seams")
    return root, write_toy_corpus(root / "corpus", (("train", 40), ("dev", 10), ("extra", 12)))


@pytest.fixture
def plan(corpus, monkeypatch):
    root, _ = corpus
    monkeypatch.chdir(root)

    def plan(models, searches=None, **sections):
        settings = {
            "corpus": {"path": str(root / "corpus")},
            "features": {"plp": {"streams": ["plp"]}},
            "models": {"mono": MONO} | models,
            "searches": searches or {"words": {"model": "mono"}},
        }
        return plan_settings(settings | sections, root)

    return plan


def recall(planner, hits):
    """The share of dev's keyword occurrences that the hits find, averaged over keywords."""
    paths = (planner.corpus.ecf("dev"), planner.reference("dev"), planner.corpus.kwlist("dev"))
    return (
        score(Hits.load(Path(hits.path)), Reference.read(*(Path(each.path) for each in paths))).summary().stwv
    )


@pytest.mark.parametrize("kind", ["Listener", "HalfRateListener"])
def test_searches_and_the_reference_run_on_a_model_that_reads_audio(plan, corpus, kind):
    searches = {
        "lattice": {"model": "ear", "tune": "wer"},
        "filler": {"kind": "keyword_filler", "model": "ear", "score": "confidence"},
        "events": {"kind": "point_process", "model": "ear"},
    }
    planner = plan({"ear": {"kind": f"{TOY}:{kind}", "align_with": "mono"}}, searches, reference_model="ear")
    hits = {name: planner.raw_hits(name, "dev") for name in searches}
    reference = planner.reference("dev")
    run_planned(planner)

    assert not any("features of dev" in job.title for job in planner.plan.jobs.values())
    assert min(recall(planner, each) for each in hits.values()) > 0.7
    rows = [row for row in read_rttm(Path(reference.path)) if row.file == "dev0"]
    words, starts = zip(*corpus[1]["dev0"], strict=True)
    assert tuple(row.token for row in rows) == words
    assert np.median(np.abs([row.start for row in rows] - np.array(starts))) < 0.03


def test_shards_score_the_speech_as_one_job_does(plan):
    planner = plan({"ear": {"kind": f"{TOY}:Listener", "align_with": "mono", "checkpoint": "a"}}, jobs=3)
    scores = planner.model_inputs("ear", "dev")
    run_planned(planner)
    scorer = planner.scorer("ear").scorer(Path(planner.model("ear").path) / "own")
    table = FeatureTable(Path(scores.path))
    assert len(table) == 10
    for utterance, samples in iter_samples(Path(planner.speech("dev").path), RATE):
        np.testing.assert_allclose(table[utterance.id], scorer(samples), rtol=1e-5)


def test_scores_at_another_rate_than_the_models_are_refused(plan):
    planner = plan({"ear": {"kind": f"{TOY}:Stutterer", "align_with": "mono"}})
    planner.model_inputs("ear", "dev")
    with pytest.raises(InputError, match=r"must give one every 0\.01 s"):
        run_planned(planner)


def test_a_search_needs_no_model(plan):
    planner = plan({}, {"spelt": {"kind": f"{TOY}:Speller"}})
    hits = planner.raw_hits("spelt", "dev")
    assert {job.step for job in planner.plan.jobs.values()} == {"corpus", "index", "search"}
    search = planner.experiment.searches["spelt"]
    assert (search.acoustic_model, search.decoding_units, search.makes_lattices) == (None, None, False)
    assert not search.knows_keywords(planner.experiment)
    system = plan_system(planner, "spelt")
    run_planned(planner)
    assert recall(planner, hits) > 0.9
    assert Path(system.path, "extra", "kwslist.xml").is_file()


def test_outside_resources_are_those_of_every_stage_behind_a_system(plan):
    models = {
        "ear": {"kind": f"{TOY}:Listener", "align_with": "mono", "checkpoint": "org/encoder"},
        "tri": {"kind": "tri", "align_with": "ear"},
    }
    searches = {"plain": {"model": "mono"}, "after": {"model": "tri"}, "spelt": {"kind": f"{TOY}:Speller"}}
    experiment = plan(
        models, searches, combinations={"all": {"kind": "max", "of": list(searches)}}
    ).experiment
    assert experiment.outside_resources("plain") == ()
    assert experiment.outside_resources("after") == ("org/encoder",)
    assert experiment.outside_resources("all") == ("chord table", "org/encoder")


def aligned_utterances(planner, model):
    return set(load_alignments(Path(planner.model(model).path) / ALIGNMENTS))


def test_models_train_on_the_sets_that_they_name_or_inherit(plan):
    models = {
        "lda": {"kind": "lda", "align_with": "mono", "train_on": ["train", "extra"], "dimension": 10} | SMALL,
        "sat": {"kind": "sat", "align_with": "lda"} | SMALL,
        "alone": {"kind": "tri", "align_with": "sat", "train_on": "extra"} | SMALL,
        "ear": {"kind": f"{TOY}:Listener", "align_with": "lda"},
    }
    planner = plan(models, {"words": {"model": "sat"}})
    errors = planner.word_error_rate("words", "dev")
    for name in models:
        planner.model(name)
    run_planned(planner)

    train, extra = (set(read_transcripts(Path(planner.text(name).path))) for name in ("train", "extra"))
    assert aligned_utterances(planner, "mono") == train
    assert aligned_utterances(planner, "sat") == aligned_utterances(planner, "ear") == train | extra
    assert aligned_utterances(planner, "alone") == extra
    assert json.loads(Path(errors.path).read_text())["wer"] < 15
    assert planner.corpus.searched_sets == ("dev",)


def test_sequence_training_gets_lattices_and_alignments_of_its_sets(plan):
    models = {
        "sgmm": {"kind": "sgmm", "align_with": "mono", "speaker_dimension": 2} | SMALL | {"gaussians": 8},
        "mmi": {"kind": "sgmm_mmi", "align_with": "sgmm", "iterations": 1, "train_on": ["extra", "train"]},
    }
    planner = plan(models)
    planner.model("mmi")
    run_planned(planner)
    assert (len(aligned_utterances(planner, "sgmm")), len(aligned_utterances(planner, "mmi"))) == (40, 52)


def test_a_language_model_learns_from_the_sets_that_it_names(plan):
    units = {"word": {"order": 2}, "more": {"order": 2, "train_on": ["train", "extra"]}}
    planner = plan({}, units=units)
    folders = [planner.units(name) for name in units]
    run_planned(planner)
    plain, more = (set(read_arpa(Path(folder.path) / "lm.arpa").entries) for folder in folders)
    extra = read_transcripts(Path(planner.text("extra").path)).values()
    new = {pair for words in extra for pair in pairwise(words)} - plain
    assert new
    assert new <= more


def test_naming_train_renames_no_job(plan):
    named = plan({"mono": MONO | {"train_on": ["train"]}}, units={"word": {"train_on": "train"}})
    assert named.raw_hits("words", "dev") == plan({}).raw_hits("words", "dev")
    assert named.corpus.searched_sets == ("dev", "extra")


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        (["train", "dev"], "models.mono.train_on: systems are tuned on 'dev'"),
        ("exra", "models.mono.train_on: the corpus has no set 'exra'; did you mean 'extra'"),
        ([], "models.mono.train_on"),
    ],
)
def test_unsuitable_training_sets_are_refused(plan, sets, message):
    with pytest.raises(InputError, match=message):
        plan({"mono": MONO | {"train_on": sets}})


def test_sets_that_share_an_utterance_id_are_not_pooled(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(f"{name}1 ka\nsame ki\n")
    with pytest.raises(InputError, match="two sets have the utterance 'same'"):
        pool_text(tmp_path, [tmp_path / "a", tmp_path / "b"])
