"""Adding audio to an index: cut it by voice activity, and run a trained system's own jobs on it."""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from os import PathLike
from pathlib import Path

from kws.corpus import sources
from kws.corpus.audio_cache import AudioCache
from kws.corpus.importing import ImportOptions
from kws.corpus.speech import check_speech, write_speech
from kws.corpus.voice_activity import VoiceActivityOptions
from kws.errors import InputError, Problems
from kws.experiment.trained import path_of, read_last_run
from kws.formats.datadir import FileLine
from kws.index.catalogue import (
    IndexWriter,
    Recording,
    StoredSystem,
    existing_catalogue,
    writing,
)
from kws.index.files import find_files
from kws.index.parts import join_parts
from kws.index.system import TrainedSystem, copy_output
from kws.kinds.corpus import STEP
from kws.progress import track
from kws.units import Seconds
from kws.workflow.local import missing_jobs, run_jobs
from kws.workflow.plan import Artefact, digest_of

AUDIO_NAME = re.compile(r".*\.(wav|flac|ogg|opus|mp3|sph|aiff?|au)", re.IGNORECASE)
# Recordings are added in batches of about this length: it bounds memory, and what a crash can cost.
BATCH: Seconds = 3600.0
SHORTEST_RECORDING: Seconds = 0.1
_DIGEST_LENGTH = 16

logger = logging.getLogger(__name__)


def index_audio(
    index: str | PathLike[str],
    audio: Iterable[str | PathLike[str]],
    *,
    workdir: str | PathLike[str],
    system: str | None = None,
    channel: int | None = None,
    cores: int | None = None,
) -> int:
    """Add audio files, or folders of them, to the index, which is made if need be.

    `system` is one of those last run in `workdir`; by default, `final`. Each channel is a recording,
    unless one is chosen. Gives the number of recordings added: those that it holds already are skipped.
    """
    index, workdir = Path(index), Path(workdir).absolute()
    if min(1 if channel is None else channel, 1 if cores is None else cores) < 1:
        raise InputError("channels and cores are counted from 1")
    _choose_system(existing_catalogue(index).system, index, workdir, system, warn=False)
    found = _read_recordings(find_files(audio, AUDIO_NAME, "audio"), channel, workdir)
    with writing(index) as writer:
        # Chosen again, as another command may have begun the index while we waited.
        trained = _choose_system(writer.catalogue.system, index, workdir, system, warn=True)
        new = _not_yet_indexed(found, writer.catalogue.recordings)
        cores = cores or os.cpu_count() or 1
        batches = list(_batches(new, cores))
        planned = [_plan_batch(trained, own, number, len(batches)) for number, own in enumerate(batches, 1)]
        writer.catalogue.system = writer.catalogue.system or trained.store(writer)
        _add_batches(writer, trained, batches, planned, cores)
        join_parts(writer)
    return len(new)


def cut_recordings(out: Path, recordings: list[tuple[str, int, Path]], options: VoiceActivityOptions) -> None:
    """Write the data directory of each (id, channel, audio file)."""
    source, workdir, problems = sources.SourceSet(Path("new audio"), cut=True), Path.cwd(), Problems()
    places = {f"{name}-{channel}": (name, channel) for name, channel, _ in recordings}
    for key, (name, channel, path) in zip(places, recordings, strict=True):
        source.recordings[key] = sources.Recording(path, FileLine(path), nist_source=(name, channel))
    speech = check_speech(source, ImportOptions(voice_activity=options), AudioCache(workdir), problems)
    problems.raise_if_any()
    write_speech(out / "speech", speech, places, workdir)


def _choose_system(
    stored: StoredSystem | None, index: Path, workdir: Path, asked: str | None, warn: bool
) -> TrainedSystem:
    last_run = read_last_run(workdir)
    if stored is None:
        return TrainedSystem.plan(last_run, workdir, asked)
    if "settings" not in stored.origin:
        raise InputError("this index holds lattices from elsewhere; choose another with --index", index)
    trained = TrainedSystem.plan(stored.origin, workdir, asked or stored.origin["system"])
    if trained.name != stored.name:
        raise InputError(
            f"this index is of the system '{stored.origin['system']}'; choose another with --index", index
        )
    trained.check_suits(stored, index)
    if warn and last_run["settings"] != stored.origin["settings"]:
        logger.warning("%s was begun with an earlier experiment than the last, and goes on with that", index)
    return trained


