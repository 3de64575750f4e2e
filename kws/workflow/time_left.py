"""An estimate of how long a run's remaining jobs will take."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from kws.units import Seconds
from kws.workflow.plan import Job

START_UP: Seconds = 2.0
# A first guess, by step and kind: seconds on one core for an hour of speech. The run's own pace corrects it.
_SECONDS_AN_HOUR = {
    "features": {"": 18, "encoder": 330, "paste_features": 2},
    "train": {"": 15, "encoder": 45, "sgmm": 130, "tdnn": 250, "dnn": 200, "fine_tuned": 1500},
    "adapt": {"": 40},
    "decode": {"": 40, "decode_with_whisper": 1200},
    "index": {"": 10},
    "tune": {"": 10},
    "search": {"": 10},
}
_OTHER_SECONDS_AN_HOUR = 3
# The first guess counts as much as this much finished work.
_TRUST_IN_GUESS: Seconds = 20.0


@dataclass
class _Running:
    started: Seconds
    end: Seconds | None = None
    """When its own count of finished items says that it will be done."""
    counted: tuple[str, int, Seconds] | None = None
    """What it counts, and the first count with its time."""


class TimeLeft:
    """`hours` tells how much speech a job reads. All times are on one clock."""

    def __init__(self, cores: int, hours: Callable[[Job], float]):
        self._cores, self._hours = cores, hours
        self._unfinished: dict[str, Job] = {}
        self._running: dict[str, _Running] = {}
        # By kind of job: the seconds that were taken, and those that had been guessed.
        self._spent: dict[tuple[str, str], list[Seconds]] = defaultdict(lambda: [0.0, 0.0])

    def add(self, jobs: Iterable[Job]) -> None:
        """Each after the jobs that it needs."""
        self._unfinished |= {job.folder: job for job in jobs}

    def start(self, job: Job, now: Seconds) -> None:
        self._running[job.folder] = _Running(now)

    def count(self, job: Job, what: str, done: int, total: int, now: Seconds) -> None:
        """The job has done so many of its utterances, iterations or other items."""
        if (running := self._running.get(job.folder)) is None:
            return
        if running.counted is None or running.counted[0] != what or running.counted[1] >= done:
            running.counted = what, done, now
            running.end = now + (now - running.started) * (total - done) / done if done else None
        else:
            _, first, since = running.counted
            running.end = now + (now - since) * (total - done) / (done - first)

    def finish(self, job: Job, now: Seconds) -> None:
        self._unfinished.pop(job.folder, None)
        if running := self._running.pop(job.folder, None):
            spent = self._spent[_kind(job)]
            spent[0] += now - running.started
            spent[1] += self._guess(job)

    def seconds(self, now: Seconds) -> Seconds:
        """All the work shared between the cores, or the longest chain of jobs if that takes longer."""
        work, ends = 0.0, dict[str, Seconds]()
        for job in self._unfinished.values():
            left = self._left(job, now)
            before = [*job.needs, *(part.folder for part in job.parts())]
            ends[job.folder] = left + max((ends.get(folder, 0.0) for folder in before), default=0.0)
            work += left
        return max(work / self._cores, *ends.values(), 0.0)

    def _left(self, job: Job, now: Seconds) -> Seconds:
        expected = self._guess(job) * self._pace(_kind(job))
        if (running := self._running.get(job.folder)) is None:
            return START_UP + expected
        if running.end is not None and running.end > now:
            return running.end - now
        # A job that is overdue will need some more time in proportion.
        return max(expected - (now - running.started), (now - running.started) / 10)

    def _pace(self, kind: tuple[str, str]) -> float:
        """Seconds taken for each second guessed: by jobs of this kind, and failing those by all."""
        taken, guessed = (sum(spent[column] for spent in self._spent.values()) for column in (0, 1))
        overall = (taken + _TRUST_IN_GUESS) / (guessed + _TRUST_IN_GUESS)
        taken, guessed = self._spent.get(kind, (0.0, 0.0))
        return (taken + overall * START_UP) / (guessed + START_UP)

    def _guess(self, job: Job) -> Seconds:
        if job.scatter:
            return START_UP
        step, kind = _kind(job)
        rates = _SECONDS_AN_HOUR.get(step, {"": _OTHER_SECONDS_AN_HOUR})
        shards = job.arguments["shard"][1] if job.whole else 1
        return rates.get(kind, rates[""]) * self._hours(job) / shards


def _kind(job: Job) -> tuple[str, str]:
    return job.step, job.name.partition("-")[0]


def in_words(seconds: Seconds) -> str:
    """No more exactly than the estimate deserves."""
    if seconds < 55:
        return f"about {max(round(seconds / 10), 1) * 10} s left"
    minutes = round(seconds / 60)
    if minutes < 90:
        return f"about {minutes if minutes < 20 else round(minutes / 5) * 5} min left"
    return f"about {minutes / 60:.1f} h left"
