"""Which plug-ins a stored system may load. Importing a module runs it, and the file may be a stranger's."""

import os
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from kws.errors import InputError
from kws.options import import_guard
from kws.workflow.config import add_plugin_folder, plugin_folders


@contextmanager
def only_trusted_plugins(source: Path, named: Collection[str]) -> Iterator[None]:
    """Options that are parsed in the block may name only modules that the user has vouched for.

    Those are `named`, or imported already, or lie on PYTHONPATH or among a work directory's plug-ins.
    """

    def check(module: str) -> None:
        package = module.partition(".")[0]
        if module in sys.modules or package == "kws":
            return
        if module in named:
            add_plugin_folder(Path.cwd())
        elif folder := _folder_with(package):
            # Jobs run in another folder, where a relative PYTHONPATH would miss it.
            add_plugin_folder(folder)
        else:
            raise InputError(
                f"this needs the plug-in {module!r}, and loading that would run its code; if you trust it, "
                "put its folder on PYTHONPATH, or name it with --plugin (in Python, `plugins`)",
                source,
            )

    token = import_guard.set(check)
    try:
        yield
    finally:
        import_guard.reset(token)


def _folder_with(package: str) -> Path | None:
    """The user's folder from which Python would import the package, if any. Nothing is imported here."""
    if not package.isidentifier() or (package in sys.modules and sys.modules[package].__spec__ is None):
        return None
    chosen = find_spec(package)
    for folder in filter(None, [*os.environ.get("PYTHONPATH", "").split(os.pathsep), *plugin_folders()]):
        found = PathFinder.find_spec(package, [str(Path(folder).absolute())])
        # A module of the same name that comes earlier on sys.path would be imported instead.
        if found and (chosen is None or _real_path(chosen.origin) == _real_path(found.origin)):
            return Path(folder).absolute()
    return None


def _real_path(origin: str | None) -> Path | None:
    return Path(origin).resolve() if origin else None
