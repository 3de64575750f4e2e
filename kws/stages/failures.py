"""Utterances that a job could not process: counted, listed, and fatal past a set share."""

import logging
from pathlib import Path

from kws.errors import InputError

FAILED_LIST = "failed.txt"
MOST_IN_MESSAGE = 20

logger = logging.getLogger(__name__)


class Failures:
    """`what` names the work, as in "alignment"; `total` is the number of utterances tried."""

    def __init__(self, what: str, total: int, max_share: float):
        self.what = what
        self.total = total
        self.max_share = max_share
        self.reasons: dict[str, str] = {}

    def add(self, utterance_id: str, reason: str) -> None:
        self.reasons[utterance_id] = " ".join(reason.split())

    def check(self, out: Path) -> None:
        """List the failures in the job's folder, and stop if there are too many or nothing else is left."""
        lines = [f"{utterance_id} {reason}" for utterance_id, reason in self.reasons.items()]
        (out / FAILED_LIST).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        if not lines:
            return
        share = len(lines) / max(self.total, len(lines))
        summary = f"{self.what} failed for {len(lines)} of {self.total} utterances ({share:.1%})"
        if share <= self.max_share and share < 1:
            logger.warning("%s; they are left out, and listed in the stage's %s", summary, FAILED_LIST)
            return
        if len(lines) > MOST_IN_MESSAGE:
            # A failed job's folder does not last, so the log keeps the whole list.
            logger.warning("%s:\n  %s", summary, "\n  ".join(lines))
            lines[MOST_IN_MESSAGE:] = [f"and {len(lines) - MOST_IN_MESSAGE} more, listed in the job's log"]
        remedy = "mend or remove them" + (f", or raise max_failed_share ({self.max_share:g})" * (share < 1))
        raise InputError("\n  ".join([f"{summary}; {remedy}:", *lines]))
