"""What of a trained folder goes into a model file: no speech, features or alignments, and no pickle."""

import pickletools
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from kws.errors import InputError
from kws.features.table import SCP
from kws.formats.audio import AUDIO_SUFFIXES
from kws.kinds.models.model import ALIGNMENTS
from kws.workflow.failures import FAILED_LIST
from kws.workflow.layout import RECORD, VERIFIED

_DESCRIBES_SPEECH = (SCP, "wav.scp")
_PICKLE_SUFFIXES = (".pkl", ".pickle", ".joblib")
_PICKLE_STARTS = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))


def files_to_pack(path: Path) -> Iterator[Path]:
    """The files of a job's output, less what a model's training keeps there for the next model."""
    if not path.is_dir():
        yield _checked(path)
        return
    for entry in sorted(path.iterdir()):
        if entry.name not in (RECORD, VERIFIED, FAILED_LIST, ALIGNMENTS) and not (entry / SCP).is_file():
            yield from (_checked(file) for file in [entry, *sorted(entry.rglob("*"))] if file.is_file())


def holds_pickle(file: IO[bytes]) -> bool:
    """Whether it is a pickle, or has one inside, as NumPy's arrays of objects and torch's files do."""
    start = file.read(len(np.lib.format.MAGIC_PREFIX))
    file.seek(0)
    try:
        if file.name.endswith(_PICKLE_SUFFIXES):
            return True
        if start.startswith(b"PK\3\4"):
            with zipfile.ZipFile(file) as archive:
                return any(holds_pickle(archive.open(name)) for name in archive.namelist())
        if start == np.lib.format.MAGIC_PREFIX:
            return _holds_objects(file)
        # Raw bytes may begin as a pickle does, but will not parse to its end.
        return start.startswith(_PICKLE_STARTS) and all(pickletools.genops(file))
    except (ValueError, OverflowError, MemoryError, zipfile.BadZipFile):
        return False


def _holds_objects(npy: IO[bytes]) -> bool:
    is_first_version = np.lib.format.read_magic(npy) == (1, 0)
    read_header = (
        np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    )
    return read_header(npy)[2].hasobject


def _checked(file: Path) -> Path:
    if file.name in _DESCRIBES_SPEECH or file.suffix.lower() in AUDIO_SUFFIXES:
        raise InputError(
            "this system indexes with the corpus's speech or features, and a model file holds neither; "
            "index from the work directory",
            file,
        )
    with file.open("rb") as content:
        is_pickle = holds_pickle(content)
    if is_pickle:
        raise InputError(
            "a model file holds no pickle, as loading one runs code; have its stage save arrays",
            file,
        )
    return file
