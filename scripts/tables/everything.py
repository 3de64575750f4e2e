"""Make every table of accuracy on real speech in the manual, from one work directory for each corpus.

    python scripts/tables/everything.py CORPUS [CORPUS ...] --workdir DIR

The scripts share their stages in DIR/CORPUS, and each leaves what it prints in DIR/CORPUS/tables. What is
there already is not made again, so the command goes on after an interruption. Some tables are made only for
a corpus whose folder is called mboshi or speechocean.
"""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from kws.atomic import write_atomically
from scripts.presets import corpora_parser

MBOSHI, SPEECHOCEAN = "mboshi", "speechocean"
# Ten epochs take a third of the presets' time. With the adaptation of `best`, all share its lattices too.
ONE_TDNN = ("--set=models.tdnn.epochs=10", "--set=models.sat.adaptation=null")
BEST = (*ONE_TDNN, "--set=models.tonal.epochs=10")
JOINED = ("--arrangements", "run", "joined", "--exhaustive")


class Script(NamedTuple):
    module: str
    arguments: Sequence[str] = ()
    only_for: str | None = None


# By the name of the file that keeps the script's tables.
TABLES = {
    "gmm": Script("results", ["--config=gmm"]),
    "best": Script("results", ["--config=best", *BEST]),
    "pretrained_small": Script("pretrained", ["--config=pretrained_small"]),
    "pretrained": Script("pretrained"),
    "whisper_baseline": Script("whisper_baseline", only_for=SPEECHOCEAN),
    "learning_curve": Script("learning_curve", only_for=SPEECHOCEAN),
    "ready_made": Script("ready_made", only_for=SPEECHOCEAN),
    "examples": Script("examples"),
    "probability": Script("probability"),
    "speakers_gmm": Script("speakers", ["--config=gmm", *JOINED], SPEECHOCEAN),
    "speakers_best": Script("speakers", ["--config=best", *BEST, *JOINED], SPEECHOCEAN),
    "speakers_pretrained": Script("speakers", ["--config=pretrained", *JOINED], SPEECHOCEAN),
    "papers": Script("papers"),
    "fusion": Script("fusion"),
    "semi_supervised": Script("semi_supervised"),
    "oov": Script("oov", ONE_TDNN),
    "proxies": Script("proxies", ONE_TDNN, SPEECHOCEAN),
    "keyword_filler": Script("keyword_filler"),
    "point_process": Script("point_process", ONE_TDNN),
    "chen_small": Script("paper_systems", ["--config=chen_small"], MBOSHI),
    "wegmann_small": Script("paper_systems", ["--config=wegmann_small"], MBOSHI),
    "karakos": Script("paper_systems", ["--config=karakos"], MBOSHI),
}


def commands(corpus: Path, workdir: Path, changes: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """The name of each of the corpus's tables, with the module and the arguments that make it."""
    options = [f"--workdir={workdir}", *(f"--set={change}" for change in changes)]
    for name, script in TABLES.items():
        if script.only_for in (None, corpus.name):
            yield name, [f"scripts.tables.{script.module}", str(corpus), *script.arguments, *options]


def make(command: Sequence[str], kept: Path) -> bool:
    """Print the command's tables, which are kept under it as a heading. Returns whether it succeeded."""
    heading = f"## {' '.join(command)}\n\n".encode()
    if not (kept.exists() and kept.read_bytes().startswith(heading)):
        done = subprocess.run([sys.executable, "-m", *command], stdout=subprocess.PIPE, check=False)
        if done.returncode:
            print((heading + done.stdout).decode(), flush=True)
            return False
        kept.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(kept, heading + done.stdout)
    print(kept.read_text(encoding="utf-8"), flush=True)
    return True


def main() -> int:
    parser = corpora_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, metavar="NAME", help=f"of {', '.join(TABLES)}")
    arguments, failed = parser.parse_args(), []
    for corpus in (each.absolute() for each in arguments.corpora):
        workdir = arguments.workdir.absolute() / corpus.name
        for name, command in commands(corpus, workdir, arguments.changes):
            if name in (arguments.only or TABLES) and not make(command, workdir / "tables" / f"{name}.md"):
                failed.append(" ".join(command))
    for line in failed:
        print(f"This failed: {line}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
