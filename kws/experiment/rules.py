"""The plan as the Snakefile sees it: which rule runs which job, and on which files."""

import atexit
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from snakemake.exceptions import WorkflowError
from snakemake.io import ancient

from kws.errors import InputError
from kws.experiment import snakemake_overrides as overrides
from kws.experiment.agenda import RUN_VARIABLE, Agenda
from kws.experiment.publishing import RESULTS, is_published, publish, published_files
from kws.workflow.layout import RECORD, step_folder
from kws.workflow.plan import Job
from kws.workflow.provenance import Outdated


class _Call(NamedTuple):
    functions: tuple[str, ...]
    is_general: bool


@dataclass
class _Role:
    """The input function of `Rules.input`. Its rule can be asked which arguments it names."""

    rules: "Rules"
    arguments: tuple[str, ...]

    def __call__(self, wildcards: Any) -> list[str]:
        job = self.rules.jobs[wildcards.job]
        return self.rules.records(
            job, [folder for name in self.arguments for folder in job.inputs.get(name, ())]
        )


@dataclass
class Rules(Agenda):
    """What the rules call `plan`. A job's file, for Snakemake, is the record that proves its folder whole."""

    _calls: dict[str, _Call] = field(default_factory=dict)
    _rule_of: dict[str, Any] = field(default_factory=dict)  # by a job's folder
    _rules_of_step: dict[Any, list[Any]] = field(default_factory=dict)  # by the step's general rule
    _workflow: Any = None
    _is_steering: bool = False

    @classmethod
    def of_snakefile(cls, config: dict[str, Any]) -> "Rules":
        """The plan of the process that started this one; else that of Snakemake's `config`."""
        if not os.environ.get(RUN_VARIABLE):
            # A cluster's nodes are spared this import.
            from kws.experiment.recipe import REDO_KEY, Recipe

            try:
                recipe = Recipe.of_snakemake_config(config)
            except InputError as error:
                print(error, file=sys.stderr)
                raise SystemExit(2) from error
            # Last, where Snakemake's output does not bury it.
            atexit.register(
                lambda: print(recipe.outdated().text(f"--config {REDO_KEY}=true"), end="", file=sys.stderr)
            )
            os.environ[RUN_VARIABLE] = recipe.start().folder
        return cls.read(Path.cwd(), os.environ[RUN_VARIABLE])

    def input(self, *arguments: str) -> Callable[[Any], list[str]]:
        """The jobs that make what the rule's function gets as these arguments."""
        return _Role(self, arguments)

    def call(self, *functions: str, or_any_other: bool = False) -> str:
        """The command of a rule that runs the jobs of these functions, each given as `module:name`.

        With `or_any_other` it is its step's general rule, and also runs the jobs that no rule names.
        """
        command = (
            f"{shlex.quote(sys.executable)} -m kws.workflow.job {self.folder}/{{wildcards.job}}.json"
            f" {{threads}} {{resources.mem_mb}}  # {' or '.join([*functions, *['any other'] * or_any_other])}"
        )
        self._calls[command] = _Call(functions, or_any_other)
        return command

    def last_jobs(self, wildcards: Any) -> list[str]:
        """The report, and whatever else no job waits for."""
        self._steer()
        jobs = [job for job in self.jobs.values() if not job.whole]
        awaited = {folder for job in jobs for folder in job.needs if self._is_shown(job, folder)}
        return self.records(None, [job.folder for job in jobs if job.folder not in awaited])

    def publish(self) -> None:
        publish(self.workdir, self._published_files())

    def records(self, reader: Job | None, folders: Iterable[str]) -> list[str]:
        """A job's inputs. A finished one is `ancient`, so that no file's time can set off a rerun."""
        self._steer()
        shown = [folder for folder in folders if reader is None or self._is_shown(reader, folder)]
        return [_record(folder) if folder in self.due else ancient(_record(folder)) for folder in shown]

    def bind(self, workflow: Any) -> None:
        """Give each rule its jobs, once all the rules have been read."""
        self._workflow = workflow
        calls = {rule: self._calls[rule.shellcmd] for rule in workflow.rules if rule.shellcmd in self._calls}
        general = {_step_of(rule): rule for rule, call in calls.items() if call.is_general}
        named = {
            (_step_of(rule), function): rule for rule, call in calls.items() for function in call.functions
        }
        functions = {job.folder: job.function for job in self.jobs.values()}
        for job in self.jobs.values():
            step = step_folder(job.step)
            if step not in general:
                steps = ", ".join(PurePosixPath(each).name for each in general if each.startswith("exp/"))
                raise WorkflowError(
                    f"'{job.title}' is planned in the unknown step '{job.step}'; choose from {steps}"
                )
            self._rule_of[job.folder] = named.get((step, functions[job.whole or job.folder]), general[step])
        for rule in calls:
            names = [re.escape(job.name) for job in self.jobs.values() if self._rule_of[job.folder] is rule]
            rule.set_wildcard_constraints(job="|".join(names) or "no_job")
            rule.update_wildcard_constraints()
            rule.set_input(self._other_inputs(rule))
            self._rules_of_step.setdefault(general[_step_of(rule)], []).append(rule)
        self._share_requests()

    def _is_shown(self, reader: Job, folder: str) -> bool:
        """A job is named by the content that it reads, so remaking a missing input does not make it due."""
        return reader.folder in self.due or folder not in self.due

    def _other_inputs(self, rule: Any) -> Callable[[Any], list[str]]:
        """What the rule does not name: a plug-in's inputs, and the shards that a job is to join."""
        named = {name for role in rule.input if isinstance(role, _Role) for name in role.arguments}

        def inputs(wildcards: Any) -> list[str]:
            self._steer()
            job = self.jobs[wildcards.job]
            folders = [folder for name in job.inputs if name not in named for folder in job.inputs[name]]
            shards = [part.folder for part in job.parts() if job.folder in self.due]
            return self.records(job, dict.fromkeys(folders + shards))

        return inputs

    def _share_requests(self) -> None:
        """What --set-resources or --set-threads gives a general rule holds for its whole step."""
        settings = self._workflow.resource_settings

        def given(rule: Any) -> set[str]:
            threads = ["_cores"] * (rule.name in settings.overwrite_threads)
            return {*settings.overwrite_resources.get(rule.name, ()), *threads}

        for general, rules in self._rules_of_step.items():
            for rule in rules:
                for name in given(general) - given(rule):
                    rule.resources[name] = general.resources[name]

    def _steer(self) -> None:
        """Agree with Snakemake on what is due. Its flags are known only once it asks for a job's inputs."""
        if self._is_steering:
            return
        self._is_steering = True
        dag = self._workflow.dag
        overrides.leave_safety_to_jobs(self._workflow)
        if not self._workflow.is_main_process:
            return
        overrides.let_until_jobs_follow_each_other(dag)
        overrides.show_as_outdated(self._workflow, lambda: set(map(_record, self._outdated().folders)))
        for general, rules in self._rules_of_step.items():
            for names in (dag.untilrules, dag.omitrules):
                names.update(rule.name for rule in rules if general.name in names)
            if general in dag.forcerules and not self._calls[general.shellcmd].functions:
                dag.forcerules.update(rules)
        self.redo(
            folder
            for folder, rule in self._rule_of.items()
            if rule in dag.forcerules or _record(folder) in dag.forcefiles
        )
        # Snakemake would take a damaged or an outdated job for finished.
        dag.forcefiles.update(record for record in map(_record, self.due) if Path(record).exists())
        if self.due or not is_published(self.workdir, self._published_files()):
            dag.forcefiles.add(RESULTS)

    def _outdated(self) -> Outdated:
        return Outdated.among((job for job in self.jobs.values() if not job.whole), self.workdir)

    def _published_files(self) -> dict[str, bytes]:
        return published_files(self.workdir, self.results, self.experiment, self._outdated())


def _record(folder: str) -> str:
    return f"{folder}/{RECORD}"


def _step_of(rule: Any) -> str:
    """The folder that holds those of the rule's jobs."""
    return str(rule.output[0]).partition("/{")[0]
