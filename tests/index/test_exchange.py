"""What `kws export` writes, and scores from elsewhere."""

import shutil
from contextlib import chdir

import kaldiio
import numpy as np
import pytest
from scipy.special import log_softmax

import kws as api
from kws.errors import InputError
from kws.experiment.export import write_slf_files
from kws.experiment.trained import experiment_of, path_of, planner_of, read_last_run
from kws.features.table import FeatureTable
from kws.formats.ark import read_ark, write_ark
from kws.formats.kwlist import Kwlist
from kws.formats.kwslist import read_kwslist
from kws.formats.lattice_files import read_word_graphs
from kws.kinds.searches.indexing import FILLERS, utterance_places
from kws.kinds.weights import load_weights
from kws.lattice.lattice import LatticeSet, Weights
from kws.search.index import build_index
from kws.search.keywords import search_keywords
from kws.workflow.config import merged, with_base
from tests.formats.hit_rows import scores_by_place
from tests.index.conftest import KEYWORDS, run_experiment
from tests.search.indexes import WORDS, chain


@pytest.fixture(scope="module")
def planner(trained):
    run = read_last_run(trained.workdir)
    return planner_of(experiment_of(run, trained.workdir), run, trained.workdir)


@pytest.mark.parametrize("form", ["kaldi", "slf"])
def test_exported_lattices_give_the_experiments_hits_when_indexed_again(
    trained, planner, kws, tmp_path, form
):
    kind, kwlist = planner.experiment.searches["words"], Kwlist.from_phrases(KEYWORDS)
    weights = load_weights(path_of(planner, kind.plan_weights(planner, "words")))
    kws("export", form, "--from", trained.workdir, "--set-name", "dev", "-o", tmp_path / "out")
    # An SLF file states its weights. Kaldi's hold no penalty, so ours is left out of what is expected.
    scale = {"acoustic_scale": 1 / weights.lm_weight} if form == "kaldi" else {}
    api.index_lattices(tmp_path / "index", [tmp_path / "out"], **scale)
    lattices = LatticeSet.load(path_of(planner, kind.plan_lattices(planner, "dev")))
    places = utterance_places(path_of(planner, planner.corpus.speech("dev")))
    index = build_index(lattices, places, Weights(weights.lm_weight) if scale else weights, FILLERS)
    expected = scores_by_place(search_keywords(index, kwlist))
    assert len(expected) > 20
    assert scores_by_place(
        api.SpeechIndex(tmp_path / "index").search_list(kwlist, raw=True)
    ) == pytest.approx(expected, abs=1e-3)


def test_the_ctm_has_the_words_at_their_times(trained, kws, tmp_path):
    kws("export", "ctm", "--from", trained.workdir, "--set-name", "dev", "-o", tmp_path)
    rows = [line.split() for line in (tmp_path / "words.ctm").read_text().splitlines()]
    said = [(word, start) for word, start in trained.truth["dev0"] if word == "musa"]
    found = [row for row in rows if row[:2] == ["dev0", "1"] and row[4] == "musa"]
    assert [float(row[2]) for row in found] == pytest.approx([start for _, start in said], abs=0.1)
    assert all(0.5 < float(row[5]) <= 1 for row in found)
    assert "nothing is overwritten" in kws(
        "export", "ctm", "--from", trained.workdir, "-o", tmp_path, status=2
    )
    assert "did you mean 'dev'" in kws(
        "export", "slf", "--from", trained.workdir, "--set-name", "dve", "-o", tmp_path, status=2
    )


def test_the_alignments_open_in_kaldiio_from_another_folder(trained, kws, tmp_path):
    with chdir(tmp_path):
        kws("export", "alignments", "--from", trained.workdir, "-o", "ali")
    listed = kaldiio.load_scp(str(tmp_path / "ali/ali.scp"))
    for name, pdfs in read_ark(tmp_path / "ali/ali.ark"):
        np.testing.assert_array_equal(listed[name], pdfs)
    assert set(listed) == {line.split()[0] for line in (tmp_path / "ali/segments").read_text().splitlines()}


def test_an_id_that_looks_like_a_path_stays_in_the_folder(tmp_path):
    (out := tmp_path / "out").mkdir()
    names = {"../escaped", "/tmp/escaped", ".hidden", "語" * 100}
    write_slf_files(out, LatticeSet(WORDS, dict.fromkeys(names, chain(("a", 9))), 0.01, Weights()), Weights())
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert {graph.utterance for path in out.glob("[!.]*.slf") for graph in read_word_graphs(path)} == names


@pytest.fixture
def elsewhere(trained, planner, tmp_path):
    """Run the experiment on the GMM's own scores, passed through `change` and an archive."""
    workdir = shutil.copytree(trained.workdir, tmp_path / "work")
    model = planner.experiment.models["mono"].load(path_of(planner, planner.model("mono")))

    def run(change=lambda scores: scores, **options):
        for name in ("dev", "test"):
            table = FeatureTable(path_of(planner, planner.model_inputs("mono", name)))
            scores = change(
                {utterance: model.log_likelihoods(table[utterance]) for utterance in reversed(table.ids)}
            )
            write_ark(tmp_path / f"{name}.ark", scores.items(), tmp_path / f"{name}.scp")
        kind = {"kind": "external", "align_with": "mono", "acoustic_scale": model.acoustic_scale}
        changes = {
            "models": {"theirs": kind | {"archives": {"dev": "dev.ark", "test": "test.scp"}} | options},
            "searches": {"learned": None, "fuzzy": None, "theirs": {"model": "theirs", "tune": "wer"}},
            "combinations": None,
        }
        results = run_experiment(
            merged(trained.settings, changes | with_base({"models": changes["models"]}, tmp_path)), workdir
        )
        return [
            scores_by_place(read_kwslist(workdir / results[name, "test"]["kwslist"]))
            for name in ("words", "theirs")
        ]

    return run


def test_log_likelihoods_from_an_archive_give_their_models_hits(elsewhere):
    ours, theirs = elsewhere()
    assert len(ours) > 20
    assert theirs == pytest.approx(ours, abs=1e-4)


def test_posteriors_are_divided_by_the_priors_of_the_exported_alignments(trained, elsewhere, kws, tmp_path):
    kws("export", "alignments", "--from", trained.workdir, "-o", tmp_path / "ali")
    pdfs = np.concatenate([vector for _, vector in read_ark(tmp_path / "ali/ali.ark")])
    log_priors = np.log(np.bincount(pdfs, minlength=int((tmp_path / "ali/num_pdfs").read_text())) + 1.0)

    def to_posteriors(scores):
        return {name: log_softmax(matrix + log_priors, axis=1) for name, matrix in scores.items()}

    ours, theirs = elsewhere(to_posteriors, scores="log_posteriors")
    assert theirs == pytest.approx(ours, abs=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda scores: {name: matrix[:, 1:] for name, matrix in scores.items()},
            r"align_with has \d+ states",
        ),
        (lambda scores: {name: matrix[::3] for name, matrix in scores.items()}, "not one every 0.01 s"),
        (lambda scores: {name: matrix * np.nan for name, matrix in scores.items()}, "NaN"),
        (lambda scores: dict(list(scores.items())[2:]), r"(?s)2 of \d+ utterances.*is not in the archive"),
    ],
)
def test_scores_of_another_model_or_set_stop_the_run(elsewhere, change, message):
    with pytest.raises(InputError, match=message):
        elsewhere(change)
