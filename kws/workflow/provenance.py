"""The code behind a job's result, as its record tells it, and whether that is still the code on the disk.

A record's `code` has an entry for each piece of code that the job ran: one, unless it was done in shards or
resumed after an edit. Its `earlier_code` sums up that of all the jobs that lead to it. So a record is judged
alone, whatever has become of its inputs since.
"""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

from kws.options import Options
from kws.workflow.fingerprint import Code
from kws.workflow.layout import read_record
from kws.workflow.naming import digest_of
from kws.workflow.plan import Job

Record = dict[str, Any]

# Stands for the code of a release that recorded none. It matches no source.
_UNRECORDED = "unrecorded"
_WIDTH = 80
_MAX_FILES_NAMED = 4


class Cause(Enum):
    """How other code had a part in a result, as a user is told it."""

    EDITED = "Made before a change in {files}"
    UNRECORDED = "Made by an earlier release, which did not record its code"
    INHERITED = "Made from outdated results"


def roots_of(function: Any, arguments: Iterable[Any]) -> list[str]:
    """The addresses of a job's function, and of the classes of the options and records that it is given."""
    return sorted(
        {f"{each.__module__}:{each.__qualname__}" for each in (function, *_classes(list(arguments)))}
    )


def _classes(value: Any) -> Iterator[type]:
    if isinstance(value, Options):
        # A plug-in may name its bases by paths that only an import can follow.
        yield from (base for base in type(value).__mro__ if issubclass(base, Options) and base is not Options)
        value = dict(value)
    elif is_dataclass(value):
        yield type(value)
        value = [getattr(value, field.name) for field in fields(value)]
    elif isinstance(value, tuple) and type(value) is not tuple:
        yield type(value)
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _classes(item)


def provenance(code: Code, roots: list[str], inputs: Iterable[Record]) -> Record:
    """The keys of a record for a job that starts now. `inputs` are the records of the jobs that it reads."""
    earlier: dict[str, list[str]] = {}
    for record in inputs:
        earlier |= record.get("earlier_code", {})
        earlier |= {entry["fingerprint"]: entry["roots"] for entry in _entries(record)}
    modules = code.fingerprint(roots)
    return {
        "code": [{"fingerprint": _sum(modules), "roots": roots, "modules": modules}],
        "earlier_code": earlier,
    }


def joined(records: list[Record]) -> Record:
    """The provenance of a result to which all of these contributed."""
    entries = {entry["fingerprint"]: entry for record in records for entry in _entries(record)}
    earlier = {key: roots for record in records for key, roots in record.get("earlier_code", {}).items()}
    return {"code": list(entries.values()), "earlier_code": earlier}


def why_outdated(record: Record, code: Code) -> tuple[Cause | None, set[str]]:
    """How other code had a part in the result, if any had; and the modules of the job's that have changed."""
    changed: set[str] = set()
    for entry in _entries(record):
        if entry["fingerprint"] == _UNRECORDED:
            return Cause.UNRECORDED, set()
        then, now = entry["modules"], code.fingerprint(entry["roots"])
        # A module comes into use, or falls out of it, through an edit in one that stays.
        differing = {module for module in then.keys() & now.keys() if then[module] != now[module]}
        changed |= differing or then.keys() ^ now.keys()
    if changed:
        return Cause.EDITED, changed
    earlier = record.get("earlier_code", {})
    is_inherited = any(_sum(code.fingerprint(earlier[key])) != key for key in earlier)
    return Cause.INHERITED if is_inherited else None, changed


class Outdated(NamedTuple):
    """The finished jobs in which other code had a part, by cause, and the modules that have changed."""

    jobs: dict[Cause, list[Job]]
    modules: set[str]

    @classmethod
    def among(cls, jobs: Iterable[Job], workdir: Path) -> "Outdated":
        code, outdated = Code(workdir), cls({}, set())
        for job in jobs:
            try:
                cause, modules = why_outdated(read_record(workdir / job.folder), code)
            except (OSError, ValueError):
                # It is missing or damaged, and so shows no result at all.
                continue
            except (KeyError, TypeError, AttributeError):
                cause, modules = Cause.UNRECORDED, set()
            if cause:
                outdated.jobs.setdefault(cause, []).append(job)
                outdated.modules.update(modules)
        return outdated

    @property
    def folders(self) -> set[str]:
        return {job.folder for jobs in self.jobs.values() for job in jobs}

    def sentences(self, flag: str, space_in_titles: str = " ") -> list[str]:
        """What a user is told: nothing, if no job is outdated. `flag` is the one that makes them again."""
        if not (count := len(self.folders)):
            return []
        files = [f"{module.replace('.', '/')}.py" for module in sorted(self.modules)]
        if len(files) > _MAX_FILES_NAMED + 1:
            files[_MAX_FILES_NAMED:] = [f"and {len(files) - _MAX_FILES_NAMED} more files"]
        sentences = [f"Outdated: other code than the present had a part in {count} job{'s' * (count > 1)}."]
        for cause in filter(self.jobs.__contains__, Cause):
            titles = "; ".join(job.title.replace(" ", space_in_titles) for job in self.jobs[cause])
            sentences.append(f"{cause.value.format(files=', '.join(files))}: {titles}.")
        return [*sentences, f"Add {flag} to make these again, and nothing else."]

    def text(self, flag: str) -> str:
        """The same, for a terminal. No title is broken over two lines."""
        wrapper = textwrap.TextWrapper(
            _WIDTH, subsequent_indent="    ", break_on_hyphens=False, break_long_words=False
        )
        return "".join(wrapper.fill(line).replace("\0", " ") + "\n" for line in self.sentences(flag, "\0"))


def _entries(record: Record) -> list[Record]:
    return record.get("code") or [{"fingerprint": _UNRECORDED, "roots": [], "modules": {}}]


def _sum(modules: dict[str, str]) -> str:
    return digest_of(modules)[:16]
