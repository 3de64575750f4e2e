"""Run one job, from the work directory: `python -m kws.workflow.job SPECIFICATION [THREADS [MEGABYTES]]`.

The job fills a scratch folder, which takes the final name only when it is whole. A specification is a `Job`
as JSON. Under Snakemake it also has `replaces`: the ids of the records that its run found, and is to replace.
One that is `unrecorded` fills its folder and no more, for a caller that will soon delete it.
"""

import gc
import importlib
import inspect
import json
import logging
import resource
import shutil
import sys
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import asdict, replace
from logging.handlers import WatchedFileHandler
from pathlib import Path
from typing import Any, get_type_hints
from uuid import uuid4

from pydantic import TypeAdapter
from threadpoolctl import threadpool_limits

from kws import __version__
from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.workers import Workers, peak_memory_mb
from kws.atomic import write_atomically
from kws.errors import InputError, is_out_of_memory
from kws.progress import is_from_library
from kws.workflow.disk import explaining_full_disk, locked
from kws.workflow.fingerprint import Code
from kws.workflow.gpus import devices_in, least_used_gpu, on_cpu, visible_gpus
from kws.workflow.layout import (
    CONSOLE_PREFIX,
    DAMAGED,
    MAX_REREAD,
    RECORD,
    RECORD_VERSION,
    STARTED,
    WARNING_MARK,
    clear_shards,
    error_path,
    is_finished,
    log_path,
    mark_joined,
    read_record,
    record_id,
    scratch_path,
    seal,
)
from kws.workflow.plan import Job
from kws.workflow.provenance import Record, joined, provenance, roots_of

# Among a job's checkpoints: the code that made them.
_PROVENANCE = "provenance.json"

logger = logging.getLogger("kws")


def run_job(specification: dict[str, Any], earlier_cpu_seconds: float | None = None) -> None:
    """Run the job unless it is done. One that is scattered first runs any of its shards that are not."""
    job = Job.of_specification(specification)
    if specification.get("unrecorded"):
        _make_unrecorded(job)
        return
    folder, replaces = Path(job.folder), specification.get("replaces", ())
    is_under_snakemake = "replaces" in specification
    with locked(Path(f"{scratch_path(job.folder)}.lock"), "another run, which is at this job"):
        if job.whole and _is_done(Path(job.whole), replaces):
            if is_under_snakemake:
                mark_joined(folder, asdict(job))
        elif not _is_done(folder, replaces):
            for part in job.parts():
                if not is_finished(Path(part.folder), MAX_REREAD):
                    run_job(asdict(replace(part, whole=None)))
                    earlier_cpu_seconds = None
            _check_inputs(job)
            started = _cpu_seconds() if earlier_cpu_seconds is None else earlier_cpu_seconds
            _make(job, started, specification.get("memory_mb"))
        if not job.whole:
            clear_shards(folder, keep_records=is_under_snakemake)


def _is_done(folder: Path, replaces: Collection[int]) -> bool:
    """Whether it is finished, and is not the very result that is to be made again."""
    return is_finished(folder) and record_id(folder) not in replaces


def _check_inputs(job: Job) -> None:
    for folder in map(Path, job.needs):
        if (folder / RECORD).exists() and not is_finished(folder, MAX_REREAD):
            raise InputError(DAMAGED, folder)


