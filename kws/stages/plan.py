"""A graph of jobs, each named by a digest of all that decides its result.

A job whose options and inputs are unchanged keeps its name, so its folder is found and reused, by this
experiment or any other in the work directory. File times play no part.
"""

import hashlib
import inspect
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kws.options import NAMES_A_STAGE, Kind, Options, to_plain


@dataclass(frozen=True)
class Artefact:
    """A folder or file that a job will make. Paths are relative to the work directory."""

    path: str
    digest: str
    job: str

    def part(self, name: str, digest: str | None = None) -> "Artefact":
        """A file or folder inside. Give a `digest` where the part depends on less than the whole does."""
        return Artefact(f"{self.path}/{name}", digest or digest_of([self.digest, name]), self.job)


@dataclass(frozen=True)
class Job:
    folder: str
    step: str
    title: str
    function: str
    arguments: dict[str, Any]
    needs: tuple[str, ...]
    threads: int


@dataclass
class Plan:
    workdir: Path
    jobs: dict[str, Job] = field(default_factory=dict)

    def add(
        self,
        step: str,
        function: Callable[..., None],
        title: str,
        *,
        revision: int = 1,
        threads: int = 1,
        **arguments: Any,
    ) -> Artefact:
        """Plan the call `function(out, **arguments)`, which must fill the empty folder `out`.

        Arguments are options, artefacts (which arrive as paths), JSON values, or lists and dicts of
        these; the function's annotations say how to read them back. `step` names the rule that runs
        it, and `title` is for people. Raise `revision` when new code makes cached results wrong.
        """
        address = f"{function.__module__}:{function.__qualname__}"
        digest = digest_of([function.__name__, revision, _source_of_plugin(function), arguments])
        kinds = [value.kind for value in arguments.values() if isinstance(value, Kind)]
        prefix = re.sub(r"\W+", "_", kinds[0] if kinds else function.__name__, flags=re.ASCII)
        folder = f"{'data' if step == 'corpus' else f'exp/{step}'}/{prefix}-{digest[:12]}"
        needs = tuple(dict.fromkeys(artefact.job for artefact in _artefacts(arguments)))
        self.jobs.setdefault(folder, Job(folder, step, title, address, _encode(arguments), needs, threads))
        return Artefact(folder, digest, folder)


def digest_of(value: Any) -> str:
    """A digest of options, artefacts and JSON values that is the same on every machine."""
    return hashlib.sha256(json.dumps(_identity(value), sort_keys=True).encode()).hexdigest()


def _identity(value: Any) -> Any:
    if isinstance(value, Artefact):
        return value.digest
    if isinstance(value, Options):
        fields = type(value).model_fields
        own = {name: getattr(value, name) for name in fields if NAMES_A_STAGE not in fields[name].metadata}
        return [value.kind if isinstance(value, Kind) else "", _source_of_plugin(type(value)), _identity(own)]
    if isinstance(value, dict):
        return {key: _identity(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_identity(item) for item in value]
    return to_plain(value)


def _source_of_plugin(code: Any) -> str:
    """Users edit their own stages between runs, so that code counts as an input."""
    if code.__module__.partition(".")[0] == "kws":
        return ""
    return hashlib.sha256(Path(inspect.getfile(code)).read_bytes()).hexdigest()


def _encode(value: Any) -> Any:
    if isinstance(value, Artefact):
        return value.path
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    return to_plain(value)


def _artefacts(value: Any) -> Iterator[Artefact]:
    if isinstance(value, Artefact):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _artefacts(item)
