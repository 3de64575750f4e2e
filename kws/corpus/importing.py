"""What every importer shares: its options, and finding the lexicon and the references."""

import codecs
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from kws.corpus.sources import DEV, TRAIN, is_hidden
from kws.corpus.voice_activity import VoiceActivityOptions
from kws.errors import InputError, Problems
from kws.formats.coverage import MAX_UNCOVERED_SHARE
from kws.formats.lexicon import Entry
from kws.formats.prefilters import Prefilter
from kws.options import Options, suggest

GRAPHEMIC = "graphemic"


class ReferenceFiles(Options):
    """Files for one searched set, in place of those found beside it."""

    ecf: Path | None = None
    """The stretches of audio to score."""
    rttm: Path | None = None
    """The reference transcript, with word times."""
    kwlist: Path | tuple[Path, ...] | None = None
    """The keywords, in one file or in a list of files: NIST's XML, or a phrase on each line."""
    stm: Path | None = None
    """A transcript for sclite. It is read only for the segments that it marks as not to be scored."""

    def by_kind(self) -> dict[str, tuple[Path, ...]]:
        return {kind: (paths,) if isinstance(paths, Path) else paths for kind, paths in self if paths}


class ImportOptions(Options):
    path: Path | None = None
    """The corpus's folder. The paths in other options are relative to it."""
    lexicon: Path | None = None
    """A lexicon in place of the one in the corpus, or `graphemic` to spell the training words."""
    search: tuple[str, ...] | None = None
    """The sets to search besides `dev`; by default, all of them."""
    references: dict[str, ReferenceFiles] = Field(default_factory=dict)
    """By set name: an `ecf`, `rttm` or `kwlist` to use."""
    channel: Annotated[int, Field(ge=1)] | Literal["mix", "each"] | None = None
    """For audio with several channels: the one to take, counted from 1; `mix` to mix them down; or `each` to
    keep them apart. By default, a recording in stereo is mixed down, and the sides of a call stay two."""
    encoding: str | None = None
    """The code page, such as cp1258, of text files that are not in UTF-8 or UTF-16."""
    case: Literal["auto", "lower", "turkish", "keep"] = "auto"
    """How capitals are read. `keep` is for spellings in which they are other letters, as in Buckwalter's
    Arabic. `turkish` lowers I to ı and İ to i, as Azerbaijani does too. `auto` is `lower` or `turkish`."""
    punctuation_letters: str | None = None
    """The punctuation marks that are letters of words, such as "?:"; by default, the transcripts show it."""
    keywords: int = Field(default=1000, ge=1)
    """How many keywords to draw from the transcripts of a set that has no list."""
    seed: int = Field(default=0, ge=0)
    """Decides which keywords are drawn."""
    voice_activity: VoiceActivityOptions = Field(default_factory=VoiceActivityOptions)
    """How a searched set without segments is cut into utterances."""
    prefilters: tuple[Prefilter, ...] | None = None
    """KWSEval's prefilters. With `charsplit`, keywords are searched for and scored by characters, and results
    have a character error rate. By default it is on for text without spaces; `[]` turns it off."""
    max_failed_share: float | None = Field(default=None, ge=0, le=1)
    """The share of a set's segments that may be skipped or trimmed; by default, the experiment's."""
    max_uncovered_share: float = Field(default=MAX_UNCOVERED_SHARE, ge=0, le=1)
    """The run stops if a set's RTTM says nothing of more than this share of the time in its ECF."""

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            return encoding and codecs.lookup(encoding).name
        except LookupError as error:
            raise ValueError(f"unknown encoding '{encoding}'; give a name such as cp1252") from error

    @property
    def channel_number(self) -> int | None:
        return None if isinstance(self.channel, str) else self.channel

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


def files_matching(folder: Path, pattern: str) -> list[Path]:
    return [path for path in sorted(folder.glob(pattern)) if not is_hidden(path) and not path.is_dir()]


def only_file(paths: Sequence[Path], option: str, problems: Problems) -> Path | None:
    """The first, if any. More than one is a problem, and `option` is how a user would choose."""
    if len(paths) > 1:
        first, second, *_ = paths
        problems.add(f"both {first.name} and {second.name} could be meant; set {option}", first.parent)
    return paths[0] if paths else None


def load_lexicon(
    path: Path | None, read: Callable[[Path], list[Entry]], problems: Problems
) -> list[Entry] | None:
    """None asks for a graphemic lexicon. It also stands in for a bad file, so that the other checks go on."""
    if path is not None and (path.name != GRAPHEMIC or path.is_file()):
        with problems.catching():
            return read(path)
    return None
