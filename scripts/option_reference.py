"""Print the config reference: `python scripts/option_reference.py > docs/options.md`."""

import ast
import inspect
import json
import sys
import typing
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic.fields import FieldInfo

from kws.kinds.experiment import Experiment
from kws.options import Kind, Options, to_plain

INTRODUCTION = """\
# Options

Every key of a config, with its default. [Configuration](configuration.md) explains the format.
`scripts/option_reference.py` writes this page from the options classes."""


def reference_page() -> str:
    classes: list[type[Options]] = [Experiment]
    for options in classes:
        for member in members(options).values() or [options]:
            classes += [inner for inner in dict.fromkeys(nested(member)) if inner not in classes]
    families = [options for options in classes if members(options)]
    groups = sorted(
        (options for options in classes[1:] if not members(options)), key=lambda options: options.__name__
    )
    contents = [
        f"| {link(family)} | {', '.join(f'`{name}`' for name in members(family))} |" for family in families
    ]
    sections = [INTRODUCTION, "\n".join(["| Family | Kinds |", "| --- | --- |", *contents])]
    sections += ["## Top level", table(rows(Experiment))]
    for family in families:
        sections += family_sections(family)
    for options in groups:
        sections += [f"## {options.__name__}", summary(options), table(rows(options))]
    return "\n\n".join(filter(None, sections)) + "\n"


def family_sections(family: type[Options]) -> list[str]:
    """A row that a kind shares with an earlier one is not given again."""
    sections = [f"## {family.__name__}"]
    first_with: dict[str, str] = {}
    for name, member in members(family).items():
        new_rows, shared = {}, defaultdict(list)
        for key, row in rows(member).items():
            if row in first_with:
                shared[first_with[row]].append(f"`{key}`")
            else:
                first_with[row], new_rows[key] = name, row
        default = " (the default)" if name == getattr(family, "default_kind", None) else ""
        also = " ".join(f"As for `{other}`: {', '.join(keys)}." for other, keys in shared.items())
        sections += [f"### `{name}`{default}", summary(member), table(new_rows), also]
    return sections


def members(options: type[Options]) -> dict[str, type[Options]]:
    return {name: options.member(name) for name in options.kinds} if issubclass(options, Kind) else {}


def summary(options: type[Options]) -> str:
    return inspect.cleandoc(options.__doc__ or "")


def link(options: type[Options]) -> str:
    return f"[{options.__name__}](#{options.__name__.lower()})"


def rows(options: type[Options]) -> dict[str, str]:
    return {
        name: f"| `{name}` | {default_of(field)} | {meaning(field, description(options, name))} |"
        for name, field in options.model_fields.items()
    }


def table(lines: dict[str, str]) -> str:
    return "\n".join(["| Key | Default | Meaning |", "| --- | --- | --- |", *lines.values()]) if lines else ""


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


def description(options: type[Options], name: str) -> str:
    owner = next(base for base in options.__mro__ if name in inspect.get_annotations(base))
    return docstrings(owner).get(name, "")


@cache
def docstrings(owner: type) -> dict[str, str]:
    """The string under each field. Pydantic could read them, but would do so in every process."""
    (definition,) = ast.parse(inspect.getsource(owner)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): ast.literal_eval(below.value)
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def meaning(field: FieldInfo, described: str) -> str:
    parts = [" ".join(described.split()).replace("|", "\\|")]
    if typing.get_origin(field.annotation) is typing.Literal:
        parts.append(
            "One of " + ", ".join(f"`{choice}`" for choice in typing.get_args(field.annotation)) + "."
        )
    parts += [f"See {link(inner)}." for inner in classes_in(field.annotation)]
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
