"""How quickly, and in how much room, a system searches a hundred hours.

    python scripts/benchmarks/index.py WORKDIR

The index is the last experiment's test set, repeated under new names, and lies in parts as a thousand small
additions leave it. It takes about 5 GB in the work directory while this runs. Times are by the clock, on as
many cores as OMP_NUM_THREADS allows, with CPU times beside them.

Three figures are scaled up from a sample, and marked so. `--keywords 4000 --exhaustive-hours 100 --grow`
measures them whole and makes every addition, which takes about an hour.
"""

import argparse
import math
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from kws import SpeechIndex
from kws.corpus.dataset import read_reference_tokens
from kws.corpus.keywords import sample_keywords
from kws.experiment.systems import HITS, plan_system
from kws.experiment.trained import path_of
from kws.formats.hits import Hits
from kws.formats.kwlist import Keyword, Kwlist
from kws.formats.lexicon import read_prepared_words
from kws.index.catalogue import STORE, Catalogue, writing
from kws.index.searches import allow_many_open_files
from kws.index.upgrade import upgrade_index
from kws.scoring.bootstrap import paired_bootstrap
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from kws.system.workdir import SystemInWorkdir
from scripts.benchmarks.repeated_index import (
    ADDITIONS,
    Repeater,
    index_test_set,
    link_copies,
    size_of,
)
from scripts.presets import TEST, reference_of
from scripts.tables.formatting import with_interval

Result = TypeVar("Result")

LIST_LENGTH = 4000
# Searches at ten times the hours, and exhaustive ones, take only so many of the phrases.
PHRASES_AT_TEN_TIMES, EXHAUSTIVE_PHRASES = 10, 3
TIMED_ADDITIONS = 4


class Spent(NamedTuple):
    clock: float
    cpu: float

    def __str__(self) -> str:
        return f"{self.clock:.3g} s ({self.cpu:.3g} CPU s)"


def timed(work: Callable[[], Result]) -> tuple[Result, Spent]:
    def now() -> np.ndarray:
        times = os.times()
        return np.array([time.monotonic(), time.process_time() + times.children_user + times.children_system])

    started, result = now(), work()
    return result, Spent(*(now() - started))


class Memory:
    """The peak of this process's own memory, and of that with the pages of the index that it has mapped."""

    def __init__(self) -> None:
        self.own = 0.0
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        while True:
            self.own = max(self.own, self._gigabytes("RssAnon"))
            time.sleep(0.02)

    def _gigabytes(self, name: str) -> float:
        return int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e6

    def __str__(self) -> str:
        return f"{self.own:.2f} GB, or {self._gigabytes('VmHWM'):.2f} with the mapped pages of the index"


class Singly(NamedTuple):
    opening: Spent
    spent: list[Spent]
    memory: str

    def percentile(self, percent: float) -> Spent:
        return Spent(*np.percentile(self.spent, percent, axis=0))


def search_singly(folder: Path, phrases: Sequence[str], warm_up: str) -> Singly:
    memory = Memory()
    index, opening = timed(lambda: SpeechIndex(folder))
    index.search(warm_up)
    return Singly(opening, [timed(partial(index.search, phrase))[1] for phrase in phrases], str(memory))


def search_list(folder: Path, kwlist: Kwlist, warm_up: str) -> tuple[Hits, int, Spent, str]:
    """The hits in the first copy, the number in all, and what the search took."""
    memory, index = Memory(), SpeechIndex(folder)
    index.search(warm_up)
    hits, spent = timed(lambda: index.search_list(kwlist))
    recordings = tuple((file.removesuffix("+0"), channel) for file, channel in hits.recordings)
    is_first = np.array([file.endswith("+0") for file, _ in hits.recordings])
    return (
        replace(hits.select(is_first[hits.recording]), recordings=recordings),
        len(hits),
        spent,
        str(memory),
    )


def in_new_process(work: Callable[..., Result], *arguments: object) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def long_list(system: SystemInWorkdir, kwlist: Kwlist, length: int, only_known: bool) -> Kwlist:
    """The test set's keywords in a random order, and then others from the searched sets' transcripts."""
    keywords = [
        kwlist.keywords[place] for place in np.random.default_rng(0).permutation(len(kwlist.keywords))
    ]
    planner = system.planner
    if length > len(keywords) or only_known:
        listed = {keyword.words for keyword in keywords}
        tables = filter(None, map(planner.corpus.tokens, planner.corpus.searched_sets))
        said = [
            words for table in tables for words in read_reference_tokens(path_of(planner, table)).values()
        ]
        drawn = (
            text for text in sample_keywords(said, 4 * length, seed=1) if tuple(text.split()) not in listed
        )
        keywords += [Keyword(f"drawn-{number}", text) for number, text in enumerate(drawn)]
    if only_known:
        known = set(read_prepared_words(path_of(planner, planner.corpus.lexicon)))
        keywords = [keyword for keyword in keywords if known.issuperset(keyword.words)]
    return replace(kwlist, keywords=tuple(keywords[:length]))