def _make(job: Job, earlier_cpu_seconds: float, memory_mb: int | None) -> None:
    folder, stem = Path(job.folder), scratch_path(job.folder)
    out, replaced = Path(f"{stem}.partial"), Path(f"{stem}.replaced")
    checkpoints, workers = Checkpoints(Path(f"{stem}.checkpoints")), Workers(job.threads)
    # A result that is being made again stays until the new one is whole.
    is_redone = is_finished(folder)
    for leftover in (out, replaced) if is_redone else (out, replaced, folder):
        shutil.rmtree(leftover, ignore_errors=True)
    logger.info(STARTED)
    started = time.monotonic()
    try:
        with explaining_full_disk(folder.parent):
            out.mkdir()
            function, arguments = _function_and_arguments(job)
            inputs = [read_record(Path(need)) for need in job.needs if Path(need, RECORD).exists()]
            code = provenance(Code(Path()), roots_of(function, arguments.values()), inputs)
            if "checkpoints" in inspect.signature(function).parameters:
                code = _with_checkpoints(code, checkpoints, is_redone)
            _call(function, out, arguments, checkpoints, workers)
            usage = {
                "memory_mb": memory_mb,
                "cpu_seconds": _cpu_seconds() - earlier_cpu_seconds,
                "wall_seconds": time.monotonic() - started,
                "peak_memory_mb": max(
                    peak_memory_mb() + workers.added_memory_mb, peak_memory_mb(resource.RUSAGE_CHILDREN)
                ),
            }
            record = _record(job, usage, code)
            seal(out, record)
            if is_redone:
                folder.replace(replaced)
            out.replace(folder)
    finally:
        shutil.rmtree(out, ignore_errors=True)
    for leftover in (checkpoints.folder, replaced):
        shutil.rmtree(leftover, ignore_errors=True)
    logger.info("done in %.0f s", record["wall_seconds"])


def _make_unrecorded(job: Job) -> None:
    logger.info(STARTED)
    folder, started = Path(job.folder), time.monotonic()
    folder.mkdir(parents=True)
    with explaining_full_disk(folder):
        function, arguments = _function_and_arguments(job)
        checkpoints = Checkpoints(Path(f"{scratch_path(job.folder)}.checkpoints"))
        _call(function, folder, arguments, checkpoints, Workers(job.threads))
    logger.info("done in %.0f s", time.monotonic() - started)


def _function_and_arguments(job: Job) -> tuple[Callable[..., None], dict[str, Any]]:
    module, _, name = (job.scatter.gather if job.scatter else job.function).partition(":")
    function = getattr(importlib.import_module(module), name)
    types, values = get_type_hints(function), job.arguments
    if job.scatter:
        values = {
            key: value for key, value in values.items() if key in inspect.signature(function).parameters
        }
        values["parts"] = [part.folder for part in job.parts()]
    return function, {
        key: TypeAdapter(types.get(key, Any)).validate_python(value) for key, value in values.items()
    }


def _with_checkpoints(code: Record, checkpoints: Checkpoints, is_redone: bool) -> Record:
    """The provenance of a job that may resume. Only one that is being redone gives up other code's work."""
    path = checkpoints.folder / _PROVENANCE
    if checkpoints.latest():
        try:
            resumed = joined([json.loads(path.read_bytes()), code])
        except (OSError, ValueError):
            resumed = joined([{}, code])
        if is_redone and resumed != code:
            shutil.rmtree(checkpoints.folder)
        else:
            code = resumed
    write_atomically(path, json.dumps(code).encode())
    return code


def _call(
    function: Callable[..., None],
    out: Path,
    arguments: dict[str, Any],
    checkpoints: Checkpoints,
    workers: Workers,
) -> None:
    parameters = inspect.signature(function).parameters
    offered = {"checkpoints": checkpoints, "workers": workers}
    # Workers take the threads, and sums must not depend on how many there are.
    with threadpool_limits(1) if "workers" in parameters else nullcontext():
        function(out, **{key: value for key, value in offered.items() if key in parameters} | arguments)


def _record(job: Job, usage: Record, code: Record) -> Record:
    """A scattered job answers for its shards: the sum of their CPU times, and the longest and the largest."""
    parts = [read_record(Path(part.folder)) for part in job.parts()]
    hungriest = max([usage, *parts], key=lambda each: each["peak_memory_mb"])
    longest = max((part["wall_seconds"] for part in parts), default=0)
    return asdict(job) | {
        "version": RECORD_VERSION,
        "release": __version__,
        # A quick job that is made again may take the same time and memory, and must still be told apart.
        "making": uuid4().hex,
        "cpu_seconds": round(sum(each["cpu_seconds"] for each in (usage, *parts)), 2),
        "wall_seconds": round(usage["wall_seconds"] + longest, 2),
        "peak_memory_mb": hungriest["peak_memory_mb"],
        "memory_mb": hungriest.get("memory_mb"),
        **joined([code, *parts]),
    }


