"""The whole recipe through Snakemake, on a corpus with neither lexicon nor reference files."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import pytest

from kws.cli.main import main
from kws.formats.arpa import read_arpa, write_arpa
from kws.formats.kwslist import read_kwslist
from kws.formats.rttm import read_rttm
from kws.kinds.units.units import import_language
from kws.workflow.layout import read_record
from tests.conftest import CHECKOUT
from tests.docs.pages import blocks_of
from tests.toy import write_toy_corpus

CONFIG = """
corpus: {path: "it's $HOME", keywords: 30}
features:
  plain: {streams: [{kind: mfcc}]}
models:
  mono: {kind: mono, features: plain, gaussians: 40, iterations: 6}
  tri: {kind: tri, align_with: mono, leaves: 36, gaussians: 50, iterations: 2}
  sat: {kind: sat, align_with: tri, leaves: 36, gaussians: 50, iterations: 2}
searches:
  words: {kind: lattice, model: sat, normalize: kst}
"""
PLUGIN = """
from itertools import chain, pairwise
from pathlib import Path

from kws.formats.hits import Hits
from kws.kinds.searches.lattice import LatticeSearch


class Deaf(LatticeSearch):
    keep: int = 0

    def plan_hits(self, planner, name, set_name, kwlist):
        hits = super().plan_hits(planner, name, set_name, kwlist)
        return planner.plan.add("search", keep_first, "forget hits", hits=hits, count=self.keep)


def keep_first(out: Path, hits: Path, count: int) -> None:
    Hits.load(hits).select(slice(count)).save(out)
"""

# Its job needs no other, so it fails before any of the other search's can follow their index.
BROKEN_PLUGIN = """
import kws


class Broken(kws.Search):
    def plan_hits(self, planner, name, set_name, kwlist):
        return planner.plan.add("search", fail, "fail")


def fail(out):
    raise kws.InputError("this search is broken")
