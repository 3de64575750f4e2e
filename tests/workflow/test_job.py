import json
import os
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from kws.acoustic.checkpoint import Checkpoints
from kws.errors import InputError
from kws.formats.store import StoreFormat
from kws.workflow import layout
from kws.workflow.job import run_job
from kws.workflow.layout import is_finished
from kws.workflow.plan import Plan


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
    assert json.loads((folder / "job.json").read_text())["peak_memory_mb"] > 0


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


def spoil(path):
    """Change a byte, and leave the size and the modification time as they were."""
    status, content = path.stat(), bytearray(path.read_bytes())
    content[-1] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_a_damaged_file_of_the_right_size_is_made_again(planned):
    folder, job = planned()
    run_job(job)
    spoil(folder / "result")
    assert not is_finished(folder)
    run_job(job)
    assert (folder / "result").read_text() == "resumed: False"


def test_an_untouched_file_is_not_read_again_until_a_job_needs_it(planned, monkeypatch):
    folder, job = planned()
    monkeypatch.setattr(layout, "_stamp", lambda *_: b"as if the disk had decayed")
    run_job(job)
    spoil(folder / "result")
    assert is_finished(folder)
    with pytest.raises(InputError, match=f"{folder}: this is damaged; run the same command"):
        run_job(job | {"folder": "exp/train/next-0", "needs": [str(folder)]})
    assert not is_finished(folder)


def test_a_record_of_sizes_alone_is_accepted(planned):
    folder, job = planned()
    run_job(job)
    (folder / "job.json").write_text(json.dumps({"version": 1, "files": {"result": 14}}))
    assert is_finished(folder)


def fill_the_disk(out: Path) -> None:
    (out / "small.npy").symlink_to("/dev/full")
    StoreFormat("test", 1).write(out, {"small": np.zeros(3)})


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_gives_a_message_and_no_output(planned):
    folder, job = planned()
    with pytest.raises(InputError, match="is full; make room"):
        run_job(job | {"function": f"{__name__}:fill_the_disk", "arguments": {}})
    assert [path.suffix for path in folder.parent.iterdir()] in ([], [".lock"])
