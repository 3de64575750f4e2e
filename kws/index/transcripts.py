"""The recogniser's best words in an index: looking them up, and keeping their folders few."""

import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from kws.formats.ctm import TimedWord
from kws.formats.hits import FileChannel
from kws.formats.store import StoreFormat
from kws.index.catalogue import Catalogue, IndexWriter, Recording, checked
from kws.index.merging import due_runs
from kws.lattice.timed_words import Transcript, without_repeats
from kws.units import Seconds

# Beside a transcript of imported lattices: the digest of each, and from version 2 on its recording.
_UTTERANCES, _UTTERANCES_FORMAT = "utterances", StoreFormat("indexed utterances", 2)


class Transcripts:
    """All are opened at once, since a writer deletes those that it has joined."""

    def __init__(self, index: Path, catalogue: Catalogue):
        self._by_name = {name: Transcript.load(checked(index, name)) for name in _names(catalogue)}

    def between(self, recording: Recording, start: Seconds = 0.0, end: Seconds = math.inf) -> list[TimedWord]:
        """The words that begin in that time, in order, with one for each time where segments overlap."""
        folders = (self._by_name[name] for name in recording.transcripts)
        return without_repeats(
            sorted(word for folder in folders for word in folder.between(recording.place, start, end))
        )


def save_digests(transcript: Path, digests: Mapping[str, str], owners: Mapping[str, FileChannel]) -> None:
    """Note which lattices the transcript is of, by their utterances' names."""
    _UTTERANCES_FORMAT.write(transcript / _UTTERANCES, {}, digests=digests, recordings=owners)


def read_digests(transcript: Path) -> dict[str, str]:
    return _UTTERANCES_FORMAT.read(transcript / _UTTERANCES)[1]["digests"]


def join_transcripts(writer: IndexWriter) -> bool:
    """Merge those that are due, and say whether any were. Nothing is committed."""
    names = _names(writer.catalogue)
    count = len(names)
    while runs := due_runs([writer.size_of(name) for name in names]):
        for run in runs:
            names[run] = [_replace(writer, names[run])]
    return len(names) < count


def purge_transcripts(writer: IndexWriter, removed: Collection[Recording]) -> None:
    """Rewrite the transcripts that recordings which have left the catalogue share with others."""
    shared = {name for recording in removed for name in recording.transcripts} & set(_names(writer.catalogue))
    for name in shared:
        _replace(writer, [name], {recording.place for recording in removed})


def _names(catalogue: Catalogue) -> list[str]:
    return list(dict.fromkeys(name for recording in catalogue.recordings for name in recording.transcripts))


def _replace(writer: IndexWriter, names: Sequence[str], without: Collection[FileChannel] = ()) -> str:
    folders, old = [checked(writer.index, name) for name in names], set(names)
    with writer.new_folder("words") as out:
        Transcript.join(folders, out, without)
        if of_lattices := [folder for folder in folders if (folder / _UTTERANCES).exists()]:
            _join_digests(of_lattices, out, without)
    for recording in writer.catalogue.recordings:
        if not old.isdisjoint(recording.transcripts):
            recording.transcripts = [*(name for name in recording.transcripts if name not in old), out.name]
    return out.name


def _join_digests(folders: Sequence[Path], out: Path, without: Collection[FileChannel]) -> None:
    digests: dict[str, str] = {}
    owners: dict[str, FileChannel] = {}
    for folder in folders:
        saved = _UTTERANCES_FORMAT.read(folder / _UTTERANCES)[1]
        digests |= saved["digests"]
        owners |= {name: (file, channel) for name, (file, channel) in saved.get("recordings", {}).items()}
    if without:
        # A lattice of an unknown recording is forgotten too. If it is given again, its hits merge.
        owners = {name: owner for name, owner in owners.items() if owner not in without}
        digests = {name: digests[name] for name in owners}
    save_digests(out, digests, owners)
