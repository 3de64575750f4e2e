"""Our own artefacts: a folder of NumPy arrays with a JSON header that says its format and version."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kws.errors import InputError

HEADER = "header.json"


@dataclass(frozen=True)
class StoreFormat:
    name: str
    version: int

    def write(self, folder: Path, arrays: Mapping[str, np.ndarray], **facts: Any) -> None:
        """Save the arrays, and any JSON values as `facts`."""
        folder.mkdir(parents=True, exist_ok=True)
        for name, array in arrays.items():
            np.save(folder / f"{name}.npy", array, allow_pickle=False)
        header = {"format": self.name, "version": self.version, "arrays": list(arrays), "facts": facts}
        # Last, so that a folder with a header is whole.
        (folder / HEADER).write_text(json.dumps(header, ensure_ascii=False), encoding="utf-8")

    def read(self, folder: Path, *, mmap: bool = False) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        """The arrays and the facts. With `mmap`, arrays are paged in as they are used."""
        header = read_header(folder)
        if header["format"] != self.name:
            raise InputError(f"this holds '{header['format']}', not '{self.name}'", folder)
        if header["version"] > self.version:
            raise InputError(
                f"format version {header['version']} is newer than this release reads ({self.version}); "
                "upgrade babel-kws",
                folder,
            )
        arrays = {name: _read_array(folder / f"{name}.npy", mmap) for name in header["arrays"]}
        return arrays, header["facts"]


def read_header(folder: Path) -> dict[str, Any]:
    try:
        header = json.loads((folder / HEADER).read_text(encoding="utf-8"))
        return {key: header[key] for key in ("format", "version", "arrays", "facts")}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise _damaged(folder / HEADER, error) from error


def _read_array(path: Path, mmap: bool) -> np.ndarray:
    try:
        # Copy-on-write, because numba would compile a second kernel for read-only arrays.
        return np.asarray(np.load(path, mmap_mode="c" if mmap else None, allow_pickle=False))
    except (OSError, ValueError, EOFError) as error:
        raise _damaged(path, error) from error


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"missing or damaged ({error}); delete the stage's folder and run again", path)