def _cpu_seconds() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def _placed(job: Job, held: ExitStack) -> dict[str, Any]:
    """The job's arguments, once its networks have a GPU to themselves as far as can be, or have none."""
    if not (devices := devices_in(job.arguments) - {"cpu"}):
        return job.arguments
    gpus = visible_gpus()
    if not gpus and (job.scatter or not job.gpus):
        # It asked for no GPU, so a queue may have put it on a node that has none.
        return on_cpu(job.arguments)
    if len(gpus) > 1 and devices <= {"auto", "cuda"}:
        logger.debug("on GPU %s", held.enter_context(least_used_gpu(gpus)))
    return job.arguments


class _ForConsole(logging.Formatter):
    def __init__(self, title: str):
        super().__init__()
        self._title = title

    def format(self, record: logging.LogRecord) -> str:
        mark = WARNING_MARK * (record.levelno >= logging.WARNING)
        lines = record.getMessage().splitlines()
        return "\n".join(f"{CONSOLE_PREFIX}{self._title}: {mark}{line}" for line in lines)


def _start_logging(log: Path, title: str) -> None:
    log.parent.mkdir(parents=True, exist_ok=True)
    # The Snakemake of a second run deletes the log as it starts to wait for this job.
    to_file, to_console = WatchedFileHandler(log, encoding="utf-8"), logging.StreamHandler()
    to_file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    to_console.setFormatter(_ForConsole(title))
    # Errors are told once, by whoever started the run. What libraries say goes to the file alone.
    to_console.addFilter(
        lambda record: logging.INFO <= record.levelno < logging.ERROR and not is_from_library(record)
    )
    logging.basicConfig(level=logging.INFO, handlers=[to_file, to_console], force=True)
    logging.captureWarnings(True)
    # A log that cannot be written, on a full disk, must not bury the message that says so.
    logging.raiseExceptions = False
    logger.setLevel(logging.DEBUG)


def main(path: str, threads: str | None = None, memory_mb: str | None = None) -> int:
    specification = json.loads(Path(path).read_text(encoding="utf-8"))
    if threads is not None:
        specification["threads"] = int(threads)
    if memory_mb is not None:
        specification["memory_mb"] = int(memory_mb)
    return run_logged(specification)


def run_logged(specification: dict[str, Any]) -> int:
    """Run the job with a log of its own. Returns 2, and leaves a message, after a user's mistake."""
    sys.path.extend(folder for folder in specification["plugin_folders"] if folder not in sys.path)
    job = Job.of_specification(specification)
    message = Path(error_path(job.folder))
    try:
        _start_logging(Path(log_path(job.folder)), job.title)
        message.unlink(missing_ok=True)
        with ExitStack() as held:
            run_job(specification | {"arguments": _placed(job, held)}, earlier_cpu_seconds=0.0)
    except Exception as error:
        if is_out_of_memory(error):
            text = f"'{job.title}' ran out of memory; give it more, or raise `jobs` to scatter it"
        elif isinstance(error, InputError | OSError):
            text = str(error)
        else:
            logger.exception("the job crashed")
            raise
        logger.error("%s", text)
        print(text, file=sys.stderr)
        with suppress(OSError):
            message.write_text(text, encoding="utf-8")
        return 2
    return 0


if __name__ == "__main__":
    # A job's imports make many objects and little garbage, so collecting often, and at exit, wastes time.
    gc.set_threshold(20_000)
    status = main(*sys.argv[1:])
    gc.freeze()
    sys.exit(status)
