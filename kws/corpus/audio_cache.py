"""What is known about a corpus's audio, kept under data/ so that no file is hashed or checked twice."""

import hashlib
import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kws.corpus.kaldi import files_named_in
from kws.corpus.sources import Recording
from kws.errors import InputError
from kws.formats.audio import (
    AudioInfo,
    archive_entry,
    check_audio,
    convert,
    needs_conversion,
    run_audio_command,
    save_stream,
)
from kws.formats.decoders import open_audio

VERSION = 1
# The index's key for the frames, rate and channels of each digest.
SIZES = "facts"
HEADERS = "headers"
_TABLES = ("digests", SIZES, HEADERS)


class AudioCache:
    def __init__(self, workdir: Path):
        self._workdir = workdir
        self._folder = workdir / "data" / "audio"
        self._known = self._load()
        self._has_changed = False
        # A command that has failed is not run again.
        self._failures: dict[str, InputError] = {}

    def digest(self, recording: Recording) -> str:
        """A digest of the audio's content. For a command, that of its text and of the files that it names."""
        if recording.command is None:
            if entry := archive_entry(recording.path):
                return _digest_of([self.file_digest(entry[0]), entry[1]])
            return self.file_digest(recording.path)
        files = [self.file_digest(path) for path in files_named_in(recording.command, recording.path)]
        return _digest_of([recording.command, files])

    def file_digest(self, path: Path) -> str:
        """The digest of a file's bytes; empty if it cannot be read, which its reader will report."""
        key = str(portable_path(path, self._workdir))
        try:
            status = path.stat()
            # Tools that restore the modification time cannot restore the change time.
            stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
            if self._known["digests"].get(key, [])[:-1] != stamp:
                with path.open("rb") as file:
                    self._known["digests"][key] = [*stamp, hashlib.file_digest(file, "sha256").hexdigest()]
                self._has_changed = True
        except OSError:
            return ""
        return self._known["digests"][key][-1]

    def checked(self, recording: Recording) -> tuple[Path, AudioInfo]:
        """A sound file that holds the recording, and its size.

        A command's output, and audio that libsndfile cannot read, is decoded once and kept as FLAC.
        """
        digest = self.digest(recording)
        if digest in self._failures:
            raise self._failures[digest]
        try:
            path = self._readable_file(recording, digest)
            if digest not in self._known[SIZES]:
                self._known[SIZES][digest] = list(check_audio(path))
                self._has_changed = True
        except InputError as error:
            if recording.command is not None:
                self._failures[digest] = error
            raise
        return path, AudioInfo(*self._known[SIZES][digest])

    def header(self, recording: Recording) -> AudioInfo | None:
        """The size that a file states, which is quick to read. None for a command, or a damaged file."""
        if recording.command is not None or not (digest := self.digest(recording)):
            return None
        if digest not in self._known[HEADERS]:
            try:
                with open_audio(recording.path) as decoder:
                    self._known[HEADERS][digest] = [decoder.frames, decoder.rate, decoder.channels]
            except InputError:
                return None
            self._has_changed = True
        return AudioInfo(*self._known[HEADERS][digest])

    def _readable_file(self, recording: Recording, digest: str) -> Path:
        flac = self._folder / f"{digest}.flac"
        if flac.exists():
            return flac
        if recording.command is None and not needs_conversion(recording.path):
            return recording.path
        with _replacing(flac) as draft:
            if recording.command is None:
                convert(recording.path, draft)
            else:
                save_stream(run_audio_command(recording.command, recording.path), draft, recording.command)
        self._known[SIZES].pop(digest, None)
        return flac

    def save(self) -> None:
        if self._has_changed:
            with _replacing(self._folder / "index.json") as draft:
                draft.write_text(json.dumps(self._known), encoding="utf-8")
            self._has_changed = False

    def _load(self) -> dict[str, Any]:
        """A lost or damaged index costs only time."""
        try:
            known = json.loads((self._folder / "index.json").read_text(encoding="utf-8"))
            if known["version"] == VERSION:
                return {"version": VERSION} | {key: dict(known.get(key, {})) for key in _TABLES}
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return {"version": VERSION} | {key: {} for key in _TABLES}


def portable_path(path: Path, workdir: Path) -> Path:
    """Relative for what lies in the work directory, which may be moved; absolute for the rest."""
    path = (workdir / path).absolute()
    for inside, root in ((path, workdir.absolute()), (path.resolve(), workdir.resolve())):
        if inside.is_relative_to(root) and ".." not in inside.parts:
            return inside.relative_to(root)
    return path.resolve() if ".." in path.parts else path


def _digest_of(values: list[Any]) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the place of `path` when whole, so that runs side by side never see half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
