"""Large indexes for benchmarks: an experiment's stored indexes of its test set, repeated under new names."""

import json
import math
import shutil
import time
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from kws.acoustic.workers import split_evenly
from kws.experiment.trained import path_of
from kws.formats.ecf import read_ecf
from kws.formats.hits import FileChannel
from kws.formats.store import HEADER
from kws.index.audio import add_batch
from kws.index.catalogue import STORE, Catalogue, IndexWriter, Recording, writing
from kws.index.merging import due_runs
from kws.index.parts import join_parts, joiners
from kws.index.searches import stored_searches
from kws.lattice.timed_words import Transcript
from kws.system.batches import IndexedAudio
from kws.system.trained import copy_output
from kws.system.workdir import SystemInWorkdir
from kws.workflow.layout import RECORD, VERIFIED
from kws.workflow.local import WorkerPool
from scripts.presets import TEST

ADDITIONS = 1000
# Stands for the transcripts among the keys of parts.
_WORDS = ""


def index_test_set(system: SystemInWorkdir, folder: Path) -> None:
    """The exhaustive index of the test set. Nothing is decoded again."""
    planner, pipeline = system.planner, system.pipeline
    ecf = read_ecf(path_of(planner, planner.corpus.ecf(TEST)))
    ends = {(each.file, each.channel): each.end for each in sorted(ecf.excerpts, key=lambda each: each.end)}
    recordings = [
        Recording(id=file, channel=channel, file=file, duration=end, source="")
        for (file, channel), end in sorted(ends.items())
    ]
    with writing(folder) as writer:
        with writer.new_folder("system") as stored:
            writer.catalogue.system = system.store(stored).model_copy(update={"least_seconds": 0})
        indexes = {
            key: path_of(planner, pipeline.searches[name].plan_index(planner, name, TEST))
            for name, key in pipeline.part_keys().items()
        }
        parts = {key: copy_output(index, writer.scratch() / key) for key, index in indexes.items()}
        add_batch(writer, recordings, IndexedAudio(parts, _transcribe(system, writer.scratch() / "jobs")))


def _transcribe(system: SystemInWorkdir, scratch: Path) -> Path | None:
    if (transcript := system.pipeline.plan_transcript(system.planner, TEST)) is None:
        return None
    job = system.planner.plan.jobs[transcript.job]
    for folder in job.needs:
        (scratch / folder).parent.mkdir(parents=True, exist_ok=True)
        (scratch / folder).symlink_to(system.planner.plan.workdir / folder)
    with WorkerPool(1, [job]) as pool:
        pool.run_unrecorded(scratch, [job])
    return scratch / transcript.path


def link_copies(original: Path, folder: Path, copies: int) -> None:
    """List an index's parts so many times. Their names are new, but they share their arrays on the disk."""
    source = Catalogue.read(original)
    with writing(folder) as writer:
        _begin_like(writer, original, source)
        for copy in range(copies):
            names, linked = _new_names(source, copy), {}
            for name in source.folders() - {source.system.folder if source.system else ""}:
                # Sealed while it is empty, which spares the checksums of what is only linked.
                with writer.new_folder(name.partition("-")[0]) as out:
                    linked[name] = out.name
                _link_renamed(original / STORE / name, out, names)
            for key, parts in source.parts.items():
                writer.catalogue.parts.setdefault(key, []).extend(linked[name] for name in parts)
            for recording in source.recordings:
                transcripts = [linked[name] for name in recording.transcripts]
                writer.catalogue.recordings.append(_renamed(recording, names, transcripts))
        writer.commit()


