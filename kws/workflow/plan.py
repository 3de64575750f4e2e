"""A graph of jobs, each named by a digest of all that decides its result.

A job whose options and inputs are unchanged keeps its name, so its folder is found and reused, by this
experiment or any other in the work directory. File times play no part.
"""

import hashlib
import inspect
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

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


class Scatter(NamedTuple):
    """How a job is done in shards: the addresses of the function for each, and of that which joins them."""

    shards: int
    function: str
    gather: str


@dataclass(frozen=True)
class Job:
    folder: str
    step: str
    title: str
    function: str
    arguments: dict[str, Any]
    needs: tuple[str, ...]
    threads: int
    gpus: int = 0
    scatter: Scatter | None = None
    whole: str | None = None  # of a shard: the folder of the job that it is part of

    @classmethod
    def of_specification(cls, specification: dict[str, Any]) -> "Job":
        """Undo `asdict`, and the trip through JSON."""
        job = cls(
            **{each.name: specification[each.name] for each in fields(cls) if each.name in specification}
        )
        return replace(job, scatter=Scatter(*job.scatter)) if job.scatter else job

    def parts(self) -> list["Job"]:
        """The jobs of its shards. Their folders last until they are joined."""
        if self.scatter is None:
            return []
        shards, function, _ = self.scatter
        return [
            replace(
                self,
                folder=f"{self.folder}.{number + 1}of{shards}",
                title=f"{self.title}, shard {number + 1} of {shards}",
                function=function,
                arguments=self.arguments | {"shard": [number, shards]},
                scatter=None,
                whole=self.folder,
            )
            for number in range(shards)
        ]


@dataclass
class Plan:
    workdir: Path
    shards: int = 1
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
        digest = digest_of([function.__name__, revision, _source_of_plugin(function), arguments])
        kinds = [value.kind for value in arguments.values() if isinstance(value, Kind)]
        prefix = re.sub(r"\W+", "_", kinds[0] if kinds else function.__name__, flags=re.ASCII)
        folder = f"{'data' if step == 'corpus' else f'exp/{step}'}/{prefix}-{digest[:12]}"
        needs = tuple(dict.fromkeys(artefact.job for artefact in _artefacts(arguments)))
        encoded = _encode(arguments)
        job = Job(
            folder, step, title, _address(function), encoded, needs, threads, int(_names_a_gpu(encoded))
        )
        self.jobs.setdefault(folder, job)
        return Artefact(folder, digest, folder)

    def scatter(
        self, result: Artefact, function: Callable[..., None], gather: Callable[..., None]
    ) -> Artefact:
        """Have a planned job done in `shards` pieces, if there are several. It keeps its name.

        `function` takes the job's arguments and a `shard`. `gather` takes the shards' folders as `parts`,
        and any of the job's arguments, and must fill `out` as the job itself would have.
        """
        if self.shards > 1:
            scatter = Scatter(self.shards, _address(function), _address(gather))
            self.jobs[result.job] = replace(self.jobs[result.job], scatter=scatter)
        return result

    def is_made_by(self, result: Artefact, function: Callable[..., None]) -> bool:
        return self.jobs[result.job].function == _address(function)


def digest_of(value: Any) -> str:
    """A digest of options, artefacts and JSON values that is the same on every machine."""
    return hashlib.sha256(json.dumps(_identity(value), sort_keys=True).encode()).hexdigest()


def _address(function: Callable[..., None]) -> str:
    return f"{function.__module__}:{function.__qualname__}"


def _names_a_gpu(value: Any) -> bool:
    """Whether a `device` among the encoded arguments is CUDA. `auto` asks a queue for none."""
    if isinstance(value, dict):
        return str(value.get("device")).startswith("cuda") or _names_a_gpu(list(value.values()))
    return isinstance(value, list) and any(map(_names_a_gpu, value))


def _identity(value: Any) -> Any:
    if isinstance(value, Artefact):
        return value.digest
    if isinstance(value, Options):
        known = type(value).model_fields
        own = {name: getattr(value, name) for name in known if NAMES_A_STAGE not in known[name].metadata}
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
