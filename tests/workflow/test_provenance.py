"""Results in which other code had a part, however it came to have one."""

import importlib
import sys
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import pytest

from kws.errors import InputError
from kws.workflow import job as job_module
from kws.workflow.job import run_job
from kws.workflow.layout import record_id
from kws.workflow.plan import Plan
from kws.workflow.provenance import Cause, Outdated

STAGES = """
from pathlib import Path

import constants
from kws.errors import InputError


def train(out: Path, checkpoints):
    resumed = checkpoints.latest() is not None
    checkpoints.interval = 0
    checkpoints.offer(1 + resumed, lambda folder: None)
    if Path("fail").exists():
        raise InputError("stopped")
    (out / "model").write_text(f"{constants.RATE} resumed: {resumed}")


def decode(out: Path, model: Path, shard: tuple[int, int] = (0, 1)):
    (out / "lattices").write_text(str(constants.BEAM))


def join(out: Path, parts: list[Path]):
    (out / "lattices").write_text("joined")
"""


class Project:
    def __init__(self, folder):
        self.folder = folder
        (folder / "two_stages.py").write_text(STAGES)
        self.edit()
        importlib.invalidate_caches()
        stages, plan = importlib.import_module("two_stages"), Plan(folder, shards=2)
        model = plan.add("train", stages.train, "train")
        plan.scatter(plan.add("decode", stages.decode, "decode", model=model), stages.decode, stages.join)
        self.train, self.decode = plan.jobs.values()

    def edit(self, rate=1, beam=1):
        (self.folder / "constants.py").write_text(f"RATE = {rate}\nBEAM = {beam}\n")

    def run(self, *jobs, again=False):
        for job in jobs or (self.train, self.decode):
            run_job(asdict(job) | ({"replaces": [record_id(Path(job.folder))]} if again else {}))

    def stop_training(self, again=False):
        Path("fail").touch()
        with pytest.raises(InputError):
            self.run(self.train, again=again)
        Path("fail").unlink()

    def outdated(self):
        by_cause = Outdated.among([self.train, self.decode], self.folder).jobs
        return {job.title: cause for cause, jobs in by_cause.items() for job in jobs}


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield Project(tmp_path)
    del sys.modules["two_stages"], sys.modules["constants"]


def test_an_edit_marks_its_users_and_what_follows_until_it_is_undone(project):
    project.run()
    project.edit(beam=2)
    assert project.outdated() == {"decode": Cause.EDITED}
    project.edit(rate=2)
    assert project.outdated() == {"train": Cause.EDITED, "decode": Cause.INHERITED}
    project.edit()
    assert project.outdated() == {}


def test_what_follows_stays_outdated_if_only_its_input_is_made_again(project):
    project.run()
    project.edit(rate=2)
    project.run(project.train, again=True)
    assert project.outdated() == {"decode": Cause.INHERITED}
    project.run(project.decode, again=True)
    assert project.outdated() == {}


def test_a_new_job_on_an_outdated_input_is_outdated(project):
    project.run(project.train)
    project.edit(rate=2)
    project.run(project.decode)
    assert project.outdated()["decode"] == Cause.INHERITED


def test_a_shard_by_other_code_marks_the_whole(project):
    project.run(project.train, project.decode.parts()[0])
    project.edit(beam=2)
    project.run(project.decode)
    assert project.outdated() == {"decode": Cause.EDITED}


def test_training_resumes_after_an_edit_and_says_so(project):
    project.stop_training()
    project.edit(rate=2)
    project.run(project.train)
    assert Path(project.train.folder, "model").read_text().endswith("resumed: True")
    assert project.outdated() == {"train": Cause.EDITED}


@pytest.mark.parametrize(("rate", "is_resumed"), [(1, True), (2, False)])
def test_a_failed_redo_keeps_the_result_and_resumes_only_under_the_same_code(project, rate, is_resumed):
    project.run(project.train)
    model = Path(project.train.folder, "model")
    project.stop_training(again=True)
    assert model.read_text() == "1 resumed: False"
    project.edit(rate=rate)
    project.run(project.train, again=True)
    assert model.read_text().endswith(f"resumed: {is_resumed}")
    assert project.outdated() == {}


def test_two_runs_that_redo_one_result_do_it_once(project, monkeypatch):
    # Every making then reports the same times and memory, as those of a quick job may.
    monkeypatch.setattr(job_module, "time", SimpleNamespace(monotonic=lambda: 0.0))
    monkeypatch.setattr(job_module, "_cpu_seconds", lambda: 0.0)
    monkeypatch.setattr(job_module, "peak_memory_mb", lambda *who: 100)
    project.run(project.train)
    folder = Path(project.train.folder)
    specification = asdict(project.train) | {"replaces": [record_id(folder)]}
    run_job(specification)
    made = (folder / "model").stat().st_mtime_ns
    run_job(specification)
    assert (folder / "model").stat().st_mtime_ns == made
