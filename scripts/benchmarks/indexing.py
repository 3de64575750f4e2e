"""How quickly `kws index` runs, in times real time for each core, and where its time goes.

    python scripts/benchmarks/indexing.py SOURCE AUDIO... [--minutes 5] [--cores 2]

SOURCE is a work directory of any preset, or a model file. The audio is joined into one file.
"""

import argparse
import logging
import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from kws import index_audio
from kws.formats.audio import MIXED, check_audio, read_audio
from scripts.benchmarks.index import timed
from scripts.tables.formatting import print_markdown

FULL_SCALE = 32768


class JobTimes(logging.Handler):
    """The CPU seconds of each job, with its shards and any imports that it was the first to need."""

    def __init__(self) -> None:
        super().__init__()
        self.seconds: dict[str, float] = defaultdict(float)

    def emit(self, record: logging.LogRecord) -> None:
        if found := re.fullmatch(r"(.+?)(, shard \d+ of \d+)? took ([\d.]+) CPU s", record.getMessage()):
            self.seconds[re.sub(r" \(\d+/\d+\)", "", found[1])] += float(found[3])


def join_audio(paths: Sequence[Path], seconds: float, out: Path) -> float:
    """Returns the length, which is less than `seconds` if the files are."""
    rate, pieces = check_audio(paths[0]).rate, list[np.ndarray]()
    for path in paths:
        if sum(map(len, pieces)) < seconds * rate:
            pieces.append(read_audio(path, rate, MIXED))
    samples = np.concatenate(pieces)[: round(seconds * rate)]
    soundfile.write(out, np.clip(samples / FULL_SCALE, -1, 1), rate)
    return len(samples) / rate


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("source", type=Path)
    parser.add_argument("audio", type=Path, nargs="+")
    parser.add_argument("--system", metavar="NAME", help="default: final")
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--cores", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        audio, index = Path(scratch, "joined.flac"), Path(scratch, "index")
        seconds = join_audio(arguments.audio, 60 * arguments.minutes, audio)
        logger, jobs = logging.getLogger("kws.workflow.local"), JobTimes()
        logger.setLevel(logging.DEBUG)
        logger.addHandler(jobs)
        options = {"workdir": arguments.source, "system": arguments.system, "cores": arguments.cores}
        _, spent = timed(lambda: index_audio(index, audio, **options))
    times = {**jobs.seconds, "the command itself": spent.cpu - sum(jobs.seconds.values())}
    rows = [(title, f"{cpu:.1f}", f"{cpu / spent.cpu:.0%}") for title, cpu in times.items()]
    print_markdown(("Job", "CPU s", "Share"), rows)
    print(f"One file of {seconds / 60:.1f} min took {spent}, with start-up, on {arguments.cores} cores:")
    print(
        f"{seconds / spent.cpu:.1f} times real time for each core; {seconds / spent.clock:.1f} by the clock"
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
