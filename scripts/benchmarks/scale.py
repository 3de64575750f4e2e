"""Time and memory of each training stage, on a corpus and on its training set repeated.

    python scripts/benchmarks/scale.py CORPUS --workdir DIR [--times 10] [--config gmm] [--model sat]

Jobs run one at a time, and those that the work directory already holds are not run again. It fails if a
stage's time grows faster than the speech does, by over a fifth, or if a job passes 4 GB.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from kws.workflow.config import plugin_folders
from kws.workflow.layout import is_finished, read_record
from scripts.presets import plan_preset

ALLOWED_GROWTH = 1.2
MAX_MEGABYTES = 4000
# How many of the first fields of each line are ids, which each copy needs its own of.
ID_FIELDS = {"wav.scp": 1, "text": 1, "segments": 2, "utt2spk": 2}


def repeat_training_set(corpus: Path, out: Path, times: int) -> None:
    """Each copy has its own recordings and speakers. All else is linked."""
    (out / "train").mkdir(parents=True, exist_ok=True)
    for path in corpus.iterdir():
        if not (out / path.name).exists():
            (out / path.name).symlink_to(path)
    for name, ids in ID_FIELDS.items():
        lines = (corpus / "train" / name).read_text(encoding="utf-8").splitlines()
        rows = [line.split(maxsplit=ids) for line in lines]
        copies = (
            " ".join([*(f"copy{copy}-{key}" for key in row[:ids]), *row[ids:]]) + "\n"
            for copy in range(times)
            for row in rows
        )
        (out / "train" / name).write_text("".join(copies), encoding="utf-8")


def train(arguments: argparse.Namespace, corpus: Path) -> list[dict[str, Any]]:
    """The records of the jobs that lead to the model's graph."""
    planner = plan_preset(arguments.config, corpus, arguments.workdir, arguments.changes)
    workdir = planner.plan.workdir
    planner.graph(arguments.model, "word")
    for job in planner.plan.jobs.values():
        if not is_finished(workdir / job.folder):
            with NamedTemporaryFile("w", suffix=".json") as file:
                print(json.dumps(asdict(job) | {"plugin_folders": plugin_folders()}), file=file, flush=True)
                subprocess.run([sys.executable, "-m", "kws.workflow.job", file.name], cwd=workdir, check=True)
    return [read_record(workdir / folder) for folder in planner.plan.jobs]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", type=Path, help="Kaldi data directories, with segments and utt2spk")
    parser.add_argument("--workdir", type=Path, required=True)
    parser.add_argument("--times", type=int, default=10)
    parser.add_argument("--config", default="gmm")
    parser.add_argument("--model", default="sat")
    parser.add_argument("--set", action="append", default=[], dest="changes", metavar="KEY=VALUE")
    arguments = parser.parse_args()
    corpus = arguments.corpus.resolve()
    repeated = arguments.workdir.absolute() / f"{corpus.name}_x{arguments.times}"
    repeat_training_set(corpus, repeated, arguments.times)

    is_met = True
    pairs = list(zip(train(arguments, corpus), train(arguments, repeated), strict=True))
    print(
        f"\n{'Job':36}{'CPU s':>8}{'repeated':>10}{'growth':>8}{'Peak MB':>9}{'repeated':>10}{'Disk MB':>9}"
    )
    for once, many in pairs:
        growth = many["cpu_seconds"] / once["cpu_seconds"]
        print(
            f"{once['title']:36}{once['cpu_seconds']:8.1f}{many['cpu_seconds']:10.1f}{growth:8.1f}"
            f"{once['peak_memory_mb']:9d}{many['peak_memory_mb']:10d}{sum(many['files'].values()) >> 20:9d}"
        )
        is_met &= growth <= ALLOWED_GROWTH * arguments.times and many["peak_memory_mb"] <= MAX_MEGABYTES
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
