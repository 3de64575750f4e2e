"""A fingerprint of the code that a job can run, found from the source without importing it.

The search starts at roots: the job's function, and the classes of its arguments. It follows every name to the
function, constant or class that it stands for. A method is followed if its class has been reached, and its
name follows a dot in code that has been reached (rapid type analysis). That errs towards too much code.
Tracing a job instead would slow it, and would miss constants, compiled kernels and forked workers.
"""

import hashlib
import json
import sysconfig
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from kws.atomic import write_atomically
from kws.workflow import definitions
from kws.workflow.definitions import LOOSE_STATEMENTS, Definition, Source, read_source

# In the work directory: each source file as it was parsed, which spares every job a second.
PARSED_SOURCES = "exp/.sources"

# These run jobs and talk to the user, and decide no result.
_MACHINERY = ("kws.workflow.", "kws.options.", "kws.errors.", "kws.progress.", "kws.kernel_cache.")
# Any other base from a library may call any method, as `nn.Module` calls `forward`.
_PASSIVE_BASES = {"ABC", "Generic", "Kind", "NamedTuple", "Options", "Protocol"}
# Code that names one of these reads the files beside it, such as templates.
_READS_PACKAGE_FILES = {"__file__", "PackageLoader"}

# A module, and a definition in it.
Place = tuple[str, str]


