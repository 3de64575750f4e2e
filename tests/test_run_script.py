"""What `./run.sh` installs, with stand-ins for the installer and for `kws`."""

import shutil
import subprocess

import pytest

from kws.kinds.experiment import parse_experiment
from kws.options import nested_options
from kws.pretrained.hub import Pretrained
from kws.workflow.config import presets, read_config
from tests.conftest import CHECKOUT


@pytest.fixture
def run(tmp_path):
    shutil.copy(CHECKOUT / "run.sh", tmp_path)
    for name in ("scripts/install.sh", ".venv/bin/kws"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text('#!/bin/sh\necho "$@"\n')
        (tmp_path / name).chmod(0o755)
    return lambda *words: subprocess.check_output(["./run.sh", *words], cwd=tmp_path, text=True).splitlines()


@pytest.mark.parametrize("preset", presets())
def test_a_preset_gets_the_extra_just_if_it_has_a_pretrained_model(run, tmp_path, preset):
    experiment = parse_experiment(read_config(presets()[preset]), preset)
    is_needed = any(isinstance(options, Pretrained) for options in nested_options([experiment]))
    (tmp_path / "mine.yaml").write_text(f"# Not whisper.\nextends: {preset}\n")
    for words in (["--config", preset], [f"--config={preset}"], ["--config", "mine.yaml"]):
        assert run(*words) == ["--pretrained" * is_needed, " ".join(["run", *words])]


def test_the_name_of_a_corpus_installs_nothing(run):
    assert run("--corpus", "whispered")[0] == ""
