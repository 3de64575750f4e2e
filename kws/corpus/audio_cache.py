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
from kws.formats.audio import AudioFacts, check_audio, decode_unusual, run_audio_command, save_stream

VERSION = 1


class AudioCache:
    def __init__(self, workdir: Path):
        self._workdir = workdir
        self._folder = workdir / "data" / "audio"
        self._known = self._load()
        self._has_changed = False

    def digest(self, recording: Recording) -> str:
        """A digest of the audio's content. For a command, that of its text and of the files that it names."""
        if recording.command is None:
            return self.file_digest(recording.path)
        files = [self.file_digest(path) for path in files_named_in(recording.command, recording.path)]
        return hashlib.sha256(json.dumps([recording.command, files]).encode()).hexdigest()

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

    def checked(self, recording: Recording) -> tuple[Path, AudioFacts]:
        """A sound file that holds the recording, and its size. Commands are run once, and kept as FLAC."""
        digest = self.digest(recording)
        path = self._folder / f"{digest}.flac"
        if not path.exists():
            if recording.command is None:
                stream = decode_unusual(recording.path)
            else:
                stream = run_audio_command(recording.command, recording.path)
            if stream is None:
                path = recording.path
            else:
                with _replacing(path) as draft:
                    save_stream(stream, draft, recording.command or str(recording.path))
                self._known["facts"].pop(digest, None)
        if digest not in self._known["facts"]:
            self._known["facts"][digest] = list(check_audio(path))
            self._has_changed = True
        return path, AudioFacts(*self._known["facts"][digest])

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
                return {"version": VERSION, "digests": dict(known["digests"]), "facts": dict(known["facts"])}
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return {"version": VERSION, "digests": {}, "facts": {}}


def portable_path(path: Path, workdir: Path) -> Path:
    """Relative for what lies in the work directory, which may be moved; absolute for the rest."""
    path = (workdir / path).absolute()
    for inside, root in ((path, workdir.absolute()), (path.resolve(), workdir.resolve())):
        if inside.is_relative_to(root) and ".." not in inside.parts:
            return inside.relative_to(root)
    return path.resolve() if ".." in path.parts else path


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
