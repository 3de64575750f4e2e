"""A trained system as a work directory holds it."""

import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from kws.corpus.sources import DEV, TRAIN
from kws.errors import InputError
from kws.experiment.probability import calibrated_probability
from kws.experiment.results import final_system
from kws.experiment.systems import MODEL, plan_system
from kws.experiment.trained import choose_system, experiment_of, read_last_run
from kws.formats.ecf import read_ecf
from kws.fusion.faint_hits import FaintHits
from kws.fusion.fitted import read_saved
from kws.fusion.probability import HitProbability
from kws.kinds.searches.search import Search
from kws.lang.pronouncer import Pronouncer, PronunciationOptions
from kws.options import to_plain
from kws.system.faint_hits import plan_faint_hits, read_faint_hits
from kws.system.origin import Origin
from kws.system.pipeline import Pipeline
from kws.system.plugins import only_trusted_plugins
from kws.system.stored import DEV_ECF, DEV_RTTM, LEXICON, TRAINING_TEXT, StoredSearch, StoredSystem
from kws.system.trained import Recognizer, TrainedSystem, copy_output
from kws.workflow.layout import EXPERIMENT
from kws.workflow.local import missing_jobs, run_jobs
from kws.workflow.naming import is_plugin
from kws.workflow.plan import Artefact, digest_of


