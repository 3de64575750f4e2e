"""The result does not depend on `jobs`."""

import json
import shutil
from contextlib import chdir
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from kws.errors import InputError
from kws.experiment.recipe import Recipe
from kws.formats.hits import Hits
from kws.workflow.config import presets, read_config, with_changes
from kws.workflow.job import run_job
from kws.workflow.layout import read_record
from tests.experiments import run_jobs
from tests.toy import write_toy_corpus

TINY = (
    "corpus.keywords=20",
    "features.plp.streams=[plp]",
    "models.mono={gaussians: 40, iterations: 4}",
    "models.lda={align_with: mono, leaves: 36, gaussians: 50, iterations: 3, dimension: 10}",
    "models.sat={leaves: 36, gaussians: 50, iterations: 3, adaptation: {passes: 1}}",
    "models.sgmm={gaussians: 8, leaves: 40, substates: 50, speaker_dimension: 2, iterations: 4}",
    "models.sgmm_mmi={iterations: 1, denominator: {share: 0.5}}",
    "searches.sgmm_mmi.tune=wer",
    "searches.sgmm=null",
    "searches.words=null",
    "searches.fuzzy={kind: fuzzy, model: sgmm_mmi, tune: wer}",
    "searches.network={kind: confusion_network, model: sgmm_mmi, tune: wer, tokens: phones}",
    "searches.filler={kind: keyword_filler, model: mono}",
    "searches.ppm={kind: point_process, model: mono}",
)


def recipe_of(corpus, workdir, *changes):
    workdir.mkdir(exist_ok=True)
    settings = with_changes(read_config(presets()["sgmm"]), [f"corpus.path={corpus}", *TINY, *changes])
    return Recipe(settings, workdir, "test")


def run(recipe, *steps):
    run_jobs((job for job in recipe.pending.values() if job.step in steps or not steps), recipe.workdir)
    return recipe


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scatter") / "corpus"
    write_toy_corpus(folder, (("train", 40), ("dev", 8)))
    return folder


@pytest.fixture(scope="module")
def runs(corpus):
    """With two speakers a set, one of three shards of the adaptation is empty."""
    return [run(recipe_of(corpus, corpus.parent / str(jobs), f"jobs={jobs}")) for jobs in (1, 3)]


def test_the_long_steps_are_scattered_and_keep_their_names(runs):
    alone, scattered = runs
    assert list(alone.jobs) == list(scattered.jobs)
    assert alone.pending.keys() == alone.jobs.keys()
    shards = [job for job in scattered.pending.values() if job.whole]
    assert {job.step for job in shards} == {"features", "adapt", "decode", "index", "search"}
    assert all(job.scatter for job in scattered.jobs.values() if job.step == "index")
    forked = {job.title for job in scattered.jobs.values() if job.threads == 3}
    assert forked >= {f"train {model}" for model in ("mono", "lda", "sat", "sgmm", "sgmm_mmi")}
    assert "align the reference of dev" in forked
    assert not any((scattered.workdir / job.folder).exists() for job in shards)


def test_every_array_is_the_same_to_rounding_and_the_figures_are_equal(runs):
    alone, scattered = (recipe.workdir for recipe in runs)
    arrays = [
        path for path in (alone / "exp").rglob("*.npy") if {"search", "hits"}.isdisjoint(path.parts[-3:])
    ]
    assert len(arrays) > 100
    for path in arrays:
        one, other = np.load(path), np.load(scattered / path.relative_to(alone))
        for name in one.dtype.names or [...]:
            np.testing.assert_allclose(one[name], other[name], rtol=1e-4, atol=1e-5, err_msg=str(path))
    rows = [json.loads((recipe.workdir / recipe.results / "results.json").read_text()) for recipe in runs]
    assert rows[0] == rows[1]
    assert rows[0][0]["atwv"] > 0.5


def test_features_are_the_same_to_the_byte_and_hits_the_same_rows(runs):
    for job in runs[0].jobs.values():
        folders = [recipe.workdir / job.folder for recipe in runs]
        if job.step == "features":
            assert read_record(folders[0])["checksums"] == read_record(folders[1])["checksums"]
        if job.step == "search":
            one, other = map(Hits.load, folders)
            assert (one.kwids, one.oov_count.tolist()) == (other.kwids, other.oov_count.tolist())
            assert sorted(one.score) == pytest.approx(sorted(other.score), abs=1e-4)


def test_another_number_of_shards_reruns_nothing(corpus, runs):
    assert not recipe_of(corpus, runs[1].workdir, "jobs=5").pending


def test_finished_shards_are_kept_for_the_next_run_and_a_damaged_one_is_made_again(corpus, runs, tmp_path):
    workdir = shutil.copytree(runs[0].workdir, tmp_path / "work")
    (index,) = (workdir / "exp/index").glob("index_lattices*")
    expected = read_record(index)["checksums"]
    shutil.rmtree(index)
    first, second, whole = recipe_of(corpus, workdir, "jobs=2").pending.values()
    with chdir(workdir):
        run_job(asdict(first))
        assert list(recipe_of(corpus, workdir, "jobs=2").pending) == [second.folder, whole.folder]
        Path(first.folder, "index.fst").write_bytes(b"")
        run_job(asdict(whole))
        # A second run's shard finds that its work is no longer needed.
        run_job(asdict(second))
    assert read_record(index)["checksums"] == expected
    assert list(index.parent.glob("index_lattices*")) == [index]


def test_failures_are_judged_over_all_the_shards(corpus, tmp_path):
    corpus = shutil.copytree(corpus, tmp_path / "corpus")
    with (corpus / "dev/segments").open("a") as segments, (corpus / "dev/text").open("a") as text:
        segments.write("brief dev0 200 200.02\n")
        text.write("brief ka\n")
    with pytest.raises(InputError, match=r"(?s)1 of 9 utterances.*brief is shorter"):
        run(recipe_of(corpus, tmp_path / "work", "jobs=4"), "corpus", "features")
    run(recipe_of(corpus, tmp_path / "work", "jobs=4", "max_failed_share=0.12"), "corpus", "features")
