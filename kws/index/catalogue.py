"""The index folder: a catalogue, and a store of sealed folders that never change.

A change writes new folders and then replaces the catalogue, so a crash leaves the index as it was.
"""

import json
import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import BaseModel, ValidationError

from kws.errors import InputError
from kws.formats.hits import FileChannel
from kws.system.stored import Stored, StoredSystem
from kws.units import Seconds
from kws.workflow.disk import explaining_full_disk, locked
from kws.workflow.layout import RECORD_VERSION, is_finished, read_record, seal

# Version 2 added mixed-down recordings; version 3 compact parts, removed recordings and `examples`;
# and version 4 the system's `faint_hits`.
FORMAT, VERSION = "speech index", 4
CATALOGUE = "index.json"
STORE = "store"
_LOCK, _DRAFT, _SCRATCH = ".lock", ".index.json.draft", ".scratch"
# In the record of a part: the recordings that it holds. Those of versions 1 and 2 do not say.
_HELD = "recordings"


class Recording(BaseModel):
    id: str
    """Its name in the parts."""
    channel: int
    file: str
    """Its name in results."""
    duration: Seconds
    source: str
    transcripts: list[Stored] = []
    is_mixed: bool = False
    """Whether it is the mix-down of its file's channels. Version 1 had none."""
    channels_in_file: int | None = None

    @property
    def place(self) -> FileChannel:
        """What parts and transcripts know it by."""
        return self.id, self.channel


class Catalogue(BaseModel):
    format: str = FORMAT
    version: int = VERSION
    system: StoredSystem | None = None
    examples: StoredSystem | None = None
    """What keeps frames for spoken examples, if the index has such frames beside those of its `system`."""
    recordings: list[Recording] = []
    parts: dict[str, list[Stored]] = {}
    """By their key, oldest first. The parts of one key are of one kind and form, and so may be joined."""
    compact_keys: dict[str, str] = {}
    """The key of each search's compact parts. That of its exhaustive ones is in `system`."""
    exhaustive: bool = False
    """Whether new parts are left exhaustive."""
    hidden: dict[str, list[FileChannel]] = {}
    """For a part that its kind cannot rewrite, the removed recordings that it may still hold."""

    @classmethod
    def read(cls, index: Path) -> "Catalogue":
        path = index / CATALOGUE
        if not path.is_file():
            raise InputError("this is no index; give a folder that `kws index` made", index)
        try:
            saved = json.loads(path.read_bytes())
            if saved["format"] != FORMAT:
                raise ValueError(f"its format is '{saved['format']}'")
            if saved["version"] > VERSION:
                raise InputError(
                    f"format version {saved['version']} is newer than this release; upgrade babel-kws", path
                )
            return cls.model_validate(saved)
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            cause = "a key is missing or wrong" if isinstance(error, ValidationError | KeyError) else error
            raise InputError(f"damaged ({cause}); restore it, or index the recordings again", path) from error

    @property
    def systems(self) -> list[StoredSystem]:
        return [system for system in (self.system, self.examples) if system]

    @property
    def part_keys(self) -> dict[str, str]:
        """The key of each search's exhaustive parts."""
        return {name: key for system in self.systems for name, key in system.part_keys.items()}

    def parts_of(self, search: str) -> list[str]:
        """Those of both forms, as an older index grows by compact parts."""
        keys = self.part_keys[search], self.compact_keys.get(search, "")
        return [name for key in keys for name in self.parts.get(key, ())]

    def folders(self) -> set[str]:
        transcripts = {name for recording in self.recordings for name in recording.transcripts}
        parts = {name for names in self.parts.values() for name in names}
        return transcripts | parts | {system.folder for system in self.systems}


def checked(index: Path, name: str) -> Path:
    """A folder of the store, once it is known to be as it was written."""
    if not is_finished(folder := index / STORE / name):
        raise InputError("missing or damaged; restore the index, or index the recordings again", folder)
    return folder


