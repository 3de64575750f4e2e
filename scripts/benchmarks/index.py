"""How quickly a hundred hours are searched, and how quickly lattices are indexed.

    python scripts/benchmarks/index.py WORKDIR

The work directory's last experiment must have a search of words called `words`, as the `gmm` preset has.
The index repeats its test set under new names, and takes up to 11 GB in the work directory while this runs.
"""

import argparse
import json
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from kws import SpeechIndex
from kws.corpus.dataset import read_reference_tokens
from kws.corpus.keywords import sample_keywords
from kws.experiment.trained import path_of
from kws.formats.ecf import read_ecf
from kws.formats.kwlist import read_kwlist
from kws.formats.lexicon import read_prepared_words
from kws.formats.store import HEADER
from kws.index.catalogue import Recording, writing
from kws.kinds.searches.indexing import FILLERS, utterance_places
from kws.kinds.searches.lattice import LatticeSearch
from kws.lattice.lattice import LatticeSet
from kws.lattice.timed_words import Transcript, best_words
from kws.search.index import Index
from kws.search.joining import join_indexes
from kws.system.workdir import SystemInWorkdir
from kws.workflow.layout import read_record
from kws.workflow.local import run_jobs

SEARCH, SET = "words", "test"
PHRASES, ASKED_SINGLY, UNKNOWN_PHRASES = 4000, 200, 20


def time_indexing(system: SystemInWorkdir) -> None:
    """The test set's job, run again in a fresh process, so with its start-up."""
    plan, kind = system.planner.plan, system.pipeline.searches[SEARCH]
    job = plan.jobs[kind.plan_index(system.planner, SEARCH, SET).job]
    again, seconds = replace(job, folder=f"{job.folder}-again"), []
    for _ in range(3):
        run_jobs(plan.workdir, [again])
        seconds.append(read_record(plan.workdir / again.folder)["cpu_seconds"])
        shutil.rmtree(plan.workdir / again.folder)
    print(f"Indexing of {SET}, the best of three: {min(seconds):.1f} CPU s", flush=True)


def repeat_index(system: SystemInWorkdir, folder: Path, hours: float) -> None:
    planner, kind = system.planner, system.pipeline.searches[SEARCH]
    assert isinstance(kind, LatticeSearch)
    ecf = read_ecf(path_of(planner, planner.corpus.ecf(SET)))
    copies = range(int(np.ceil(3600 * hours / ecf.trials)))
    lattices = LatticeSet.load(path_of(planner, kind.plan_lattices(planner, SET)))
    places = utterance_places(path_of(planner, planner.corpus.speech(SET)))
    words = list(best_words(lattices, places, lattices.weights, FILLERS))
    ends = {(part.file, part.channel): part.start + part.duration for part in ecf.excerpts}
    with writing(folder) as writer:
        with writer.new_folder("system") as stored:
            writer.catalogue.system = system.store(stored)
        key, index = system.pipeline.part_keys()[SEARCH], kind.plan_index(planner, SEARCH, SET)
        with writer.new_folder("part") as original:
            Index.load(path_of(planner, index)).save(original)
        with writer.new_folder("part") as part:
            join_indexes([original] * len(copies), part)
            header = json.loads((part / HEADER).read_bytes())
            for number, place in enumerate(header["facts"]["places"]):
                place[0] += f"+{number // len(lattices.lattices)}"
            (part / HEADER).write_text(json.dumps(header))
        writer.catalogue.parts[key] = [part.name]
        for copy in copies:
            with writer.new_folder("words") as transcript:
                Transcript.save(transcript, (word._replace(file=f"{word.file}+{copy}") for word in words))
            for (file, channel), end in ends.items():
                name = f"{file}+{copy}"
                recording = Recording(
                    id=name,
                    channel=channel,
                    file=name,
                    duration=end,
                    source="",
                    transcripts=[transcript.name],
                )
                writer.catalogue.recordings.append(recording)
        writer.commit()


def draw_phrases(system: SystemInWorkdir) -> tuple[list[str], list[str]]:
    """Those of known words, and the rest: the sets' keywords, then more drawn from their transcripts."""
    planner, corpus = system.planner, system.planner.corpus
    kwlists = [read_kwlist(path_of(planner, corpus.kwlist(name))) for name in corpus.searched_sets]
    tables = filter(None, map(corpus.tokens, corpus.searched_sets))
    said = [words for table in tables for words in read_reference_tokens(path_of(planner, table)).values()]
    phrases = [" ".join(keyword.words) for kwlist in kwlists for keyword in kwlist.keywords]
    phrases = list(dict.fromkeys([*phrases, *sample_keywords(said, 4 * PHRASES, seed=1)]))
    lexicon = read_prepared_words(path_of(planner, corpus.lexicon))
    known = [phrase for phrase in phrases if lexicon.issuperset(phrase.split())]
    return known[:PHRASES], [phrase for phrase in phrases if not lexicon.issuperset(phrase.split())]


@contextmanager
def timed(what: str) -> Iterator[None]:
    cpu, wall = time.process_time(), time.monotonic()
    yield
    print(
        f"{what}: {time.process_time() - cpu:.2f} CPU s, {time.monotonic() - wall:.2f} s by the clock",
        flush=True,
    )


def time_singly(what: str, search: Callable[[str], object], phrases: list[str]) -> None:
    seconds = []
    for phrase in phrases:
        started = time.process_time()
        search(phrase)
        seconds.append(time.process_time() - started)
    median, most, longest = 1000 * np.percentile(seconds, [50, 95, 100])
    print(
        f"{what}, of {len(phrases)}: median {median:.0f}, 95% under {most:.0f}, longest {longest:.0f} CPU ms",
        flush=True,
    )


def time_searching(folder: Path, known: list[str], unknown: list[str]) -> None:
    with timed("Opening"):
        index = SpeechIndex(folder)
    size = sum(path.stat().st_size for path in folder.rglob("*"))
    print(f"{index.duration / 3600:.0f} hours, {len(index.recordings)} recordings, {size / 1e9:.1f} GB")
    with timed("The first phrase of several words, which loads the compiled kernels"):
        index.search(next(phrase for phrase in known if " " in phrase))
    time_singly(
        "One known phrase, with context", index.search, known[:: len(known) // ASKED_SINGLY][:ASKED_SINGLY]
    )
    with timed(f"{len(known)} known phrases, normalised"):
        print(f"{len(index.search_list(known))} hits")
    with timed(f"{len(known)} known phrases, raw"):
        index.search_list(known, raw=True)
    with timed("The first unknown phrase, which trains the G2P"):
        index.search(unknown[0])
    time_singly("One unknown phrase, by proxies", index.search, unknown[1:][:UNKNOWN_PHRASES])


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("workdir", type=Path)
    parser.add_argument("--hours", type=float, default=100)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the index there, or use the one kept")
    arguments = parser.parse_args()
    workdir = arguments.workdir.absolute()
    system = SystemInWorkdir.of_last_run(workdir, SEARCH)
    time_indexing(system)
    with tempfile.TemporaryDirectory(dir=workdir) as scratch:
        folder = arguments.keep or Path(scratch, "index")
        if not folder.exists():
            with timed("Joining the copies"):
                repeat_index(system, folder, arguments.hours)
        time_searching(folder, *draw_phrases(system))
    return 0


if __name__ == "__main__":
    sys.exit(main())