def compare(indexed: Hits, exhaustive: Hits, reference: Reference) -> str:
    """The ATWVs of the keywords that `indexed` was searched for."""
    kwids, searched = reference.kwlist.kwids, set(indexed.kwids)
    indexed, exhaustive = (hits.renumbered(kwids, reference.ecf.recordings) for hits in (indexed, exhaustive))
    is_searched, scores = np.array([kwid in searched for kwid in kwids]), []
    both = score(indexed, reference), score(exhaustive, reference)
    for name, keywords in (("all", is_searched), ("OOV", is_searched & (exhaustive.oov_count > 0))):
        ours, theirs = (each.summary(keywords).atwv for each in both)
        if ours is not None and theirs is not None:
            gain = paired_bootstrap(*both, keywords=keywords & both[0].occurs)
            change = with_interval(gain.difference, gain.low, gain.high, "+.3f") if gain else ""
            scores.append(f"{name} {ours:.4f} against {theirs:.4f}, {change}")
    return "; ".join(scores)


def row(what: str, target: str, measured: object) -> None:
    print(f"| {what} | {target} | {measured} |", flush=True)


class Benchmark:
    def __init__(self, system: SystemInWorkdir, folder: Path, arguments: argparse.Namespace):
        self.system, self.folder, self.arguments = system, folder, arguments
        self.exhaustive, self.once, self.repeated = (
            folder / name for name in ("exhaustive", "once", "index")
        )
        self.reference = reference_of(system.planner, TEST)
        length = max(arguments.keywords, arguments.phrases + 1)
        self.kwlist = long_list(system, self.reference.kwlist, length, arguments.known)
        *self.phrases, last = (keyword.text for keyword in self.kwlist.keywords[: arguments.phrases + 1])
        # A phrase with an unknown word loads every kernel.
        self.warm_up = f"{last} {last.split()[0] * 3}"

    def build(self) -> None:
        if not self.exhaustive.exists():
            index_test_set(self.system, self.exhaustive)
        hours = sum(each.duration for each in Catalogue.read(self.exhaustive).recordings) / 3600
        self.copies, self.hours_of_test = max(round(self.arguments.hours / hours), 1), hours
        if not self.once.exists():
            shutil.copytree(self.exhaustive, self.once)
            row(f"Upgrading the test set's {hours:.2f} h", "", timed(lambda: upgrade_index(self.once))[1])
        if not self.repeated.exists():
            laid = 0 if self.arguments.grow else self.copies - 1
            pieces = math.ceil(ADDITIONS / self.copies) if self.arguments.grow else TIMED_ADDITIONS
            with writing(self.repeated) as writer:
                repeater = Repeater(self.once, writer)
                repeater.lay_out(laid)
                took = [
                    each for copy in range(laid, self.copies) for each in repeater.add_in_pieces(copy, pieces)
                ]
            measured = f"median {np.median(took):.2f} s, longest {max(took):.2f} s"
            row(f"Storing and merging an addition, of the last {len(took)}", "", measured)

    def measure_size(self) -> None:
        catalogue, hours = Catalogue.read(self.repeated), self.copies * self.hours_of_test
        assert catalogue.system is not None
        shares = []
        for name in catalogue.system.searches:
            sizes = [size_of(self.repeated / STORE / part) for part in catalogue.parts_of(name)]
            shares.append(f"{name} {sum(sizes) / hours / 1e6:.1f} in {len(sizes)}")
        measured = (
            f"{size_of(self.repeated) / hours / 1e6:.1f} MB an hour (in so many parts: {', '.join(shares)})"
        )
        row(f"Size of {hours:.0f} h, in {len(catalogue.recordings)} recordings", "50 MB an hour", measured)
        row(
            "Size of the exhaustive index",
            "",
            f"{size_of(self.exhaustive) / self.hours_of_test / 1e6:.0f} MB an hour",
        )

    def measure_accuracy(self) -> None:
        indexed = SpeechIndex(self.once).search_list(self.reference.kwlist)
        row("ATWV on test, against the exhaustive search", "within 0.01", self._compare(indexed))

    def _compare(self, indexed: Hits) -> str:
        planner, pipeline = self.system.planner, self.system.pipeline
        if any(kind.indexed for kind in pipeline.searches.values()):
            exhaustive = SpeechIndex(self.exhaustive).search_list(self.reference.kwlist)
        else:
            exhaustive = Hits.load(path_of(planner, plan_system(planner, pipeline.name)) / TEST / HITS)
        return compare(indexed, exhaustive, self.reference)

    def measure_phrases(self) -> None:
        singly = in_new_process(search_singly, self.repeated, self.phrases, self.warm_up)
        row("Opening the index", "1 s", singly.opening)
        measured = f"{singly.percentile(50)} and {singly.percentile(95)}"
        row(f"One phrase with context, of {len(self.phrases)}: median and 95%", "0.2 s and 1 s", measured)
        row("Memory of those searches", "1 GB", singly.memory)
        if self.arguments.exhaustive_hours:
            self._beside_exhaustive(singly)
        if self.arguments.ten_times:
            self._at_ten_times(singly)

    def _beside_exhaustive(self, singly: Singly) -> None:
        copies = min(math.ceil(self.arguments.exhaustive_hours / self.hours_of_test), self.copies)
        slow, ours = self._in_linked_copies(self.exhaustive, copies, singly, EXHAUSTIVE_PHRASES)
        theirs = Spent(*np.mean(slow.spent, axis=0) * self.copies / copies)
        scaled = f", scaled from {copies * self.hours_of_test:.0f} h" * (copies < self.copies)
        ratios = f"{theirs.clock / ours.clock:.0f} times ({theirs.cpu / ours.cpu:.0f} in CPU time)"
        what = f"Faster than the exhaustive search, over {len(slow.spent)} phrases{scaled}"
        row(what, "100 times", f"{ratios}: that takes {theirs}")

    def _at_ten_times(self, singly: Singly) -> None:
        large, ours = self._in_linked_copies(self.repeated, 10, singly, PHRASES_AT_TEN_TIMES)
        ratios = np.mean(large.spent, axis=0) / ours
        measured = f"{ratios[0]:.1f} times ({ratios[1]:.1f} in CPU time); {large.memory}"
        row("Ten times the hours, by listing each part ten times", "10 times; 1 GB", measured)

    def _in_linked_copies(self, index: Path, copies: int, singly: Singly, count: int) -> tuple[Singly, Spent]:
        """What the first phrases take there, and their mean in `singly`."""
        with tempfile.TemporaryDirectory(dir=self.folder) as linked:
            link_copies(index, Path(linked), copies)
            there = in_new_process(search_singly, Path(linked), self.phrases[:count], self.warm_up)
        return there, Spent(*np.mean(singly.spent[:count], axis=0))

    def measure_command(self) -> None:
        command = [str(Path(sys.executable).with_name("kws")), "search", str(self.repeated), self.warm_up]
        runs = [timed(lambda: subprocess.run(command, check=True, capture_output=True))[1] for _ in range(3)]
        row("`kws search` of an unknown phrase from a cold process, median of 3", "3 s", sorted(runs)[1])

    def measure_list(self) -> None:
        kwlist = replace(self.kwlist, keywords=self.kwlist.keywords[: self.arguments.keywords])
        hits, count, spent, memory = in_new_process(search_list, self.repeated, kwlist, self.warm_up)
        scale = LIST_LENGTH / len(kwlist.keywords)
        scaled = f", scaled from {len(kwlist.keywords)}" * (scale != 1)
        measured = f"{Spent(*np.multiply(spent, scale))}, {count * scale / 1e6:.1f} million hits"
        row(
            f"{LIST_LENGTH} keywords{scaled}",
            "10 s, for a word index" if self.arguments.known else "300 s",
            measured,
        )
        row(f"Memory of {len(kwlist.keywords)} keywords", "4 GB", memory)
        row("Their ATWV in the first copy, against the exhaustive search", "within 0.01", self._compare(hits))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    measures = ("size", "accuracy", "phrases", "command", "list")
    parser.add_argument("workdir", type=Path)
    parser.add_argument("--system", metavar="NAME", help="default: final")
    parser.add_argument("--hours", type=float, default=100)
    parser.add_argument("--phrases", type=int, default=100, help="how many are searched for singly")
    parser.add_argument("--keywords", type=int, default=400, help="how many are searched for as a list")
    parser.add_argument("--known", action="store_true", help="take only keywords whose words the lexicon has")
    parser.add_argument("--exhaustive-hours", type=float, default=4, help="0 leaves that search out")
    parser.add_argument("--ten-times", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--grow", action="store_true", help="make the thousand additions one by one")
    parser.add_argument("--only", nargs="*", choices=measures, default=measures)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the indexes there, or use those kept")
    arguments = parser.parse_args()
    workdir = arguments.workdir.absolute()
    allow_many_open_files()
    system = SystemInWorkdir.of_last_run(workdir, arguments.system)
    if TEST not in system.planner.corpus.searched_sets:
        sys.exit(f"The last run in {workdir} has no set called '{TEST}' to repeat.")
    with tempfile.TemporaryDirectory(dir=None if arguments.keep else workdir) as scratch:
        benchmark = Benchmark(system, Path(arguments.keep or scratch).absolute(), arguments)
        print("| | Target | Measured |\n| --- | --- | --- |")
        benchmark.build()
        for measure in arguments.only:
            getattr(benchmark, f"measure_{measure}")()
    return 0


if __name__ == "__main__":
    sys.exit(main())
