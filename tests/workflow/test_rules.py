"""The rules in steps/, and what their jobs ask of a queue."""

import inspect
import re
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from kws.experiment.recipe import Recipe
from kws.workflow.config import presets, read_config, with_changes
from tests.conftest import CHECKOUT

RULES = {
    text.partition(":")[0]: text
    for path in (*CHECKOUT.glob("steps/*.smk"), *CHECKOUT.glob("local/*.smk"))
    for text in path.read_text().split("\nrule ")[1:]
}


def functions_of(rule):
    return re.findall(r'"(kws[\w.]+:\w+)"', RULES[rule])


@pytest.mark.parametrize("rule", [rule for rule in RULES if functions_of(rule)])
def test_a_rule_names_real_functions_and_their_arguments(rule):
    parameters = set()
    for module, name in (address.split(":") for address in functions_of(rule)):
        parameters |= inspect.signature(getattr(import_module(module), name)).parameters.keys()
    assert set(re.findall(r'"(\w+)"', "".join(re.findall(r"plan\.input\(.*", RULES[rule])))) <= parameters


@pytest.fixture(scope="module")
def chen(tmp_path_factory):
    settings = with_changes(read_config(presets()["chen"]), ["jobs=32"])
    return Recipe(settings, tmp_path_factory.mktemp("chen"), "chen").start()


def wildcards_of(job):
    return SimpleNamespace(job=Path(job.folder).name)


def test_each_job_has_a_rule_that_asks_for_its_threads_and_gpu(chen):
    rule_of = {function: RULES[rule] for rule in RULES for function in functions_of(rule)}
    for job in (job for job in chen.jobs.values() if not job.whole):
        assert job.threads == 1 or "threads: plan.threads" in rule_of[job.function]
        assert not job.gpus or "gpu=plan.gpus" in rule_of[job.function]
        assert [name for name in job.inputs if f'"{name}"' not in rule_of[job.function]] == []


def test_only_the_training_of_networks_asks_for_a_gpu(chen):
    on_gpu = {job.title for job in chen.jobs.values() if chen.gpus(wildcards_of(job))}
    assert on_gpu == {f"train s{number}_{kind}" for number in (1, 2, 3) for kind in ("dnn", "smbr")}


def test_a_shard_asks_for_its_share_and_its_model_and_a_join_for_neither(chen):
    join = next(job for job in chen.jobs.values() if job.step == "decode" and job.request.memory_mb > 500)
    shard, join = wildcards_of(join), SimpleNamespace(job=Path(join.whole).name)
    assert [chen.minutes(1440)(job, attempt) for job in (shard, join) for attempt in (1, 2)] == [
        45,
        90,
        20,
        40,
    ]
    assert chen.memory(4000)(shard, 1, 1) > 4500
    assert chen.memory(4000)(join, 1, 1) == 4000


def test_a_retry_of_a_job_with_checkpoints_asks_for_more_memory_but_no_more_than_a_day(chen):
    job = next(job for job in chen.jobs.values() if job.function.endswith(":train_subspace"))
    assert [chen.minutes(1440)(wildcards_of(job), attempt) for attempt in (1, 3)] == [1440, 1440]
    alone, forked, retried = (
        chen.memory(6000)(wildcards_of(job), *each) for each in [(1, 1), (3, 1), (1, 2)]
    )
    assert forked - alone == 2 * job.request.worker_memory_mb > 0
    assert retried == 2 * alone
