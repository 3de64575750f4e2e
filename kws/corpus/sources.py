"""A corpus as an importer finds it: what the files say, and where they say it."""

from dataclasses import dataclass, field
from pathlib import Path

from kws.formats.datadir import FileLine
from kws.formats.hits import FileChannel
from kws.formats.lexicon import Entry
from kws.units import Seconds

TRAIN = "train"
DEV = "dev"
# The usual name of a set that is decoded to be trained on.
UNTRANSCRIBED = "untranscribed"


@dataclass(frozen=True)
class Recording:
    path: Path
    """The audio file, or the folder in which `command` runs."""
    place: FileLine
    command: str | None = None
    nist_source: FileChannel | None = None
    """The file and channel in NIST's files, where the corpus states them."""
    channel: int | None = None
    """The channel of the audio to read, or `MIXED`. An importer leaves this alone."""


@dataclass(frozen=True)
class Segment:
    id: str
    recording: str
    speaker: str
    start: Seconds
    end: Seconds | None
    """None for the end of the recording."""
    place: FileLine
    words: tuple[str, ...] = ()
    is_untimed: bool = False
    """Whether it is so long that it is to be aligned and cut. An importer leaves this alone."""


@dataclass
class SourceSet:
    folder: Path
    recordings: dict[str, Recording] = field(default_factory=dict)
    segments: list[Segment] = field(default_factory=list)
    transcribed: bool = False
    references: dict[str, Path] = field(default_factory=dict)
    """The user's files, by kind: ecf, rttm, stm and kwlist."""
    source_type: str = "cts"
    lost_transcripts: bool = False
    """Some could not be read. That has been reported, so the lack of words is no news."""
    segmented: bool = True
    """False where the corpus gives no times, and each segment is a whole recording."""
    cut: bool = False
    """Whether voice activity decides the utterances. An importer leaves this alone."""
    more_kwlists: list[Path] = field(default_factory=list)
    """Keyword lists besides that in `references`."""
    transcripts_from: str = ""
    """To tell the user which files were read, where that is not plain."""
    notes: list[str] = field(default_factory=list)
    """What the importer assumed or left out."""
    held_out: bool = False
    """Whether it was taken from the training set. An importer leaves this alone."""

    @property
    def kwlists(self) -> list[Path]:
        return [self.references["kwlist"], *self.more_kwlists] if "kwlist" in self.references else []

    @property
    def paths(self) -> list[Path]:
        """Of its audio and its reference files."""
        audio = [recording.path for recording in self.recordings.values()]
        return [*audio, *self.references.values(), *self.more_kwlists]


@dataclass
class SourceCorpus:
    language: str
    sets: dict[str, SourceSet]
    lexicon: list[Entry] | None
    """None asks for a graphemic one."""
    training_words_only: bool = False
    lexicon_files: list[Path] = field(default_factory=list)
    """To tell the user which were read."""
    is_kaldi_style: bool = True
    """Whether it was laid out for a speech recogniser, with utterances that are to stay as they are."""


def is_hidden(path: Path) -> bool:
    """Such as Kaldi's .backup, and the "._" twins that macOS leaves beside files."""
    return path.name.startswith(".")
