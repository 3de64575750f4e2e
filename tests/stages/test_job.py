import json
from dataclasses import asdict
from pathlib import Path

import pytest

from kws.acoustic.checkpoint import Checkpoints
from kws.errors import InputError
from kws.stages.job import run_job
from kws.stages.layout import is_finished
from kws.stages.plan import Plan


def count_calls(out: Path, checkpoints: Checkpoints, tally: Path, fail_first: bool) -> None:
    calls = len(tally.read_text()) + 1
    tally.write_text("x" * calls)
    (out / "result").write_text(f"resumed: {checkpoints.latest() is not None}")
    checkpoints.interval = 0
    checkpoints.offer(calls, lambda folder: None)
    if fail_first and calls == 1:
        raise InputError("not yet")


@pytest.fixture
def planned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tally").touch()

    def plan_one(fail_first=False):
        plan = Plan(tmp_path)
        folder = plan.add("train", count_calls, "count", tally="tally", fail_first=fail_first).path
        return Path(folder), asdict(plan.jobs[folder])

    return plan_one


def test_a_finished_job_is_not_run_again(planned):
    folder, job = planned()
    run_job(job)
    run_job(job)
    assert Path("tally").read_text() == "x"
    assert json.loads((folder / "job.json").read_text())["cpu_seconds"] > 0


def test_a_failed_job_leaves_no_output_but_keeps_its_checkpoints(planned):
    folder, job = planned(fail_first=True)
    with pytest.raises(InputError):
        run_job(job)
    assert not folder.exists()
    run_job(job)
    assert (folder / "result").read_text() == "resumed: True"
    assert not list(folder.parent.glob(".*.checkpoints"))


def test_a_truncated_output_is_made_again(planned):
    folder, job = planned()
    run_job(job)
    (folder / "result").write_text("res")
    assert not is_finished(folder)
    run_job(job)
    assert (folder / "result").read_text() == "resumed: False"
