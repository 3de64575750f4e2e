"""Opening the trained system that a user names: in a work directory, or in a model file."""

import logging
from collections.abc import Collection
from pathlib import Path

from kws.errors import InputError
from kws.system.model_file import SystemInFile
from kws.system.stored import StoredSystem
from kws.system.trained import TrainedSystem
from kws.system.workdir import SystemInWorkdir

logger = logging.getLogger(__name__)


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
