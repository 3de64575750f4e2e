"""An experiment, planned in a work directory."""

import logging
from dataclasses import asdict
from pathlib import Path

from kws.corpus.dataset import read_utterances
from kws.corpus.sources import DEV, TRAIN
from kws.errors import InputError
from kws.experiment.agenda import Agenda, with_shards
from kws.experiment.publishing import publish, published_files
from kws.experiment.results import plan_results
from kws.kinds.bandwidth import fit_to_bandwidth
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
from kws.workflow.layout import EXPERIMENT_VERSION, RECORD, is_finished, record_id
from kws.workflow.plan import Job
from kws.workflow.provenance import Outdated

# Plain Snakemake takes `--config redo_outdated=true` for --redo-outdated.
REDO_KEY = "redo_outdated"
# The length that a set is taken to have until the corpus is prepared.
ASSUMED_HOURS = 1.0

logger = logging.getLogger(__name__)


class Recipe:
    """`pending` holds the jobs that are to run, each after its shards.

    They are those that are missing or damaged, and with `redo_outdated` those that other code made.
    """

    def __init__(self, settings: Settings, workdir: Path, source: str, redo_outdated: bool = False):
        self.workdir = workdir
        planner = Planner(parse_experiment(settings, source), workdir)
        fitted, note = fit_to_bandwidth(settings, planner.experiment, planner.corpus.bandwidth)
        if note:
            logger.warning("%s", note)
        if fitted is not settings:
            settings, planner = fitted, Planner(parse_experiment(fitted, source), workdir)
        self.results = plan_results(planner).path
        self.jobs = planner.plan.jobs
        self._corpus, self._hours = planner.corpus, dict[str, float]()
        self._sets = {TRAIN, *planner.corpus.searched_sets} & planner.corpus.digests.keys()
        self._experiment = {
            "version": EXPERIMENT_VERSION,
            "settings": settings,
            "source": source,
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

    def hours_read_by(self, job: Job) -> float:
        """The speech in the set that the job's title names; else in train for a training, and else in dev."""
        named = (word for word in job.title.replace(",", " ").split()[1:] if word in self._sets)
        name = next(named, TRAIN if job.step == "train" else DEV)
        if name not in self._hours:
            if name not in self._sets or not (self.workdir / self._corpus.folder.job / RECORD).exists():
                return ASSUMED_HOURS
            try:
                utterances = read_utterances(self.workdir / self._corpus.speech(name).path)
            except (InputError, OSError, KeyError, ValueError):
                # The corpus is damaged, and is about to be prepared again.
                return ASSUMED_HOURS
            self._hours[name] = sum(each.end - each.start for each in utterances) / 3600
        return self._hours[name]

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