def held_by(index: Path, name: str) -> set[FileChannel] | None:
    """The recordings in a folder of the store; None if it does not say."""
    held = read_record(checked(index, name)).get(_HELD)
    return None if held is None else {(file, channel) for file, channel in held}


class IndexWriter:
    """Changes to `catalogue`, and new folders, take effect together at `commit`."""

    def __init__(self, index: Path):
        self.index, self.store = index, index / STORE
        self.catalogue = Catalogue.read(index) if (index / CATALOGUE).exists() else Catalogue()
        if not (index / CATALOGUE).exists():
            self.commit()
        # What a killed command left.
        shutil.rmtree(index / _SCRATCH, ignore_errors=True)

    def scratch(self) -> Path:
        """A folder on the index's disk, which lasts as long as the writer."""
        (self.index / _SCRATCH).mkdir(exist_ok=True)
        return self.index / _SCRATCH

    def adopt(self, kind: str, source: Path, held: Collection[FileChannel] | None = None) -> str:
        """Move a folder from `scratch` into the store. Returns its name there."""
        with self.new_folder(kind, held) as folder:
            source.replace(folder)
        return folder.name

    @contextmanager
    def new_folder(self, kind: str, held: Collection[FileChannel] | None = None) -> Iterator[Path]:
        """An empty folder of the store to fill, with the data of the recordings `held`."""
        folder = self.store / f"{kind}-{uuid.uuid4().hex[:12]}"
        folder.mkdir(parents=True)
        yield folder
        seal(folder, {"version": RECORD_VERSION, _HELD: None if held is None else sorted(held)})

    def held_by(self, name: str) -> set[FileChannel] | None:
        return held_by(self.index, name)

    def size_of(self, name: str) -> int:
        """In bytes."""
        return sum(path.stat().st_size for path in (self.store / name).rglob("*"))

    def add_recordings(self, recordings: Iterable[Recording]) -> None:
        """One that is there already grows, as when its lattices come in several files."""
        known = {each.place: each for each in self.catalogue.recordings}
        for recording in recordings:
            earlier = known.setdefault(recording.place, recording)
            if earlier is not recording:
                earlier.duration = max(earlier.duration, recording.duration)
                earlier.transcripts += recording.transcripts
        self.catalogue.recordings = list(known.values())

    def commit(self) -> None:
        self.catalogue.version = VERSION
        with (self.index / _DRAFT).open("wb") as file:
            file.write(self.catalogue.model_dump_json(indent=1).encode())
            file.flush()
            os.fsync(file.fileno())
        (self.index / _DRAFT).replace(self.index / CATALOGUE)
        _sweep(self.index, self.catalogue)


def existing_catalogue(index: Path) -> Catalogue:
    """The index's catalogue, or an empty one where an index may be started."""
    if (index / CATALOGUE).exists():
        return Catalogue.read(index)
    if index.exists() and not (index.is_dir() and {path.name for path in index.iterdir()} <= {_LOCK, _DRAFT}):
        raise InputError(
            "this is neither an index nor an empty folder; choose another place with --index", index
        )
    return Catalogue()


@contextmanager
def writing(index: Path) -> Iterator[IndexWriter]:
    """One writer at a time. Searches may go on meanwhile."""
    existing_catalogue(index)
    with locked(index / _LOCK, f"another command, which is changing {index}"):
        try:
            with explaining_full_disk(index):
                yield IndexWriter(index)
        finally:
            shutil.rmtree(index / _SCRATCH, ignore_errors=True)
            if (index / CATALOGUE).exists():
                _sweep(index, Catalogue.read(index))


def _sweep(index: Path, catalogue: Catalogue) -> None:
    """Delete the parts that have been joined, and what an interrupted change left."""
    wanted = catalogue.folders()
    for folder in (index / STORE).glob("*-" + "[0-9a-f]" * 12):
        if folder.name not in wanted:
            shutil.rmtree(folder, ignore_errors=True)
