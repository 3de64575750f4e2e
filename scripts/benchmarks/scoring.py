"""Time scoring and BBN's combination at the size of a Babel evaluation, on synthetic posting lists.

    python scripts/benchmarks/scoring.py [--hits 1000000] [--keywords 4000] [--systems 10]

It exits with 1 where a limit is passed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from kws.formats.ecf import Ecf, Excerpt, write_ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist, write_kwlist
from kws.formats.kwslist import write_kwslist
from kws.formats.rttm import RttmRow, write_rttm
from kws.fusion.bbn import Bbn
from kws.fusion.task import Task
from kws.logistic import sigmoid
from kws.scoring.alignment import scorable
from kws.scoring.reference import Reference
from kws.scoring.twv import score

CALLS, CALL_SECONDS, WORD_SECONDS = 60, 600, 0.4
SCORING_SECONDS, SCORING_MB, POWELL_SECONDS = 10, 1024, 120


def make_reference(keywords: int, generator: np.random.Generator) -> tuple[Reference, list[RttmRow]]:
    """Ten hours of words, of which the keywords make up about a third, with a long tail of rare ones."""
    ecf = Ecf(tuple(Excerpt(f"call{number}", 1, 0, CALL_SECONDS) for number in range(CALLS)))
    frequency = 1 / (np.arange(keywords) + 30)
    chances = np.append(frequency / frequency.sum() / 3, 2 / 3)
    starts = np.arange(0, CALL_SECONDS - 1, WORD_SECONDS).tolist()
    rows = [
        RttmRow(file, channel, start, WORD_SECONDS, f"w{word}")
        for file, channel in ecf.recordings
        for start, word in zip(starts, generator.choice(keywords + 1, len(starts), p=chances), strict=True)
    ]
    return Reference.build(ecf, rows, Kwlist.from_phrases(f"w{word}" for word in range(keywords))), rows


def make_systems(reference: Reference, hits: int, systems: int, generator: np.random.Generator) -> list[Hits]:
    """Each system draws its hits from one pool, half again as large, and scores them with its own noise."""
    truth = reference.occurrences
    count = hits * 3 // 2 - len(truth)
    decoys = Hits.from_columns(
        truth.kwids,
        truth.recordings,
        generator.integers(len(truth.kwids), size=count),
        generator.integers(CALLS, size=count),
        generator.uniform(0, CALL_SECONDS - 1, count),
        np.full(count, WORD_SECONDS),
        np.zeros(count),
    )
    pool = Hits.concatenate([truth, decoys])
    evidence = 7 * pool.score - 7 + generator.normal(0, 1.5, len(pool))
    return [
        pool.with_scores(sigmoid(evidence + generator.normal(0, noise, len(pool))))
        .select(generator.permutation(len(pool))[:hits])
        .decided(0.5)
        for noise in np.linspace(1, 2, systems)
    ]


def time_scoring(reference: Reference, rows: list[RttmRow], hits: Hits) -> bool:
    """The whole command, from start-up and XML to JSON."""
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder) / name for name in ("ecf", "rttm", "kwlist", "kwslist")}
        write_ecf(files["ecf"], reference.ecf)
        write_rttm(files["rttm"], rows)
        write_kwlist(files["kwlist"], reference.kwlist)
        write_kwslist(files["kwslist"], hits)
        command = [sys.executable, "-c", "from kws.cli.main import main; raise SystemExit(main())", "score"]
        command += ["--json", *(f"--{name}={path}" for name, path in files.items())]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    seconds = usage.ru_utime + usage.ru_stime
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"kws score, {len(hits):,} hits: {seconds:.1f} CPU s, {megabytes:.0f} MB at most")
    return status == 0 and seconds < SCORING_SECONDS and megabytes < SCORING_MB


def time_powell(reference: Reference, lists: list[Hits]) -> bool:
    """All of the fit: p_corr, merging, and Powell's method for each penalty and fold."""
    task = Task(reference.ecf, reference.kwlist)
    lists = [scorable(hits, task.ecf, task.kwlist) for hits in lists]
    combiner = Bbn(of=tuple(map(str, range(len(lists)))))
    started = time.process_time()
    parameters = combiner.fit(lists, task, reference)
    seconds = time.process_time() - started
    combined = combiner.apply(parameters, lists, task)
    print(
        f"bbn, {len(lists)} systems of {len(lists[0]):,} hits, {len(combined):,} merged: {seconds:.1f} CPU s"
    )
    print(f"MTWV from {max(parameters['mtwv']):.4f} to {score(combined, reference).summary().mtwv:.4f}")
    print(f"held-out TWV: {parameters['held_out_twv']}")
    return seconds < POWELL_SECONDS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hits", type=int, default=1_000_000, help="for each system")
    parser.add_argument("--keywords", type=int, default=4000)
    parser.add_argument("--systems", type=int, default=10, help="0 times scoring alone")
    arguments = parser.parse_args()
    generator = np.random.default_rng(0)
    reference, rows = make_reference(arguments.keywords, generator)
    passed = time_scoring(reference, rows, make_systems(reference, arguments.hits, 1, generator)[0])
    if arguments.systems:
        passed &= time_powell(
            reference, make_systems(reference, arguments.hits, arguments.systems, generator)
        )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
