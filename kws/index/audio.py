"""Adding audio to an index, batch by batch, with a trained system."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from kws.arguments import File, public
from kws.corpus.given_turns import Turn
from kws.errors import InputError
from kws.formats.audio import AUDIO_SUFFIXES, MIXED
from kws.formats.hits import FileChannel
from kws.index.catalogue import IndexWriter, Recording, existing_catalogue, writing
from kws.index.cores import usable_cores
from kws.index.files import find_files
from kws.index.parts import join_parts
from kws.index.recordings import Channel, not_yet_indexed, read_recordings, turns_of
from kws.index.searches import compactions, stored_searches
from kws.system.batches import AudioBatch, IndexedAudio, index_batches
from kws.system.pipeline import AudioChannel
from kws.system.sources import open_system, reopen_system
from kws.system.stored import Compactions, StoredSystem
from kws.system.trained import Recognizer, TrainedSystem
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
    turns: File | None = None,
    cores: int | None = None,
    plugins: Collection[str] = (),
    exhaustive: bool = False,
) -> int:
    """Add audio files, or folders of them, to the index, which is made if need be.

    `system` is one of those last run in `workdir`, by default `final`; or else a `model_file` holds it.
    `turns` is an RTTM, or a folder of them, that says who speaks when.
    An `exhaustive` index is the large and slow reference, and stays one until it is upgraded.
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
    found = read_recordings(files, channel, before.recordings, cores or usable_cores())
    with writing(folder) as writer:
        if writer.catalogue.system != before.system:
            # Another command began the index while we waited.
            trained = system_for(writer.catalogue.system)
        new = not_yet_indexed(found, writer.catalogue.recordings)
        given = {} if turns is None else turns_of(found, Path(turns))
        if writer.catalogue.system is None:
            with writer.new_folder("system") as system_folder:
                writer.catalogue.system = trained.store(system_folder)
        elif new and writer.catalogue.system.probability is None:
            writer.catalogue.system.probability = trained.probability()
        searches = stored_searches(folder, writer.catalogue)
        if exhaustive:
            _keep_exhaustive(writer)
        if new:
            makers = {} if writer.catalogue.exhaustive else compactions(writer.catalogue, searches)
            _add_batches(
                writer, trained.recognizer(writer.scratch()), new, given, makers, cores or usable_cores()
            )
        join_parts(writer, searches)
    return len(new)


def _keep_exhaustive(writer: IndexWriter) -> None:
    catalogue = writer.catalogue
    if any(catalogue.parts.get(key) for key in catalogue.compact_keys.values()):
        raise InputError("this index is compact; start an exhaustive one with another --index", writer.index)
    catalogue.exhaustive = True


def _batches(recordings: Sequence[Recording], cores: int) -> Iterator[list[Recording]]:
    length = min(BATCH, sum(recording.duration for recording in recordings) / cores)
    batch: list[Recording] = []
    for recording in recordings:
        batch.append(recording)
        if sum(member.duration for member in batch) >= length or recording is recordings[-1]:
            yield batch
            batch = []


def _add_batches(
    writer: IndexWriter,
    recognizer: Recognizer,
    new: Sequence[Recording],
    turns: Mapping[FileChannel, list[Turn]],
    makers: Compactions,
    cores: int,
) -> None:
    batches = list(_batches(new, cores))
    audio = [
        AudioBatch(
            [_channel(each, turns.get(each.place, [])) for each in batch],
            sum(each.duration for each in batch),
        )
        for batch in batches
    ]
    with closing(index_batches(recognizer, audio, makers, cores, writer.scratch())) as finished:
        for place, indexed in finished:
            add_batch(writer, batches[place], indexed)


def _channel(recording: Recording, turns: list[Turn]) -> AudioChannel:
    channel = MIXED if recording.is_mixed else recording.channel
    return AudioChannel(recording.id, channel, recording.source, turns)


def add_batch(writer: IndexWriter, recordings: Sequence[Recording], indexed: IndexedAudio) -> None:
    """Move a batch's folders into the store, and commit them."""
    held = [recording.place for recording in recordings]
    for key, part in indexed.parts.items():
        writer.catalogue.parts.setdefault(key, []).append(writer.adopt("part", part, held))
    transcripts = [writer.adopt("words", indexed.transcript)] if indexed.transcript else []
    writer.add_recordings(
        recording.model_copy(update={"transcripts": transcripts}) for recording in recordings
    )
    writer.commit()
