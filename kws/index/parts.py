"""Keeping an index's parts few, so that a search of many additions is as quick as a search of one."""

import logging
from collections.abc import Collection, Mapping, Sequence

from kws.formats.hits import FileChannel
from kws.index.catalogue import Catalogue, IndexWriter, checked
from kws.index.merging import due_runs
from kws.index.transcripts import join_transcripts
from kws.system.stored import ReadySearch

logger = logging.getLogger(__name__)


def join_parts(writer: IndexWriter, searches: Mapping[str, ReadySearch]) -> None:
    """Merge the parts and transcripts that are due, and commit that."""
    is_changed = False
    for key, search in joiners(writer.catalogue, searches).items():
        is_changed |= _join_due(writer, writer.catalogue.parts[key], search)
    if join_transcripts(writer) or is_changed:
        writer.commit()


def purge_parts(writer: IndexWriter, searches: Mapping[str, ReadySearch]) -> None:
    """Rewrite each part that hides removed recordings without them, if its kind can. Nothing is committed."""
    hidden = writer.catalogue.hidden
    for key, search in joiners(writer.catalogue, searches).items():
        names = writer.catalogue.parts[key]
        for place, name in enumerate(names):
            if name in hidden and (purged := _joined(writer, [name], search, hidden[name])):
                names[place] = purged
                del hidden[name]


def joiners(catalogue: Catalogue, searches: Mapping[str, ReadySearch]) -> dict[str, ReadySearch]:
    """For each key of parts that can be joined, a search that reads them and can."""
    keys = [*catalogue.part_keys.items(), *catalogue.compact_keys.items()]
    return {
        key: searches[name]
        for name, key in keys
        if key in catalogue.parts and searches[name].kind.joins_parts
    }


def _join_due(writer: IndexWriter, names: list[str], search: ReadySearch) -> bool:
    """Replace runs of the names by their joins. Returns whether there were any."""
    count = len(names)
    # A recording that one part hides may have been added to another again.
    if any(name in writer.catalogue.hidden for name in names):
        return False
    while runs := due_runs([writer.size_of(name) for name in names]):
        for run in runs:
            if (joined := _joined(writer, names[run], search)) is None:
                return len(names) < count
            logger.debug("joined %d parts of the index", len(names[run]))
            names[run] = [joined]
    return len(names) < count


def _joined(
    writer: IndexWriter, names: Sequence[str], search: ReadySearch, without: Collection[FileChannel] = ()
) -> str | None:
    """The name of a new part that holds what these do; None if the kind cannot join parts of their form."""
    holdings = [writer.held_by(name) for name in names]
    held = None if None in holdings else set[FileChannel]().union(*filter(None, holdings)) - set(without)
    try:
        with writer.new_folder("part", held) as out:
            parts = [checked(writer.index, name) for name in names]
            search.kind.join(parts, search.resources, out, without=frozenset(without))
    except NotImplementedError:
        return None
    return out.name
