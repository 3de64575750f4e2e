"""The description from which a trained system's jobs are planned again, with no corpus at hand."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, model_validator

from kws.experiment.trained import as_prepared
from kws.kinds.experiment import Experiment
from kws.kinds.planner import Planner
from kws.kinds.prepared_corpus import PreparedCorpus
from kws.options import Options, named_stages, to_plain
from kws.workflow.naming import ANY_DEVICE, DEVICE, is_plugin
from kws.workflow.plan import Artefact

_JOB_FOLDER = re.compile(r"(data|exp/\w+)/\w[\w.-]*")
_PART = re.compile(r"(/\w[\w.-]*)*")


class Origin(BaseModel):
    """The first release recorded only the first three fields, with the settings as the user wrote them."""

    settings: dict[str, Any]
    """The stages that the system uses, with every default and every pretrained model's revision filled in."""
    corpus: PreparedCorpus
    system: str
    is_final: bool | None = None
    models: dict[str, Artefact] = {}
    units: dict[str, Artefact] = {}
    references: dict[str, Artefact | None] = {}
    file_digests: dict[str, str] = {}
    """These four are recorded, since planning them may read the user's files, such as a language model."""
    jobs: list[str] = []
    """The folders of the experiment's jobs. The first release named some of them by their device."""

    @model_validator(mode="after")
    def _check_paths_stay_inside(self) -> Self:
        stages = [*self.models.values(), *self.units.values(), *filter(None, self.references.values())]
        for artefact in (self.corpus.folder, *self.corpus.added_sets.values(), *stages):
            part = artefact.path.removeprefix(artefact.job)
            if not (_JOB_FOLDER.fullmatch(artefact.job) and part != artefact.path and _PART.fullmatch(part)):
                raise ValueError(f"the path {artefact.path!r} is no job's folder")
        if any(".." in path.split("/") for path in self.corpus.digests):
            raise ValueError("a part of the corpus lies outside it")
        return self


class RecordingPlanner(Planner):
    """Answers from an origin's records where it can, and notes which stages are asked for."""

    def __init__(self, experiment: Experiment, origin: Origin, workdir: Path):
        super().__init__(as_prepared(experiment, origin.corpus), workdir)
        self.plan.known_folders, self.plan.shards = frozenset(origin.jobs), 1
        self._known_models, self._known_units = dict(origin.models), dict(origin.units)
        self._known_references = dict(origin.references)
        self._known_digests = dict(origin.file_digests)
        self._used_features: set[str] = set()

    def features(self, name: str, set_name: str, speed: float = 1.0) -> Artefact:
        self._used_features.add(name)
        return super().features(name, set_name, speed)

    def model(self, name: str) -> Artefact:
        if name not in self._known_models:
            self._known_models[name] = super().model(name)
        return self._known_models[name]

    def units(self, name: str) -> Artefact:
        if name not in self._known_units:
            self._known_units[name] = super().units(name)
        return self._known_units[name]

    def reference(self, set_name: str) -> Artefact | None:
        if set_name not in self._known_references:
            self._known_references[set_name] = super().reference(set_name)
        return self._known_references[set_name]

    def file_digest(self, path: Path) -> str:
        if str(path) not in self._known_digests:
            self._known_digests[str(path)] = super().file_digest(path)
        return self._known_digests[str(path)]

    def origin(self, experiment: Experiment, system: str, is_final: bool, corpus: PreparedCorpus) -> Origin:
        """The origin of a system of `experiment`, once all of the system has been planned."""
        asked = {"features": self._used_features, "model": self._known_models, "units": self._known_units}
        used = [("of", system), *((field, name) for field, names in asked.items() for name in names)]
        settings = _settings_of(experiment, used) | {
            "corpus": {"voice_activity": to_plain(experiment.corpus.cutting_options())},
            "max_failed_share": experiment.max_failed_share,
        }
        return Origin(
            settings=settings,
            corpus=corpus,
            system=system,
            is_final=is_final,
            models=self._known_models,
            units=self._known_units,
            references=self._known_references,
            file_digests=self._known_digests,
            jobs=sorted(self.plan.jobs),
        )


def _settings_of(experiment: Experiment, used: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """The sections of a config with just these stages and all that they name, each given as (field, name)."""
    stages, pending = experiment.sections(), list(used)
    kept: dict[str, dict[str, Any]] = {section: {} for section in stages}
    for field, name in pending:
        if (section := experiment.section_of(field, name)) and name not in kept[section]:
            kept[section][name] = to_plain(_on_any_device(stages[section][name]))
            pending += named_stages(stages[section][name])
    return kept


def _on_any_device(value: Any) -> Any:
    """Options without a choice of GPU, which the machine that indexes may lack."""
    if isinstance(value, list | tuple):
        return tuple(map(_on_any_device, value))
    # A plug-in's device may be part of its jobs' names.
    if not isinstance(value, Options) or is_plugin(type(value)):
        return value
    changes = {name: _on_any_device(item) for name, item in value}
    if str(changes.get(DEVICE)).startswith("cuda"):
        changes[DEVICE] = ANY_DEVICE
    return value.model_copy(update=changes)
