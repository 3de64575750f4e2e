"""Running a preset on a corpus, and finding what it made."""

import argparse
import contextlib
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from kws.cli.main import main as kws
from kws.experiment.systems import KWSLIST, plan_system
from kws.experiment.trained import path_of
from kws.formats.kwslist import read_kwslist
from kws.kinds.experiment import parse_experiment
from kws.kinds.planner import Planner
from kws.scoring.reference import Reference
from kws.scoring.twv import Scores, score
from kws.workflow.config import find_config, merged, read_config, with_changes
from kws.workflow.plan import Artefact

TEST = "test"


def corpora_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpora", nargs="+", type=Path, metavar="CORPUS", help="with train, dev and test")
    parser.add_argument("--workdir", type=Path, default=Path(), metavar="DIR", help="as for kws run")
    parser.add_argument(
        "--set", action="append", default=[], dest="changes", metavar="KEY=VALUE", help="as for kws run"
    )
    return parser


def plan_preset(preset: str, corpus: Path | None, workdir: Path, changes: Sequence[str] = ()) -> Planner:
    settings = with_changes(read_config(find_config(preset, Path.cwd())), changes)
    if corpus is not None:
        settings = merged(settings, {"corpus": {"path": str(corpus.absolute())}})
    return Planner(parse_experiment(settings, preset), workdir.absolute())


def run_preset(preset: str, corpus: Path | None, workdir: Path, changes: Sequence[str] = ()) -> Planner:
    """Run what is missing. The planner then says where the results are."""
    options = [f"--workdir={workdir}", *(f"--set={change}" for change in changes)]
    with contextlib.redirect_stdout(sys.stderr):
        if status := kws(["run", "--config", preset, *options, *([f"--corpus={corpus}"] if corpus else [])]):
            sys.exit(status)
    return plan_preset(preset, corpus, workdir, changes)


def located(planner: Planner, artefact: Artefact | None) -> Path:
    if artefact is None:
        sys.exit(f"The corpus needs a set called '{TEST}', with transcripts.")
    return path_of(planner, artefact)


def reference_of(planner: Planner, set_name: str) -> Reference:
    files = planner.corpus.ecf(set_name), planner.reference(set_name), planner.corpus.kwlist(set_name)
    ecf, rttm, kwlist = (located(planner, file) for file in files)
    return Reference.read(ecf, rttm, kwlist)


def word_error_rate_of(planner: Planner, search: str, set_name: str) -> float:
    return json.loads(located(planner, planner.word_error_rate(search, set_name)).read_bytes())["wer"]


def scores_of(planner: Planner, system: str, set_name: str, hours: float | None = None) -> Scores:
    kwslist = located(planner, plan_system(planner, system, hours).part(f"{set_name}/{KWSLIST}"))
    return score(read_kwslist(kwslist), reference_of(planner, set_name).as_if_lasting(hours))
