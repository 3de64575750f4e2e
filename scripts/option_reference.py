"""Print the config reference: `python scripts/option_reference.py > docs/options.md`."""

import inspect
import json
import sys
import typing
from collections.abc import Iterator
from typing import Any

from pydantic.fields import FieldInfo

from kws.options import Kind, Options, to_plain
from kws.stages.experiment import Experiment

INTRODUCTION = """\
# Options

Every key of a config, with its default. [Configuration](configuration.md) explains the format.
`scripts/option_reference.py` writes this page from the options classes."""


def reference_page() -> str:
    sections = [INTRODUCTION, "## Top level", table(Experiment)]
    queue, seen = list(nested(Experiment)), set()
    for options in queue:
        if options in seen:
            continue
        seen.add(options)
        sections.append(f"## {options.__name__}")
        if issubclass(options, Kind):
            for name in options.kinds:
                member = options.member(name)
                default = " (the default)" if name == options.default_kind else ""
                sections += [f"### `{name}`{default}", inspect.cleandoc(member.__doc__ or ""), table(member)]
                queue += nested(member)
        else:
            sections += [inspect.cleandoc(options.__doc__ or ""), table(options)]
            queue += nested(options)
    return "\n\n".join(filter(None, sections)) + "\n"


def table(options: type[Options]) -> str:
    rows = [
        f"| `{name}` | {default_of(field)} | {meaning(field)} |"
        for name, field in options.model_fields.items()
    ]
    return "\n".join(["| Key | Default | Meaning |", "| --- | --- | --- |", *rows]) if rows else ""


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if isinstance(default, Options):
        usual = type(default).model_construct()
        changed = {key: to_plain(value) for key, value in default if value != getattr(usual, key, None)}
        default = ({"kind": default.kind} if isinstance(default, Kind) else {}) | changed
    text = json.dumps(to_plain(default), ensure_ascii=False).replace('"', "")
    return "" if text in ("null", "{}") else f"`{text}`"


def meaning(field: FieldInfo) -> str:
    parts = [" ".join((field.description or "").split()).replace("|", "\\|")]
    if typing.get_origin(field.annotation) is typing.Literal:
        parts.append(
            "One of " + ", ".join(f"`{choice}`" for choice in typing.get_args(field.annotation)) + "."
        )
    parts += [f"See [{inner.__name__}](#{inner.__name__.lower()})." for inner in classes_in(field.annotation)]
    return " ".join(parts)


def nested(options: type[Options]) -> list[type[Options]]:
    return [inner for field in options.model_fields.values() for inner in classes_in(field.annotation)]


def classes_in(annotation: Any) -> Iterator[type[Options]]:
    if isinstance(annotation, type) and issubclass(annotation, Options):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from classes_in(argument)


if __name__ == "__main__":
    sys.stdout.write(reference_page())
