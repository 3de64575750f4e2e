"""Where a job's files lie in the work directory, and whether they are still as the job wrote them."""

import json
import os
import time
import zlib
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from kws.units import Seconds
from kws.workflow.disk import write_atomically

# In a job's folder. The record proves it whole; VERIFIED says when its checksums were last found right.
RECORD = "job.json"
RECORD_VERSION = 2
VERIFIED = "verified"
# The settings behind exp/results.json.
EXPERIMENT = "exp/experiment.json"
EXPERIMENT_VERSION = 1
# Marks the lines of a job's output that are meant for the terminal.
CONSOLE_PREFIX = "[kws] "

# Before a job reads them, files up to this size are checked again even if nothing has touched them.
MAX_REREAD = 64 << 20
# NFS may take a minute to show one host what another has written.
NFS_DELAY: Seconds = 90.0
DAMAGED = "this is damaged; run the same command again, which will make it anew"
_BLOCK_BYTES = 1 << 20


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


def seal(folder: Path, record: dict[str, Any]) -> None:
    """Put every file on the disk, and write the record with their sizes and checksums."""
    files = {str(path.relative_to(folder)): path for path in sorted(folder.rglob("*")) if path.is_file()}
    record = record | {
        "files": {name: path.stat().st_size for name, path in files.items()},
        "checksums": {name: _checksum(path) for name, path in files.items()},
    }
    (folder / RECORD).write_text(json.dumps(record, indent=1, ensure_ascii=False), encoding="utf-8")
    for path in (*files.values(), folder / RECORD):
        # A network disk may not admit that it is full until it is asked to do this.
        with path.open("rb") as file:
            os.fsync(file.fileno())
    (folder / VERIFIED).write_bytes(_stamp(folder, record))


def read_record(folder: Path) -> dict[str, Any]:
    return json.loads((folder / RECORD).read_text(encoding="utf-8"))


def is_finished(folder: Path, reread_up_to: int = 0) -> bool:
    """Whether the folder has its record, and every file is as the record says.

    Checksums are computed only if a file has been touched since they last were, or is no larger
    than `reread_up_to` bytes. Records of version 1 have sizes alone.
    """
    try:
        record = read_record(folder)
        sizes = record["files"]
        if any((folder / name).stat().st_size != size for name, size in sizes.items()):
            return False
        if record["version"] == 1:
            return True
        stamp, verified = _stamp(folder, record), folder / VERIFIED
        is_untouched = verified.is_file() and verified.read_bytes() == stamp
        doubtful = [name for name in sizes if not is_untouched or 0 < sizes[name] <= reread_up_to]
        is_whole = all(_checksum(folder / name) == record["checksums"][name] for name in doubtful)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return False
    # A folder that cannot be written to is merely checked in full each time.
    with suppress(OSError):
        if is_whole:
            write_atomically(verified, stamp)
        else:
            verified.unlink(missing_ok=True)
    return is_whole


def await_folder(folder: Path, unless: Path | None = None) -> None:
    """Give a folder that another host has finished the time to appear here, `unless` that one does."""
    records = [path / RECORD for path in (folder, unless) if path]
    deadline = time.monotonic() + NFS_DELAY
    while not any(map(Path.exists, records)) and time.monotonic() < deadline:
        # Listing a directory makes NFS forget that a name was missing from it.
        with suppress(OSError):
            list(folder.parent.iterdir())
        time.sleep(1)


def _stamp(folder: Path, record: dict[str, Any]) -> bytes:
    """Changes with any write to a file: tools that restore the modification time cannot hide the change."""
    statuses = [(folder / name).stat() for name in (RECORD, *record["files"])]
    return b"%08x" % zlib.crc32(repr([(each.st_mtime_ns, each.st_ctime_ns) for each in statuses]).encode())


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            checksum = zlib.crc32(block, checksum)
    return checksum
