"""The files under a corpus's folder, and finding the audio that a transcript means."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from pathlib import Path

from kws.corpus.set_names import set_named
from kws.errors import InputError
from kws.formats.audio import AUDIO_SUFFIXES

# Of the copies of one recording, the earliest of these is read, and any other audio before video.
_BEST_SUFFIXES = (".wav", ".flac", ".sph", ".aif", ".aiff", ".opus", ".ogg", ".m4a", ".mp3")
_CONVERTED_AUDIO = re.compile(r"[0-9a-f]{64}\.flac")


class Folder:
    def __init__(self, root: Path, workdir: Path):
        self.root, self.workdir = root, workdir

    @cached_property
    def files(self) -> list[Path]:
        """In order, but for hidden files and what a run has written."""
        found, seen = [], {(self.workdir / "exp").resolve()}
        for name, folders, files in os.walk(self.root, followlinks=True):
            folder = Path(name)
            is_skipped = folder.resolve() in seen or "job.json" in files
            seen.add(folder.resolve())
            folders[:] = [] if is_skipped else sorted(each for each in folders if _is_users(each))
            found += [] if is_skipped else [folder / file for file in sorted(files) if _is_users(file)]
        return found

    @cached_property
    def audio(self) -> list[Path]:
        return self.with_suffix(AUDIO_SUFFIXES)

    def with_suffix(self, suffixes: Collection[str]) -> list[Path]:
        return [path for path in self.files if path.suffix.lower() in suffixes]

    def has_audio(self, name: str) -> bool:
        """Whether any recording has this name, whatever its folder and its suffix."""
        return _stem(name) in self._audio_by_stem

    def audio_named(self, name: str, near: Path) -> Path | None:
        """The recording of that name whose folders are most like those of the file `near`.

        `name` may have folders, and may lack the suffix or have that of another kind of audio.
        """
        candidates = self._audio_by_stem.get(_stem(name), [])
        if len(candidates) < 2:
            return next(iter(candidates), None)
        wanted = near.parent / name.replace("\\", "/")

        def distance(path: Path) -> tuple[bool, int, int]:
            unshared = set(path.parent.parts) ^ set(wanted.parent.parts)
            return path != wanted, len(unshared), _rank(path)

        best, second, *_ = sorted(candidates, key=distance)
        if distance(best) == distance(second) and best.parent != second.parent:
            choices = f"{self.relative(best)} and {self.relative(second)}"
            raise InputError(f"both {choices} could be the audio of '{name}'; rename or move one", near)
        return best

    def other_audio(self, used: Iterable[Path]) -> list[Path]:
        """The recordings besides these and their copies in other formats, each once."""
        used = set(used)
        other = []
        for copies in self._audio_by_stem.values():
            taken = [path for path in copies if path in used]
            for path in sorted(set(copies) - used, key=lambda path: (_rank(path), path)):
                if not any(each.suffix != path.suffix and self._same_set(each, path) for each in taken):
                    taken.append(path)
                    other.append(path)
        return sorted(other)

    def set_folder(self, path: Path) -> Path | None:
        """The outermost folder on the way to a file that is named for a set."""
        if not path.is_relative_to(self.root):
            return None
        parts = path.parent.relative_to(self.root).parts
        depth = next((depth for depth, part in enumerate(parts, 1) if set_named(part)), None)
        return None if depth is None else self.root.joinpath(*parts[:depth])

    def set_of(self, path: Path) -> str | None:
        folder = self.set_folder(path)
        return set_named(folder.name) if folder else None

    def relative(self, path: Path) -> str:
        return (path.relative_to(self.root) if path.is_relative_to(self.root) else path).as_posix()

    def _same_set(self, one: Path, other: Path) -> bool:
        return self.set_of(one) == self.set_of(other)

    @cached_property
    def _audio_by_stem(self) -> dict[str, list[Path]]:
        by_stem = defaultdict(list)
        for path in self.audio:
            by_stem[_stem(path.name)].append(path)
        return dict(by_stem)


def _is_users(name: str) -> bool:
    return not (name.startswith((".", "~$")) or name == "__MACOSX" or _CONVERTED_AUDIO.fullmatch(name))


def _stem(name: str) -> str:
    """macOS and Windows change how a name is composed, and its case."""
    name = unicodedata.normalize("NFC", name.replace("\\", "/").rpartition("/")[2]).casefold()
    stem, dot, suffix = name.rpartition(".")
    return stem if dot + suffix in AUDIO_SUFFIXES else name


def _rank(path: Path) -> int:
    return (*_BEST_SUFFIXES, path.suffix.lower()).index(path.suffix.lower())
