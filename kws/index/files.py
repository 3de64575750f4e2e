"""The files that a user gives to be indexed."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path

from kws.arguments import File
from kws.errors import InputError, Problems

_NAMES_OF_A_KIND = 10

logger = logging.getLogger(__name__)


def find_files(
    given: File | Iterable[File], is_wanted: Callable[[Path], bool], what: str, known: Collection[Path] = ()
) -> dict[Path, bool]:
    """The absolute path of each file, and whether the user named the file itself.

    A folder stands for the wanted files under it. A warning names the rest, but for those that are `known`.
    """
    problems, files, passed_over = Problems(), dict[Path, bool](), []
    known = {path.resolve() for path in known}
    for path in map(Path, [given] if isinstance(given, str | PathLike) else given):
        if path.is_dir():
            entries = list(_entries(path, {*known}))
            found = [entry for entry in entries if _is_candidate(entry) and is_wanted(entry)]
            if not found:
                others = f" (there are {name_files(entries)})" if entries else ""
                problems.add(f"no file here is named like {what}{others}; name the files themselves", path)
            files = files | {entry: files.get(entry, False) for entry in map(_absolute, found)}
            passed_over += sorted(set(entries) - set(found))
        elif path.is_file():
            files[_absolute(path)] = True
        else:
            problems.add("no such file or folder; check the path", path)
    for path in files:
        if re.search("[\x00-\x1f\ud800-\udfff]", str(path)):
            problems.add(f"{str(path)!r} has a control character, or bytes that are not UTF-8; rename it")
    problems.raise_if_any()
    if not files:
        raise InputError(f"nothing to index; give {what}")
    if passed_over := [path for path in passed_over if _absolute(path) not in files]:
        message = "passed over, as hidden or not named like %s: %s; name any such file itself to index it"
        logger.warning(message, what, name_files(passed_over))
    return files


def name_files(paths: Sequence[Path]) -> str:
    """The paths for a message, on one line. Of many with one extension, the first few stand for the rest."""
    by_suffix = defaultdict(list)
    for path in paths:
        by_suffix[path.suffix.lower()].append(str(path) if str(path).isprintable() else ascii(str(path)))
    names = []
    for suffix, alike in by_suffix.items():
        names += alike[:_NAMES_OF_A_KIND]
        if len(alike) > _NAMES_OF_A_KIND:
            names.append(f"{len(alike) - _NAMES_OF_A_KIND} more {suffix or 'such'} files")
    return ", ".join(names)


def _entries(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Every file under it, through links too. A hidden or unreadable folder stands for all that it holds."""
    seen.add(folder.resolve())
    for entry in sorted(folder.iterdir()):
        if Path(os.path.realpath(entry)) in seen:
            continue
        if entry.is_dir() and not entry.name.startswith(".") and os.access(entry, os.R_OK | os.X_OK):
            yield from _entries(entry, seen)
        else:
            yield entry


def _is_candidate(entry: Path) -> bool:
    """A broken link is one, so that its reader reports it."""
    return not entry.name.startswith(".") and (entry.is_file() or not entry.exists())


def _absolute(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))
