"""One run's jobs, which of them are due, and what each asks of a machine.

The run keeps these in a folder under exp/runs, so that a cluster's nodes, which read the Snakefile again for
each job, do not plan the experiment again.
"""

import atexit
import json
import math
import shutil
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from kws.atomic import write_atomically
from kws.workflow.layout import JOINED, read_record
from kws.workflow.plan import Job

# Names the run's folder to the processes that it starts.
RUN_VARIABLE = "KWS_RUN"
RUNS = "exp/runs"
AGENDA = "agenda.json"
# Held for as long as the run lives.
LOCK = "lock"

MIN_SHARD_MINUTES = 30
JOIN_MINUTES = 20
# Most queues' limit. A job with checkpoints needs no more, as it is submitted again and goes on.
DAY_MINUTES = 24 * 60


@dataclass
class Agenda:
    """Paths are relative to the work directory. `results` is the folder of the report's job."""

    workdir: Path
    folder: str
    results: str
    experiment: dict[str, Any]
    jobs: dict[str, Job]  # by name, each after its inputs and its shards
    due: set[str]  # the folders that this run is to make
    found: dict[str, int]  # the ids of the records that were whole when it began, by folder

    def open(self) -> None:
        """Start the run. Its folder goes when this process ends."""
        self.folder = f"{RUNS}/{uuid.uuid4().hex[:12]}"
        (self.workdir / self.folder).mkdir(parents=True)
        lock = FileLock(self.workdir / self.folder / LOCK)
        lock.acquire()
        atexit.register(self._close, lock)
        self.save(job for job in self.jobs.values() if job.folder in self.due or not job.whole)

    @classmethod
    def read(cls, workdir: Path, folder: str) -> Self:
        saved = json.loads((workdir / folder / AGENDA).read_text(encoding="utf-8"))
        jobs = with_shards(map(Job.of_specification, saved["jobs"]))
        return cls(workdir, folder, **saved | {"jobs": jobs, "due": set(saved["due"])})

    def save(self, jobs: Iterable[Job]) -> None:
        """Write the agenda, and the specifications of these jobs."""
        for job in jobs:
            replaces = [self.found[folder] for folder in (job.folder, job.whole) if folder in self.found]
            extras = {"plugin_folders": self.experiment["plugin_folders"], "replaces": replaces}
            self._write(f"{job.name}.json", asdict(job) | extras)
        saved = {"results": self.results, "experiment": self.experiment, "found": self.found}
        wholes = [asdict(job) for job in self.jobs.values() if not job.whole]
        self._write(AGENDA, saved | {"jobs": wholes, "due": sorted(self.due)})

    def redo(self, folders: Iterable[str]) -> None:
        """Make these jobs due, with all that follows from them and the shards of each."""
        redone = set(folders)
        for job in self.jobs.values():
            if job.folder in redone or not redone.isdisjoint(job.needs):
                redone.add(job.whole or job.folder)
        jobs = [job for job in self.jobs.values() if (job.whole or job.folder) in redone]
        if jobs:
            self.due.update(job.folder for job in jobs)
            self.save(jobs)

    def threads(self, wildcards: Any) -> int:
        job = self.jobs[wildcards.job]
        return 1 if job.scatter else job.threads

    def gpus(self, wildcards: Any) -> int:
        job = self.jobs[wildcards.job]
        return 0 if job.scatter else job.gpus

    def memory(self, megabytes: int, per_extra_thread: int = 0) -> Callable[..., int]:
        """A request for this memory and for what the job's model adds to it. Retries double it."""

        def request(wildcards: Any, threads: int, attempt: int) -> int:
            job = self.jobs[wildcards.job]
            if job.scatter:
                return megabytes << (attempt - 1)
            per_worker = per_extra_thread + job.request.worker_memory_mb
            return (megabytes + job.request.memory_mb + per_worker * (threads - 1)) << (attempt - 1)

        return request

    def minutes(self, unscattered: int) -> Callable[..., int]:
        """A request for a job's share of the time that its work takes in one piece. Retries double it."""

        def request(wildcards: Any, attempt: int) -> int:
            job = self.jobs[wildcards.job]
            minutes = JOIN_MINUTES if job.scatter else job.request.minutes or unscattered
            if job.whole:
                minutes = max(math.ceil(minutes / job.arguments["shard"][1]), MIN_SHARD_MINUTES)
            minutes <<= attempt - 1
            return min(minutes, DAY_MINUTES) if job.has_checkpoints else minutes

        return request

    def _write(self, name: str, content: Any) -> None:
        write_atomically(self.workdir / self.folder / name, json.dumps(content, default=str).encode())

    def _close(self, lock: FileLock) -> None:
        lock.release()
        shutil.rmtree(self.workdir / self.folder, ignore_errors=True)
        if any(map(_is_held, (self.workdir / RUNS).glob(f"*/{LOCK}"))):
            return
        # No Snakemake is left to look for the records of joined shards.
        for shard in self.workdir.glob("exp/*/[!.]*.*of*"):
            with suppress(OSError, ValueError):
                if JOINED in read_record(shard):
                    shutil.rmtree(shard)


def with_shards(jobs: Iterable[Job]) -> dict[str, Job]:
    """The jobs by name, each after its shards."""
    return {each.name: each for job in jobs for each in (*job.parts(), job)}


def _is_held(path: Path) -> bool:
    try:
        with FileLock(path).acquire(blocking=False):
            return False
    except Timeout:
        return True
    except OSError:
        return path.exists()
