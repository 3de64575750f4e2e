"""Opening the system that a user names: in a work directory, in a model file, or by its language."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from kws.errors import InputError
from kws.system.model_file import SystemInFile
from kws.system.ready_made import check_as_begun, ready_made_system
from kws.system.stored import StoredSystem
from kws.system.trained import TrainedSystem
from kws.system.untrained import UntrainedSystem, is_untrained
from kws.system.workdir import SystemInWorkdir

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class SystemChoice:
    """What a user has said of the system. An index of a ready-made system needs nothing more said."""

    sources: Sequence[Path]
    system: str | None
    language: str | None
    models: Sequence[str]
    plugins: Collection[str]

    def open(self, stored: StoredSystem | None, index: Path) -> TrainedSystem:
        """`stored` is the system that the index began with, if it has begun."""
        is_ready_made = stored is not None and is_untrained(stored)
        if len(self.sources) + (self.language is not None) > 1 or not (
            self.sources or self.language or is_ready_made
        ):
            raise InputError(
                "give one of a work directory, a model file and a language (--from or --language)"
            )
        if self.models and self.sources:
            raise InputError("--model goes with --language; a trained system has its own models")
        if self.system and not self.sources:
            raise InputError("--system names a system of a work directory; give that with --from")
        if stored is None and self.sources:
            return open_system(self.sources[0], self.system, self.plugins)
        if stored is None:
            return ready_made_system(str(self.language), self.models)
        if self.sources and not is_ready_made:
            return reopen_system(self.sources[0], self.system, self.plugins, stored, index)
        if self.sources or not is_ready_made:
            begun = (
                "--language" if is_ready_made else "a trained system" if stored.indexes_audio else "lattices"
            )
            raise InputError(
                f"this index was begun with {begun}; go on so, or choose another with --index", index
            )
        system = UntrainedSystem.of_index(stored, index, self.plugins)
        check_as_begun(system, self.language, self.models, index)
        return system


def open_system(source: Path, asked: str | None, plugins: Collection[str]) -> TrainedSystem:
    """The system to begin an index with."""
    if not source.exists():
        raise InputError("no such work directory or model file; check the path", source)
    if source.is_dir():
        return SystemInWorkdir.of_last_run(source, asked)
    system = SystemInFile(source, plugins)
    if not system.pipeline.answers_to(asked):
        raise InputError(
            f"this holds only the system '{system.pipeline.origin.system}'; leave out --system", source
        )
    return system


def reopen_system(
    source: Path, asked: str | None, plugins: Collection[str], stored: StoredSystem, index: Path
) -> TrainedSystem:
    """The system that an index began with, so that all its parts are made alike."""
    if not stored.indexes_audio:
        raise InputError("this index holds lattices from elsewhere; choose another with --index", index)
    if not source.is_dir():
        in_file = open_system(source, asked, plugins)
        if (in_file.pipeline.name, in_file.pipeline.part_keys()) != (stored.name, stored.part_keys):
            raise InputError(
                f"this index is of another system than {source}; choose another with --index", index
            )
        return in_file
    system = SystemInWorkdir.of_index(source, stored, index, plugins)
    if not system.pipeline.answers_to(asked):
        name = system.pipeline.origin.system
        raise InputError(f"this index is of the system '{name}'; choose another with --index", index)
    if system.pipeline.part_keys() != stored.part_keys:
        raise InputError(
            "this release would index unlike the one that began this index; start another", index
        )
    if not system.is_of_last_run():
        logger.warning("%s was begun with an earlier experiment than the last, and goes on with that", index)
    return system
