"""A graph of jobs, each named by a digest of all that decides its result.

A job whose options and inputs are unchanged keeps its name, so its folder is found and reused, by this
experiment or any other in the work directory. File times play no part.
"""

import inspect
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from kws.options import Kind, to_plain
from kws.workflow.gpus import devices_in
from kws.workflow.layout import scratch_path, step_folder
from kws.workflow.naming import Artefact, digest_of, job_digests

__all__ = ["Artefact", "Job", "Plan", "Request", "Scatter", "digest_of"]

# Most of their time goes on a search that a GPU would wait for.
_BEAM_SEARCH_STEPS = ("adapt", "decode", "reference")


class Request(NamedTuple):
    """What a job needs of a machine, where its kind knows better than its rule. See `Plan.request`."""

    memory_mb: int = 0
    worker_memory_mb: int = 0
    gpu: bool | None = None
    minutes: int | None = None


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
    request: Request = field(default_factory=Request)
    # For each argument that holds artefacts, the folders of the jobs that make them.
    inputs: dict[str, list[str]] = field(default_factory=dict)
    has_checkpoints: bool = False

    @property
    def name(self) -> str:
        return self.folder.rpartition("/")[2]

    @classmethod
    def of_specification(cls, specification: dict[str, Any]) -> "Job":
        """Undo `asdict`, and the trip through JSON."""
        job = cls(
            **{each.name: specification[each.name] for each in fields(cls) if each.name in specification}
        )
        return replace(
            job, scatter=Scatter(*job.scatter) if job.scatter else None, request=Request(*job.request)
        )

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
    # Folders that count as present, for a trained system that has left its work directory.
    known_folders: frozenset[str] = frozenset()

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
        these; the function's annotations say how to read them back. `step` names the file in `steps/`
        whose rules run it, and `title` is for people. Raise `revision` when new code cannot read, or
        must never reuse, what the old made.
        """
        kinds = [value.kind for value in arguments.values() if isinstance(value, Kind)]
        prefix = re.sub(r"\W+", "_", kinds[0] if kinds else function.__name__, flags=re.ASCII)
        stem = f"{step_folder(step)}/{prefix}"
        digest = self._digest_in_use(stem, list(job_digests(function, revision, arguments)))
        folder = _folder(stem, digest)
        made_by = {
            role: [artefact.job for artefact in _artefacts(value)] for role, value in arguments.items()
        }
        inputs = {role: list(dict.fromkeys(folders)) for role, folders in made_by.items() if folders}
        encoded = _encode(arguments)
        is_on_cuda = any(device.startswith("cuda") for device in devices_in(encoded))
        job = Job(
            folder,
            step,
            title,
            _address(function),
            encoded,
            needs=tuple(dict.fromkeys(chain.from_iterable(inputs.values()))),
            threads=threads,
            gpus=int(is_on_cuda and step not in _BEAM_SEARCH_STEPS),
            inputs=inputs,
            has_checkpoints="checkpoints" in inspect.signature(function).parameters,
        )
        self.jobs.setdefault(folder, job)
        return Artefact(folder, digest, folder)

    def request(
        self,
        result: Artefact,
        memory_mb: int = 0,
        worker_memory_mb: int = 0,
        gpu: bool | None = None,
        minutes: int | None = None,
    ) -> Artefact:
        """Say what a planned job, or each of its shards, needs of a cluster's queue. It keeps its name.

        `memory_mb` is what its model adds to the memory of its rule, and `worker_memory_mb` what it adds for
        each thread beyond the first. `minutes` replace the rule's, for the work in one piece. Unless `gpu`
        says, a job asks for one if its `device` is CUDA and it is no beam search.
        """
        job = self.jobs[result.job]
        request = Request(memory_mb, worker_memory_mb, gpu, minutes)
        self.jobs[result.job] = replace(job, request=request, gpus=job.gpus if gpu is None else int(gpu))
        return result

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

    def _digest_in_use(self, stem: str, digests: list[str]) -> str:
        """The job's digest; or a former one, if the work directory has a result or checkpoints under it."""
        if len(digests) > 1:
            # The second is that of the device which the config names, as in the run that made the folder.
            for digest in (digests[1], *digests):
                folder = _folder(stem, digest)
                if folder in self.known_folders or any(
                    (self.workdir / path).exists() for path in (folder, f"{scratch_path(folder)}.checkpoints")
                ):
                    return digest
        return digests[0]


def _folder(stem: str, digest: str) -> str:
    return f"{stem}-{digest[:12]}"


def _address(function: Callable[..., None]) -> str:
    return f"{function.__module__}:{function.__qualname__}"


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