class SystemInWorkdir(TrainedSystem):
    def __init__(self, pipeline: Pipeline, workdir: Path):
        self.pipeline, self._workdir = pipeline, workdir
        self.planner = pipeline.new_planner()

    @classmethod
    def of_last_run(cls, workdir: Path, asked: str | None) -> Self:
        """The search or combination of that name; by default, `final`."""
        run = read_last_run(workdir)
        chosen = choose_system(experiment_of(run, workdir), asked)
        origin = _parse_origin(run | {"system": chosen}, workdir / EXPERIMENT)
        return cls(Pipeline(origin, workdir / EXPERIMENT, workdir), workdir)

    @classmethod
    def of_index(cls, workdir: Path, stored: StoredSystem, index: Path, plugins: Collection[str]) -> Self:
        """The system that an index began with, though other experiments may have run since."""
        # This also makes the work directory's plug-ins importable.
        read_last_run(workdir)
        with only_trusted_plugins(index, plugins):
            return cls(Pipeline(_parse_origin(stored.origin, index), index, workdir), workdir)

    def is_of_last_run(self) -> bool:
        with suppress(InputError):
            last = self.of_last_run(self._workdir, self.pipeline.origin.system)
            return last.pipeline.part_keys() == self.pipeline.part_keys()
        return False

    def store(self, folder: Path) -> StoredSystem:
        """What only an index needs, such as the threshold of added proxies, is made in the work directory."""
        planner, pipeline, corpus = self.planner, self.pipeline, self.planner.corpus
        plan_system(planner, pipeline.origin.system)
        of_experiment = frozenset(planner.plan.jobs)
        models = {name: plan_system(planner, name).part(MODEL) for name in pipeline.systems}
        resources = {
            name: kind.plan_resources(planner, name)
            | (kind.plan_compact_resources(planner, name) if kind.compaction else {})
            for name, kind in pipeline.searches.items()
        }
        dev_indexes = {
            name: kind.plan_index(planner, name, corpus.searched_sets[0])
            for name, kind in pipeline.searches.items()
            if kind.normalize.uses_dev_false_alarms
        }
        files = self._corpus_files(needs_dev_reference=bool(dev_indexes))
        wanted = [
            each for table in (models, files, dev_indexes, *resources.values()) for each in table.values()
        ]
        self._make([*wanted, *_folders(pipeline.plan_batch(planner=planner).trained_inputs())], of_experiment)

        def copied(artefacts: dict[str, Artefact]) -> dict[str, str]:
            return {key: self._copy(artefact, folder) for key, artefact in artefacts.items()}

        in_dev, keys = copied(dev_indexes), pipeline.part_keys(planner)
        searches = {
            name: StoredSearch(
                options=to_plain(kind),
                index=keys[name],
                resources=_with_g2p(kind, copied(resources[name]), folder),
                dev_index=in_dev.get(name),
            )
            for name, kind in pipeline.searches.items()
        }
        system, experiment = pipeline.origin.system, pipeline.as_configured
        origin = planner.origin(
            experiment, system, system == final_system(experiment), pipeline.origin.corpus
        )
        return StoredSystem(
            name=pipeline.name,
            folder=folder.name,
            searches=searches,
            fitted={name: read_saved(self._workdir / model.path) for name, model in models.items()},
            files=copied(files),
            least_seconds=read_ecf(self._workdir / files[DEV_ECF].path).trials,
            prefilters=corpus.prefilters,
            origin=origin.model_dump(mode="json"),
            probability=self.probability(),
            faint_hits=self.faint_hits(),
        )

    def probability(self) -> HitProbability | None:
        return calibrated_probability(self.planner, self.pipeline.name)

    def faint_hits(self) -> dict[str, FaintHits] | None:
        """Indexing does without them where dev's files have been deleted, or nothing can be written."""
        planner = self.pipeline.new_planner()
        plan_system(planner, self.pipeline.origin.system)
        of_experiment = frozenset(planner.plan.jobs)
        if (measured := plan_faint_hits(planner, self.pipeline)) is None:
            return None
        try:
            jobs = missing_jobs(planner.plan, [measured], of_experiment)
        except InputError:
            return None
        if jobs and not os.access(self._workdir / "exp", os.W_OK):
            return None
        run_jobs(self._workdir, jobs)
        return read_faint_hits(self._workdir / measured.path)

    def recognizer(self, scratch: Path) -> Recognizer:
        self._make(_folders(self.pipeline.plan_batch(planner=self.planner).trained_inputs()))
        return Recognizer(self.pipeline, self._workdir)

    def _corpus_files(self, needs_dev_reference: bool) -> dict[str, Artefact]:
        corpus, experiment = self.planner.corpus, self.pipeline.experiment
        files = {LEXICON: corpus.lexicon, DEV_ECF: corpus.ecf(corpus.searched_sets[0])}
        if needs_dev_reference and DEV in corpus.searched_sets and (rttm := self.planner.reference(DEV)):
            files[DEV_RTTM] = rttm
        stages = experiment.searches | experiment.combinations
        counts_words = any(stages[name].normalize.uses_training_counts for name in self.pipeline.systems)
        if counts_words and (text := corpus.text(TRAIN)):
            files[TRAINING_TEXT] = text
        return files

    def _make(self, wanted: Iterable[Artefact], of_experiment: Collection[str] | None = None) -> None:
        """Run the missing jobs, but none `of_experiment`: by default, none at all. That is an error."""
        plan = self.planner.plan
        run_jobs(
            self._workdir, missing_jobs(plan, wanted, plan.jobs if of_experiment is None else of_experiment)
        )

    def _copy(self, artefact: Artefact, folder: Path) -> str:
        source = self._workdir / artefact.path
        name = artefact.digest[:12] + ("" if source.is_dir() else source.suffix)
        if not (folder / name).exists():
            copy_output(source, folder / name)
        return name


def _with_g2p(kind: Search, resources: dict[str, str], folder: Path) -> dict[str, str]:
    """A search that guesses pronunciations gets its G2P ready trained."""
    options = dict(kind).get("pronunciations")
    if is_plugin(type(kind)) or not (isinstance(options, PronunciationOptions) and "lexicon" in resources):
        return resources
    name = f"g2p-{digest_of([resources['lexicon'], options.order, options.max_chunk])[:12]}"
    # A lexicon that trains none still serves its own words, and the search says why when it needs more.
    with suppress(InputError):
        if not (folder / name).exists():
            Pronouncer.load(folder / resources["lexicon"], options).save_g2p(folder / name)
        return resources | {"g2p": name}
    return resources


def _folders(trained_inputs: dict[str, str]) -> list[Artefact]:
    return [Artefact(path, "", job) for path, job in trained_inputs.items()]


def _parse_origin(saved: dict[str, Any], source: Path) -> Origin:
    try:
        return Origin.model_validate(saved)
    except ValidationError as error:
        raise InputError(f"damaged ({error.errors()[0]['msg']}); make it again", source) from error
