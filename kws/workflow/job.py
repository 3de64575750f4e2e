"""Run one planned job: `python -m kws.workflow.job SPECIFICATION [THREADS]`, from the work directory.

The job fills a scratch folder, which takes the final name only when it is whole.
"""

import importlib
import inspect
import json
import logging
import resource
import shutil
import socket
import sys
import time
from contextlib import nullcontext, suppress
from dataclasses import asdict
from logging.handlers import WatchedFileHandler
from pathlib import Path
from typing import Any, get_type_hints

from pydantic import TypeAdapter
from threadpoolctl import threadpool_limits

from kws import __version__
from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.workers import Workers
from kws.errors import InputError
from kws.workflow.disk import explaining_full_disk, locked
from kws.workflow.layout import (
    CONSOLE_PREFIX,
    DAMAGED,
    MAX_REREAD,
    RECORD,
    RECORD_VERSION,
    await_folder,
    error_path,
    is_finished,
    log_path,
    read_record,
    scratch_path,
    seal,
)
from kws.workflow.plan import Job

logger = logging.getLogger("kws")


def run_job(specification: dict[str, Any], earlier_cpu_seconds: float | None = None) -> None:
    """Run the job unless it is finished. One that is scattered first runs any of its shards that are not."""
    job = Job.of_specification(specification)
    folder = Path(job.folder)
    with locked(Path(f"{scratch_path(job.folder)}.lock"), "another run, which is at this job"):
        if not is_finished(folder) and not (job.whole and is_finished(Path(job.whole))):
            for part in job.parts():
                if not is_finished(Path(part.folder), MAX_REREAD):
                    run_job(asdict(part))
                    earlier_cpu_seconds = None
            _check_inputs(job)
            _make(job, _cpu_seconds() if earlier_cpu_seconds is None else earlier_cpu_seconds)
        if not job.whole:
            # Those of a killed run with another number of shards too.
            for part_folder in folder.parent.glob(f"{folder.name}.*of*"):
                shutil.rmtree(part_folder, ignore_errors=True)


def _check_inputs(job: Job) -> None:
    for folder in map(Path, job.needs):
        if (folder / RECORD).exists() and not is_finished(folder, MAX_REREAD):
            raise InputError(DAMAGED, folder)


def _make(job: Job, earlier_cpu_seconds: float) -> None:
    folder, stem = Path(job.folder), scratch_path(job.folder)
    out, checkpoints = Path(f"{stem}.partial"), Path(f"{stem}.checkpoints")
    for leftover in (out, folder):
        shutil.rmtree(leftover, ignore_errors=True)
    logger.info("started")
    started = time.monotonic()
    try:
        with explaining_full_disk(folder.parent):
            out.mkdir()
            _call(job, out, Checkpoints(checkpoints))
            record = _record(job, _cpu_seconds() - earlier_cpu_seconds, time.monotonic() - started)
            seal(out, record)
            out.replace(folder)
    finally:
        shutil.rmtree(out, ignore_errors=True)
    shutil.rmtree(checkpoints, ignore_errors=True)
    logger.info("done in %.0f s", record["wall_seconds"])


def _call(job: Job, out: Path, checkpoints: Checkpoints) -> None:
    module, _, name = (job.scatter.gather if job.scatter else job.function).partition(":")
    function = getattr(importlib.import_module(module), name)
    types, parameters = get_type_hints(function), inspect.signature(function).parameters
    values = job.arguments
    if job.scatter:
        values = {key: value for key, value in values.items() if key in parameters}
        values["parts"] = [part.folder for part in job.parts()]
    arguments = {
        key: TypeAdapter(types.get(key, Any)).validate_python(value) for key, value in values.items()
    }
    offered = {"checkpoints": checkpoints, "workers": Workers(job.threads)}
    # Workers take the threads, and sums must not depend on how many there are.
    with threadpool_limits(1) if "workers" in parameters else nullcontext():
        function(out, **{key: value for key, value in offered.items() if key in parameters} | arguments)


def _record(job: Job, cpu_seconds: float, wall_seconds: float) -> dict[str, Any]:
    """A scattered job answers for its shards: the sum of their CPU times, and the longest and the largest."""
    parts = [read_record(Path(part.folder)) for part in job.parts()]
    peak = max(usage.ru_maxrss for usage in _usages()) >> (20 if sys.platform == "darwin" else 10)
    return asdict(job) | {
        "version": RECORD_VERSION,
        "release": __version__,
        "cpu_seconds": round(cpu_seconds + sum(part["cpu_seconds"] for part in parts), 2),
        "wall_seconds": round(wall_seconds + max((part["wall_seconds"] for part in parts), default=0), 2),
        "peak_memory_mb": max([peak, *(part["peak_memory_mb"] for part in parts)]),
    }


def _usages() -> list[resource.struct_rusage]:
    return [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]


def _cpu_seconds() -> float:
    return sum(usage.ru_utime + usage.ru_stime for usage in _usages())


def _start_logging(log: Path, title: str) -> None:
    log.parent.mkdir(parents=True, exist_ok=True)
    # The Snakemake of a second run deletes the log as it starts to wait for this job.
    to_file, to_console = WatchedFileHandler(log, encoding="utf-8"), logging.StreamHandler()
    to_file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    to_console.setFormatter(logging.Formatter(f"{CONSOLE_PREFIX}{title.replace('%', '%%')}: %(message)s"))
    # Errors are told once, by whoever started the run.
    to_console.addFilter(lambda record: logging.INFO <= record.levelno < logging.ERROR)
    logging.basicConfig(level=logging.INFO, handlers=[to_file, to_console], force=True)
    logging.captureWarnings(True)
    # A log that cannot be written, on a full disk, must not bury the message that says so.
    logging.raiseExceptions = False
    logger.setLevel(logging.DEBUG)


def main(path: str, threads: str | None = None) -> int:
    specification = json.loads(Path(path).read_text(encoding="utf-8"))
    if threads is not None:
        specification["threads"] = int(threads)
    sys.path.extend(specification["plugin_folders"])
    job = Job.of_specification(specification)
    message = Path(error_path(job.folder))
    try:
        _start_logging(Path(log_path(job.folder)), job.title)
        message.unlink(missing_ok=True)
        if specification.get("host", socket.gethostname()) != socket.gethostname():
            for folder in specification["waits_for"]:
                await_folder(Path(folder), unless=Path(job.folder))
        run_job(specification, earlier_cpu_seconds=0.0)
    except (InputError, OSError, MemoryError) as error:
        text = str(error)
        if isinstance(error, MemoryError):
            text = f"'{job.title}' ran out of memory; give it more, or raise `jobs` to scatter it"
        logger.error("%s", text)
        print(text, file=sys.stderr)
        with suppress(OSError):
            message.write_text(text, encoding="utf-8")
        return 2
    except Exception:
        logger.exception("the job crashed")
        raise
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
