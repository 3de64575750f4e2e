"""Removing recordings from an index."""

import logging
import os
from collections.abc import Collection, Iterable, Sequence
from os import PathLike
from pathlib import Path

from kws.arguments import File, public
from kws.errors import InputError, Problems
from kws.formats.hits import FileChannel
from kws.index.catalogue import Catalogue, IndexWriter, Recording, writing
from kws.index.parts import purge_parts
from kws.index.searches import stored_searches
from kws.index.transcripts import purge_transcripts
from kws.options import suggest
from kws.system.plugins import only_trusted_plugins

_MOST_NAMES_LISTED = 20

logger = logging.getLogger(__name__)


@public
def remove_recordings(
    index: File,
    recordings: File | Iterable[File],
    *,
    channel: int | None = None,
    plugins: Collection[str] = (),
) -> int:
    """Remove recordings from the index, all of them or none. Returns their number.

    Each is named as hits name it, or by the path of the audio that was indexed. Without `channel`, all of
    a file's channels go.
    """
    folder = Path(index).absolute()
    names = [
        os.fspath(name) for name in ([recordings] if isinstance(recordings, str | PathLike) else recordings)
    ]
    if not names:
        raise InputError("nothing to remove; name a recording")
    Catalogue.read(folder)
    with writing(folder) as writer:
        catalogue = writer.catalogue
        removed = _named(catalogue, names, channel, folder)
        with only_trusted_plugins(folder, plugins):
            searches = stored_searches(folder, catalogue)
        places = {recording.place for recording in removed}
        catalogue.recordings = [each for each in catalogue.recordings if each.place not in places]
        _hide(writer, places)
        purge_parts(writer, searches)
        purge_transcripts(writer, removed)
        writer.commit()
    for name in searches:
        if any(not places.isdisjoint(catalogue.hidden.get(part, ())) for part in catalogue.parts_of(name)):
            logger.warning(
                "the search '%s' cannot rewrite its parts, so they keep data of what was removed, though it "
                "gives no more hits; to be rid of that too, index the other recordings anew",
                name,
            )
    return len(removed)


def _named(catalogue: Catalogue, names: Sequence[str], channel: int | None, index: Path) -> list[Recording]:
    held, problems = catalogue.recordings, Problems()
    # A file of lattices holds many recordings.
    has_audio = catalogue.system is None or catalogue.system.indexes_audio
    found: dict[FileChannel, Recording] = {}
    for name in names:
        path = os.path.normpath(Path(name).absolute())
        of_file = [each for each in held if each.file == name]
        of_file = of_file or [each for each in held if has_audio and each.source == path]
        chosen = {each.place: each for each in of_file if channel in (None, each.channel)}
        if not of_file:
            problems.add(f"this index holds no recording {name!r}; {_hint(name, held)}", index)
        elif not chosen:
            channels = ", ".join(str(each.channel) for each in of_file)
            problems.add(f"this index holds no channel {channel} of {name!r}; choose from {channels}", index)
        found |= chosen
    problems.raise_if_any()
    return list(found.values())


def _hint(name: str, held: Sequence[Recording]) -> str:
    files = list(dict.fromkeys(recording.file for recording in held))
    hint = suggest(Path(name).stem, files)
    is_long_list = hint.startswith("choose") and len(files) > _MOST_NAMES_LISTED
    return f"name it as hits do, such as {files[0]!r}" if is_long_list else hint


def _hide(writer: IndexWriter, places: set[FileChannel]) -> None:
    """Mark the recordings as removed in each part that may hold them, and drop a part that holds no other."""
    catalogue = writer.catalogue
    for names in catalogue.parts.values():
        for name in list(names):
            held, hidden = writer.held_by(name), places | set(catalogue.hidden.pop(name, ()))
            if not catalogue.recordings or (held is not None and held <= hidden):
                names.remove(name)
            elif hidden := (hidden if held is None else hidden & held):
                catalogue.hidden[name] = sorted(hidden)
