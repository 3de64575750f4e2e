"""An experiment, planned in a work directory."""

import logging
from dataclasses import asdict
from pathlib import Path

from kws.errors import InputError
from kws.experiment.agenda import Agenda, with_shards
from kws.experiment.publishing import publish, published_files
from kws.experiment.results import plan_results
from kws.kinds.experiment import parse_experiment
from kws.kinds.planner import Planner
from kws.workflow.config import (
    DEFAULT_PRESET,
    Settings,
    add_plugin_folder,
    plugin_folders,
    presets,
    with_base,
)
from kws.workflow.layout import EXPERIMENT_VERSION, is_finished, record_id
from kws.workflow.plan import Job
from kws.workflow.provenance import Outdated

# Plain Snakemake takes `--config redo_outdated=true` for --redo-outdated.
REDO_KEY = "redo_outdated"

logger = logging.getLogger(__name__)


class Recipe:
    """`pending` holds the jobs that are to run, each after its shards.

    They are those that are missing or damaged, and with `redo_outdated` those that other code made.
    """

    def __init__(self, settings: Settings, workdir: Path, source: str, redo_outdated: bool = False):
        self.workdir = workdir
        planner = Planner(parse_experiment(settings, source), workdir)
        self.results = plan_results(planner).path
        self.jobs = planner.plan.jobs
        self._experiment = {
            "version": EXPERIMENT_VERSION,
            "settings": settings,
            "plugin_folders": plugin_folders(),
            "corpus": asdict(planner.corpus),
        }
        self._found: dict[str, int] = {}
        # Every job, not just the last: a deleted model should come back though the results need it no more.
        due = {folder for folder, job in self.jobs.items() if not self._look_for(job)}
        if redo_outdated:
            due |= self.outdated().folders
        parts = [part for folder in due for part in self.jobs[folder].parts()]
        # Shards are not worth keeping across an edit, as they would leave their whole outdated.
        outdated_parts = (
            Outdated.among(parts, workdir).folders if any([*map(self._look_for, parts)]) else set()
        )
        due |= {part.folder for part in parts if part.folder not in self._found} | outdated_parts
        self.pending = {
            job.folder: job for job in with_shards(self.jobs.values()).values() if job.folder in due
        }

    @classmethod
    def of_snakemake_config(cls, config: Settings) -> "Recipe":
        """Take the settings of --configfile, or none for the default experiment."""
        add_plugin_folder(Path.cwd())
        config = dict(config)
        if (redo := str(config.pop(REDO_KEY, False)).lower()) not in ("true", "false", "1", "0"):
            raise InputError(f"{REDO_KEY}: write true or false, not '{redo}'")
        if not config.keys() & {"extends", "searches"}:
            config = {"extends": str(presets()[DEFAULT_PRESET]), **config}
        settings = with_base(config, Path.cwd())
        return cls(settings, Path.cwd(), "config", redo in ("true", "1"))

    def outdated(self, but_for_pending: bool = False) -> Outdated:
        """The finished jobs in which other code than the present had a part."""
        jobs = (job for job in self.jobs.values() if not (but_for_pending and job.folder in self.pending))
        return Outdated.among(jobs, self.workdir)

    def start(self) -> Agenda:
        jobs = with_shards(self.jobs.values())
        agenda = Agenda(
            self.workdir, "", self.results, self._experiment, jobs, set(self.pending), self._found
        )
        agenda.open()
        return agenda

    def publish(self) -> Outdated:
        """Copy the results to exp/. Gives the outdated jobs, which the report names."""
        outdated = self.outdated()
        publish(self.workdir, published_files(self.workdir, self.results, self._experiment, outdated))
        return outdated

    def _look_for(self, job: Job) -> bool:
        """Whether the job is finished. If so, its record is noted."""
        folder = self.workdir / job.folder
        # Asked first, since another run may finish the job at any moment.
        has_files = folder.is_dir() and any(folder.glob("*"))
        if has_files and is_finished(folder) and (found := record_id(folder)) is not None:
            self._found[job.folder] = found
        elif has_files and not job.whole:
            logger.warning("%s is damaged, and will be made again", job.folder)
        return job.folder in self._found
