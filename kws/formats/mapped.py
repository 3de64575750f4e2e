"""Keeping the mapped pages of stores from piling up in a process that searches much."""

import mmap
import threading
import weakref
from contextlib import suppress
from pathlib import Path

import numpy as np

# In bytes, besides the libraries. The page cache keeps what is let go, so mapping it again costs little.
MOST_RESIDENT = 300 << 20

_maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_changing = threading.Lock()
_after_release = [0]


def note_mapped(array: np.ndarray) -> None:
    """The array must never be written to, as releasing its pages would undo that."""
    if isinstance(array.base, mmap.mmap):
        with _changing:
            _maps.add(array.base)


def release_if_many() -> None:
    """Only Linux says how many pages are resident."""
    with _changing, suppress(OSError):
        if _resident() - _after_release[0] > MOST_RESIDENT:
            for each in list(_maps):
                each.madvise(mmap.MADV_DONTNEED)
            _after_release[0] = _resident()


def _resident() -> int:
    return int(Path("/proc/self/statm").read_bytes().split()[2]) * mmap.PAGESIZE
