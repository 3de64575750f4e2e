"""The one command behind the manual's tables, with scripts that only note how they were called."""

import subprocess
import sys

import pytest

from scripts.tables import everything


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(*arguments, failing=()):
        called = []

        def script(command, **_):
            called.append(name := command[2].removeprefix("scripts.tables."))
            return subprocess.CompletedProcess(command, name in failing, f"table of {name}\n".encode())

        monkeypatch.setattr(subprocess, "run", script)
        monkeypatch.setattr(sys, "argv", ["everything", "--workdir", str(tmp_path), *arguments])
        return everything.main(), called

    return run


def test_a_second_run_makes_only_the_table_that_failed_and_prints_all(run, capsys):
    command = ("mboshi", "--only", "papers", "fusion", "oov")
    assert run(*command, failing=["fusion"]) == (1, ["papers", "fusion", "oov"])
    assert "This failed: scripts.tables.fusion" in capsys.readouterr().err
    assert run(*command) == (0, ["fusion"])
    tables = [line for line in capsys.readouterr().out.splitlines() if line.startswith("table")]
    assert tables == ["table of papers", "table of fusion", "table of oov"]


def test_other_settings_make_a_table_again(run):
    run("mboshi", "--only", "papers")
    assert run("mboshi", "--only", "papers", "--set", "models.sat.leaves=500") == (0, ["papers"])


def test_whisper_is_tried_only_on_the_language_that_it_knows(run):
    assert "whisper_baseline" not in run("mboshi")[1]
    assert "whisper_baseline" in run("speechocean")[1]
