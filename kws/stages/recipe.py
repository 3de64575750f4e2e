"""The plan as the Snakefile's rules see it."""

import json
import logging
import shlex
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kws.errors import InputError
from kws.stages.config import DEFAULT_PRESET, Settings, add_plugin_folder, plugin_folders, presets, with_base
from kws.stages.experiment import parse_experiment
from kws.stages.layout import DONE, RECORD, is_finished, write_atomically
from kws.stages.plan import Job, digest_of
from kws.stages.planner import Planner
from kws.stages.results import plan_results

PUBLISHED = ("results.json", "report.html")

logger = logging.getLogger(__name__)


class Recipe:
    """An experiment, planned in a work directory. `pending` holds the jobs that it still needs."""

    command = f"{shlex.quote(sys.executable)} -m kws.stages.job {{params.job:q}}"

    def __init__(self, settings: Settings, workdir: Path, source: str):
        self.workdir = workdir
        planner = Planner(parse_experiment(settings, source), workdir)
        self.results = plan_results(planner).path
        self.jobs = planner.plan.jobs
        self.pending: dict[str, Job] = {}
        self._by_name = {Path(folder).name: job for folder, job in self.jobs.items()}
        # Every job, not just the last: a deleted model should come back though the results need it no more.
        for folder in self.jobs:
            if not is_finished(workdir / folder):
                self._add_pending(folder)

    @classmethod
    def of_snakefile(cls, config: Settings) -> "Recipe":
        """Take Snakemake's `config`: that of --configfile, or none for the default experiment."""
        add_plugin_folder(Path.cwd())
        try:
            if not config.keys() & {"extends", "searches"}:
                config = {"extends": str(presets()[DEFAULT_PRESET]), **config}
            return cls(with_base(config, Path.cwd()), Path.cwd(), "config")
        except InputError as error:
            print(error, file=sys.stderr)
            raise SystemExit(2) from error

    def targets(self) -> list[str]:
        return [f"{folder}/{DONE}" for folder in self.pending]

    def inputs(self, wildcards: Any) -> list[str]:
        """Only unfinished inputs are named, so that no file's time can set off a rerun."""
        return [f"{folder}/{DONE}" for folder in self._job(wildcards).needs if folder in self.pending]

    def threads(self, wildcards: Any) -> int:
        return self._job(wildcards).threads

    def specification(self, wildcards: Any) -> str:
        """Write down what the job is to do. Only this file's name reaches the shell."""
        job = asdict(self._job(wildcards)) | {"plugin_folders": plugin_folders()}
        path = f"exp/jobs/{wildcards.job}-{digest_of(job)[:8]}.json"
        write_atomically(self.workdir / path, json.dumps(job, ensure_ascii=False).encode())
        return path

    def publish(self) -> None:
        """Copy this experiment's results to exp/, over those of the experiment run before."""
        for name in PUBLISHED:
            write_atomically(self.workdir / "exp" / name, (self.workdir / self.results / name).read_bytes())

    def _job(self, wildcards: Any) -> Job:
        return self._by_name[wildcards.job]

    def _add_pending(self, folder: str) -> None:
        if (self.workdir / folder / RECORD).exists():
            logger.warning("%s is damaged, and will be made again", folder)
        (self.workdir / folder / DONE).unlink(missing_ok=True)
        self.pending[folder] = self.jobs[folder]
