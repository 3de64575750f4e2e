"""Finding each searched set's ECF, RTTM, STM and keyword lists."""

import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from kws.corpus.importing import ImportOptions, files_matching, locate, only_file
from kws.corpus.indus import SCORING_ECF, Partition, choose_partition, in_numeric_order
from kws.corpus.sources import DEV, TRAIN, SourceSet
from kws.errors import Problems
from kws.formats.kwlist import LIST_SUFFIXES

# Each kind of which a set has one file, and the names that it is found by, best first.
REFERENCE_NAMES = {
    "ecf": (SCORING_ECF, f"*.{SCORING_ECF}", "ecf.xml", "*.ecf.xml"),
    "rttm": ("ref.rttm", "*.rttm", "rttm"),
    "stm": ("stm", "ref.stm", "*.stm"),
}
XML_LISTS = ("kwlist*.xml", "*.kwlist*.xml", "keywords*.xml")
PLAIN_LISTS = tuple(
    f"{stem}*{suffix}" for stem in ("kwlist", "keywords") for suffix in LIST_SUFFIXES if suffix != ".xml"
)

logger = logging.getLogger(__name__)


def attach_references(
    sets: dict[str, SourceSet],
    options: ImportOptions,
    root: Path,
    workdir: Path,
    problems: Problems,
    indus_db: Sequence[Partition] = (),
    language: str = "",
) -> None:
    """Give each searched set its files: those that options name, else those in its folder, else IndusDB's."""
    for name, source in sets.items():
        if name == TRAIN:
            continue
        located = _named_files(name, options, root, workdir)
        turns = located.get("turns", [])
        _attach(source, name, "turns", turns, problems)
        for kind, patterns in REFERENCE_NAMES.items():
            matches = (
                [path for path in files_matching(source.folder, pattern) if path not in turns]
                for pattern in patterns
            )
            _attach(source, name, kind, located.get(kind) or next(filter(None, matches), []), problems)
        kwlists = located.get("kwlist") or _kwlists_in(source.folder)
        with problems.catching():
            if partition := choose_partition(indus_db, name, source, language, options.encoding):
                _attach_partition(source, name, partition, problems)
                kwlists = kwlists or partition.best("kwlist")
        if kwlists := kwlists or _kwlists_in(root, of_any_set=bool(indus_db)):
            source.references["kwlist"], *source.more_kwlists = kwlists
        for file, count in Counter(path.name for path in kwlists).items():
            if count > 1:
                problems.add(f"corpus.references.{name}.kwlist: two lists are called {file}; rename one")
    for name, purpose in ((TRAIN, "to train on"), (DEV, "to tune on")):
        if name in sets and not sets[name].transcribed and (options.training or TRAIN in sets):
            problems.add(f"there are no transcripts {purpose}; add them", sets[name].folder)


def attach_named_references(
    dev: SourceSet, options: ImportOptions, root: Path, workdir: Path, problems: Problems
) -> None:
    """A held-out set has only the files that options name: those in the corpus were not made for it."""
    located = _named_files(DEV, options, root, workdir)
    for kind in REFERENCE_NAMES:
        _attach(dev, DEV, kind, located.get(kind, []), problems)
    if kwlists := located.get("kwlist"):
        dev.references["kwlist"], *dev.more_kwlists = kwlists
    elif unused := _kwlists_in(root):
        dev.notes.append(f"tuning needs many keywords that are said here, so {unused[0].name} is not used")


def _named_files(name: str, options: ImportOptions, root: Path, workdir: Path) -> dict[str, list[Path]]:
    named = options.references[name].by_kind() if name in options.references else {}
    return {kind: [locate(path, root, workdir) for path in paths] for kind, paths in named.items()}


def _attach(source: SourceSet, name: str, kind: str, paths: Sequence[Path], problems: Problems) -> None:
    if kind in source.references:
        return
    # Copies of an STM, such as a filtered one, mark the same stretches.
    if path := only_file(paths[:1] if kind == "stm" else paths, f"corpus.references.{name}.{kind}", problems):
        source.references[kind] = path


def _attach_partition(source: SourceSet, name: str, partition: Partition, problems: Problems) -> None:
    for kind in REFERENCE_NAMES:
        _attach(source, name, kind, partition.best(kind), problems)
    has_its_ecf = source.references.get("ecf") in partition.best("ecf")
    if partition.is_part and has_its_ecf and (kept := partition.recordings & source.recordings.keys()):
        # Hits outside the ECF are dropped, so the rest of the set would be decoded for nothing.
        source.recordings = {key: recording for key, recording in source.recordings.items() if key in kept}
        source.segments = [segment for segment in source.segments if segment.recording in kept]


def _kwlists_in(folder: Path, of_any_set: bool = False) -> list[Path]:
    """The lists in XML, or else the plain ones. `of_any_set` leaves out those named for one partition."""
    xml, plain = (
        sorted(
            {path for pattern in patterns for path in files_matching(folder, pattern)},
            key=lambda path: (path.name != "kwlist.xml", in_numeric_order(path.name), path.name),
        )
        for patterns in (XML_LISTS, PLAIN_LISTS)
    )
    xml = [path for path in xml if not (of_any_set and "conv-" in path.name)]
    if xml and plain:
        # Kaldi's recipes keep the keywords of kwlist.xml in keywords.txt too.
        logger.warning(
            "%s is passed over for %s; to search both, list them in corpus.references", plain[0], xml[0].name
        )
    return xml or plain
