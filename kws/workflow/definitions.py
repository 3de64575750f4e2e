"""A module's source as a table of its definitions: a digest of each, and the names that each refers to.

The digests are of syntax trees, so comments, docstrings and layout do not enter them.
"""

import ast
import hashlib
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

# The definition that holds a module's loose statements, which run whatever is taken from the module.
LOOSE_STATEMENTS = ""

# A method with no other decorator than these runs only where its name is written.
_PLAIN_DECORATORS = {"abstractmethod", "cache", "cached_property", "classmethod", "property", "staticmethod"}
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


class Definition(NamedTuple):
    """A function, constant or class; or a class's member, named `Class.member`."""

    digest: str
    names: list[str]  # as written, with their dots
    attributes: list[str]  # what follows any dot, and strings that `getattr` could be given
    bases: list[str]
    members: list[str]


class Source(NamedTuple):
    definitions: dict[str, Definition]
    imports: dict[str, list[str]]  # for each name, what it is imported as anywhere in the module


def read_source(text: bytes, package: str) -> Source:
    """`package` is where the module's relative imports start."""
    imports: dict[str, list[str]] = defaultdict(list)
    readers: dict[str, _Reader] = defaultdict(lambda: _Reader(imports, package))
    for statement in ast.parse(text).body:
        if isinstance(statement, ast.ClassDef):
            for name, member in _members(statement):
                readers[f"{statement.name}.{name}"].read(member)
                readers[statement.name].members.append(name)
                statement.body.remove(member)
            readers[statement.name].bases += [ast.unparse(base).partition("[")[0] for base in statement.bases]
        for name in _names_defined(statement):
            readers[name].read(statement)
    definitions = {name: reader.definition() for name, reader in readers.items() if reader.tokens}
    return Source(definitions, dict(imports))


def _members(class_: ast.ClassDef) -> list[tuple[str, ast.stmt]]:
    """The methods and class variables that are used only by name. All else is part of the class itself."""
    members: list[tuple[str, ast.stmt]] = []
    for statement in class_.body:
        if isinstance(statement, _FUNCTIONS):
            is_special = statement.name.startswith("__") or statement.name == "model_post_init"
            if not is_special and set(map(ast.unparse, statement.decorator_list)) <= _PLAIN_DECORATORS:
                members.append((statement.name, statement))
        elif isinstance(statement, ast.AnnAssign) and ast.unparse(statement.annotation).startswith(
            "ClassVar"
        ):
            members.append((ast.unparse(statement.target), statement))
    return members


def _names_defined(statement: ast.stmt) -> list[str]:
    if isinstance(statement, (*_FUNCTIONS, ast.ClassDef)):
        return [statement.name]
    names = list(dict.fromkeys(_names_bound(statement)))
    is_assignment = isinstance(statement, ast.Assign | ast.AnnAssign)
    return names if names and is_assignment else [*names, LOOSE_STATEMENTS]


def _names_bound(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, (*_FUNCTIONS, ast.ClassDef)):
            yield node.name


def _is_idle(node: ast.AST) -> bool:
    """Whether it is a docstring, or a test around imports alone."""
    if isinstance(node, ast.If):
        return not node.orelse and all(isinstance(each, ast.Import | ast.ImportFrom) for each in node.body)
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


class _Reader:
    """Gathers one definition from its statements."""

    def __init__(self, imports: dict[str, list[str]], package: str):
        self.imports, self.package = imports, package
        self.tokens: list[str] = []
        self.names: set[str] = set()
        self.attributes: set[str] = set()
        self.bases: list[str] = []
        self.members: list[str] = []

    def definition(self) -> Definition:
        digest = hashlib.sha256("\0".join(self.tokens).encode()).hexdigest()[:16]
        return Definition(digest, sorted(self.names), sorted(self.attributes), self.bases, self.members)

    def read(self, node: ast.AST, dots: str = "") -> None:
        """`dots` are the attributes that are taken of the node, as in `.linalg.solve`."""
        if isinstance(node, ast.Import | ast.ImportFrom):
            self._note_import(node)
        elif _is_idle(node):
            for statement in node.body if isinstance(node, ast.If) else ():
                self.read(statement)
        elif isinstance(node, ast.Attribute):
            self.attributes.add(node.attr)
            self.tokens.append(f".{node.attr}")
            self.read(node.value, f".{node.attr}{dots}")
        elif isinstance(node, ast.Name):
            self.names.add(node.id + dots)
            self.tokens.append(f"${node.id}")
        elif isinstance(node, ast.Constant):
            if isinstance(node.value, str) and node.value.isidentifier():
                self.attributes.add(node.value)
            self.tokens.append(ascii(node.value))
        else:
            self._read_fields(node)

    def _read_fields(self, node: ast.AST) -> None:
        self.tokens.append(f"({type(node).__name__}")
        for field, value in ast.iter_fields(node):
            # A parameter's type makes no object of that type. Empty fields differ between Pythons.
            is_hint = field == "returns" or (field == "annotation" and isinstance(node, ast.arg))
            if is_hint or value is None or value == []:
                continue
            self.tokens.append(field)
            for item in value if isinstance(value, list) else [value]:
                self.read(item) if isinstance(item, ast.AST) else self.tokens.append(ascii(item))
        self.tokens.append(")")

    def _note_import(self, node: ast.Import | ast.ImportFrom) -> None:
        for alias in node.names:
            if isinstance(node, ast.Import):
                name = alias.asname or alias.name.partition(".")[0]
                target = alias.name if alias.asname else name
            else:
                start = self.package.rsplit(".", node.level - 1)[0] if node.level else None
                name, target = (
                    alias.asname or alias.name,
                    ".".join(filter(None, [start, node.module, alias.name])),
                )
            if target not in self.imports[name]:
                self.imports[name].append(target)
