"""Kaldi archives (ark) and their indexes (scp).

kaldiio codes the binary objects. Its own loaders are not used, since they run the pipes that an scp
names and unpickle what an archive holds.
"""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from io import BufferedReader
from os.path import isfile
from pathlib import Path

import numpy as np
from kaldiio import matio

from kws.errors import InputError
from kws.formats.text import read_lines, split_fields

BINARY_MARK = b"\0B"
INTEGER_VECTOR_MARK = b"\0B\4"
SEPARATORS = b" \t\r\n"
BYTE_ORDER_MARK = "\ufeff"


@dataclass(frozen=True, slots=True)
class ArkPosition:
    ark: Path
    offset: int


def write_ark(
    ark: Path, items: Iterable[tuple[str, np.ndarray]], scp: Path | None = None, will_move: bool = False
) -> None:
    """Stream float matrices, float vectors or int32 vectors to a binary archive.

    The scp gives the archive's absolute path, since Kaldi's tools seek any other from the current folder.
    If the two `will_move` together, as a job's folder does when it is whole, it gives the name alone.
    """
    offsets = {}
    with ark.open("wb") as file:
        for key, array in items:
            if key.encode().split() != [key.encode()] or key in offsets:
                raise InputError(f"the key '{key}' is empty, has a space or is used twice; rename it", ark)
            file.write(f"{key} ".encode())
            offsets[key] = file.tell()
            matio.write_array(file, np.ascontiguousarray(array))
    if scp is not None:
        name = ark.name if will_move else ark.resolve()
        with scp.open("w", encoding="utf-8") as file_of_scp:
            file_of_scp.writelines(f"{key} {name}:{offset}\n" for key, offset in offsets.items())


def read_ark(ark: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Every entry in turn: binary, compressed (CM, CM2, CM3) or text; matrix or vector."""
    with _open(ark) as file:
        while (key := _read_key(file, ark)) is not None:
            yield key, _read_object(file, ark, f"entry '{key}'")


def read_scp(scp: Path) -> dict[str, ArkPosition]:
    """Where each key's object lies. An archive that has moved with the scp is found beside it."""
    positions: dict[str, ArkPosition] = {}
    arks: dict[str, Path] = {}
    for number, line in read_lines(scp):
        key, *rest = split_fields(line)
        place = line.strip().removeprefix(key).strip()
        if not rest:
            raise InputError("expected a key and then ARCHIVE:OFFSET", scp, number)
        if place.endswith(("|", "]")) or place.startswith("|"):
            raise InputError("pipes and ranges are not read; save the features with copy-feats", scp, number)
        if key in positions:
            raise InputError(f"'{key}' is listed twice; keep one line", scp, number)
        name, _, offset = place.rpartition(":")
        if not (name and offset.isdecimal() and len(offset) < 16):
            name, offset = place, "0"
        if name not in arks:
            # Unlike Path.is_file, this bears a name that is too long.
            places = [scp.parent / name, Path(name).absolute()]
            if Path(name).is_absolute():
                places.append(scp.parent / Path(name).name)
            if not (ark := next(filter(isfile, places), None)):
                raise InputError(f"there is no archive '{name}'; correct the path", scp, number)
            arks[name] = ark
        positions[key] = ArkPosition(arks[name], int(offset))
    return positions


def read_at(position: ArkPosition) -> np.ndarray:
    with _open(position.ark) as file:
        file.seek(position.offset)
        return _read_object(file, position.ark, f"the entry at byte {position.offset}")


def _open(ark: Path) -> BufferedReader:
    try:
        return ark.open("rb")
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path", ark) from error


def _read_key(file: BufferedReader, ark: Path) -> str | None:
    key = bytearray()
    while (byte := file.read(1)) and not (key and byte in SEPARATORS):
        if byte not in SEPARATORS:
            key += byte
    if byte == b"\n":
        file.seek(-1, 1)  # An empty vector of integers, as text: the line's end belongs to it.
    try:
        if key and not byte:
            raise ValueError("it ends inside a key")
        return key.decode().removeprefix(BYTE_ORDER_MARK) if key else None
    except ValueError as error:
        raise InputError(
            f"not a whole Kaldi archive with UTF-8 keys ({error}); write it again", ark
        ) from error


def _read_object(file: BufferedReader, ark: Path, what: str) -> np.ndarray:
    start = file.tell()
    mark = file.read(5)
    file.seek(start)
    try:
        if mark.startswith(INTEGER_VECTOR_MARK):
            return matio.read_int32vector(file)
        if mark.startswith(BINARY_MARK):
            array, size = matio.read_matrix_or_vector(file, return_size=True)
            if array.ndim == 1 and file.tell() - start != size:
                raise ValueError("the vector is cut short")
            return np.array(array, dtype=np.float64 if mark[2:3] == b"D" else np.float32, order="C")
        return _read_text_object(file)
    except (AssertionError, ValueError, OverflowError, MemoryError, struct.error) as error:
        raise InputError(
            f"{what} is cut short, or is no Kaldi matrix or vector; write the archive again", ark
        ) from error


def _read_text_object(file: BufferedReader) -> np.ndarray:
    # kaldiio takes a text matrix for integers if its first number is one, and then fails on the rest.
    line = file.readline()
    if not line:
        raise ValueError("nothing is left to read")
    if not line.lstrip().startswith(b"["):
        return np.array(line.split(), dtype=np.int32)
    lines = [line.partition(b"[")[2]]
    while b"]" not in lines[-1]:
        lines.append(file.readline())
        if not lines[-1]:
            raise ValueError("the closing bracket is missing")
    if lines[-1].partition(b"]")[2].strip() or b"\r" in lines[0].rstrip():
        raise ValueError("rows and entries must each end with a line feed")
    rows = [row for line in lines if (row := line.partition(b"]")[0].split())]
    array = np.array(rows, dtype=np.float32)
    return array.ravel() if len(lines) == 1 else array.reshape(len(rows), -1 if rows else 0)
