import io
import logging
import re
from dataclasses import replace

import pytest

from kws.progress import is_from_library
from kws.workflow.job_progress import JobProgress
from kws.workflow.plan import Job, Scatter
from kws.workflow.time_left import START_UP, TimeLeft, in_words


def job(name, *needs, step="decode"):
    folders = tuple(need.folder for need in needs)
    return Job(f"exp/{step}/gmm-{name}", step, f"{step} {name}", "", {}, folders, 1)


def estimate(jobs, cores=1, hours=10.0):
    time_left = TimeLeft(cores, lambda job: hours)
    time_left.add(jobs)
    return time_left


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_cores_shorten_independent_jobs_but_not_a_chain():
    first, second = job("a"), job("b")
    alone = estimate([first]).seconds(0)
    assert estimate([first, second], cores=1).seconds(0) == 2 * alone
    assert estimate([first, second], cores=2).seconds(0) == alone
    assert estimate([first, job("b", first)], cores=2).seconds(0) == 2 * alone


def test_a_finished_job_tells_how_long_the_next_of_its_kind_takes():
    first, second = job("a"), job("b")
    time_left = estimate([first, second])
    time_left.start(first, 0)
    time_left.finish(first, 3000)
    assert time_left.seconds(3000) == pytest.approx(3000 + START_UP, rel=0.01)


def test_a_job_that_counts_its_items_is_timed_by_them():
    time_left = estimate([only := job("a")])
    time_left.start(only, 0)
    time_left.count(only, "utterances", 10, 100, 500)
    time_left.count(only, "utterances", 20, 100, 520)
    assert time_left.seconds(530) == pytest.approx(150)


@pytest.mark.parametrize(
    ("seconds", "words"), [(2, "10 s"), (57, "1 min"), (1640, "25 min"), (9000, "2.5 h")]
)
def test_the_time_left_is_rounded(seconds, words):
    assert in_words(seconds) == f"about {words} left"


def test_plain_lines_number_the_jobs_and_count_shards_as_one():
    lines, scattered = [], replace(job("a: b"), scatter=Scatter(2, "", ""))
    progress = JobProgress(estimate([]), lines.append, io.StringIO())
    progress.add([*scattered.parts(), scattered, job("c")], [job("forced")])
    titles = [each.title for each in (*scattered.parts(), scattered, job("c"), job("forced"))]
    with progress:
        assert not progress.hear("Building DAG of jobs...\n")
        for title in titles:
            assert progress.hear(f"[kws] {title}: started\n") and progress.hear(
                f"[kws] {title}: done in 1 s\n"
            )
    numbers = [re.fullmatch(r".*: started \(job (\d of \d), about .* left\)", line)[1] for line in lines[::2]]
    assert numbers == ["1 of 2", "1 of 2", "1 of 2", "2 of 2", "3 of 3"]


def test_a_terminal_has_one_display_and_keeps_only_warnings(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    lines, terminal = [], Terminal()
    with JobProgress(estimate([]), lines.append, terminal) as progress:
        progress.add([job("a"), job("b")])
        for message in ("started", "utterances: 3 of 9", "warning: [bold]two failed"):
            progress.hear(f"[kws] decode a: {message}\n")
    shown = terminal.getvalue()
    assert not lines and "started" not in shown
    assert "job 1 of 2, about" in shown and "decode a: utterances: 3 of 9" in shown
    assert "decode a: warning: [bold]two failed\n" in shown


@pytest.mark.parametrize(
    ("name", "path", "is_chatter"),
    [
        ("httpx", "/venv/lib/site-packages/httpx/client.py", True),
        ("py.warnings", "/usr/lib/python3/warnings.py", True),
        ("kws.progress", "/venv/lib/site-packages/kws/progress.py", False),
        ("my_plugin", "/home/recipe/my_plugin.py", False),
    ],
)
def test_libraries_are_told_from_the_recipe_and_its_plug_ins(name, path, is_chatter):
    assert is_from_library(logging.LogRecord(name, logging.WARNING, path, 1, "", (), None)) == is_chatter
