"""The digest that names a job: of its function's name, its options and the digests of its inputs.

Names must outlast upgrades, or users would train everything again. The first release hashed every option, and
`released_options.json` freezes those options with the defaults that they had. Any other option, and any
argument of a job function that has a default, enters a name only when it differs from its default.
"""

import hashlib
import inspect
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from kws.options import NAMES_A_STAGE, NAMES_NO_JOB, Kind, Options, to_plain

# Where a network runs is no part of a name: every device is hashed as this one.
DEVICE, ANY_DEVICE = "device", "auto"
# The first release hashed the device, so its folders are looked for under these too.
_FORMER_DEVICES = ("cuda", "cpu", *(f"cuda:{number}" for number in range(8)))


@dataclass(frozen=True)
class Artefact:
    """A folder or file that a job will make. Paths are relative to the work directory."""

    path: str
    digest: str
    job: str

    def part(self, name: str, digest: str | None = None) -> "Artefact":
        """A file or folder inside. Give a `digest` where the part depends on less than the whole does."""
        return Artefact(f"{self.path}/{name}", digest or digest_of([self.digest, name]), self.job)


def digest_of(value: Any, device: str | None = ANY_DEVICE) -> str:
    """A digest of options, artefacts and JSON values that is the same on every machine.

    Networks are taken to run on `device`; with None, on the one that their options name.
    """
    return hashlib.sha256(json.dumps(_identity(value, device), sort_keys=True).encode()).hexdigest()


def job_digests(function: Callable[..., None], revision: int, arguments: dict[str, Any]) -> Iterator[str]:
    """The digest that names a call, and then those that the first release gave it on other devices."""
    is_ours = not is_plugin(function)
    if is_ours:
        parameters = inspect.signature(function).parameters
        arguments = {
            name: value
            for name, value in arguments.items()
            if name not in parameters or to_plain(value) != to_plain(parameters[name].default)
        }

    def digest_on(device: str | None) -> str:
        placed = arguments | {DEVICE: device} if is_ours and device and DEVICE in arguments else arguments
        return digest_of([function.__name__, revision, _source_of_plugin(function), placed], device)

    yield (digest := digest_on(ANY_DEVICE))
    if digest_on("cpu") != digest:
        yield from map(digest_on, (None, *_FORMER_DEVICES))


def is_plugin(code: Any) -> bool:
    """Whether a class or function is defined outside the package `kws`."""
    return code.__module__.partition(".")[0] != "kws"


def _identity(value: Any, device: str | None) -> Any:
    if isinstance(value, Artefact):
        return value.digest
    if isinstance(value, Options):
        kind = value.kind if isinstance(value, Kind) else ""
        return [kind, _source_of_plugin(type(value)), _hashed_options(value, device)]
    if isinstance(value, dict):
        return {key: _identity(item, device) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_identity(item, device) for item in value]
    return to_plain(value)


def _hashed_options(options: Options, device: str | None) -> dict[str, Any]:
    # An option that has been removed, or that the job does not read, keeps its frozen default.
    hashed = dict(_released_defaults(type(options)))
    for name, field in type(options).model_fields.items():
        if NAMES_A_STAGE in field.metadata or NAMES_NO_JOB in field.metadata:
            continue
        value = getattr(options, name)
        if name in _plugin_options(type(options)):
            hashed[name] = _identity(value, device)
        elif name in options.unread:
            continue
        elif name == DEVICE:
            if name in hashed:
                hashed[name] = device or value
        elif name in hashed or not _is_default(type(options), name, value):
            hashed[name] = _identity(value, device)
    return hashed


def _is_default(options_class: type[Options], name: str, value: Any) -> bool:
    field = options_class.model_fields[name]
    if field.is_required():
        return False
    default = field.get_default(call_default_factory=True)
    if field.validate_default:
        # Such a default is written as a config would be: `{}` stands for nested options at theirs.
        return digest_of(value) in (digest_of(default), digest_of(_validated_default(options_class, name)))
    return digest_of(value) == digest_of(default) or value == default


@cache
def _validated_default(options_class: type[Options], name: str) -> Any:
    field = options_class.model_fields[name]
    return TypeAdapter(field.rebuild_annotation()).validate_python(
        field.get_default(call_default_factory=True)
    )


@cache
def _released_defaults(options_class: type[Options]) -> dict[str, Any]:
    """The options that the first release hashed for a class, or for the bases of one that it lacked."""
    released = _released_options()
    if not is_plugin(options_class) and options_class.__name__ in released:
        return released[options_class.__name__]
    defaults: dict[str, Any] = {}
    for base in reversed(options_class.__bases__):
        if issubclass(base, Options):
            defaults |= _released_defaults(base)
    fields = options_class.model_fields
    return {
        name: defaults[name]
        for name in defaults
        if name not in fields or NAMES_A_STAGE not in fields[name].metadata
    }


@cache
def _released_options() -> dict[str, dict[str, Any]]:
    return json.loads(Path(__file__).with_name("released_options.json").read_text(encoding="utf-8"))


@cache
def _plugin_options(options_class: type[Options]) -> frozenset[str]:
    """The options that a user's classes declare. All are hashed, as the file that declares them is."""
    return frozenset(
        name for base in options_class.__mro__ if is_plugin(base) for name in inspect.get_annotations(base)
    )


def _source_of_plugin(code: Any) -> str:
    """Users edit their stages between runs, so the text of a plug-in's file counts as an input."""
    if not is_plugin(code):
        return ""
    return hashlib.sha256(Path(inspect.getfile(code)).read_bytes()).hexdigest()