class Code:
    """The source as it is on the disk. Each file is read once, so make a new one to see later edits."""

    def __init__(self, workdir: Path):
        self._parsed = workdir / PARSED_SOURCES
        self._parser_version = Path(definitions.__file__).read_bytes()
        self._paths: dict[str, Path | None] = {}
        self._sources: dict[str, Source] = {}
        self._places: dict[tuple[str, str], list[Place]] = {}
        self._fingerprints: dict[tuple[str, ...], dict[str, str]] = {}

    def fingerprint(self, roots: Iterable[str]) -> dict[str, str]:
        """For each module, a digest of the definitions in it that the roots (`module:name`) lead to."""
        roots = tuple(sorted(roots))
        if roots not in self._fingerprints:
            reached: dict[str, list[str]] = defaultdict(list)
            for module, name in sorted(self._reach(roots)):
                reached[module].append(name)
            self._fingerprints[roots] = {module: self._digest(module, reached[module]) for module in reached}
        return self._fingerprints[roots]

    def _reach(self, roots: Iterable[str]) -> set[Place]:
        addresses = [root.partition(":") for root in roots]
        pending = [
            place for module, _, name in addresses if self._path(module) for place in self._find(module, name)
        ]
        reached: set[Place] = set()
        attributes: set[str] = set()
        unnamed_members: dict[str, list[Place]] = defaultdict(list)
        while pending:
            if (place := pending.pop()) in reached:
                continue
            reached.add(place)
            module, name = place
            definition = self._definition(place)
            for written in (*definition.names, LOOSE_STATEMENTS):
                pending += self._find(module, written)
            for member in definition.members:
                is_used = member in attributes or member in definition.names or self._has_library_base(place)
                (pending if is_used else unnamed_members[member]).append((module, f"{name}.{member}"))
            for attribute in definition.attributes:
                attributes.add(attribute)
                pending += unnamed_members.pop(attribute, ())
        return reached

    def _has_library_base(self, class_: Place) -> bool:
        for base in self._definition(class_).bases:
            places = [place for place in self._find(class_[0], base) if place != class_]
            is_active = not places and base.rpartition(".")[2] not in _PASSIVE_BASES
            if is_active or any(map(self._has_library_base, places)):
                return True
        return False

    def _find(self, module: str, written: str) -> list[Place]:
        """The definitions that a dotted name may stand for in a module. A library's are left out."""
        if (module, written) not in self._places:
            # Modules may import a name from one another in a circle.
            self._places[module, written] = []
            source, (name, dot, rest) = self._source(module), written.partition(".")
            places = [(module, name)] if name in source.definitions else []
            everything = [target.removesuffix("*") + name for target in source.imports.get("*", ())]
            for target in (*source.imports.get(name, ()), *everything):
                places += self._find_imported(target + dot + rest, module)
            self._places[module, written] = places
        return self._places[module, written]

    def _find_imported(self, target: str, importer: str) -> list[Place]:
        module, *rest = target.split(".")
        if not self._is_followed(module, importer):
            return []
        while rest and self._path(f"{module}.{rest[0]}"):
            module = f"{module}.{rest.pop(0)}"
        if not self._path(module):
            return []
        return (
            self._find(module, ".".join(rest))
            if rest
            else [(module, name) for name in self._source(module).definitions]
        )

    def _is_followed(self, package: str, importer: str) -> bool:
        """Whether a top-level package is ours, or holds a user's code for a plug-in."""
        home = importer.partition(".")[0]
        if package in ("kws", home):
            return True
        if home == "kws" or (path := self._path(package)) is None:
            return False
        return not any(
            path.is_relative_to(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib")
        )

    def _path(self, module: str) -> Path | None:
        """A module's source file. For a package that has no `__init__.py`, where that would be."""
        if module not in self._paths:
            parent, _, name = module.rpartition(".")
            stems = _top_level_stems(name) if not parent else self._stems_inside(parent, name)
            files = [file for stem in stems for file in (stem / "__init__.py", stem.with_suffix(".py"))]
            found = [*filter(Path.is_file, files), *(stem / "__init__.py" for stem in stems if stem.is_dir())]
            self._paths[module] = found[0] if found and not f"{module}.".startswith(_MACHINERY) else None
        return self._paths[module]

    def _stems_inside(self, package: str, name: str) -> list[Path]:
        path = self._path(package)
        return [path.parent / name] if path and path.name == "__init__.py" else []

    def _definition(self, place: Place) -> Definition:
        return self._source(place[0]).definitions[place[1]]

    def _source(self, module: str) -> Source:
        if module not in self._sources:
            path = self._path(module)
            assert path is not None
            package = module if path.name == "__init__.py" else module.rpartition(".")[0]
            # A stub declares the names that a module imports on first use, as `kws` does.
            files = filter(Path.is_file, (path, path.with_suffix(".pyi")))
            self._sources[module] = self._parse(b"\n".join(map(Path.read_bytes, files)), package)
        return self._sources[module]

    def _parse(self, text: bytes, package: str) -> Source:
        stored = (
            self._parsed / hashlib.sha256(self._parser_version + package.encode() + text).hexdigest()[:24]
        )
        with suppress(OSError, ValueError, TypeError, AttributeError):
            table, imports = json.loads(stored.read_bytes())
            return Source({name: Definition(*fields) for name, fields in table.items()}, imports)
        try:
            source = read_source(text, package)
        except (SyntaxError, ValueError):
            # It defines nothing now, so what it made is outdated. A job that imports it will say why.
            return Source({}, {})
        with suppress(OSError):
            write_atomically(stored, json.dumps(source).encode())
        return source

    def _digest(self, module: str, names: list[str]) -> str:
        source, digest = self._source(module), hashlib.sha256()
        for name in names:
            definition = source.definitions[name]
            imported = [source.imports.get(written.partition(".")[0]) for written in definition.names]
            digest.update(json.dumps([name, definition.digest, imported]).encode())
            if _READS_PACKAGE_FILES.intersection(definition.names + definition.attributes):
                digest.update(b"".join(map(Path.read_bytes, self._files_beside(module))))
        return digest.hexdigest()[:12]

    def _files_beside(self, module: str) -> Iterator[Path]:
        """Of our modules alone: a plug-in may lie beside a whole work directory."""
        if module.startswith("kws.") and (path := self._path(module)):
            for file in sorted(path.parent.rglob("[!.]*")):
                if file.is_file() and file.suffix != ".py" and "__pycache__" not in file.parts:
                    yield file


def _top_level_stems(name: str) -> list[Path]:
    """Where Python would import it from, less any `.py`."""
    try:
        specification = find_spec(name)
    except (ImportError, ValueError):
        return []
    if specification is None:
        return []
    if specification.submodule_search_locations:
        return list(map(Path, specification.submodule_search_locations))
    return (
        [Path(specification.origin).with_suffix("")]
        if specification.has_location and specification.origin
        else []
    )
