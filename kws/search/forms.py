"""The two forms of an index of words or pieces. Every exact search reads either."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TypeAlias

from kws.formats.hits import FileChannel
from kws.search.compact.words import CompactIndex
from kws.search.index import FST_FILE, Index
from kws.search.joining import join_indexes
from kws.search.places import PLACES

AnyIndex: TypeAlias = Index | CompactIndex


def is_compact(folder: Path) -> bool:
    return (folder / PLACES).exists() and not (folder / FST_FILE).exists()


def load_index(folder: Path) -> AnyIndex:
    return CompactIndex.load(folder) if is_compact(folder) else Index.load(folder)


def join_either(parts: Sequence[Path], out: Path, without: Collection[FileChannel] = ()) -> None:
    """Join parts of one form, and leave out some recordings."""
    if is_compact(parts[0]):
        CompactIndex.join(parts, without).save(out)
    else:
        join_indexes(parts, out, without)
