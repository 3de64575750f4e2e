"""What every importer shares: its options, and finding the lexicon and the references."""

import codecs
from collections.abc import Callable, Iterable
from pathlib import Path

from pydantic import Field, field_validator

from kws.corpus.sources import DEV, TRAIN, SourceSet, is_hidden
from kws.corpus.voice_activity import VoiceActivityOptions
from kws.errors import InputError, Problems
from kws.formats.lexicon import Entry
from kws.options import Options, suggest

GRAPHEMIC = "graphemic"

# Each kind of reference file, and the names that it is found by, best first.
REFERENCE_NAMES = {
    "ecf": ("ecf.xml", "*.ecf.xml"),
    "rttm": ("ref.rttm", "*.rttm", "rttm"),
    "kwlist": ("kwlist.xml", "*.kwlist.xml", "kwlist.txt", "keywords.txt"),
}


class ReferenceFiles(Options):
    """Files for one searched set, in place of those found beside it."""

    ecf: Path | None = None
    """The stretches of audio to score."""
    rttm: Path | None = None
    """The reference transcript, with word times."""
    kwlist: Path | None = None
    """The keywords: NIST's XML, or a phrase on each line."""


class ImportOptions(Options):
    path: Path | None = None
    """The corpus's folder. The paths in other options are relative to it."""
    lexicon: Path | None = None
    """A lexicon in place of the corpus's own, or `graphemic` to spell the training words."""
    search: tuple[str, ...] | None = None
    """The sets to search besides `dev`; by default, all of them."""
    references: dict[str, ReferenceFiles] = Field(default_factory=dict)
    """By set name: an `ecf`, `rttm` or `kwlist` to use."""
    channel: int | None = Field(default=None, ge=1)
    """The channel to take, counted from 1, from audio that has several."""
    encoding: str | None = None
    """The code page, such as cp1258, of text files that are not in UTF-8 or UTF-16."""
    keywords: int = Field(default=1000, ge=1)
    """How many keywords to draw from the transcripts of a set that has no list."""
    seed: int = Field(default=0, ge=0)
    """Decides which keywords are drawn."""
    voice_activity: VoiceActivityOptions = Field(default_factory=VoiceActivityOptions)
    """How a searched set without segments is cut into utterances."""

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            return encoding and codecs.lookup(encoding).name
        except LookupError as error:
            raise ValueError(f"unknown encoding '{encoding}'; give a name such as cp1252") from error

    def root(self, workdir: Path) -> Path:
        if self.path is None:
            raise InputError("corpus.path is missing; set it, or pass --corpus")
        root = (workdir / self.path.expanduser()).absolute()
        if not root.is_dir():
            raise InputError("no such folder; give a Babel pack, or a folder of Kaldi data directories", root)
        return root

    def choose_sets(self, available: Iterable[str]) -> list[str]:
        """`train`, `dev`, then the other searched sets."""
        searched = [name for name in available if name != TRAIN]
        for option, names in (("search", self.search or ()), ("references", self.references)):
            for name in names:
                if name not in searched:
                    raise InputError(f"corpus.{option}: no set '{name}' to search; {suggest(name, searched)}")
        return list(dict.fromkeys([TRAIN, DEV, *(searched if self.search is None else self.search)]))


def locate(path: Path, root: Path, workdir: Path) -> Path:
    """A file that an option names: in the corpus, or failing that in the work directory."""
    candidates = [base / path.expanduser() for base in (root, workdir)]
    return next(filter(Path.exists, candidates), candidates[0])


def find_file(places: Iterable[tuple[Path, str]], option: str, problems: Problems) -> Path | None:
    """The match of the first (folder, pattern) that has one. `option` is how a user would choose another."""
    for folder, pattern in places:
        found = [path for path in sorted(folder.glob(pattern)) if not is_hidden(path) and not path.is_dir()]
        if len(found) > 1:
            problems.add(f"both {found[0].name} and {found[1].name} could be meant; set {option}", folder)
        if found:
            return found[0]
    return None


def attach_references(
    sets: dict[str, SourceSet],
    options: ImportOptions,
    root: Path,
    workdir: Path,
    problems: Problems,
    elsewhere: Callable[[str, str], list[tuple[Path, str]]] = lambda name, kind: [],
) -> None:
    """Find each searched set's files. `elsewhere` adds places to look, given the set and the kind of file."""
    for name in list(sets)[1:]:
        for kind, patterns in REFERENCE_NAMES.items():
            places = [(sets[name].folder, pattern) for pattern in patterns] + elsewhere(name, kind)
            if kind == "kwlist":
                places += [(root, pattern) for pattern in patterns]
            if chosen := getattr(options.references.get(name), kind, None):
                sets[name].references[kind] = locate(chosen, root, workdir)
            elif found := find_file(places, f"corpus.references.{name}.{kind}", problems):
                sets[name].references[kind] = found
    for name, purpose in ((TRAIN, "to train on"), (DEV, "to tune on")):
        if not sets[name].transcribed:
            problems.add(f"there are no transcripts {purpose}; add them", sets[name].folder)


def load_lexicon(
    path: Path | None, read: Callable[[Path], list[Entry]], problems: Problems
) -> list[Entry] | None:
    """None asks for a graphemic lexicon. It also stands in for a bad file, so that the other checks go on."""
    if path is not None and (path.name != GRAPHEMIC or path.is_file()):
        with problems.catching():
            return read(path)
    return None
