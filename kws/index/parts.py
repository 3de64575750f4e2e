"""Keeping an index's parts few, so that a search of many batches is as quick as a search of one."""

import logging
from pathlib import Path

from kws.formats.store import HEADER, read_header
from kws.index.catalogue import IndexWriter, checked
from kws.search.index import FST_FILE, INDEX_FORMAT, POSTINGS, SYMBOLS_FILE
from kws.search.joining import join_indexes
from kws.workflow.layout import RECORD, VERIFIED

# Well within the number of arcs that one FST can hold, and it bounds the memory of joining.
MAX_FST = 8 << 30
_FILES_OF_AN_INDEX = {HEADER, FST_FILE, SYMBOLS_FILE, POSTINGS, "occurrences.npy", RECORD, VERIFIED}

logger = logging.getLogger(__name__)


def join_parts(writer: IndexWriter) -> None:
    """Join the latest parts once they rival an earlier one in size.

    Sizes then fall by half from part to part, so there are few, and a recording is seldom rewritten.
    """
    for key, names in list(writer.catalogue.parts.items()):
        if not all(_is_plain_index(writer.store / name) for name in names):
            continue
        sizes = [(writer.store / name / FST_FILE).stat().st_size for name in names]
        first = len(names) - 1
        for place in reversed(range(first)):
            if sizes[place] <= 2 * sum(sizes[place + 1 :]) and sum(sizes[place:]) <= MAX_FST:
                first = place
        if first < len(names) - 1:
            logger.info("joining %d parts of the index", len(names) - first)
            with writer.new_folder("part") as joined:
                join_indexes([checked(writer.index, name) for name in names[first:]], joined)
            writer.catalogue.parts[key] = [*names[:first], joined.name]
            writer.commit()


def _is_plain_index(folder: Path) -> bool:
    """Other kinds of index have tables that only their own code could join."""
    names = {path.name for path in folder.glob("[!.]*")}
    return (
        HEADER in names and names <= _FILES_OF_AN_INDEX and read_header(folder)["format"] == INDEX_FORMAT.name
    )
