"""Our own artefacts: a folder of NumPy arrays with a JSON header that says its format and version."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from kws.errors import InputError
from kws.formats.mapped import note_mapped

HEADER = "header.json"


@dataclass(frozen=True)
class StoreFormat:
    name: str
    version: int

    def write(
        self, folder: Path, arrays: Mapping[str, np.ndarray | list[np.ndarray]], **metadata: Any
    ) -> None:
        """Save the arrays, and any JSON values as `metadata`. A list of vectors is saved as one vector."""
        folder.mkdir(parents=True, exist_ok=True)
        checksums = {name: _write_array(folder / f"{name}.npy", array) for name, array in arrays.items()}
        header = {"format": self.name, "version": self.version, "arrays": list(arrays), "facts": metadata}
        header["checksums"] = checksums
        # Last, so that a folder with a header is whole.
        (folder / HEADER).write_text(json.dumps(header, ensure_ascii=False), encoding="utf-8")

    def read(self, folder: Path, *, mmap: bool = False) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        """The arrays and the metadata. With `mmap`, arrays are paged in when used, and so not checked."""
        header = read_header(folder)
        if header["format"] != self.name:
            raise InputError(f"this holds '{header['format']}', not '{self.name}'", folder)
        if header["version"] > self.version:
            raise InputError(
                f"format version {header['version']} is newer than this release reads ({self.version}); "
                "upgrade babel-kws",
                folder,
            )
        arrays = {
            name: _read_array(folder / f"{name}.npy", mmap, header["checksums"].get(name))
            for name in header["arrays"]
        }
        return arrays, header["facts"]


def read_header(folder: Path) -> dict[str, Any]:
    try:
        header = json.loads((folder / HEADER).read_text(encoding="utf-8"))
        checksums = {"checksums": dict(header.get("checksums", {}))}
        return {key: header[key] for key in ("format", "version", "arrays", "facts")} | checksums
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise damaged(folder / HEADER, error) from error


def _write_array(path: Path, array: np.ndarray | list[np.ndarray]) -> int:
    """Write a .npy file, and return its data's checksum. `np.save` can miss that the disk is full."""
    if isinstance(array, list):
        pieces = [np.asarray(piece, array[0].dtype) for piece in array]
        header = np.lib.format.header_data_from_array_1_0(pieces[0]) | {"shape": (sum(map(len, pieces)),)}
    else:
        pieces = [np.asarray(array)]
        header = np.lib.format.header_data_from_array_1_0(pieces[0])
    if pieces[0].dtype.hasobject:
        raise ValueError(f"{path.stem} holds Python objects, which only a pickle could store")
    checksum = 0
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for data in map(_bytes_of, pieces):
            file.write(data)
            checksum = zlib.crc32(data, checksum)
    return checksum


def _bytes_of(array: np.ndarray) -> memoryview:
    """In the order of a .npy file."""
    return np.ascontiguousarray(array.T if np.isfortran(array) else array).reshape(-1).view(np.uint8).data


def _read_array(path: Path, mmap: bool, checksum: int | None) -> np.ndarray:
    try:
        # Copy-on-write, because numba would compile a second kernel for read-only arrays.
        note_mapped(loaded := np.load(path, mmap_mode="c" if mmap else None, allow_pickle=False))
        array = np.asarray(loaded)
        if not mmap and checksum not in (None, zlib.crc32(_bytes_of(array))):
            raise ValueError("its checksum is wrong")
        return array
    except (OSError, ValueError, EOFError, SyntaxError, TokenError) as error:
        raise damaged(path, error) from error


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"missing or damaged ({error}); delete the stage's folder and run again", path)
