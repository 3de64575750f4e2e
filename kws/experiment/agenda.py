"""What one run has still to do, as the Snakefile's rules see it.

The run keeps its jobs' specifications, and the marks by which Snakemake follows them, in a folder of its own.
So Snakemake never meets the files of another run, dead or alive, and has nothing to unlock. And a cluster's
nodes, which read the Snakefile again for each job, do not plan the experiment again.
"""

import atexit
import json
import math
import os
import shlex
import shutil
import socket
import sys
import uuid
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from kws.errors import InputError
from kws.workflow.disk import write_atomically
from kws.workflow.layout import EXPERIMENT, await_folder
from kws.workflow.plan import Job

RUN_VARIABLE = "KWS_RUN"
PUBLISHED = ("results.json", "report.html")
AGENDA = "agenda.json"
# A shard's share of its rule's time is at least this.
MIN_MINUTES = 30


@dataclass(frozen=True)
class Agenda:
    """`folder` and `results` are relative to the work directory. `marks` has one for each job to run."""

    workdir: Path
    folder: str
    results: str
    marks: dict[str, str]

    command = (
        shlex.quote(sys.executable) + " -m kws.workflow.job {params.job:q} {threads} && touch {output:q}"
    )

    @classmethod
    def write(cls, workdir: Path, jobs: Iterable[Job], results: str, experiment: dict[str, Any]) -> "Agenda":
        """Start a run. Its folder goes when this process ends."""
        folder, by_folder = f"exp/runs/{uuid.uuid4().hex[:12]}", {job.folder: job for job in jobs}
        marks = {name: f"{folder}/{job.step}/{Path(name).name}.done" for name, job in by_folder.items()}
        (workdir / folder).mkdir(parents=True)
        atexit.register(shutil.rmtree, workdir / folder, ignore_errors=True)
        for job in by_folder.values():
            inputs = [part.folder for part in job.parts()] + list(job.needs)
            specification = asdict(job) | {
                "waits_for": [name for name in inputs if name in by_folder],
                "plugin_folders": experiment["plugin_folders"],
                "host": socket.gethostname(),
            }
            _write_json(workdir / folder / f"{Path(job.folder).name}.json", specification)
        _write_json(workdir / folder / Path(EXPERIMENT).name, experiment)
        _write_json(workdir / folder / AGENDA, {"results": results, "marks": marks})
        return cls(workdir, folder, results, marks)

    @classmethod
    def of_snakefile(cls, config: dict[str, Any]) -> "Agenda":
        """That of the process which started this one; else plan Snakemake's `config`."""
        if folder := os.environ.get(RUN_VARIABLE):
            return cls(Path.cwd(), folder, **json.loads(Path(folder, AGENDA).read_text(encoding="utf-8")))
        from kws.experiment.recipe import Recipe

        try:
            agenda = Recipe.of_snakemake_config(config).start()
        except InputError as error:
            print(error, file=sys.stderr)
            raise SystemExit(2) from error
        os.environ[RUN_VARIABLE] = agenda.folder
        return agenda

    def mark(self, step: str) -> str:
        return f"{self.folder}/{step}/{{job}}.done"

    def inputs(self, wildcards: Any) -> list[str]:
        """Only unfinished inputs are named, so that no file's time can set off a rerun."""
        return [self.marks[folder] for folder in self._read(wildcards)["waits_for"]]

    def specification(self, wildcards: Any) -> str:
        """The file that says what the job is to do. Only its name reaches the shell."""
        return f"{self.folder}/{wildcards.job}.json"

    def threads(self, wildcards: Any) -> int:
        return self._read(wildcards)["threads"]

    def gpus(self, wildcards: Any) -> int:
        job = self._read(wildcards)
        return 0 if job["scatter"] else job["gpus"]

    def memory(self, megabytes: int, per_extra_thread: int = 0) -> Callable[..., int]:
        """A request that doubles at each retry."""

        def request(wildcards: Any, threads: int, attempt: int) -> int:
            return (megabytes + per_extra_thread * (threads - 1)) << (attempt - 1)

        return request

    def minutes(self, unscattered: int) -> Callable[..., int]:
        """A job's share of the time that its work takes in one piece. It doubles at each retry."""

        def request(wildcards: Any, attempt: int) -> int:
            _, shards = self._read(wildcards)["arguments"].get("shard", (0, 1))
            return max(math.ceil(unscattered / shards), MIN_MINUTES) << (attempt - 1)

        return request

    def publish(self) -> None:
        await_folder(self.workdir / self.results)
        experiment = (self.workdir / self.folder / Path(EXPERIMENT).name).read_text(encoding="utf-8")
        publish(self.workdir, self.results, json.loads(experiment))

    def _read(self, wildcards: Any) -> dict[str, Any]:
        return json.loads((self.workdir / self.specification(wildcards)).read_text(encoding="utf-8"))


def publish(workdir: Path, results: str, experiment: dict[str, Any]) -> None:
    """Copy an experiment's results to exp/, over those of the experiment run before."""
    _write_json(workdir / EXPERIMENT, experiment)
    for name in PUBLISHED:
        write_atomically(workdir / "exp" / name, (workdir / results / name).read_bytes())


def _write_json(path: Path, content: Any) -> None:
    write_atomically(path, json.dumps(content, indent=1, default=str).encode())
