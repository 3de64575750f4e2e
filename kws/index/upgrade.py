"""Bringing an older or exhaustive index to the form that `kws index` writes, from the index alone."""

from collections.abc import Collection, Mapping
from pathlib import Path

from kws.arguments import File, public
from kws.index.catalogue import Catalogue, IndexWriter, checked, writing
from kws.index.parts import join_parts, purge_parts
from kws.index.searches import compactions, stored_searches
from kws.progress import track
from kws.system.plugins import only_trusted_plugins
from kws.system.stored import ReadySearch


@public
def upgrade_index(index: File, *, plugins: Collection[str] = ()) -> int:
    """Compact the index's exhaustive parts, and merge its parts. Returns the number that were compacted.

    The index can be searched meanwhile. After an interruption it is whole, and another call goes on.
    """
    folder = Path(index).absolute()
    Catalogue.read(folder)
    with writing(folder) as writer:
        catalogue = writer.catalogue
        with only_trusted_plugins(folder, plugins):
            searches = stored_searches(folder, catalogue)
        catalogue.exhaustive = False
        # Lattices from elsewhere keep every posterior, as nothing was tuned by which to prune them.
        is_of_audio = catalogue.system is not None and catalogue.system.indexes_audio
        makers = compactions(catalogue, searches) if is_of_audio else {}
        due = [(key, name) for key in makers for name in catalogue.parts.get(key, ())]
        for key, name in track(due, "compacting the parts", len(due)):
            _compact(writer, name, makers[key])
            catalogue.parts[key].remove(name)
            writer.commit()
        purge_parts(writer, searches)
        writer.commit()
        join_parts(writer, searches)
    return len(due)


def _compact(writer: IndexWriter, name: str, makers: Mapping[str, ReadySearch]) -> None:
    catalogue, hidden = writer.catalogue, writer.catalogue.hidden.pop(name, None)
    for key, (kind, resources) in makers.items():
        with writer.new_folder("part", writer.held_by(name)) as out:
            kind.compact(checked(writer.index, name), resources, out)
        catalogue.parts.setdefault(key, []).append(out.name)
        if hidden:
            catalogue.hidden[out.name] = hidden
