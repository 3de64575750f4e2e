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
from kws.options import NAMES_NO_JOB, Options, suggest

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
    turns: Path | None = None
    """For a set that is cut, who speaks when: an RTTM of SPEAKER rows, or a folder of them."""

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
    """Decides which keywords are drawn, and which speakers are held out."""
    dev_share: float | None = Field(default=None, gt=0, le=0.5)
    """The share of `train` to hold out if there is no `dev`; by default 0.15, up to about 2.5 hours."""
    dev_speakers: tuple[str, ...] = ()
    """The speakers to hold out if there is no `dev`, in place of those that `seed` draws."""
    training: Annotated[bool, NAMES_NO_JOB] = True
    """Whether the corpus must have speech to train on. An experiment that trains nothing turns this off."""
    untranscribed: Annotated[tuple[str, ...], NAMES_NO_JOB] = ()
    """Sets that are read only to be decoded and trained on. An experiment fills this in."""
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
            fault = "this is a file" if root.exists() else "no such folder"
            raise InputError(f"{fault}; give the folder that holds the corpus", root)
        return root

    def choose_sets(self, available: Iterable[str]) -> list[str]:
        """`train`, `dev`, then the other searched sets, as far as they are `available`."""
        available = list(available)
        searched = [name for name in available if name != TRAIN]
        # A dev set can be held out.
        known = [*searched, *[DEV] * (TRAIN in available and DEV not in available)]
        for option, names in (("search", self.search or ()), ("references", self.references)):
            for name in names:
                if name not in known:
                    raise InputError(f"corpus.{option}: no set '{name}' to search; {suggest(name, known)}")
        chosen = dict.fromkeys(
            [TRAIN, DEV, *(searched if self.search is None else self.search), *self.untranscribed]
        )
        if not (names := tuple(name for name in chosen if name in available)):
            raise InputError("corpus.search leaves no set to search; name one")
        return list(names)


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
