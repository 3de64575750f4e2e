"""The experiment that was last run in a work directory, for commands that use what it trained."""

import json
from pathlib import Path
from typing import Any

from kws.errors import InputError
from kws.experiment.results import final_system
from kws.kinds.corpus import Corpus
from kws.kinds.experiment import Experiment, parse_experiment
from kws.kinds.planner import Planner
from kws.kinds.prepared_corpus import PreparedCorpus
from kws.options import suggest
from kws.report.findings import FINAL
from kws.workflow.config import add_plugin_folder
from kws.workflow.layout import EXPERIMENT, EXPERIMENT_VERSION
from kws.workflow.plan import Artefact, Plan


class _AsPrepared(Corpus):
    """The corpus as the run left it. Its source files may have changed since, or be gone."""

    prepared: PreparedCorpus

    def plan(self, plan: Plan) -> PreparedCorpus:
        return self.prepared


def read_last_run(workdir: Path) -> dict[str, Any]:
    """The last run's `settings` and prepared `corpus`. Its plug-ins become importable."""
    path = workdir / EXPERIMENT
    if not path.is_file():
        raise InputError(
            "no experiment has finished here; give the --workdir of a `kws run` that has", workdir
        )
    try:
        run = json.loads(path.read_bytes())
        if run["version"] > EXPERIMENT_VERSION:
            raise InputError("a newer release ran this experiment; upgrade babel-kws", path)
        for folder in run["plugin_folders"]:
            add_plugin_folder(Path(folder))
        return {"settings": dict(run["settings"]), "corpus": dict(run["corpus"])}
    except (ValueError, KeyError, TypeError) as error:
        raise InputError("damaged; repeat the `kws run` command, which writes it again", path) from error


def experiment_of(run: dict[str, Any], workdir: Path) -> Experiment:
    return parse_experiment(run["settings"], str(workdir / EXPERIMENT))


def as_prepared(experiment: Experiment, corpus: PreparedCorpus | dict[str, Any]) -> Experiment:
    """The experiment on a corpus that is prepared already, so that planning reads none of its files."""
    return experiment.model_copy(update={"corpus": _AsPrepared.model_validate({"prepared": corpus})})


def planner_of(experiment: Experiment, run: dict[str, Any], workdir: Path) -> Planner:
    return Planner(as_prepared(experiment, run["corpus"]), workdir)


def choose_system(experiment: Experiment, name: str | None) -> str:
    systems = [*experiment.searches, *experiment.combinations]
    if name in (None, FINAL):
        return final_system(experiment)
    if name not in systems:
        raise InputError(f"the last experiment has no system '{name}'; {suggest(name, systems)}")
    return name


def systems_behind(experiment: Experiment, name: str) -> list[str]:
    """The system and all that it combines, each after its inputs."""
    inputs = experiment.combinations[name].of if name in experiment.combinations else ()
    return list(
        dict.fromkeys([*(each for system in inputs for each in systems_behind(experiment, system)), name])
    )


def path_of(planner: Planner, artefact: Artefact) -> Path:
    return planner.plan.workdir / artefact.path
