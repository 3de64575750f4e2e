"""Have Snakemake run an experiment's jobs, and tell the user how they fare."""

import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from itertools import pairwise
from pathlib import Path

import psutil

from kws.errors import InputError, Problems
from kws.experiment.agenda import RUN_VARIABLE, with_shards
from kws.experiment.recipe import Recipe
from kws.workflow.config import recipe_folder
from kws.workflow.disk import FULL_DISK, FULL_DISK_ERRORS, is_disk_full
from kws.workflow.job_progress import JobProgress
from kws.workflow.layout import error_path, log_path, record_id
from kws.workflow.time_left import TimeLeft

SHOWN_LINES = 30
# Seconds between looks at what a cluster's jobs have finished.
POLLING_INTERVAL = 5.0
# With one of these Snakemake only tells or tidies, and runs no job.
_RUNS_NOTHING = re.compile(
    r"--(dry-?run|(d3)?dag|(rule|file)graph|(detailed-)?summary|list.*|lint|print-compilation|report|unlock"
    r"|delete-(all|temp)-output|version|help)(=.*)?|-[fFkp]*[nSDlvh][fFkpq]*"
)
_FORCES = re.compile(r"--force(run|all)?(=.*)?|-[kp]*[fFR].*")


def runs_nothing(extra: list[str]) -> bool:
    return any(map(_RUNS_NOTHING.fullmatch, extra))


def forces_jobs(extra: list[str]) -> bool:
    return any(map(_FORCES.fullmatch, extra))


def ask_snakemake(recipe: Recipe, cores: int | None, extra: list[str]) -> int:
    """For a graph, a summary or a dry run: Snakemake's output is left as it is, to be piped or saved."""
    return subprocess.run(
        _command(cores, extra), cwd=recipe.workdir, env=_environment(recipe), check=False
    ).returncode


def _is_local(extra: list[str]) -> bool:
    return not any(argument.startswith(("--profile", "--executor")) for argument in extra)


def _command(cores: int | None, extra: list[str]) -> list[str]:
    # On a cluster, --cores limits the cores of all jobs together, which this machine's number must not.
    return [
        *(sys.executable, "-m", "snakemake", "--snakefile", str(recipe_folder() / "Snakefile")),
        *(("--cores", str(cores or "all")) if cores or _is_local(extra) else ()),
        *("--force-use-threads", "--scheduler", "greedy"),
        *_with_profile_found(extra),
    ]


def _environment(recipe: Recipe) -> dict[str, str]:
    return os.environ | {"PYTHONIOENCODING": "utf-8", RUN_VARIABLE: recipe.start().folder}


def _folders(recipe: Recipe) -> list[str]:
    """Of every job that Snakemake may run: its flags can add to those that are pending."""
    return [job.folder for job in with_shards(recipe.jobs.values()).values()]


def _with_profile_found(extra: list[str]) -> list[str]:
    """Snakemake starts in the work directory, and knows neither the user's folder nor our profiles."""
    found = [
        word for argument in extra for word in re.sub("^--profile=", "--profile\0", argument).split("\0")
    ]
    for place, (option, name) in enumerate(pairwise(found), 1):
        folders = [Path(name).absolute(), recipe_folder() / "conf" / name] if option == "--profile" else []
        found[place] = next((str(folder) for folder in folders if any(folder.glob("*.yaml"))), name)
    return found


def _interrupt(pid: int) -> None:
    """As Ctrl-C would. Told alone, Snakemake cancels a cluster's jobs but waits for this machine's."""
    with suppress(psutil.NoSuchProcess):
        snakemake = psutil.Process(pid)
        for process in [snakemake, *snakemake.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(signal.SIGINT)


def _progress_of(recipe: Recipe, cores: int | None, extra: list[str]) -> JobProgress:
    at_once = cores or ((os.cpu_count() or 1) if _is_local(extra) else len(recipe.jobs))
    progress: JobProgress = JobProgress(
        TimeLeft(at_once, recipe.hours_read_by),
        write=lambda line: print(f"{progress.clock()}  {line}", flush=True),
        terminal=sys.stdout,
    )
    others = (job for job in with_shards(recipe.jobs.values()).values() if job.folder not in recipe.pending)
    progress.add(recipe.pending.values(), others)
    return progress


@contextmanager
def _watching_folders(recipe: Recipe, progress: JobProgress) -> Iterator[None]:
    """A cluster's jobs print to the queue's logs, so their records tell which of them have finished."""
    before = {folder: record_id(recipe.workdir / folder) for folder in recipe.pending}
    has_ended = threading.Event()

    def watch() -> None:
        while not has_ended.wait(POLLING_INTERVAL):
            for folder in [*before]:
                if record_id(recipe.workdir / folder) not in (None, before[folder]):
                    del before[folder]
                    progress.found_finished(recipe.pending[folder])

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()


def run_snakemake(recipe: Recipe, cores: int | None, extra: list[str]) -> int:
    for folder in _folders(recipe):
        (recipe.workdir / error_path(folder)).unlink(missing_ok=True)
    progress, output = _progress_of(recipe, cores, extra), []
    # In the background of a script SIGINT is ignored, which Snakemake and its jobs must not inherit.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    is_stopped = False

    def stop(*_: object) -> None:
        nonlocal is_stopped
        is_stopped = True
        _interrupt(process.pid)

    with subprocess.Popen(
        _command(cores, extra),
        cwd=recipe.workdir,
        env=_environment(recipe),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        signal.signal(signal.SIGTERM, stop)
        assert process.stdout is not None
        with progress, nullcontext() if _is_local(extra) else _watching_folders(recipe, progress):
            for line in process.stdout:
                output.append(line)
                if not progress.hear(line) and extra:
                    progress.say(line.rstrip("\n"))
    if is_stopped:
        print("kws run: stopped. The same command goes on from here.", file=sys.stderr)
        return 128 + signal.SIGTERM
    if process.returncode:
        _explain_failure(recipe, output, is_shown=bool(extra))
    return min(abs(process.returncode), 1)


def _explain_failure(recipe: Recipe, output: list[str], is_shown: bool) -> None:
    """Raise the user's mistakes that jobs found. Anything else is a fault of ours, shown as it came."""
    signs = [FULL_DISK, *map(os.strerror, FULL_DISK_ERRORS)]
    if is_disk_full(recipe.workdir) or any(sign in line for line in output for sign in signs):
        raise InputError(FULL_DISK, recipe.workdir)
    errors = [recipe.workdir / error_path(folder) for folder in _folders(recipe)]
    problems = Problems()
    for message in dict.fromkeys(path.read_text(encoding="utf-8") for path in errors if path.exists()):
        problems.add(message)
    problems.raise_if_any()
    crashes = [
        log
        for folder in _folders(recipe)
        if (log := recipe.workdir / log_path(folder)).exists()
        and "Traceback" in log.read_text(encoding="utf-8")
    ]
    lines = crashes[0].read_text(encoding="utf-8").splitlines(keepends=True) if crashes else []
    lines = lines or ([] if is_shown else output)
    print("".join(lines[-SHOWN_LINES:]), end="", file=sys.stderr)
    where = crashes[0] if crashes else recipe.workdir / ".snakemake/log"
    print(f"kws run: a job failed; see {where}. The same command goes on from here.", file=sys.stderr)
