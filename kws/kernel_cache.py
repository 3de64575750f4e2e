"""Where our compiled numba kernels are kept, so that many machines can share one installation.

Numba's cache numbers a function's variants in an index, which is written without a lock. Two nodes that
compile at once both take number 1, and one of them later loads code for the other's processor. Numba also
refuses to import a kernel when it can write nowhere, and keeps one whose callee in another file has changed.

Here each variant is one file, named by a digest of its source, processor and signature, so there is no index
to race for. Other packages' kernels, and all under NUMBA_CACHE_LOCATOR_CLASSES, are left to numba.

Numba also imports its whole compiler before it loads a kernel, which takes most of a second. We do not.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from kws.atomic import write_atomically

PACKAGE = Path(__file__).absolute().parent
NUMBA_CACHING = "numba.core.caching"
SUFFIX = ".kernel"


def install() -> None:
    """Take charge of this package's kernels once numba is imported. Most jobs never pay for that import."""
    if NUMBA_CACHING in sys.modules:
        _take_charge(sys.modules[NUMBA_CACHING])
    else:
        sys.meta_path.insert(0, _NumbaFinder())


class KernelCache:
    """The variants of one kernel. To numba it is both the function's locator and its cache file."""

    def __init__(self, function: FunctionType, source: str):
        self.function, self._py_file = function, source
        self.folder = Path(source).absolute().parent
        self.stem = f"{Path(source).stem}.{function.__name__}"

    def load(self, key: tuple[Any, ...]) -> Any:
        """The compiled code for `key`, a signature and a processor; None if no folder has it whole."""
        for folder in cache_folders(self.folder):
            with suppress(OSError):
                checksum, _, content = (folder / self._name(key)).read_bytes().partition(b"\n")
                if checksum.decode("latin-1") == _digest(content):
                    stored_key, compiled = pickle.loads(content)
                    if stored_key == key:
                        return compiled
        return None

    def save(self, key: tuple[Any, ...], compiled: Any) -> None:
        """Keep the code in the first folder that takes it. If none does, the next process compiles again."""
        from numba.core.serialize import dumps

        content = dumps((key, compiled))
        for folder in cache_folders(self.folder):
            with suppress(OSError):
                write_atomically(folder / self._name(key), _digest(content).encode() + b"\n" + content)
                self._delete(folder, keeping=f"{self.stem}.{self._source_digest}.")
                return

    def flush(self) -> None:
        for folder in cache_folders(self.folder):
            self._delete(folder)

    def _delete(self, folder: Path, keeping: str | None = None) -> None:
        for path in folder.glob(f"{self.stem}.*{SUFFIX}"):
            if keeping is None or not path.name.startswith(keeping):
                with suppress(OSError):
                    path.unlink()

    def _name(self, key: tuple[Any, ...]) -> str:
        versions = sys.version_info[:2], sys.modules["numba"].__version__
        return f"{self.stem}.{self._source_digest}.{_digest(repr((versions, key)).encode())}{SUFFIX}"

    @cached_property
    def _source_digest(self) -> str:
        # Not before the first call, when the functions further down the module exist.
        return _digest("\n".join(sorted(set(_ingredients(self.function, set())))).encode())

    # What numba asks of a locator.

    @classmethod
    def from_function(cls, function: FunctionType, source: str) -> "KernelCache | None":
        path = Path(source).absolute()
        if not (path.is_relative_to(PACKAGE) and path.is_file()):
            return None
        # Read now, since the file may be edited before the kernel is first called.
        _file_digest(source)
        return cls(function, source)

    def get_source_stamp(self) -> "KernelCache":
        return self

    def get_cache_path(self) -> str:
        return str(next(cache_folders(self.folder)))

    def get_disambiguator(self) -> str:
        return ""

    def ensure_cache_path(self) -> None:
        """`save` makes the folder."""


def cache_folders(source_folder: Path) -> Iterator[Path]:
    """Where to keep the kernels of a folder of modules, in order of preference. All are read."""
    name = f"{source_folder.name}-{_digest(bytes(source_folder))}"
    if chosen := sys.modules["numba"].config.CACHE_DIR:
        yield Path(chosen, name)
    else:
        yield source_folder / "__pycache__"
        with suppress(RuntimeError):  # the user has no home
            yield Path(
                os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "babel-kws", "kernels", name
            )
    if private := _private_temporary_folder():
        yield private / name


def _private_temporary_folder() -> Path | None:
    """None unless it is this user's alone: a kernel that someone else put there would run as this user."""
    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"babel-kws-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return None


def _ingredients(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    """All that numba compiles into a kernel: its file, the constants that it reads, and its callees'."""
    seen.add(function)
    yield _file_digest(function.__code__.co_filename)
    yield f"{function.__name__} defaults to {function.__defaults__}"
    names = set(_names_in(function.__code__))
    namespaces = [function.__globals__]
    for namespace in namespaces:
        for name in names & namespace.keys():
            value = namespace[name]
            if isinstance(value, ModuleType):
                if value.__name__.startswith(f"{PACKAGE.name}.") and all(
                    vars(value) is not n for n in namespaces
                ):
                    namespaces.append(vars(value))
            elif callee := getattr(value, "py_func", None):
                if callee not in seen:
                    yield from _ingredients(callee, seen)
            elif isinstance(value, type):
                yield f"{name} has the fields {getattr(value, '_fields', ())}"
            elif not callable(value):
                yield f"{name} = {value.tolist() if hasattr(value, 'tolist') else value!r}"


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


@cache
def _file_digest(path: str) -> str:
    return _digest(Path(path).read_bytes())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _take_charge(caching: Any) -> None:
    numbas_file = caching.IndexDataCacheFile

    def cache_file(cache_path: str, filename_base: str, source_stamp: Any) -> Any:
        is_ours = isinstance(source_stamp, KernelCache)
        return source_stamp if is_ours else numbas_file(cache_path, filename_base, source_stamp)

    caching.IndexDataCacheFile = cache_file
    caching.CacheImpl._locator_classes.insert(0, KernelCache)
    numbas_load = caching.Cache.load_overload

    def load_overload(cache: Any, signature: Any, context: Any) -> Any:
        if not Path(cache._py_func.__code__.co_filename).absolute().is_relative_to(PACKAGE):
            return numbas_load(cache, signature, context)
        # These two define the symbols that compiled code may name. Compiling loads the rest by itself.
        import numba.cpython.hashing  # noqa: F401
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    caching.Cache.load_overload = load_overload


class _NumbaLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _take_charge(module)


class _NumbaFinder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == NUMBA_CACHING else None
        if spec is not None and spec.origin is not None:
            spec.loader = _NumbaLoader(name, spec.origin)
        return spec