"""


KWS = (sys.executable, "-c", "import sys; from kws.cli.main import main; sys.exit(main())")
SNAKEMAKE = (sys.executable, "-m", "snakemake", "--snakefile", CHECKOUT / "Snakefile")


def kws(*arguments, cwd, **environment):
    command = [*KWS, *arguments]
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)


def first_on_path(folder):
    return os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))


def results_in(workdir):
    return {
        (row["system"], row["set"]): row for row in json.loads((workdir / "exp/results.json").read_text())
    }


class Run(NamedTuple):
    folder: Path
    workdir: Path
    output: str
    results: dict
    truth: dict


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    truth = write_toy_corpus(folder / "it's $HOME")
    (folder / "toy.yaml").write_text(CONFIG)
    done = kws("run", "--config", "toy.yaml", "--workdir", "work dir", "--cores", "2", cwd=folder)
    assert done.returncode == 0, done.stdout + done.stderr
    return Run(folder, folder / "work dir", done.stdout, results_in(folder / "work dir"), truth)


def test_keywords_are_found_and_scored(finished):
    assert set(finished.results) == {
        (system, name) for system in ("words", "final") for name in ("dev", "test")
    }
    row = finished.results["final", "test"]
    assert row["atwv"] > 0.8
    assert row["wer"] < 15
    assert read_kwslist(finished.workdir / row["kwslist"]).has_global_threshold()
    assert "train sat: done" in finished.output
    assert f"{row['atwv']:.4f}" in finished.output
    assert "iteration 6" in next((finished.workdir / "exp/log/train").glob("mono-*.log")).read_text()


def test_the_derived_reference_has_the_true_times(finished):
    rows = [
        row for path in (finished.workdir / "exp/reference").glob("*/ref.rttm") for row in read_rttm(path)
    ]
    for recording in ("dev0", "test1"):
        words, starts = zip(*finished.truth[recording], strict=True)
        assert tuple(row.token for row in rows if row.file == recording) == words
        assert [row.start for row in rows if row.file == recording] == pytest.approx(starts, abs=0.1)


def test_a_moved_work_directory_has_nothing_to_do(finished, tmp_path):
    moved = shutil.copytree(finished.workdir, tmp_path / "moved")
    again = kws("run", "--config", "toy.yaml", "--workdir", str(moved), cwd=finished.folder)
    assert again.stdout.startswith("0 of ")
    assert results_in(moved) == finished.results


def test_a_stage_of_ones_own_reuses_the_lattices(finished, tmp_path):
    workdir = shutil.copytree(finished.workdir, tmp_path / "work")
    (tmp_path / "my_stages.py").write_text(PLUGIN)
    searches = "searches:\n  deaf: {kind: 'my_stages:Deaf', model: sat, keep: 3, tune: wer}\n"
    (tmp_path / "own.yaml").write_text(f"extends: {finished.folder / 'toy.yaml'}\n{searches}")
    done = kws("run", "--config", str(tmp_path / "own.yaml"), cwd=workdir)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "decode" not in done.stdout
    assert len(read_kwslist(workdir / results_in(workdir)["deaf", "test"]["kwslist"])) == 3


def test_an_arpa_file_in_capitals_meets_the_lexicon(finished, tmp_path):
    (trained,) = (finished.workdir / "exp/language").glob("word-*")
    model = read_arpa(trained / "lm.arpa")
    capitals = {
        tuple(word if "<" in word else word.upper() for word in ngram): entry
        for ngram, entry in model.entries.items()
    }
    write_arpa(tmp_path / "own.arpa", type(model)(model.order, capitals))
    import_language(tmp_path, tmp_path / "own.arpa", "", trained / "lexicon.tsv")
    assert read_arpa(tmp_path / "lm.arpa").entries == model.entries


def test_bad_data_stops_the_run_with_every_problem_and_no_traceback(finished, tmp_path):
    corpus = shutil.copytree(finished.folder / "it's $HOME", tmp_path / "corpus")
    (corpus / "audio/dev1.flac").write_bytes(b"not audio")
    with (corpus / "train/segments").open("a") as file:
        file.write("late train0 900 901\n")
    failed = kws("run", "--config", str(finished.folder / "toy.yaml"), "--corpus", "corpus", cwd=tmp_path)
    assert failed.returncode == 2
    assert "dev1.flac" in failed.stderr
    assert "segments:61" in failed.stderr
    assert "Traceback" not in failed.stdout + failed.stderr
    assert not (tmp_path / "exp/train").exists()


def test_a_misspelt_key_stops_the_run_before_any_job(tmp_path, capsys):
    assert main(["run", "--workdir", str(tmp_path), "--set", "models.sat.leafs=9"]) == 2
    assert "did you mean 'leaves'" in capsys.readouterr().err
    assert not (tmp_path / "exp").exists()


def test_a_stray_argument_is_not_taken_for_a_snakemake_target(tmp_path, capsys):
    assert main(["run", "--workdir", str(tmp_path), "my_corpus"]) == 2
    assert "unexpected 'my_corpus'" in capsys.readouterr().err


def test_the_wheel_carries_the_recipe(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, CHECKOUT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        assert any(name.startswith("kws/report/templates/") for name in wheel.namelist())
    (tmp_path / "elsewhere").mkdir()
    dry = kws(
        "run", "--", "--dry-run", cwd=tmp_path / "elsewhere", PYTHONPATH=first_on_path(tmp_path / "site")
    )
    assert dry.returncode == 0, dry.stdout + dry.stderr
    assert "rule train_gmm" in dry.stdout


def without(finished, tmp_path, *patterns):
    """A copy of the work directory that lacks some jobs, and the command that remakes them."""
    workdir = shutil.copytree(finished.workdir, tmp_path / "work")
    for pattern in (*patterns, "report/*"):
        for folder in list((workdir / "exp").glob(pattern)):
            shutil.rmtree(folder) if folder.is_dir() else folder.unlink()
    (workdir / "exp/results.json").unlink()
    return workdir, ["run", "--config", str(finished.folder / "toy.yaml"), "--workdir", str(workdir)]


def checksums(workdir):
    records = (read_record(path.parent) for path in workdir.glob("exp/*/[!.]*/job.json"))
    return {record["folder"]: record["checksums"] for record in records if record["step"] != "report"}


def test_a_run_killed_in_training_is_finished_by_the_same_command(finished, tmp_path):
    workdir, command = without(finished, tmp_path, "train/sat-*")
    command += ["--set", "jobs=2", "--cores", "2"]
    with subprocess.Popen([*KWS, *command], stdout=subprocess.PIPE, text=True, process_group=0) as process:
        assert any("train sat: started" in line for line in process.stdout)
        os.killpg(process.pid, signal.SIGKILL)
    assert not list(workdir.glob("exp/train/sat-*"))
    again = kws(*command, cwd=tmp_path)
    assert again.returncode == 0, again.stdout + again.stderr
    assert checksums(workdir) == checksums(finished.workdir)
    assert results_in(workdir) == finished.results


def test_a_run_in_the_background_of_a_script_stops_with_its_jobs_when_told_to(finished, tmp_path):
    workdir, command = without(finished, tmp_path, "train/sat-*")
    # A shell starts what follows `&` with SIGINT ignored.
    deafened = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", *KWS, *command]
    with subprocess.Popen(deafened, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert any("train sat: started" in line for line in process.stdout)
        process.terminate()
        _, complaints = process.communicate()
    assert process.returncode == 128 + signal.SIGTERM
    assert complaints == "kws run: stopped. The same command goes on from here.\n"
    assert not list(workdir.glob("exp/train/sat-*"))


def test_plain_snakemake_needs_no_unlocking_after_a_kill(finished, tmp_path):
    workdir, _ = without(finished, tmp_path)
    (workdir / "own.yaml").write_text(f"extends: {finished.folder / 'toy.yaml'}\n")
    command = [*SNAKEMAKE, "--configfile", "own.yaml", "--cores", "1"]
    with subprocess.Popen(
        command, cwd=workdir, stderr=subprocess.PIPE, text=True, process_group=0
    ) as process:
        assert any("report: started" in line for line in process.stderr)
        os.killpg(process.pid, signal.SIGKILL)
    subprocess.run(command, cwd=workdir, check=True, capture_output=True)
    assert results_in(workdir) == finished.results


def test_two_runs_at_once_both_finish_and_do_each_job_once(finished, tmp_path):
    workdir, command = without(finished, tmp_path, "index/*")
    command += ["--set", "jobs=2"]
    runs = [subprocess.Popen([*KWS, *command], stdout=subprocess.PIPE, text=True) for _ in range(2)]
    output = "".join(run.communicate()[0] for run in runs)
    assert [run.returncode for run in runs] == [0, 0]
    assert output.count("index test for words: done") == 1
    assert output.count("index test for words, shard 1 of 2: done") == 1
    assert results_in(workdir) == finished.results
    assert not list((workdir / "exp/runs").iterdir())
    assert not list(workdir.glob("exp/index/index*of2"))


def test_a_damaged_figure_is_never_shown(finished, tmp_path):
    workdir = shutil.copytree(finished.workdir, tmp_path / "work")
    (path,) = workdir.glob("exp/report/*/results.json")
    path.write_text(path.read_text().replace('"atwv": 0.', '"atwv": 7.').replace('"atwv": 1.', '"atwv": 7.'))
    again = kws("run", "--config", "toy.yaml", "--workdir", str(workdir), cwd=finished.folder)
    assert "is damaged, and will be made again" in again.stderr
    assert results_in(workdir) == finished.results


# They stand in for Grid Engine: a job runs as it is submitted, and has then left the queue.
QUEUE = {
    "qsub": 'echo "$@" >> submitted; for last; do :; done; sh "$last" >> queue.log 2>&1; echo $$',
    "qstat": 'echo "Following jobs do not exist: $2" >&2; exit 1',
}


def test_the_generic_queue_is_asked_for_each_jobs_resources(finished, tmp_path):
    workdir, command = without(finished, tmp_path, "train/sat-*")
    for name, script in QUEUE.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    options = "--set", "jobs=3", "--", "--profile", "sge", "--seconds-between-status-checks", "1"
    options += "--set-resources", "train_model:mem_mb=9000"
    done = kws(*command, *options, cwd=tmp_path, PATH=f"{tmp_path}:{os.environ['PATH']}")
    assert done.returncode == 0, done.stdout + done.stderr
    submitted = (workdir / "submitted").read_text()
    assert "-N kws_train_gmm -pe smp 3 -l mem_free=3000M,h_rt=86400 " in submitted
    assert checksums(workdir) == checksums(finished.workdir)
    assert results_in(workdir) == finished.results


def copy_of(finished, tmp_path):
    """A copy of the work directory, and the command that runs in it. Its files' times run backwards."""
    workdir = shutil.copytree(finished.workdir, tmp_path / "work")
    for record in workdir.glob("*/**/job.json"):
        backwards = 3 * time.time() - 2 * record.stat().st_mtime
        os.utime(record, (backwards, backwards))
    return workdir, ["run", "--config", str(finished.folder / "toy.yaml"), "--workdir", str(workdir)]


