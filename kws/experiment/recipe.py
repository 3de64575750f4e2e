"""An experiment, planned in a work directory."""

import logging
from dataclasses import asdict
from pathlib import Path

from kws.experiment.agenda import Agenda, publish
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
from kws.workflow.layout import EXPERIMENT_VERSION, is_finished
from kws.workflow.plan import Job

logger = logging.getLogger(__name__)


class Recipe:
    """`pending` holds the jobs that the experiment still needs, each after its shards."""

    def __init__(self, settings: Settings, workdir: Path, source: str):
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
        self.pending: dict[str, Job] = {}
        # Every job, not just the last: a deleted model should come back though the results need it no more.
        for job in self.jobs.values():
            if not self._is_finished(job):
                self.pending |= {part.folder: part for part in job.parts() if not self._is_finished(part)}
                self.pending[job.folder] = job

    @classmethod
    def of_snakemake_config(cls, config: Settings) -> "Recipe":
        """Take the settings of --configfile, or none for the default experiment."""
        add_plugin_folder(Path.cwd())
        if not config.keys() & {"extends", "searches"}:
            config = {"extends": str(presets()[DEFAULT_PRESET]), **config}
        return cls(with_base(config, Path.cwd()), Path.cwd(), "config")

    def start(self) -> Agenda:
        return Agenda.write(self.workdir, self.pending.values(), self.results, self._experiment)

    def publish(self) -> None:
        publish(self.workdir, self.results, self._experiment)

    def _is_finished(self, job: Job) -> bool:
        folder = self.workdir / job.folder
        # Asked first, since another run may finish the job at any moment.
        if not folder.exists():
            return False
        if not (is_whole := is_finished(folder)):
            logger.warning("%s is damaged, and will be made again", job.folder)
        return is_whole