def _read_recordings(paths: Sequence[Path], channel: int | None, workdir: Path) -> list[Recording]:
    """Every file is checked before any is decoded."""
    cache, problems, recordings = AudioCache(workdir), Problems(), []
    for path in track(paths, "checking the audio", len(paths)):
        with problems.catching():
            source = sources.Recording(path, FileLine(path))
            facts = cache.checked(source)[1]
            if facts.duration < SHORTEST_RECORDING:
                raise InputError(f"the audio lasts under {SHORTEST_RECORDING} s; leave it out", path)
            if channel and 1 < facts.channels < channel:
                raise InputError(f"there is no channel {channel}; choose from 1 to {facts.channels}", path)
            readable = re.sub(r"[^\w.-]+", "_", path.stem)[:40]
            name = f"{readable}-{cache.digest(source)[:_DIGEST_LENGTH]}"
            for own in [channel] if channel and facts.channels > 1 else range(1, facts.channels + 1):
                recordings.append(
                    Recording(id=name, channel=own, file=path.stem, duration=facts.duration, source=str(path))
                )
    cache.save()
    problems.raise_if_any()
    return recordings


def _not_yet_indexed(found: Iterable[Recording], indexed: Sequence[Recording]) -> list[Recording]:
    """Audio is known by its content. Of different files with one name, the later take their folder's too."""
    by_content = {(each.id[-_DIGEST_LENGTH:], each.channel): each for each in indexed}
    by_name = {each.file: each for each in indexed}
    new, problems = [], Problems()
    for recording in found:
        content, path = recording.id[-_DIGEST_LENGTH:], Path(recording.source)
        if earlier := by_content.get((content, recording.channel)):
            logger.info("%s is in the index already, as '%s'", path, earlier.file)
            continue
        for depth in range(1, len(path.parts)):
            recording.file = "/".join([*path.parts[-depth:-1], path.stem])
            rival = by_name.setdefault(recording.file, recording)
            if rival.id.endswith(content) or rival.source == recording.source:
                break
        if rival.id.endswith(content):
            by_content[content, recording.channel] = recording
            new.append(recording)
        else:
            problems.add(f"the index holds other audio as '{rival.file}'; rename this file", path)
    problems.raise_if_any()
    return new


def _batches(recordings: Sequence[Recording], cores: int) -> Iterator[list[Recording]]:
    length = min(BATCH, sum(recording.duration for recording in recordings) / cores)
    batch: list[Recording] = []
    for recording in recordings:
        batch.append(recording)
        if sum(own.duration for own in batch) >= length or recording is recordings[-1]:
            yield batch
            batch = []


def _plan_batch(
    trained: TrainedSystem, batch: Sequence[Recording], number: int, count: int
) -> tuple[dict[str, Artefact], Artefact | None]:
    planner, set_name = trained.planner, f"new audio ({number}/{count})"
    recordings = [[own.id, own.channel, own.source] for own in batch]
    cut = planner.plan.add(
        STEP, cut_recordings, f"cut {set_name}", recordings=recordings, options=trained.voice_activity
    )
    # Like a corpus's, this speech is known by its content, wherever the files lie.
    speech = cut.part("speech", digest_of([[own[:2] for own in recordings], trained.voice_activity]))
    planner.corpus = replace(planner.corpus, added_sets=planner.corpus.added_sets | {set_name: speech})
    return trained.plan_indexes(set_name), trained.plan_transcript(set_name)


def _add_batches(
    writer: IndexWriter,
    trained: TrainedSystem,
    batches: Sequence[list[Recording]],
    planned: Sequence[tuple[dict[str, Artefact], Artefact | None]],
    cores: int,
) -> None:
    plan, pool = trained.planner.plan, ThreadPoolExecutor(cores)
    jobs = [
        missing_jobs(plan, filter(None, [*indexes.values(), transcript]), trained.trained_jobs)
        for indexes, transcript in planned
    ]

    def stored(kind: str, artefact: Artefact) -> str:
        with writer.new_folder(kind) as folder:
            copy_output(path_of(trained.planner, artefact), folder)
        return folder.name

    try:
        running = {pool.submit(run_jobs, plan.workdir, own): number for number, own in enumerate(jobs)}
        for finished in as_completed(running):
            finished.result()
            batch, (indexes, transcript) = batches[running[finished]], planned[running[finished]]
            for key, artefact in indexes.items():
                writer.catalogue.parts.setdefault(key, []).append(stored("part", artefact))
            transcripts = [stored("words", transcript)] if transcript else []
            writer.add_recordings(own.model_copy(update={"transcripts": transcripts}) for own in batch)
            writer.commit()
    finally:
        pool.shutdown(cancel_futures=True)
