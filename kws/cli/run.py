"""`kws run`: plan an experiment, and have Snakemake run the jobs that are missing."""

import argparse
from pathlib import Path

from kws.errors import InputError
from kws.experiment.recipe import Recipe
from kws.experiment.snakemake import run_snakemake
from kws.report.table import print_results
from kws.workflow.config import (
    DEFAULT_PRESET,
    add_plugin_folder,
    find_config,
    merged,
    presets,
    read_config,
    with_changes,
)
from kws.workflow.disk import explaining_full_disk
from kws.workflow.layout import (
    DAMAGED,
    MAX_REREAD,
    is_finished,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        default=DEFAULT_PRESET,
        metavar="FILE",
        help=f"a YAML file, or a preset: {', '.join(presets())}",
    )
    parser.add_argument(
        "--corpus",
        type=Path,
        metavar="DIR",
        help="a Babel pack, or a folder of Kaldi data directories (default: the config's, else the demo)",
    )
    parser.add_argument(
        "--workdir", type=Path, default=Path(), metavar="DIR", help="where data/ and exp/ go (default: here)"
    )
    parser.add_argument("--cores", type=int, metavar="N", help="cores to use (default: all)")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="changes",
        metavar="KEY=VALUE",
        help="change one option, as in models.sat.gaussians=8000; may be repeated",
    )
    parser.add_argument(
        "-n", "--dry-run", action="store_true", help="check the config, and list the jobs to run"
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
    add_plugin_folder(Path.cwd())
    config = find_config(arguments.config, Path.cwd())
    settings = with_changes(read_config(config), arguments.changes)
    if arguments.corpus is not None:
        settings = merged(settings, {"corpus": {"path": str(arguments.corpus.absolute())}})
    workdir.mkdir(parents=True, exist_ok=True)
    with explaining_full_disk(workdir):
        recipe = Recipe(
            settings, workdir, f"{arguments.config} with --set" if arguments.changes else arguments.config
        )
        to_run = [job.title for folder, job in recipe.pending.items() if folder in recipe.jobs]
        if arguments.dry_run:
            print(f"{len(to_run)} of {len(recipe.jobs)} jobs would run", *to_run, sep="\n  ")
            return 0
        print(
            f"{len(to_run)} of {len(recipe.jobs)} jobs to run; logs are in {workdir / 'exp/log'}", flush=True
        )
        if (recipe.pending or arguments.snakemake) and (
            status := run_snakemake(recipe, arguments.cores, arguments.snakemake)
        ):
            return status
        # Snakemake may have been asked for a dry run, or for part of the work.
        if is_finished(workdir / recipe.results, MAX_REREAD):
            recipe.publish()
            print_results(workdir, recipe.results)
            print(f"Results: {workdir / 'exp/results.json'}\nReport:  {workdir / 'exp/report.html'}")
        elif not arguments.snakemake:
            raise InputError(DAMAGED, workdir / recipe.results)
    return 0
