"""A zip file with a manifest that lists every member and its checksum. Nothing in it is trusted."""

import hashlib
import json
import shutil
import stat
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from kws import __version__
from kws.errors import InputError, is_out_of_memory
from kws.system.contents import holds_pickle
from kws.workflow.disk import explaining_full_disk

# Version 2 added the calibration of probabilities, and trained G2Ps; version 3 the system's `faint_hits`.
FORMAT, VERSION = "babel-kws model", 3
MANIFEST = "model.json"
_MAX_MANIFEST_BYTES = 64 << 20
# Models shrink to a third at best. A file that swells far more is meant to fill the disk.
_MAX_SWELLING, _HARMLESS_BYTES = 100, 256 << 20
# zipfile lets the errors of its codecs and of its parsing escape.
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OSError)


def write_archive(path: Path, description: dict[str, Any], files: Mapping[str, Path]) -> None:
    """Write the files under these names. The same content gives the same bytes, whole or not at all."""
    checksums = {}
    for name in sorted(files):
        with files[name].open("rb") as file:
            checksums[name] = hashlib.file_digest(file, "sha256").hexdigest()
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "release": __version__,
        **description,
        "files": checksums,
    }
    draft = path.with_name(f".{uuid.uuid4().hex}")
    try:
        with explaining_full_disk(path.parent), zipfile.ZipFile(draft, "x") as archive:
            archive.writestr(_new_member(MANIFEST), json.dumps(manifest, indent=1, ensure_ascii=False))
            for name in checksums:
                member = _new_member(name, files[name].stat().st_size)
                with files[name].open("rb") as file, archive.open(member, "w") as copy:
                    shutil.copyfileobj(file, copy)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def begins_like_a_model(path: Path) -> bool:
    """Whether its first member is the manifest, which still shows in a file that was cut short."""
    with path.open("rb") as file:
        start = file.read(30 + len(MANIFEST))
    return start.startswith(b"PK") and start.endswith(MANIFEST.encode())


class Archive:
    """Opening it checks every name and every checksum, and that no member is a pickle."""

    def __init__(self, path: Path):
        self.path = path
        if not (begins_like_a_model(path) or zipfile.is_zipfile(path)):
            raise self._not_a_model()
        with self._open() as archive:
            members = self._checked_members(archive)
            self.manifest = self._read_manifest(archive)
            self.names: list[str] = list(self.manifest["files"])
            if clash := members & {str(folder) for name in members for folder in PurePosixPath(name).parents}:
                raise self.damaged(f"{min(clash)!r} is both a file and a folder")
            if odd := sorted({*self.names, MANIFEST} ^ members):
                raise self.damaged(f"{odd[0]!r} is {'not listed' if odd[0] in members else 'missing'}")
            for name, checksum in self.manifest["files"].items():
                with archive.open(name) as file:
                    if hashlib.file_digest(file, "sha256").hexdigest() != checksum:  # type: ignore[call-overload]
                        raise self.damaged(f"the checksum of {name!r} is wrong")
                with archive.open(name) as file:
                    if holds_pickle(file):
                        raise InputError(
                            f"{name!r} is a pickle, which could run code, so it is refused", path
                        )

    def extract(self, top: str, out: Path) -> None:
        """Copy what lies under the archive's folder `top` into `out`."""
        copies = {
            name: out / name.removeprefix(f"{top}/") for name in self.names if name.startswith(f"{top}/")
        }
        with zipfile.ZipFile(self.path) as archive:
            for name, path in copies.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(name) as file, path.open("xb") as copy:
                    shutil.copyfileobj(file, copy)

    def damaged(self, cause: object) -> InputError:
        return InputError(f"this model file is damaged ({cause}); copy or export it again", self.path)

    def _not_a_model(self) -> InputError:
        return InputError(
            "this is no model file; give one that `kws export model` wrote, or a work directory", self.path
        )

    @contextmanager
    def _open(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield archive
        except _ZIP_ERRORS as error:
            if is_out_of_memory(error):
                raise
            raise self.damaged(error) from error

    def _checked_members(self, archive: zipfile.ZipFile) -> set[str]:
        """The names of its files. No name may lead out of the folder that it is unpacked in."""
        names: set[str] = set()
        for member in archive.infolist():
            name = member.orig_filename.removesuffix("/")
            is_link = stat.S_ISLNK(member.external_attr >> 16)
            if is_link or {"", ".", ".."} & set(name.split("/")) or set(name) & set("\\:\0"):
                raise InputError(f"the path {name!r} could lead outside it, so it is refused", self.path)
            if name in names or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise self.damaged(f"{name!r} is there twice, or is packed in an unknown way")
            if not member.is_dir():
                names.add(name)
        size = sum(member.file_size for member in archive.infolist())
        if size > max(_HARMLESS_BYTES, _MAX_SWELLING * self.path.stat().st_size):
            raise self.damaged(f"it would unpack to {size >> 20} MB")
        return names

    def _read_manifest(self, archive: zipfile.ZipFile) -> dict[str, Any]:
        if MANIFEST not in archive.namelist():
            raise (
                self.damaged(f"{MANIFEST} is missing")
                if begins_like_a_model(self.path)
                else self._not_a_model()
            )
        with archive.open(MANIFEST) as file:
            manifest = json.loads(file.read(_MAX_MANIFEST_BYTES))
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise self._not_a_model()
        version = manifest.get("version")
        if isinstance(version, int) and version > VERSION:
            raise InputError(
                f"format version {version} is newer than this release; upgrade babel-kws", self.path
            )
        if not (isinstance(version, int) and isinstance(manifest.get("files"), dict)):
            raise self.damaged(f"{MANIFEST} has no version or no list of files")
        return manifest


def _new_member(name: str, size: int = 0) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)
    member.compress_type, member.file_size, member.external_attr = zipfile.ZIP_DEFLATED, size, 0o644 << 16
    return member
