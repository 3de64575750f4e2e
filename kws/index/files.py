"""The files that a user gives to be indexed."""

import os
import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from kws.errors import InputError, Problems


def find_files(given: Iterable[str | PathLike[str]], usual_name: re.Pattern[str], what: str) -> list[Path]:
    """Absolute paths. A folder stands for the files under it that have a `usual_name`, and are not hidden."""
    problems, files = Problems(), []
    for path in map(Path, [given] if isinstance(given, str | PathLike) else given):
        if path.is_dir():
            visible = (own for own in path.rglob("*") if "/." not in f"/{own.relative_to(path).as_posix()}")
            found = sorted(own for own in visible if usual_name.fullmatch(own.name) and not own.is_dir())
            if not found:
                problems.add(f"no file here is named like {what}; name the files themselves", path)
            files += found
        elif path.is_file():
            files.append(path)
        else:
            problems.add("no such file or folder; check the path", path)
    for path in files:
        if re.search("[\x00-\x1f\ud800-\udfff]", str(path.absolute())):
            problems.add(f"{str(path)!r} has a control character, or bytes that are not UTF-8; rename it")
    problems.raise_if_any()
    if not files:
        raise InputError(f"nothing to index; give {what}")
    return list(dict.fromkeys(Path(os.path.normpath(path.absolute())) for path in files))
