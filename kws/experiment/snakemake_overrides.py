"""Every way in which this workflow changes Snakemake's behaviour.

They are made on its objects, and not by flags, so that they hold for plain `snakemake` too.
"""

from collections.abc import Callable, Collection
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from typing import Any

from snakemake.settings.enums import RerunTrigger


def leave_safety_to_jobs(workflow: Any) -> None:
    """Turn off the guards that would stop a run after a kill, or beside another run.

    A job locks its folder, and that appears whole or not at all.
    """

    async def ignore(*_: object) -> None:
        pass

    # As --nolock, --ignore-incomplete and --drop-metadata do.
    workflow.persistence.lock = nullcontext
    workflow.dag.ignore_incomplete = True
    if workflow.execution_settings:
        workflow.execution_settings.keep_metadata = False
    # A failed job leaves an earlier result as it was, so there is nothing to back up or to restore.
    workflow.persistence.backup_output = lambda path: None
    workflow.persistence.restore_output = Path.exists
    # Another run may touch an input, and a copied folder may bear another machine's times.
    workflow.dag.check_output_mtime = ignore


def show_as_outdated(workflow: Any, find_files: Callable[[], Collection[str]]) -> None:
    """Have --summary and --list-changes show that these files' code has changed, but rerun none unasked."""
    files = cache(find_files)

    def code_changed(job: Any, file: str | None = None) -> bool | list[str]:
        return file in files() if file else [output for output in job.output if output in files()]

    workflow.persistence.code_changed = code_changed
    workflow.persistence.has_metadata = lambda job: True
    workflow.dag_settings.rerun_triggers = frozenset({RerunTrigger.MTIME})


def let_until_jobs_follow_each_other(dag: Any) -> None:
    """Under `--until train_gmm`, Snakemake 9 would never start a GMM that is aligned with another."""
    is_until_job = dag.in_until
    dag.until_jobs = lambda: filter(is_until_job, dag.jobs)
    dag.in_until = lambda job: False
