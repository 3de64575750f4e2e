"""Progress of long work, as log lines: they suit a terminal and a cluster's log file alike."""

import logging
import time
from collections.abc import Iterable, Iterator
from pathlib import PurePath
from typing import TypeVar

Item = TypeVar("Item")

QUIET_SECONDS = 20.0

logger = logging.getLogger(__name__)


def track(items: Iterable[Item], what: str, total: int) -> Iterator[Item]:
    """Yield the items, and say now and then how many are done."""
    last_report = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - last_report >= QUIET_SECONDS:
            logger.info("%s: %d of %d", what, done, total)
            last_report = time.monotonic()
        yield item


def is_from_library(record: logging.LogRecord) -> bool:
    """Whether an installed package other than this one logged it, or Python's warnings did."""
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(PurePath(record.pathname).parts)
    return record.name == "py.warnings" or (is_installed and record.name.partition(".")[0] != "kws")
