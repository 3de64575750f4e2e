"""Where a job's files lie in the work directory, and whether they are still as the job wrote them."""

import json
import os
import shutil
import zlib
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from kws.atomic import write_atomically

# In a job's folder. The record proves it whole; VERIFIED says when its checksums were last found right.
RECORD = "job.json"
# Version 2 added checksums, version 3 the fingerprints of the code, and version 4 an id of each making.
RECORD_VERSION = 4
VERIFIED = "verified"
# A key in the record of a shard whose files are gone, kept while a running Snakemake may look for it.
JOINED = "joined"
# The settings behind exp/results.json.
EXPERIMENT = "exp/experiment.json"
EXPERIMENT_VERSION = 1
# Marks the lines of a job's output that are meant for the terminal.
CONSOLE_PREFIX = "[kws] "
# After the prefix and the job's title: its first message, and the start of each warning.
STARTED, WARNING_MARK = "started", "warning: "

# Before a job reads them, files up to this size are checked again even if nothing has touched them.
MAX_REREAD = 64 << 20
DAMAGED = "this is damaged; run the same command again, which will make it anew"
_BLOCK_BYTES = 1 << 20


def step_folder(step: str) -> str:
    return "data" if step == "corpus" else f"exp/{step}"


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
        if JOINED in record or any((folder / name).stat().st_size != size for name, size in sizes.items()):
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


def record_id(folder: Path) -> int | None:
    """A number that tells this making of the folder from any other; None if it has no record."""
    try:
        return _checksum(folder / RECORD)
    except OSError:
        return None


def clear_shards(folder: Path, keep_records: bool = False) -> None:
    """Remove the folders of a job's shards, those of a killed run with another number of them too."""
    for shard in folder.parent.glob(f"{folder.name}.*of*"):
        if not keep_records:
            shutil.rmtree(shard, ignore_errors=True)
            continue
        with suppress(OSError, ValueError):
            mark_joined(shard, read_record(shard))
            for path in set(shard.iterdir()) - {shard / RECORD}:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def mark_joined(shard: Path, record: dict[str, Any]) -> None:
    write_atomically(shard / RECORD, json.dumps(record | {JOINED: True}).encode())


def _stamp(folder: Path, record: dict[str, Any]) -> bytes:
    """Changes with any write to a file: tools that restore the modification time cannot hide the change.

    The record enters by its content, since Snakemake touches it.
    """
    statuses = [(folder / name).stat() for name in record["files"]]
    times = [(each.st_mtime_ns, each.st_ctime_ns) for each in statuses]
    return b"%08x" % zlib.crc32(repr([record_id(folder), times]).encode())


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            checksum = zlib.crc32(block, checksum)
    return checksum
