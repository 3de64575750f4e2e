"""The audio behind an index, which holds none itself: finding each file, even if it has moved."""

import json
import logging
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from kws.atomic import write_atomically
from kws.errors import InputError
from kws.formats.audio import AUDIO_SUFFIXES, MIXED, excerpt_as_wav, stated_duration
from kws.index.catalogue import Recording
from kws.index.recordings import content_of, file_content
from kws.units import Seconds

MOVED = "moved.json"
"""In the index's folder: the new path of each recording that has moved, by its id."""

logger = logging.getLogger(__name__)


class MissingAudio(InputError):
    def __init__(self, cause: str):
        super().__init__(f"{cause}; give the folder that holds it with --audio")
        self.cause = cause


class Media:
    """Indexed audio is known by its content. That of imported lattices is known only by its name."""

    def __init__(self, index: Path, recordings: Iterable[Recording], is_of_lattices: bool):
        self._index, self._is_of_lattices = index, is_of_lattices
        self._files = {recording.id: recording for recording in recordings}
        self._moved: dict[str, Path] = {}
        # Without this file, the user is merely asked for the folder again.
        with suppress(OSError, ValidationError):
            self._moved = TypeAdapter(dict[str, Path]).validate_json((index / MOVED).read_bytes())

    def locate(self, recording: Recording) -> Path:
        for path in self._likely_places(recording):
            if self._is_audio_of(path, recording):
                return path
        if self._is_of_lattices:
            raise MissingAudio(f"'{recording.file}' was indexed from lattices, and its audio is not known")
        last_seen = self._moved.get(recording.id, Path(recording.source))
        fault = "is not the file that was indexed" if os.path.lexists(last_seen) else "is no longer there"
        raise MissingAudio(f"{last_seen} {fault}")

    def excerpt(
        self, recording: Recording, start: Seconds, end: Seconds, keeps_stereo: bool = False
    ) -> bytes:
        """That time of the channel, or of the mix-down, that was indexed, as WAV.

        Finding how to mix a file down takes a second, which `keeps_stereo` spares a listener.
        """
        channel: int | None = recording.channel
        if recording.is_mixed:
            channel = None if keeps_stereo and recording.channels_in_file == 2 else MIXED
        return excerpt_as_wav(self.locate(recording), channel, start, end)

    def look_in(self, place: Path) -> tuple[int, int]:
        """Seek the missing audio under a folder, or in a file. Returns how many were found, of how many."""
        if not os.path.exists(place):  # noqa: PTH110, since Path.exists fails on a name that is too long
            raise InputError("no such folder or file; check the path", place)
        missing = [each for each in self._files.values() if not self._is_at_hand(each)]
        # A name alone may have misled, so the user can correct it.
        sought = list(self._files.values()) if self._is_of_lattices else missing
        found = dict(self._matches(list(_audio_under(place.absolute())) if sought else [], sought))
        if found:
            self._moved |= found
            saved = json.dumps({key: str(path) for key, path in self._moved.items()}, indent=1)
            try:
                write_atomically(self._index / MOVED, saved.encode())
            except OSError as error:
                logger.warning("%s cannot remember where the audio is (%s)", self._index, error.strerror)
        return sum(each.id in found for each in missing), len(missing)

    def _matches(self, paths: list[Path], sought: list[Recording]) -> Iterator[tuple[str, Path]]:
        by_stem: dict[str, list[Path]] = {}
        for path in paths:
            by_stem.setdefault(path.stem, []).append(path)
        renamed = []
        for recording in sought:
            namesakes = by_stem.get(self._stem(recording), [])
            if match := next((path for path in namesakes if self._is_audio_of(path, recording)), None):
                yield recording.id, match
            elif not self._is_of_lattices:
                renamed.append(recording)
        # Only files of about the right length are worth reading whole.
        durations = {path: _duration(path) for path in paths} if renamed else {}
        for recording in renamed:
            for path, duration in durations.items():
                if math.isclose(duration, recording.duration, rel_tol=0.05, abs_tol=1) and self._is_audio_of(
                    path, recording
                ):
                    yield recording.id, path
                    break

    def _is_at_hand(self, recording: Recording) -> bool:
        return any(self._is_audio_of(path, recording) for path in self._likely_places(recording))

    def _likely_places(self, recording: Recording) -> Iterator[Path]:
        if recording.id in self._moved:
            yield self._moved[recording.id]
        if not self._is_of_lattices:
            yield (source := Path(recording.source))
            # A project's folder may have moved whole, with the index in it.
            for first in range(1, len(source.parts)):
                yield self._index.parent.joinpath(*source.parts[first:])

    def _stem(self, recording: Recording) -> str:
        return Path(recording.file).name if self._is_of_lattices else Path(recording.source).stem

    def _is_audio_of(self, path: Path, recording: Recording) -> bool:
        try:
            if not path.is_file():
                return False
            if self._is_of_lattices:
                return path.stem == self._stem(recording)
            status = path.stat()
            return _content(path, status.st_ino, status.st_size, status.st_ctime_ns) == content_of(recording)
        except (OSError, InputError):
            return False


@lru_cache(maxsize=1 << 16)
def _content(path: Path, *stamp: int) -> str:
    """A file is read again only when its `stamp` has changed."""
    return file_content(path)


def _duration(path: Path) -> Seconds:
    try:
        return stated_duration(path)
    except InputError:
        return math.nan


def _audio_under(place: Path) -> Iterator[Path]:
    if place.is_file():
        yield place
    seen = set()
    for folder, subfolders, names in os.walk(place, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        paths = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from (path for path in paths if path.suffix.lower() in AUDIO_SUFFIXES and path.is_file())
