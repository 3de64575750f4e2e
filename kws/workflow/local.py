"""Run a few jobs of a plan on this machine, one after another, without the start-up of Snakemake."""

import json
import logging
import os
import subprocess
import sys
from collections.abc import Collection, Iterable
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

from kws.errors import InputError
from kws.workflow.config import plugin_folders
from kws.workflow.layout import CONSOLE_PREFIX, error_path, is_finished
from kws.workflow.plan import Artefact, Job, Plan

# The jobs share one process, and so one round of imports. It is not this one, as they change folder.
_PROGRAM = "import sys; from kws.workflow.job import main; sys.exit(any(map(main, sys.argv[1:])))"

logger = logging.getLogger(__name__)


def missing_jobs(plan: Plan, wanted: Iterable[Artefact], not_ours: Collection[str]) -> list[Job]:
    """What must run, in order. `not_ours` are the folders that only `kws run` should make."""
    missing: dict[str, Job | None] = {}

    def visit(folder: str) -> None:
        if folder in missing:
            return
        if is_finished(plan.workdir / folder):
            missing[folder] = None
            return
        if folder in not_ours or folder not in plan.jobs:
            raise InputError(
                "this part of the experiment is missing or damaged; repeat its `kws run` command, or give "
                "the work directory that it ran in",
                plan.workdir / folder,
            )
        for needed in plan.jobs[folder].needs:
            visit(needed)
        missing[folder] = plan.jobs[folder]

    for artefact in wanted:
        visit(artefact.job)
    return [job for job in missing.values() if job]


def run_jobs(workdir: Path, jobs: list[Job]) -> None:
    """On one core. Their progress is logged."""
    if not jobs:
        return
    output = []
    with TemporaryDirectory() as scratch:
        paths = [Path(scratch, f"{number}.json") for number in range(len(jobs))]
        for path, job in zip(paths, jobs, strict=True):
            (workdir / error_path(job.folder)).unlink(missing_ok=True)
            path.write_text(json.dumps(asdict(job) | {"threads": 1, "plugin_folders": plugin_folders()}))
        with subprocess.Popen(
            # -P keeps files of the work directory from being imported.
            [sys.executable, "-P", "-c", _PROGRAM, *paths],
            cwd=workdir,
            env={"OMP_NUM_THREADS": "1"} | os.environ | {"PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        ) as process:
            for line in process.stdout or ():
                output.append(line)
                if line.startswith(CONSOLE_PREFIX) and not line.endswith(": started\n"):
                    logger.info("%s", line.removeprefix(CONSOLE_PREFIX).rstrip())
    if process.returncode:
        raise _failure(workdir, jobs, process.returncode, output)


def _failure(workdir: Path, jobs: list[Job], status: int, output: list[str]) -> Exception:
    job = next((job for job in jobs if not is_finished(workdir / job.folder)), jobs[-1])
    if (message := workdir / error_path(job.folder)).exists():
        return InputError(message.read_text(encoding="utf-8") or "".join(output[-1:]))
    if status < 0:
        return InputError(f"'{job.title}' was killed by signal {-status}; the same command goes on from here")
    return RuntimeError(f"'{job.title}' crashed:\n{''.join(output[-20:])}")