class Repeater:
    """Writes each copy of an index of one batch anew, as additions to an index would have."""

    def __init__(self, original: Path, writer: IndexWriter):
        self._source, self._writer = Catalogue.read(original), writer
        _begin_like(writer, original, self._source)
        self._searches = stored_searches(original, self._source)
        self._joiners = joiners(self._source, self._searches)
        lists = self._source.parts | {_WORDS: self._source.recordings[0].transcripts}
        self._folders = {key: original / STORE / names[0] for key, names in lists.items() if names}
        if stuck := self._folders.keys() - self._joiners.keys() - {_WORDS}:
            raise SystemExit(f"the parts {', '.join(stuck)} are of a kind that cannot be joined")

    def lay_out(self, copies: int) -> None:
        """Join the copies at once into the parts that a thousand equal additions leave."""
        catalogue, transcripts = self._writer.catalogue, list[list[str]]()
        for key, folder in self._folders.items():
            for run in grown_layout(size_of(folder), copies):
                held = [each.place for copy in run for each in self._recordings(copy)]
                with self._writer.new_folder("part" if key else "words", held) as out:
                    self._join(key, run, out)
                if key:
                    catalogue.parts.setdefault(key, []).append(out.name)
                else:
                    transcripts += [[out.name]] * len(run)
        for copy in range(copies):
            catalogue.recordings += self._recordings(copy, transcripts[copy] if transcripts else [])
        self._writer.commit()

    def add_in_pieces(self, copy: int, pieces: int) -> list[float]:
        """Add a copy a few recordings at a time. Returns the seconds that each addition took to store."""
        recordings, seconds = self._recordings(copy), []
        for piece in filter(None, split_evenly(recordings, pieces)):
            others = {each.place for each in recordings} - {each.place for each in piece}
            folders = {key: self._writer.scratch() / f"piece{key}" for key in self._folders}
            for key, out in folders.items():
                out.mkdir()
                self._join(key, [copy], out, others)
            started, transcript = time.monotonic(), folders.pop(_WORDS, None)
            add_batch(self._writer, piece, IndexedAudio(folders, transcript))
            join_parts(self._writer, self._searches)
            seconds.append(time.monotonic() - started)
        return seconds

    def _recordings(self, copy: int, transcripts: Sequence[str] = ()) -> list[Recording]:
        names = _new_names(self._source, copy)
        return [_renamed(recording, names, transcripts) for recording in self._source.recordings]

    def _join(
        self, key: str, copies: Sequence[int], out: Path, without: Collection[FileChannel] = ()
    ) -> None:
        scratch = self._writer.scratch() / "copies"
        parts = [scratch / str(copy) for copy in copies]
        for copy, part in zip(copies, parts, strict=True):
            _link_renamed(self._folders[key], part, _new_names(self._source, copy))
        if key:
            self._joiners[key].kind.join(parts, self._joiners[key].resources, out, without)
        else:
            Transcript.join(parts, out, without)
        shutil.rmtree(scratch)


def grown_layout(size: int, copies: int) -> list[range]:
    """The copies in each part, to the nearest whole one, after `ADDITIONS` additions and their merges."""
    counts: list[int] = []
    for _ in range(ADDITIONS):
        counts.append(1)
        while runs := due_runs([math.ceil(count * size * copies / ADDITIONS) for count in counts]):
            for run in runs:
                counts[run] = [sum(counts[run])]
    edges = np.unique(np.round(np.cumsum([0, *counts]) * copies / ADDITIONS).astype(int)).tolist()
    return [range(first, end) for first, end in pairwise(edges)]


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def _begin_like(writer: IndexWriter, original: Path, source: Catalogue) -> None:
    assert source.system is not None
    shutil.copytree(original / STORE / source.system.folder, writer.store / source.system.folder)
    writer.catalogue.system, writer.catalogue.compact_keys = source.system, source.compact_keys


def _new_names(source: Catalogue, copy: int) -> dict[str, str]:
    return {recording.id: f"{recording.id}+{copy}" for recording in source.recordings}


def _renamed(recording: Recording, names: Mapping[str, str], transcripts: Sequence[str]) -> Recording:
    name = names[recording.id]
    return recording.model_copy(update={"id": name, "file": name, "transcripts": list(transcripts)})


def _link_renamed(part: Path, out: Path, names: Mapping[str, str]) -> None:
    """Only the headers of a part name its recordings."""

    def renamed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: item if key == "words" else renamed(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(renamed, value))
        return names.get(value, value)

    for path in part.rglob("*"):
        if path.is_file() and path.name not in (RECORD, VERIFIED):
            (copy := out / path.relative_to(part)).parent.mkdir(parents=True, exist_ok=True)
            if path.name == HEADER:
                copy.write_text(json.dumps(renamed(json.loads(path.read_bytes()))), encoding="utf-8")
            else:
                copy.symlink_to(path.absolute())
