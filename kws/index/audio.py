"""Adding audio to an index, batch by batch, with a trained system."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from kws.arguments import File, public
from kws.errors import InputError
from kws.formats.audio import AUDIO_SUFFIXES, MIXED
from kws.index.catalogue import IndexWriter, Recording, existing_catalogue, writing
from kws.index.files import find_files
from kws.index.parts import join_parts
from kws.index.recordings import Channel, not_yet_indexed, read_recordings
from kws.system.pipeline import AudioChannel
from kws.system.sources import open_system, reopen_system
from kws.system.stored import StoredSystem
from kws.system.trained import IndexedAudio, Recognizer, TrainedSystem
from kws.units import Seconds

# Recordings are added in batches of about this length: it bounds memory, and what a crash can cost.
BATCH: Seconds = 3600.0


@public
def index_audio(
    index: File,
    audio: File | Iterable[File],
    *,
    workdir: File | None = None,
    model_file: File | None = None,
    system: str | None = None,
    channel: Channel = None,
    cores: int | None = None,
    plugins: Collection[str] = (),
) -> int:
    """Add audio files, or folders of them, to the index, which is made if need be.

    `system` is one of those last run in `workdir`, by default `final`; or else a `model_file` holds it.
    Returns the number of recordings added: those that the index holds already are skipped.
    """
    sources = [Path(source).absolute() for source in (workdir, model_file) if source is not None]
    if len(sources) != 1:
        raise InputError("give either `workdir` or `model_file`")
    if any(not isinstance(number, str | None) and number < 1 for number in (channel, cores)):
        raise InputError("channels and cores are counted from 1")
    folder, (source,) = Path(index).absolute(), sources

    def system_for(stored: StoredSystem | None) -> TrainedSystem:
        if stored is None:
            return open_system(source, system, plugins)
        return reopen_system(source, system, plugins, stored, folder)

    before = existing_catalogue(folder)
    trained = system_for(before.system)
    ours = [folder, source] if source.is_file() else [folder]
    files = find_files(audio, lambda path: path.suffix.lower() in AUDIO_SUFFIXES, "audio", ours)
    found = read_recordings(files, channel, before.recordings)
    with writing(folder) as writer:
        if writer.catalogue.system != before.system:
            # Another command began the index while we waited.
            trained = system_for(writer.catalogue.system)
        new = not_yet_indexed(found, writer.catalogue.recordings)
        if writer.catalogue.system is None:
            with writer.new_folder("system") as system_folder:
                writer.catalogue.system = trained.store(system_folder)
        if new:
            _add_batches(writer, trained.recognizer(writer.scratch()), new, cores or os.cpu_count() or 1)
        join_parts(writer)
    return len(new)


def _batches(recordings: Sequence[Recording], cores: int) -> Iterator[list[Recording]]:
    length = min(BATCH, sum(recording.duration for recording in recordings) / cores)
    batch: list[Recording] = []
    for recording in recordings:
        batch.append(recording)
        if sum(member.duration for member in batch) >= length or recording is recordings[-1]:
            yield batch
            batch = []


def _add_batches(writer: IndexWriter, recognizer: Recognizer, new: Sequence[Recording], cores: int) -> None:
    batches, pool = list(_batches(new, cores)), ThreadPoolExecutor(cores)

    def indexed(number: int, batch: list[Recording]) -> IndexedAudio:
        audio = [
            AudioChannel(each.id, MIXED if each.is_mixed else each.channel, each.source) for each in batch
        ]
        return recognizer.index(audio, f"new audio ({number}/{len(batches)})", writer.scratch() / str(number))

    try:
        running = {pool.submit(indexed, number, batch): batch for number, batch in enumerate(batches, 1)}
        for finished in as_completed(running):
            parts, transcript = finished.result()
            for key, part in parts.items():
                writer.catalogue.parts.setdefault(key, []).append(writer.adopt("part", part))
            transcripts = [writer.adopt("words", transcript)] if transcript else []
            writer.add_recordings(
                recording.model_copy(update={"transcripts": transcripts}) for recording in running[finished]
            )
            writer.commit()
    finally:
        pool.shutdown(cancel_futures=True)
