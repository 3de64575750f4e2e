"""The pool of processes that runs a batch's jobs."""

import os
import time
from pathlib import Path

import pytest

from kws.errors import InputError
from kws.workflow.local import WorkerPool
from kws.workflow.plan import Plan
from kws.workflow.shards import WHOLE, Shard
from tests.conftest import CHECKOUT


def meet(out: Path, shard: Shard = WHOLE):
    """Each shard waits for the other, so they must run at once."""
    Path(f"here{shard.number}").touch()
    deadline = time.monotonic() + 120
    while not Path(f"here{1 - shard.number}").exists():
        assert time.monotonic() < deadline
        time.sleep(0.01)
    (out / "processes").write_text(f"{os.getpid()} ")


def gather(out: Path, parts: list[Path]):
    processes = "".join((part / "processes").read_text() for part in parts)
    (out / "processes").write_text(f"{processes}{os.getpid()}")


def refuse(out: Path, needed: Path):
    raise InputError(f"{(needed / 'processes').read_text()} were used")


def never_end(out: Path):
    time.sleep(10_000)


def test_shards_run_side_by_side_on_lasting_workers_and_a_failure_stops_the_rest(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT), prepend=os.pathsep)
    plan = Plan(tmp_path, shards=2)
    met = plan.scatter(plan.add("features", meet, "meet"), meet, gather)
    first = list(plan.jobs.values())
    plan.add("index", never_end, "never end")
    plan.add("index", refuse, "refuse", needed=met)
    jobs = list(plan.jobs.values())
    with pytest.raises(InputError, match="were used") as raised, WorkerPool(2, jobs) as pool:
        pool.run_unrecorded(tmp_path, first)
        pool.run_unrecorded(tmp_path, jobs[1:])
    processes = str(raised.value).split()[:3]
    assert processes[0] != processes[1] and processes[2] in processes[:2]
    assert [path.name for path in (tmp_path / "exp/features").iterdir()] == [Path(met.path).name]
