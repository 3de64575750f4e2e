"""Writing to a disk that other runs share, and that may fill up."""

import errno
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from kws.errors import InputError

FULL_DISK = "the disk, or your quota, is full; make room, and the same command goes on from here"
FULL_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT)
MIN_FREE_BYTES = 1 << 16

logger = logging.getLogger(__name__)


@contextmanager
def locked(path: Path, waiting_for: str) -> Iterator[None]:
    """Hold the lock, once whoever has it is done. A dead process holds none."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        logger.info("waiting for %s", waiting_for)
        lock.acquire(poll_interval=0.5)
    try:
        yield
    finally:
        lock.release()


def is_disk_full(folder: Path) -> bool:
    return shutil.disk_usage(folder).free < MIN_FREE_BYTES


@contextmanager
def explaining_full_disk(folder: Path) -> Iterator[None]:
    """Libraries meet a full disk with errors of every kind, so the disk itself is asked too."""
    try:
        yield
    except Exception as error:
        if getattr(error, "errno", None) in FULL_DISK_ERRORS or is_disk_full(folder):
            raise InputError(FULL_DISK, folder.absolute()) from error
        raise
