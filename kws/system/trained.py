"""A trained system, wherever its files lie: all that an index knows of models and jobs."""

import shutil
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kws.system.pipeline import AudioChannel, Pipeline
from kws.system.stored import StoredSystem
from kws.workflow.layout import RECORD, VERIFIED
from kws.workflow.local import run_jobs


class IndexedAudio(NamedTuple):
    """Plain folders, which are the caller's to move."""

    parts: dict[str, Path]
    """The index of each kind of search, by its key."""
    transcript: Path | None


@dataclass(frozen=True)
class Recognizer:
    """Indexes batches of audio, in any number of threads. The trained files under `root` are only read."""

    pipeline: Pipeline
    root: Path

    def index(self, audio: Sequence[AudioChannel], title: str, out: Path) -> IndexedAudio:
        """Index a batch into the new folder `out`. Its features and lattices are deleted afterwards."""
        batch, scratch = self.pipeline.plan_batch(audio, title), out / "jobs"
        scratch.mkdir(parents=True)
        try:
            for folder in set(batch.trained_inputs().values()):
                (scratch / folder).parent.mkdir(parents=True, exist_ok=True)
                (scratch / folder).symlink_to(self.root / folder)
            run_jobs(scratch, batch.jobs)
            parts = {key: copy_output(scratch / part.path, out / key) for key, part in batch.indexes.items()}
            if batch.transcript is None:
                return IndexedAudio(parts, None)
            return IndexedAudio(parts, copy_output(scratch / batch.transcript.path, out / "transcript"))
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


class TrainedSystem(ABC):
    pipeline: Pipeline

    @abstractmethod
    def store(self, folder: Path) -> StoredSystem:
        """Fill the folder with the files that searching needs, and describe them."""

    @abstractmethod
    def recognizer(self, scratch: Path) -> Recognizer:
        """Ready the system for new audio. It may keep files in the folder `scratch` while it is in use."""


def copy_output(source: Path, copy: Path) -> Path:
    """Copy a job's file or folder, without the job's records. Returns `copy`."""
    if source.is_dir():
        shutil.copytree(source, copy, ignore=shutil.ignore_patterns(RECORD, VERIFIED), dirs_exist_ok=True)
    else:
        shutil.copyfile(source, copy)
    return copy
