"""Showing how a run's jobs fare: one live display on a terminal, and plain lines anywhere else."""

import re
import threading
import time
from collections.abc import Callable, Iterable
from typing import Self, TextIO

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from kws.units import Seconds
from kws.workflow.layout import CONSOLE_PREFIX, STARTED, WARNING_MARK
from kws.workflow.plan import Job
from kws.workflow.time_left import TimeLeft, in_words

_DONE = re.compile(r"done in \d+ s")
# As `kws.progress.track` writes it.
_COUNT = re.compile(r"(.+): (\d+) of (\d+)")
_BAR_WIDTH = 20
_MOST_JOBS_SHOWN = 8


class JobProgress:
    """Follows jobs by the lines that they print, from any thread. A job's shards count as part of it.

    The live display is used if `terminal` is one. Otherwise `write` gets a line for every event.
    """

    def __init__(self, time_left: TimeLeft, write: Callable[[str], None], terminal: TextIO | None = None):
        self._time_left, self._write, self._lock = time_left, write, threading.RLock()
        self._began = time.monotonic()
        self._by_title: dict[str, list[Job]] = {}
        self._due: set[str] = set()
        self._numbers: dict[str, int] = {}  # of the jobs that have started, by folder
        self._finished: set[str] = set()
        self._running: dict[str, str] = {}  # a line about each, by folder
        self._live = None
        if terminal and terminal.isatty() and not (console := Console(file=terminal)).is_dumb_terminal:
            self._live = Live(
                console=console, get_renderable=self._display, refresh_per_second=2, transient=True
            )

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def add(self, due: Iterable[Job], others: Iterable[Job] = ()) -> None:
        """The jobs that will run, each after those that it needs, and others that might."""
        with self._lock:
            due = list(due)
            self._due.update(job.whole or job.folder for job in due)
            self._time_left.add(due)
            for job in (*due, *others):
                self._by_title.setdefault(job.title, []).append(job)

    def hear(self, line: str) -> bool:
        """Take a line of output, and say whether it was a job's message."""
        if not line.startswith(CONSOLE_PREFIX):
            return False
        text = line.removeprefix(CONSOLE_PREFIX).rstrip()
        with self._lock:
            job, message = self._speaker(text)
            remark = self._follow(job, message) if job else ""
        if not self._live:
            self._write(text + remark)
        elif job is None or message.startswith(WARNING_MARK):
            self.say(text)
        return True

    def found_finished(self, job: Job) -> None:
        """For a job whose lines are not heard, as it runs on another machine."""
        with self._lock:
            if job.folder in self._finished:
                return
            self._start(job)
            self._finish(job)
            remark = self._remark(job)
        if not self._live:
            self._write(f"{job.title}: done{remark}")

    def say(self, text: str) -> None:
        """Print a line that stays, above the live display."""
        if self._live:
            self._live.console.print(Text(text), soft_wrap=True)
        else:
            print(text, flush=True)

    def clock(self) -> str:
        minutes, seconds = divmod(round(self._now()), 60)
        return f"{minutes:3d}:{seconds:02d}"

    def _now(self) -> Seconds:
        return time.monotonic() - self._began

    def _speaker(self, text: str) -> tuple[Job | None, str]:
        """The job that a line is from, and its message. Of jobs with one title, the likeliest is taken."""
        for colon in re.finditer(": ", text):
            if jobs := self._by_title.get(text[: colon.start()]):
                message = text[colon.end() :]
                unfinished = [job for job in jobs if job.folder not in self._finished] or jobs
                fitting = (job for job in unfinished if (job.folder in self._running) != (message == STARTED))
                return next(fitting, unfinished[0]), message
        return None, text

    def _follow(self, job: Job, message: str) -> str:
        """Returns what a plain line adds to the message."""
        if message == STARTED:
            self._start(job)
            self._time_left.start(job, self._now())
            return self._remark(job)
        if _DONE.fullmatch(message):
            self._finish(job)
            return ""
        if job.folder in self._running and not message.startswith(WARNING_MARK):
            self._running[job.folder] = f"{job.title}: {message}"
        if count := _COUNT.fullmatch(message):
            self._time_left.count(job, count[1], int(count[2]), int(count[3]), self._now())
            return self._remark(job)
        return ""

    def _start(self, job: Job) -> None:
        self._due.add(job.whole or job.folder)
        self._numbers.setdefault(job.whole or job.folder, len(self._numbers) + 1)
        self._running[job.folder] = job.title

    def _finish(self, job: Job) -> None:
        self._finished.add(job.folder)
        self._running.pop(job.folder, None)
        self._time_left.finish(job, self._now())

    def _remark(self, job: Job) -> str:
        return f" ({self._standing(self._numbers.get(job.whole or job.folder, len(self._numbers)))})"

    def _standing(self, number: int) -> str:
        return f"job {number} of {len(self._due)}, {in_words(self._time_left.seconds(self._now()))}"

    def _display(self) -> RenderableType:
        with self._lock:
            spent, left = self._now(), self._time_left.seconds(self._now())
            standing, lines = self._standing(max(len(self._numbers), 1)), list(self._running.values())
        if len(lines) > _MOST_JOBS_SHOWN:
            lines[_MOST_JOBS_SHOWN - 1 :] = [f"and {len(lines) - _MOST_JOBS_SHOWN + 1} more"]
        head = Table.grid(padding=(0, 2))
        head.add_row(self.clock(), ProgressBar(spent + left, spent, _BAR_WIDTH), standing)
        return Group(head, *(Text(f"{'':8}{line}", no_wrap=True, overflow="ellipsis") for line in lines))
