"""Print every table of accuracy on real speech in the manual, from one work directory for each corpus.

    python scripts/tables/everything.py CORPUS [CORPUS ...] --workdir DIR

The scripts share their stages, and run only what is missing, so the command goes on after an interruption.
Whisper's baseline and the ready-made system mean something only for a language that Whisper knows.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from scripts.presets import corpora_parser

# Each takes the corpus and the work directory, and these further arguments.
SCRIPTS = (
    ("results",),
    ("pretrained",),
    ("pretrained", "--config=pretrained_small"),
    ("whisper_baseline",),
    ("learning_curve",),
    ("ready_made",),
    ("examples",),
    ("probability", "--config=pretrained"),
    ("papers",),
    ("semi_supervised",),
    ("proxies",),
    ("fusion",),
    ("keyword_filler",),
    ("point_process",),
)
# The manual quotes the tables that these runs print themselves.
PRESETS = ("oov", "karakos", "chen_small", "wegmann_small")
# Each with the arrangement that the joined recordings are compared with.
JOINED_SPEAKERS = {"gmm": "files", "pretrained_small": "files", "best": "run", "pretrained": "run"}


def commands(corpus: Path, workdir: Path, changes: list[str]) -> Iterator[list[str]]:
    options = [f"--workdir={workdir}", *(f"--set={change}" for change in changes)]
    for script, *arguments in SCRIPTS:
        yield [f"scripts.tables.{script}", str(corpus), *options, *arguments]
    for preset in (*PRESETS, *JOINED_SPEAKERS):
        yield ["kws.cli.main", "run", f"--config={preset}", f"--corpus={corpus}", *options]
        if preset in JOINED_SPEAKERS:
            baseline = JOINED_SPEAKERS[preset]
            like_the_run = ["--exhaustive"] if baseline == "run" else []
            yield [
                "scripts.tables.speakers",
                str(workdir),
                "--arrangements",
                baseline,
                "joined",
                *like_the_run,
            ]


def main() -> int:
    arguments, failed = corpora_parser(__doc__).parse_args(), []
    for corpus in arguments.corpora:
        for command in commands(corpus, arguments.workdir / corpus.name, arguments.changes):
            print(f"## {' '.join(command)}\n", flush=True)
            if subprocess.run([sys.executable, "-m", *command], check=False).returncode:
                failed.append(" ".join(command))
    for line in failed:
        print(f"This failed: {line}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
