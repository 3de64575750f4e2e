"""Run jobs of a plan on this machine, without the start-up of Snakemake."""

import json
import logging
import os
import shutil
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Self

from kws.errors import InputError
from kws.workflow.config import plugin_folders
from kws.workflow.job_progress import JobProgress
from kws.workflow.layout import error_path, is_finished
from kws.workflow.plan import Artefact, Job, Plan
from kws.workflow.time_left import TimeLeft
from kws.workflow.worker import JOB_DONE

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
    """In order, on one core. Their progress is logged."""
    if jobs:
        with WorkerPool(1, jobs) as pool:
            for job in jobs:
                pool.run(workdir, job)


class WorkerPool:
    """Up to `count` processes, which run job after job, and so import each library once.

    Jobs change folder, so they cannot run in this process. Any number of threads may share the pool, and
    the first failure stops them all. Its progress is shown against the jobs that are `due`, with the `hours`
    of speech that each reads, by its folder.
    """

    def __init__(self, count: int, due: Sequence[Job], hours: Mapping[str, float] | None = None):
        self._threads, self._lock = ThreadPoolExecutor(count), threading.Lock()
        self._started: list[_Worker] = []
        self._idle: list[_Worker] = []
        self._failure: BaseException | None = None
        time_left = TimeLeft(count, lambda job: (hours or {}).get(job.whole or job.folder, 1.0))
        terminal = sys.stderr if logger.isEnabledFor(logging.INFO) else None
        self._progress = JobProgress(time_left, partial(logger.info, "%s"), terminal)
        self._progress.add(each for job in due for each in (*job.parts(), job))

    def __enter__(self) -> Self:
        self._progress.__enter__()
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type:
            self._stop(CancelledError())
        self._threads.shutdown()
        for worker in self._started:
            worker.close()
        self._progress.__exit__()

    def run(self, workdir: Path, job: Job) -> None:
        """Run it as Snakemake would, with a record."""
        self._threads.submit(self._run, workdir, job, False).result()

    def run_unrecorded(self, workdir: Path, jobs: Sequence[Job]) -> None:
        """Run jobs whose folders are soon deleted, and their shards, each as soon as its inputs are there."""
        by_folder = {each.folder: each for job in jobs for each in (*job.parts(), job)}
        needs = {
            folder: by_folder.keys() & {*job.needs, *(part.folder for part in job.parts())}
            for folder, job in by_folder.items()
        }
        order, running = TopologicalSorter(needs), dict[Future[None], str]()
        order.prepare()
        try:
            while order.is_active():
                for folder in order.get_ready():
                    running[self._threads.submit(self._run, workdir, by_folder[folder], True)] = folder
                for finished in wait(running, return_when=FIRST_COMPLETED).done:
                    finished.result()
                    order.done(folder := running.pop(finished))
                    for part in by_folder[folder].parts():
                        shutil.rmtree(workdir / part.folder)
        finally:
            # The caller will delete the folder that they write in.
            wait([future for future in running if not future.cancel()])

    def _run(self, workdir: Path, job: Job, is_unrecorded: bool) -> None:
        try:
            worker = self._take_worker()
            worker.run(workdir, job, is_unrecorded, self._progress)
            self._idle.append(worker)
        except Exception as error:
            raise self._stop(error) from None

    def _take_worker(self) -> "_Worker":
        with self._lock:
            if self._failure:
                raise CancelledError
            if self._idle:
                # The latest to be busy has most likely imported what the next job needs.
                return self._idle.pop()
            self._started.append(_Worker())
            return self._started[-1]

    def _stop(self, failure: BaseException) -> BaseException:
        """End every worker. Returns the first failure, of which any later one is only the effect."""
        with self._lock:
            self._failure = self._failure or failure
            for worker in self._started:
                worker.interrupt()
            return self._failure


class _Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            # -P keeps files of the current folder from being imported.
            [sys.executable, "-P", "-m", "kws.workflow.worker"],
            env={"OMP_NUM_THREADS": "1"} | os.environ | {"PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )

    def run(self, workdir: Path, job: Job, is_unrecorded: bool, progress: JobProgress) -> None:
        process, output = self._process, deque[str](maxlen=20)
        assert process.stdin and process.stdout
        (workdir / error_path(job.folder)).unlink(missing_ok=True)
        extras = {"threads": 1, "plugin_folders": plugin_folders(), "unrecorded": is_unrecorded}
        # If it has died, its output says why.
        with suppress(BrokenPipeError):
            print(json.dumps([str(workdir.absolute()), asdict(job) | extras]), file=process.stdin, flush=True)
        for line in process.stdout:
            if JOB_DONE in line:
                logger.debug("%s took %s CPU s", job.title, line.partition(JOB_DONE)[2].strip())
                return
            output.append(line)
            progress.hear(line)
        raise _failure(workdir, job, process.wait(), list(output))

    def interrupt(self) -> None:
        self._process.terminate()

    def close(self) -> None:
        """It ends when its input does."""
        with suppress(BrokenPipeError), self._process:
            pass


def _failure(workdir: Path, job: Job, status: int, output: list[str]) -> Exception:
    if (message := workdir / error_path(job.folder)).exists():
        return InputError(message.read_text(encoding="utf-8") or "".join(output[-1:]))
    if status < 0:
        return InputError(f"'{job.title}' was killed by signal {-status}; the same command goes on from here")
    return RuntimeError(f"'{job.title}' crashed:\n{''.join(output)}")