def started(output):
    return set(re.findall(r"\d  (.*): started", output))


def test_the_graph_of_a_finished_run_is_whole_and_can_be_piped(finished, tmp_path):
    _, command = copy_of(finished, tmp_path)
    graph = kws(*command, "--", "--dag", cwd=tmp_path).stdout
    assert graph.startswith("digraph")
    assert graph.rstrip().endswith("}")
    rules = dict(re.findall(r'(\d+)\[label = "(\w+).*dashed', graph))
    assert len(rules) == len(list(finished.workdir.glob("*/**/job.json"))) + 1
    edges = {(rules[source], rules[target]) for source, target in re.findall(r"(\d+) -> (\d+)", graph)}
    assert {source for source, target in edges if target == "decode"} == {
        "train_gmm",
        "make_graph",
        "adapt_speakers",
    }
    (drawing,) = blocks_of(CHECKOUT / "docs/architecture.md", "mermaid")
    drawn = {edge for line in drawing.splitlines() for edge in pairwise(line.strip().split(" --> "))}
    assert drawn <= edges
    assert set(chain(*drawn)) == set(rules.values())


def test_plain_snakemake_has_nothing_to_do_in_a_finished_run(finished, tmp_path):
    workdir, _ = copy_of(finished, tmp_path)
    (workdir / "own.yaml").write_text(f"extends: {finished.folder / 'toy.yaml'}\n")
    (workdir / "exp/results.json").write_text("those of another experiment")
    command = [*SNAKEMAKE, "--configfile", "own.yaml", "--cores", "1"]
    first, second = (subprocess.run(command, cwd=workdir, capture_output=True, text=True) for _ in range(2))
    assert "started" not in first.stderr
    assert results_in(workdir) == finished.results
    assert "Nothing to be done" in second.stderr


