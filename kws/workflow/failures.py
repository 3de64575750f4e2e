"""Utterances that a job could not process: counted, listed, and fatal past a set share."""

import logging
from collections.abc import Iterable
from pathlib import Path

from kws.errors import InputError
from kws.workflow.shards import WHOLE, Shard

FAILED_LIST = "failed.txt"
MAX_IN_MESSAGE = 20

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

    @classmethod
    def gathered(cls, what: str, succeeded: int, max_share: float, parts: Iterable[Path]) -> "Failures":
        """Those that the shards of a job saved. The share is judged over all, so `jobs` cannot change it."""
        texts = ((part / FAILED_LIST).read_text(encoding="utf-8") for part in parts)
        rows = [line.partition(" ") for text in texts for line in text.split("\n") if line]
        failures = cls(what, succeeded + len(rows), max_share)
        failures.reasons = {utterance_id: reason for utterance_id, _, reason in rows}
        return failures

    def save(self, out: Path) -> None:
        (out / FAILED_LIST).write_text("".join(f"{line}\n" for line in self._lines()), encoding="utf-8")

    def check(self, out: Path, shard: Shard = WHOLE) -> None:
        """List the failures in the job's folder. Unless it is but a shard, stop if there are too many."""
        self.save(out)
        if not (lines := self._lines()) or shard != WHOLE:
            return
        share = len(lines) / max(self.total, len(lines))
        summary = f"{self.what} failed for {len(lines)} of {self.total} utterances ({share:.1%})"
        if share <= self.max_share and share < 1:
            logger.warning("%s; they are left out, and listed in the stage's %s", summary, FAILED_LIST)
            return
        if len(lines) > MAX_IN_MESSAGE:
            # A failed job's folder does not last, so the log keeps the whole list.
            logger.warning("%s:\n  %s", summary, "\n  ".join(lines))
            lines[MAX_IN_MESSAGE:] = [f"and {len(lines) - MAX_IN_MESSAGE} more, listed in the job's log"]
        remedy = "mend or remove them" + (f", or raise max_failed_share ({self.max_share:g})" * (share < 1))
        raise InputError("\n  ".join([f"{summary}; {remedy}:", *lines]))

    def _lines(self) -> list[str]:
        return [f"{utterance_id} {reason}" for utterance_id, reason in self.reasons.items()]
