import json
import os
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import pytest

from kws.workflow import job
from kws.workflow.gpus import VISIBLE_GPUS, least_used_gpu, visible_gpus
from kws.workflow.plan import Plan


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(VISIBLE_GPUS, "2,5")
    monkeypatch.setattr(job, "_start_logging", lambda *_: None)


def test_jobs_spread_over_the_gpus_and_take_one_that_is_freed():
    gpus = visible_gpus()
    with ExitStack() as held:
        assert held.enter_context(least_used_gpu(gpus)) == "2"
        with least_used_gpu(gpus) as second, least_used_gpu(gpus) as third:
            assert (second, third) == ("5", "2")
        assert held.enter_context(least_used_gpu(gpus)) == os.environ[VISIBLE_GPUS] == "5"


def test_the_driver_is_asked_where_the_environment_does_not_say(tmp_path, monkeypatch):
    monkeypatch.delenv(VISIBLE_GPUS)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert visible_gpus() == []
    Path("nvidia-smi").write_text("#!/bin/sh\necho 'GPU 0: A (UUID: GPU-a)'; echo 'GPU 1: B (UUID: GPU-b)'\n")
    Path("nvidia-smi").chmod(0o755)
    assert visible_gpus() == ["0", "1"]


def note_hardware(out: Path, network: dict[str, str]) -> None:
    (out / "seen").write_text(f"{network['device']} of {os.environ[VISIBLE_GPUS]}")


@pytest.mark.parametrize(
    ("step", "device", "visible", "seen"),
    [
        ("train", "auto", "2,5", "auto of 2"),
        ("train", "cuda:1", "2,5", "cuda:1 of 2,5"),
        ("train", "cpu", "2,5", "cpu of 2,5"),
        ("train", "cuda", "", "cuda of "),
        ("decode", "cuda", "", "cpu of "),
        ("decode", "cuda", "3", "cuda of 3"),
    ],
)
def test_a_job_is_shown_its_gpu(tmp_path, monkeypatch, step, device, visible, seen):
    monkeypatch.setenv(VISIBLE_GPUS, visible)
    plan = Plan(tmp_path)
    folder = plan.add(step, note_hardware, "note", network={"device": device}).path
    Path("job").write_text(json.dumps(asdict(plan.jobs[folder]) | {"plugin_folders": []}))
    assert job.main("job") == 0
    assert Path(folder, "seen").read_text() == seen
