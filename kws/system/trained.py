"""A trained system, wherever its files lie: all that an index knows of models and jobs."""

import shutil
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kws.fusion.faint_hits import FaintHits
from kws.fusion.probability import HitProbability
from kws.system.pipeline import AudioChannel, Pipeline
from kws.system.stored import StoredSystem
from kws.units import Seconds
from kws.workflow.layout import RECORD, VERIFIED


@dataclass(frozen=True)
class Recognizer:
    """What indexes audio: a pipeline, and the folder of the trained files that its jobs read."""

    pipeline: Pipeline
    root: Path


class TrainedSystem(ABC):
    pipeline: Pipeline

    def prepare_for(self, audio: Sequence[tuple[AudioChannel, Seconds]]) -> None:  # noqa: B027
        """Learn what it must from an index's first recordings and their lengths, before it is stored."""

    @abstractmethod
    def store(self, folder: Path) -> StoredSystem:
        """Fill the folder with the files that searching needs, and describe them."""

    def probability(self) -> HitProbability | None:
        """How its hits' probabilities are calibrated, for an index that was begun without that."""
        return None

    def faint_hits(self) -> dict[str, FaintHits] | None:
        """What its compact parts lack, likewise."""
        return None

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
