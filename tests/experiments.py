"""Planning an experiment, and running its jobs in this process."""

import json
from contextlib import chdir
from dataclasses import asdict

from kws.kinds.experiment import parse_experiment
from kws.kinds.planner import Planner
from kws.workflow.config import presets, read_config, with_changes
from kws.workflow.job import run_job

# Changes to `gmm`, and to the presets that extend it, that suit the toy corpus.
TOY_GMM = ("features.plp.streams=[plp]", "models.mono={gaussians: 60, iterations: 8}")


def plan_settings(settings, workdir):
    return Planner(parse_experiment(settings, "test"), workdir)


def plan_preset(preset, workdir, *changes):
    return plan_settings(with_changes(read_config(presets()[preset]), changes), workdir)


def plan_on_corpus(root, preset, *changes):
    """`root` is the work directory, and has a folder `corpus`."""
    return plan_preset(preset, root, f"corpus.path={root / 'corpus'}", *changes)


def run_jobs(jobs, workdir):
    with chdir(workdir):
        for job in jobs:
            run_job(json.loads(json.dumps(asdict(job))))


def run_planned(planner):
    run_jobs(planner.plan.jobs.values(), planner.plan.workdir)
