"""Where a job's files lie in the work directory, and whether it is finished."""

import json
import os
import socket
from pathlib import Path, PurePosixPath

# In a job's folder. The record proves it whole. DONE is the output that Snakemake sees, and deletes
# before a run and after a failure, which is why the record cannot be.
RECORD = "job.json"
RECORD_VERSION = 1
DONE = "done"
# Marks the lines of a job's output that are meant for the terminal.
CONSOLE_PREFIX = "[kws] "


def is_finished(folder: Path) -> bool:
    """Whether the folder has its record, and every file at the size that the record gives."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        return all((folder / name).stat().st_size == size for name, size in record["files"].items())
    except (OSError, ValueError, KeyError, TypeError):
        return False


def log_path(folder: str) -> str:
    path = PurePosixPath(folder)
    return f"exp/log/{'corpus' if path.parent.name == 'data' else path.parent.name}/{path.name}.log"


def error_path(folder: str) -> str:
    """Where a job leaves the message of a user's mistake."""
    return log_path(folder).removesuffix(".log") + ".error"


def scratch_path(folder: str) -> str:
    """The stem of a job's lock, partial output and checkpoints: beside its folder, for an atomic rename."""
    path = PurePosixPath(folder)
    return str(path.with_name(f".{path.name}"))


def write_atomically(path: Path, content: bytes) -> None:
    if path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{socket.gethostname()}.{os.getpid()}")
    partial.write_bytes(content)
    partial.replace(path)
