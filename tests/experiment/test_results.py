"""From raw hits to results.json, with a stand-in for the planner's searches."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from kws.experiment.results import plan_results
from kws.formats.kwslist import read_kwslist
from kws.formats.lexicon import PREPARED_HEADER
from kws.fusion.combiner import Combiner
from kws.fusion.normalizer import Normalizer
from kws.kinds.prepared_corpus import PreparedCorpus
from kws.report.table import print_results
from kws.scoring.twv import score
from kws.workflow.job import run_job
from kws.workflow.plan import Artefact, Plan
from tests.scoring.toy import simulated_set, write_set

SETS = ("dev", "test", "blind")


def given(path):
    return Artefact(path, path, path)


class CorpusInPlace(PreparedCorpus):
    def _part(self, path):
        return given(path)


def planner_for(searches, combinations):
    corpus = CorpusInPlace(given("."), SETS, {"train/text": ""})
    experiment = SimpleNamespace(
        searches={
            name: SimpleNamespace(normalize=Normalizer.model_validate(kind), knows_keywords=lambda _: False)
            for name, kind in searches.items()
        },
        combinations={name: Combiner.model_validate(options) for name, options in combinations.items()},
        outside_resources=lambda system: () if system == "a" else ("some/encoder",),
        stated_hours=None,
    )
    return SimpleNamespace(
        plan=Plan(Path()),
        corpus=corpus,
        experiment=experiment,
        reference=lambda name: None if name == "blind" else given(f"{name}/ref.rttm"),
        raw_hits=lambda search, name, keywords_of=None: given(f"{keywords_of or name}/{search}"),
        word_error_rate=lambda search, name: given("wer.json") if name == "test" else None,
    )


def test_a_run_from_raw_hits_to_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    references = {}
    for seed, name in enumerate(SETS):
        references[name], lists = simulated_set(seed, systems=2, keywords=30)
        write_set(tmp_path / name, references[name])
        for search, hits in zip("ab", lists, strict=True):
            hits.save(tmp_path / name / search)
        (tmp_path / name / "reco2file_and_channel").write_text("")
    Path("lexicon.tsv").write_text(f"{PREPARED_HEADER}\nkw0\tk\t-\t1\n")
    Path("train").mkdir()
    Path("train/text").write_text("utterance kw0 kw0\n")
    Path("wer.json").write_text('{"wer": 41.5}')
    combinations = {
        "sum": {
            "kind": "combsum",
            "of": ["a", "b"],
            "normalize": {"kind": "ml", "powell": {"iterations": 1}},
        },
        "again": {"kind": "max", "of": ["sum", "a"]},
    }
    planner = planner_for({"a": "kst", "b": "rank"}, combinations)
    folder = Path(plan_results(planner).path)
    for job in planner.plan.jobs.values():
        run_job(vars(job))

    rows = {(row["system"], row["set"]): row for row in json.loads((folder / "results.json").read_text())}
    assert list(rows) == [(system, name) for system in ("a", "b", "sum", "again", "final") for name in SETS]
    assert rows["final", "test"] == rows["again", "test"] | {"system": "final"}
    assert (rows["a", "test"]["wer"], rows["sum", "test"]["wer"], rows["a", "blind"]["atwv"]) == (
        41.5,
        None,
        None,
    )
    assert read_kwslist(Path(rows["a", "blind"]["kwslist"])).decision.any()
    row = rows["sum", "test"]
    scores = score(read_kwslist(Path(row["kwslist"])), references["test"])
    assert (row["atwv"], row["atwv_iv"], row["atwv_oov"]) == pytest.approx(
        (scores.twv.mean(), scores.twv[0], scores.twv[1:].mean())
    )
    assert f"{row['atwv']:.4f}" in (folder / "report.html").read_text()
    print_results(folder.parent, folder.name)
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("again* (final)", "Paired bootstrap", "blind: not scored"))
    assert max(map(len, printed.splitlines())) <= 80

    assert [rows[name, "test"]["outside_resources"] for name in ("a", "final")] == [[], ["some/encoder"]]
    for shown in (printed, (folder / "report.html").read_text()):
        assert "* b, sum, again, final used outside resources: some/encoder" in shown
        assert "b*" in shown
        assert "a*" not in shown


def test_a_new_normaliser_reruns_only_what_follows_it():
    def jobs(kind):
        planner = planner_for({"a": "kst", "b": kind}, {"both": {"kind": "max", "of": ["a", "b"]}})
        plan_results(planner)
        return planner.plan.jobs

    before, after = jobs("kst"), jobs("sto")
    assert [job.title for folder, job in after.items() if folder in before] == ["normalise a", "combine both"]
