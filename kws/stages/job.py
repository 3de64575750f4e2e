"""Run one planned job: `python -m kws.stages.job SPECIFICATION`, from the work directory.

The job fills a scratch folder, which takes the final name only when it is whole.
"""

import importlib
import inspect
import json
import logging
import resource
import shutil
import sys
import time
from pathlib import Path
from typing import Any, get_type_hints

from filelock import FileLock
from pydantic import TypeAdapter

from kws import __version__
from kws.acoustic.checkpoint import Checkpoints
from kws.errors import InputError
from kws.stages.layout import (
    CONSOLE_PREFIX,
    DONE,
    RECORD,
    RECORD_VERSION,
    error_path,
    is_finished,
    log_path,
    scratch_path,
)

logger = logging.getLogger("kws")


def run_job(specification: dict[str, Any]) -> None:
    folder, scratch = Path(specification["folder"]), Path(scratch_path(specification["folder"]))
    scratch.parent.mkdir(parents=True, exist_ok=True)
    # Another run in this work directory may be at the same job; then wait, and take its result.
    with FileLock(f"{scratch}.lock"):
        if not is_finished(folder):
            out = scratch.with_name(f"{scratch.name}.partial")
            for leftover in (out, folder):
                shutil.rmtree(leftover, ignore_errors=True)
            out.mkdir()
            checkpoints = scratch.with_name(f"{scratch.name}.checkpoints")
            try:
                _fill(out, checkpoints, specification)
                out.replace(folder)
            finally:
                shutil.rmtree(out, ignore_errors=True)
            shutil.rmtree(checkpoints, ignore_errors=True)
        (folder / DONE).touch()


def _fill(out: Path, checkpoints: Path, specification: dict[str, Any]) -> None:
    logger.info("started")
    started = time.monotonic()
    module, _, name = specification["function"].partition(":")
    function = getattr(importlib.import_module(module), name)
    types = get_type_hints(function)
    arguments = {
        key: TypeAdapter(types.get(key, Any)).validate_python(value)
        for key, value in specification["arguments"].items()
    }
    if "checkpoints" in inspect.signature(function).parameters:
        arguments["checkpoints"] = Checkpoints(checkpoints)
    function(out, **arguments)

    usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    record = {key: value for key, value in specification.items() if key != "plugin_folders"} | {
        "version": RECORD_VERSION,
        "release": __version__,
        "cpu_seconds": round(sum(usage.ru_utime + usage.ru_stime for usage in usages), 2),
        "wall_seconds": round(time.monotonic() - started, 2),
        "peak_memory_mb": max(usage.ru_maxrss for usage in usages)
        >> (20 if sys.platform == "darwin" else 10),
        "files": {
            str(path.relative_to(out)): path.stat().st_size for path in out.rglob("*") if path.is_file()
        },
    }
    (out / RECORD).write_text(json.dumps(record, indent=1, ensure_ascii=False), encoding="utf-8")
    logger.info("done in %.0f s", record["wall_seconds"])


def _start_logging(log: Path, title: str) -> None:
    log.parent.mkdir(parents=True, exist_ok=True)
    to_file, to_console = logging.FileHandler(log, encoding="utf-8"), logging.StreamHandler()
    to_file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    to_console.setFormatter(logging.Formatter(f"{CONSOLE_PREFIX}{title.replace('%', '%%')}: %(message)s"))
    # Errors are told once, by whoever started the run.
    to_console.addFilter(lambda record: logging.INFO <= record.levelno < logging.ERROR)
    logging.basicConfig(level=logging.INFO, handlers=[to_file, to_console], force=True)
    logging.captureWarnings(True)
    logger.setLevel(logging.DEBUG)


def main(path: str) -> int:
    specification = json.loads(Path(path).read_text(encoding="utf-8"))
    sys.path.extend(specification["plugin_folders"])
    log = Path(log_path(specification["folder"]))
    _start_logging(log, specification["title"])
    try:
        run_job(specification)
    except (InputError, OSError) as error:
        logger.error("%s", error)
        print(error, file=sys.stderr)
        Path(error_path(specification["folder"])).write_text(str(error), encoding="utf-8")
        return 2
    except Exception:
        logger.exception("the job crashed")
        raise
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