def test_a_forced_rule_is_made_again_with_what_follows(finished, tmp_path):
    workdir, command = copy_of(finished, tmp_path)
    done = kws(*command, "--", "--forcerun", "normalize", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert started(done.stdout) == {"normalise words", "score all systems", "write the report"}
    assert results_in(workdir) == finished.results


def test_keep_going_makes_what_does_not_need_a_failed_job(finished, tmp_path):
    workdir, command = without(finished, tmp_path, "index/*", "search/*", "normalize/*")
    (tmp_path / "broken.py").write_text(BROKEN_PLUGIN)
    command += ["--set", "searches.broken={kind: 'broken:Broken'}", "--cores", "2"]
    done = kws(*command, "--", "--keep-going", cwd=tmp_path)
    assert done.returncode == 2 and "this search is broken" in done.stderr
    assert len(list(workdir.glob("exp/normalize/[!.]*/job.json"))) == 1
    assert not (workdir / "exp/results.json").exists()


def test_until_a_step_makes_each_of_its_jobs_in_turn_and_no_later_one(finished, tmp_path):
    _, command = without(finished, tmp_path, "train/tri-*", "train/sat-*", "graph/*")
    done = kws(*command, "--", "--until", "train_model", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert started(done.stdout) == {"train tri", "train sat"}


def test_edited_code_marks_what_used_it_and_no_more(finished, tmp_path):
    workdir, command = copy_of(finished, tmp_path)
    site = tmp_path / "site"
    shutil.copytree(CHECKOUT / "kws", site / "kws", ignore=shutil.ignore_patterns("*.nb?"))

    def after_editing(path, old, new, *flags):
        original = (site / path).read_text()
        assert old in original
        (site / path).write_text(original.replace(old, new))
        done = kws(*command, *flags, cwd=tmp_path, PYTHONPATH=first_on_path(site))
        (site / path).write_text(original)
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    shown = after_editing("kws/acoustic/gmm.py", "1 / 15", "1 / 30")
    assert not started(shown.stdout)
    for text in shown.stderr, (workdir / "exp/report.html").read_text().partition("</section>")[0]:
        assert all(
            name in text
            for name in ("kws/acoustic/gmm.py", "decode test", "normalise words", "--redo-outdated")
        )
        assert "features of" not in text
        assert "language model" not in text
    redone = after_editing("kws/scoring/reference.py", "999.9", "99.9", "--redo-outdated", "--dry-run").stdout
    assert "score all systems" in redone
    assert "train " not in redone
    assert "decode" not in redone
    assert "has not been checked; `kws check " in redone
    assert not after_editing("kws/acoustic/gmm.py", '"""The GMM', '# A comment\n"""Our GMM').stderr
    assert "Outdated" not in (workdir / "exp/report.html").read_text()


def test_one_flag_makes_the_outdated_results_again(finished, tmp_path):
    workdir, command = copy_of(finished, tmp_path)
    for path in (*workdir.glob("exp/score/score*/job.json"), *workdir.glob("exp/report/*/job.json")):
        record = {key: value for key, value in json.loads(path.read_text()).items() if "code" not in key}
        path.write_text(json.dumps(record | {"version": 2}))
    summary = kws(*command, "--", "--summary", cwd=tmp_path)
    assert "Made by an earlier release" in summary.stderr
    rows = [line.split("\t") for line in summary.stdout.splitlines()[1:]]
    assert {row[2] for row in rows if row[4] != "ok"} == {"score", "report"}
    done = kws(*command, "--redo-outdated", cwd=tmp_path)
    assert started(done.stdout) == {"score all systems", "write the report"}
    assert (done.returncode, done.stderr) == (0, "")
