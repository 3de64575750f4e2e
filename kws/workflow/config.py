"""Reading configs: presets, `extends`, and changes from the command line."""

import os
import re
import sys
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import yaml

from kws.errors import InputError
from kws.formats.text import MEGABYTE, read_text
from kws.options import suggest

Settings = dict[str, Any]

DEFAULT_PRESET = "default"
PLUGIN_PATH = "KWS_PLUGIN_PATH"
# Keys whose values are paths, relative to the file that gives them.
PATH_KEYS = (
    ("corpus", "path"),
    ("units", "*", "arpa"),
    ("units", "*", "extra_text", "files"),
    ("units", "*", "extra_text", "pronunciations", "dictionary"),
    ("units", "*", "probabilities", "lexiconp"),
    ("*", "*", "transliteration", "pairs"),
    ("*", "*", "pronunciations", "dictionary"),
    ("models", "*", "archives", "*"),
)
# A stage's options lie under its section and its name.
STAGE_DEPTH = 2
# With aliases written out. A few lines of them can stand for billions.
MAX_VALUES = 100_000
DEEPEST_NESTING = 50
# No-break spaces where YAML wants plain ones, as in text copied from a web page.
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \u00a0]+", re.MULTILINE)


def recipe_folder() -> Path:
    """Where the Snakefile and the presets are: inside an installed package, or beside a checkout's."""
    package = Path(__file__).parents[1]
    return package / "recipe" if (package / "recipe").is_dir() else package.parent


def presets() -> dict[str, Path]:
    named = {path.stem: path for path in sorted((recipe_folder() / "conf").glob("*.yaml"))}
    return {DEFAULT_PRESET: recipe_folder() / "config.yaml", **named}


def find_config(name: str, beside: Path, excluding: Path | None = None) -> Path:
    """A file, else a preset. `excluding` lets a user's gmm.yaml extend the preset of that name."""
    path = beside / Path(name).expanduser()
    if path.is_file() and path.absolute() != excluding:
        return path.absolute()
    if name in presets():
        return presets()[name]
    raise InputError(f"'{name}' is neither a file nor a preset; {suggest(name, presets())}", excluding)


def add_plugin_folder(folder: Path) -> None:
    """Let `kind: my_module:MyStage` find a module there, in this process and in those that it starts."""
    os.environ[PLUGIN_PATH] = os.pathsep.join(dict.fromkeys([*plugin_folders(), str(folder)]))
    sys.path.extend(known for known in plugin_folders() if known not in sys.path)


def plugin_folders() -> list[str]:
    return list(filter(None, os.environ.get(PLUGIN_PATH, "").split(os.pathsep)))


def read_config(path: Path, extended_by: Sequence[Path] = ()) -> Settings:
    """The file's settings, laid over those of the config that it extends."""
    if path.resolve() in extended_by:
        raise InputError("this config extends itself; remove an `extends`", path)
    settings = _parse_yaml(read_text(path, limit=MEGABYTE), path)
    if not isinstance(settings, dict):
        raise InputError("a config is a mapping of sections, such as `models:` and `searches:`", path)
    if path not in presets().values():
        add_plugin_folder(path.parent)
    return with_base(settings, path.parent, path, extended_by)


def with_base(
    settings: Settings, folder: Path, path: Path | None = None, seen: Sequence[Path] = ()
) -> Settings:
    """Resolve `extends`, and paths, in settings that were written in `folder`."""
    settings = dict(settings)
    base: Settings = {}
    if "extends" in settings:
        if (name := settings.pop("extends")) is None:
            raise InputError("`extends` is empty; name a preset or a file, or remove it", path)
        base = read_config(find_config(str(name), folder, path), [*seen, path.resolve()] if path else seen)
    for keys in PATH_KEYS:
        settings = _anchored(settings, keys, folder)
    return merged(base, settings)


def with_changes(settings: Settings, changes: Sequence[str], depth: int = 0) -> Settings:
    """Apply each KEY=VALUE, in which the key is dotted and the value is YAML."""
    for change in changes:
        key, equals, text = change.partition("=")
        if not equals or not all(key.split(".")):
            raise InputError(
                f"--set {change}: write KEY=VALUE" + ", as in models.sat.gaussians=8000" * (not depth)
            )
        value = _parse_yaml(text, f"--set {key}")
        for part in reversed(key.strip().split(".")):
            value = {part: value}
        for keys in PATH_KEYS:
            value = _anchored(value, keys, Path.cwd())
        settings = merged(settings, value, depth)
    return settings


def merged(base: Any, changes: Any, depth: int = 0) -> Any:
    """Mappings merge key by key. `null` removes a stage, and a new `kind` starts its stage afresh.

    Inside a stage `null` is kept, since it is a value of some options. The others take it for their default.
    """
    if not isinstance(changes, dict):
        return changes
    if isinstance(base, str):
        base = {"kind": base}
    if not isinstance(base, dict):
        base = {}
    elif "kind" in base and changes.get("kind", base["kind"]) != base["kind"]:
        # The old kind's options would be refused, but the stage keeps its place in the graph.
        base = {key: base[key] for key in ("features", "align_with", "model", "of", "path") if key in base}
    result = base | {key: merged(base.get(key), value, depth + 1) for key, value in changes.items()}
    return {key: value for key, value in result.items() if value is not None or depth >= STAGE_DEPTH}


def _anchored(value: Any, keys: Sequence[str], folder: Path) -> Any:
    if not keys and isinstance(value, list):
        return [_anchored(item, keys, folder) for item in value]
    if not keys:
        return str((folder / Path(value).expanduser()).absolute()) if isinstance(value, str) else value
    if not isinstance(value, dict):
        return value
    return {
        key: _anchored(item, keys[1:], folder) if keys[0] in (key, "*") else item
        for key, item in value.items()
    }


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, which YAML would let replace the first. Keys stay text, even `on` or `1`."""

    def construct_document(self, node: yaml.Node) -> Any:
        pending, count = [(node, 0)], 0
        while pending:
            child, depth = pending.pop()
            if count > MAX_VALUES or depth > DEEPEST_NESTING:
                raise RecursionError
            if isinstance(child, yaml.CollectionNode):
                inner = (
                    chain.from_iterable(child.value) if isinstance(child, yaml.MappingNode) else child.value
                )
                pending += [(each, depth + 1) for each in inner]
                count += len(child.value)
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


def _parse_yaml(text: str, source: Path | str) -> Any:
    try:
        return yaml.load(_PASTED_SPACES.sub(lambda run: " " * len(run[0]), text), _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark and isinstance(source, Path) else None
        remedy = "indent with spaces, not tabs" if "'\\t'" in str(error.problem) else "correct it"
        raise InputError(f"not valid YAML ({error.problem}); {remedy}", source, line) from error
    except RecursionError:
        limits = f"{MAX_VALUES} values or {DEEPEST_NESTING} levels"
        raise InputError(
            f"with its aliases written out, this passes the limit of {limits}; simplify it", source
        ) from None
    # PyYAML lets the last three escape from a value that does not suit its tag.
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:
        raise InputError(f"not valid YAML ({error}); correct it", source) from error
