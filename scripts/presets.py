"""What the scripts share: running a preset on a corpus, and printing Markdown."""

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path

from kws.cli.main import main as kws
from kws.stages.config import merged, presets, read_config, with_changes
from kws.stages.experiment import parse_experiment
from kws.stages.jobs.plan import Artefact
from kws.stages.planner import Planner

TEST = "test"


def run_preset(preset: str, corpus: Path, workdir: Path, changes: Sequence[str] = ()) -> Planner:
    """Run what is missing. The planner then says where the results are."""
    with contextlib.redirect_stdout(sys.stderr):
        places = ["--corpus", str(corpus), "--workdir", str(workdir)]
        if status := kws(["run", "--config", preset, *places, *(f"--set={change}" for change in changes)]):
            sys.exit(status)
    settings = merged(read_config(presets()[preset]), {"corpus": {"path": str(corpus.absolute())}})
    return Planner(parse_experiment(with_changes(settings, changes), preset), workdir.absolute())


def located(planner: Planner, artefact: Artefact | None) -> Path:
    if artefact is None:
        sys.exit(f"The corpus needs a set called '{TEST}', with transcripts.")
    return planner.plan.workdir / artefact.path


def print_markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(*(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)), "", sep="\n")
