"""`kws run`: plan an experiment, and have Snakemake run the jobs that are missing."""

import argparse
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from kws.errors import InputError, Problems
from kws.report.table import print_results
from kws.stages.config import (
    DEFAULT_PRESET,
    add_plugin_folder,
    find_config,
    merged,
    presets,
    read_config,
    recipe_folder,
    with_changes,
)
from kws.stages.layout import CONSOLE_PREFIX, error_path, is_finished, log_path, write_atomically
from kws.stages.plan import digest_of
from kws.stages.recipe import Recipe

SHOWN_LINES = 30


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
    recipe = Recipe(
        settings, workdir, f"{arguments.config} with --set" if arguments.changes else arguments.config
    )

    print(
        f"{len(recipe.pending)} of {len(recipe.jobs)} jobs to run; logs are in {workdir / 'exp/log'}",
        flush=True,
    )
    if recipe.pending or arguments.snakemake:
        text = json.dumps(settings, indent=1, default=str)
        resolved = workdir / "exp/configs" / f"{digest_of(text)[:12]}.json"
        write_atomically(resolved, text.encode())
        if status := _run_snakemake(recipe, resolved, arguments.cores, arguments.snakemake):
            return status
    # Snakemake may have been asked for a dry run, or for part of the work.
    if is_finished(workdir / recipe.results):
        recipe.publish()
        print_results(workdir / recipe.results)
        print(f"Results: {workdir / 'exp/results.json'}\nReport:  {workdir / 'exp/report.html'}")
    return 0


def _run_snakemake(recipe: Recipe, config: Path, cores: int | None, extra: list[str]) -> int:
    for folder in recipe.pending:
        (recipe.workdir / error_path(folder)).unlink(missing_ok=True)
    command = [
        *(sys.executable, "-m", "snakemake", "--snakefile", str(recipe_folder() / "Snakefile")),
        *("--configfile", str(config.relative_to(recipe.workdir)), "--cores", str(cores or "all")),
        # Jobs lock their own folders and appear whole or not at all, so a killed run leaves nothing to undo.
        *("--nolock", "--rerun-incomplete", "--scheduler", "greedy"),
        *extra,
    ]
    started, output = time.monotonic(), []
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
    with subprocess.Popen(
        command,
        cwd=recipe.workdir,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        # Told to stop, we stop the jobs too; on SIGTERM itself, Snakemake would let them finish.
        signal.signal(signal.SIGTERM, lambda *_: process.send_signal(signal.SIGINT))
        assert process.stdout is not None
        for line in process.stdout:
            output.append(line)
            if line.startswith(CONSOLE_PREFIX):
                minutes, seconds = divmod(round(time.monotonic() - started), 60)
                print(f"{minutes:3d}:{seconds:02d}  {line.removeprefix(CONSOLE_PREFIX)}", end="", flush=True)
            elif extra:
                print(line, end="", flush=True)
    if process.returncode:
        _explain_failure(recipe, [] if extra else output)
    return min(abs(process.returncode), 1)


def _explain_failure(recipe: Recipe, output: list[str]) -> None:
    """Raise the user's mistakes that jobs found. Anything else is a fault of ours, shown as it came."""
    errors = [recipe.workdir / error_path(folder) for folder in recipe.pending]
    problems = Problems()
    for message in dict.fromkeys(path.read_text(encoding="utf-8") for path in errors if path.exists()):
        problems.add(message)
    problems.raise_if_any()
    crashes = [
        log
        for folder in recipe.pending
        if (log := recipe.workdir / log_path(folder)).exists()
        and "Traceback" in log.read_text(encoding="utf-8")
    ]
    lines = crashes[0].read_text(encoding="utf-8").splitlines(keepends=True) if crashes else output
    print("".join(lines[-SHOWN_LINES:]), end="", file=sys.stderr)
    where = crashes[0] if crashes else recipe.workdir / ".snakemake/log"
    print(f"kws run: a job failed; see {where}. The same command goes on from here.", file=sys.stderr)
