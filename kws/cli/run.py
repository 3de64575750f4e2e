"""`kws run`: plan an experiment, and have Snakemake run the jobs that are missing."""

import argparse
import shlex
import sys
from pathlib import Path

from kws.cli.config_arguments import add_config_arguments, settings_of
from kws.errors import InputError
from kws.experiment.publishing import REDO_FLAG
from kws.experiment.recipe import Recipe
from kws.experiment.snakemake import ask_snakemake, forces_jobs, run_snakemake, runs_nothing
from kws.report.table import print_results
from kws.workflow.disk import explaining_full_disk
from kws.workflow.layout import DAMAGED, MAX_REREAD, is_finished
from kws.workflow.provenance import Outdated


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument(
        "--corpus",
        type=Path,
        metavar="DIR",
        help="a Babel pack, Kaldi data directories, or recordings with their transcripts (default: the demo)",
    )
    parser.add_argument(
        "--workdir", type=Path, default=Path(), metavar="DIR", help="where data/ and exp/ go (default: here)"
    )
    parser.add_argument("--cores", type=int, metavar="N", help="cores to use (default: all)")
    parser.add_argument(
        "-n", "--dry-run", action="store_true", help="check the config, and list the jobs to run"
    )
    parser.add_argument(
        REDO_FLAG,
        action="store_true",
        help="also make again the results in which other code than the present had a part",
    )
    parser.add_argument("snakemake", nargs="*", metavar="-- SNAKEMAKE_ARGS", help="passed on to Snakemake")


def run(arguments: argparse.Namespace) -> int:
    if arguments.cores is not None and arguments.cores < 1:
        raise InputError("--cores must be at least 1")
    after_dashes = len(arguments.argv) - 1 - arguments.argv.index("--") if "--" in arguments.argv else 0
    if len(arguments.snakemake) > after_dashes:
        raise InputError(
            f"unexpected '{arguments.snakemake[0]}'; a corpus follows --corpus, a value with spaces or "
            "braces needs quotes, and Snakemake's arguments follow --"
        )
    workdir = arguments.workdir.absolute()
    settings, source = settings_of(arguments)
    workdir.mkdir(parents=True, exist_ok=True)
    with explaining_full_disk(workdir):
        recipe = Recipe(settings, workdir, source, arguments.redo_outdated)
        if not (arguments.dry_run or runs_nothing(arguments.snakemake)):
            return _run(recipe, arguments.cores, arguments.snakemake)
        status = 0
        if arguments.snakemake:
            status = ask_snakemake(
                recipe, arguments.cores, [*["--dry-run"] * arguments.dry_run, *arguments.snakemake]
            )
        else:
            titles = _titles(recipe)
            print(f"{len(titles)} of {len(recipe.jobs)} jobs would run", *titles, sep="\n  ")
        if arguments.dry_run:
            corpus = settings.get("corpus")
            path = corpus.get("path") if isinstance(corpus, dict) else None
            command = f"kws check {shlex.quote(path) if path else 'CORPUS'}"
            print(f"The corpus has not been checked; `{command}` does that, and trains nothing.")
        _warn(recipe.outdated(but_for_pending=True))
        return status


def _run(recipe: Recipe, cores: int | None, extra: list[str]) -> int:
    workdir, forced = recipe.workdir, ", and those that are forced" * forces_jobs(extra)
    share = f"{len(_titles(recipe))} of {len(recipe.jobs)}"
    print(f"{share} jobs to run{forced}; logs are in {workdir / 'exp/log'}", flush=True)
    if recipe.pending and (count := len(recipe.outdated(but_for_pending=True).folders)):
        print(f"Other code made {count} of the rest; {REDO_FLAG} would make them again.", file=sys.stderr)
    if (recipe.pending or extra) and (status := run_snakemake(recipe, cores, extra)):
        return status
    if is_finished(workdir / recipe.results, MAX_REREAD):
        outdated = recipe.publish()
        print_results(workdir, recipe.results)
        print(f"Results: {workdir / 'exp/results.json'}\nReport:  {workdir / 'exp/report.html'}")
    elif extra:
        # Snakemake was asked for part of the work.
        outdated = recipe.outdated()
    else:
        raise InputError(DAMAGED, workdir / recipe.results)
    _warn(outdated)
    return 0


def _titles(recipe: Recipe) -> list[str]:
    return [job.title for job in recipe.pending.values() if not job.whole]


def _warn(outdated: Outdated) -> None:
    sys.stdout.flush()
    print(outdated.text(REDO_FLAG), end="", file=sys.stderr)
