"""Adding audio to an index, batch by batch, with a trained system."""

import logging
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from kws.arguments import File, public
from kws.corpus.given_turns import Turn
from kws.errors import InputError
from kws.formats.audio import AUDIO_SUFFIXES, MIXED
from kws.formats.hits import FileChannel
from kws.index.catalogue import IndexWriter, Recording, existing_catalogue, writing
from kws.index.cores import usable_cores
from kws.index.files import find_files
from kws.index.parts import join_parts
from kws.index.recordings import Channel, content_of, not_yet_indexed, read_recordings, turns_of
from kws.index.searches import compactions, stored_searches
from kws.system.batches import AudioBatch, IndexedAudio, index_batches
from kws.system.pipeline import AudioChannel
from kws.system.sources import SystemChoice
from kws.system.stored import EXAMPLES, StoredSystem
from kws.system.trained import TrainedSystem
from kws.units import Seconds

# Recordings are added in batches of about this length: it bounds memory, and what a crash can cost.
BATCH: Seconds = 3600.0

logger = logging.getLogger(__name__)


@public
def index_audio(
    index: File,
    audio: File | Iterable[File],
    *,
    workdir: File | None = None,
    model_file: File | None = None,
    system: str | None = None,
    language: str | None = None,
    model: File | Iterable[File] = (),
    examples: bool = False,
    channel: Channel = None,
    turns: File | None = None,
    cores: int | None = None,
    plugins: Collection[str] = (),
    exhaustive: bool = False,
) -> int:
    """Add audio files, or folders of them, to the index, which is made if need be.

    `system` is one of those last run in `workdir`, by default `final`; or else a `model_file` holds it.
    A `language` takes a ready-made system instead, in which `model` may replace a pretrained model.
    With `examples`, or the language "none", the index can be searched by spoken example.
    `turns` is an RTTM, or a folder of them, that says who speaks when.
    An `exhaustive` index is the large and slow reference, and stays one until it is upgraded.
    Returns the number of recordings added: those that the index holds already are skipped.
    """
    if any(not isinstance(number, str | None) and number < 1 for number in (channel, cores)):
        raise InputError("channels and cores are counted from 1")
    folder, cores = Path(index).absolute(), cores or usable_cores()
    models = [os.fspath(name) for name in ([model] if isinstance(model, str | PathLike) else model)]
    sources = [Path(source).absolute() for source in (workdir, model_file) if source is not None]
    choice = SystemChoice(sources, system, language, models, plugins)
    before = existing_catalogue(folder)
    trained = choice.open(before.system, folder)
    ours = [folder, *filter(Path.is_file, sources)]
    files = find_files(audio, lambda path: path.suffix.lower() in AUDIO_SUFFIXES, "audio", ours)
    found = read_recordings(files, channel, before.recordings, cores)
    with writing(folder) as writer:
        catalogue = writer.catalogue
        if catalogue.system != before.system:
            # Another command began the index while we waited.
            trained = choice.open(catalogue.system, folder)
        new = not_yet_indexed(found, catalogue.recordings)
        adding = _Adding(writer, {} if turns is None else turns_of(found, Path(turns)), cores)
        if catalogue.system is None:
            catalogue.system = adding.store(trained, new)
        else:
            _complete(writer, catalogue.system, trained)
        if exhaustive:
            _keep_exhaustive(writer)
        adding.add(trained, new)
        if catalogue.examples or (examples and EXAMPLES not in catalogue.part_keys):
            adding.add_frames(found)
        join_parts(writer, stored_searches(folder, catalogue))
    return len(new)


@dataclass(frozen=True)
class _Adding:
    writer: IndexWriter
    turns: Mapping[FileChannel, list[Turn]]
    cores: int

    def store(self, system: TrainedSystem, first: Sequence[Recording]) -> StoredSystem:
        system.prepare_for([(self._channel(each), each.duration) for each in first])
        with self.writer.new_folder("system") as folder:
            return system.store(folder)

    def add(self, system: TrainedSystem, recordings: Sequence[Recording]) -> None:
        if not recordings:
            return
        writer, catalogue = self.writer, self.writer.catalogue
        # The frames for examples can be searched in no other form.
        compacted = {
            name: search
            for name, search in stored_searches(writer.index, catalogue).items()
            if name in system.pipeline.searches and (name == EXAMPLES or not catalogue.exhaustive)
        }
        batches = list(_batches(recordings, self.cores))
        audio = [
            AudioBatch(list(map(self._channel, batch)), sum(each.duration for each in batch))
            for batch in batches
        ]
        recognizer, makers = system.recognizer(writer.scratch()), compactions(catalogue, compacted)
        with (
            TemporaryDirectory(dir=writer.scratch()) as scratch,
            closing(index_batches(recognizer, audio, makers, self.cores, Path(scratch))) as finished,
        ):
            for place, indexed in finished:
                add_batch(writer, batches[place], indexed)

    def add_frames(self, given: Sequence[Recording]) -> None:
        """Keep frames for examples of those given recordings that lack them, whether new or not."""
        from kws.system.examples import ExampleSystem

        writer, catalogue = self.writer, self.writer.catalogue
        parts = catalogue.parts_of(EXAMPLES) if catalogue.examples else []
        held = {place for part in parts for place in writer.held_by(part) or ()}
        sources = {content_of(each): each.source for each in given}
        lacking = [each for each in catalogue.recordings if each.place not in held]
        at_hand = [
            each.model_copy(update={"source": sources[content_of(each)]})
            for each in lacking
            if content_of(each) in sources
        ]
        if at_hand and catalogue.examples is None:
            catalogue.examples = self.store(ExampleSystem.of_encoder(), at_hand)
        if catalogue.examples:
            self.add(ExampleSystem.of_index(catalogue.examples, writer.index, ()), at_hand)
        if count := len(lacking) - len(at_hand):
            logger.warning(
                "a search by example passes over %d earlier recordings; give their audio again to mend that",
                count,
            )

    def _channel(self, recording: Recording) -> AudioChannel:
        channel = MIXED if recording.is_mixed else recording.channel
        return AudioChannel(recording.id, channel, recording.source, self.turns.get(recording.place, []))


def _complete(writer: IndexWriter, stored: StoredSystem, trained: TrainedSystem) -> None:
    """Give an index of an earlier release the calibrations that it was begun without."""
    before = stored.probability, stored.faint_hits
    stored.probability = stored.probability or trained.probability()
    stored.faint_hits = stored.faint_hits or trained.faint_hits()
    if (stored.probability, stored.faint_hits) != before:
        writer.commit()


def _keep_exhaustive(writer: IndexWriter) -> None:
    catalogue = writer.catalogue
    if any(catalogue.parts.get(key) for name, key in catalogue.compact_keys.items() if name != EXAMPLES):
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
