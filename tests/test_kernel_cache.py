"""The kernels' cache, on a toy installation that is used by one process after another."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from kws import atomic, kernel_cache
from kws.kernel_cache import SUFFIX, KernelCache, cache_folders

CALLER = """
from numba import njit
from kws.callee import OFFSET, scaled

@njit(cache=True)
def shifted(value):
    return scaled(value) + OFFSET
"""
CALLEE = """
from numba import njit
from kws.constants import OFFSET

@njit(cache=True)
def scaled(value):
    return {factor} * value
"""
PROGRAM = "from kws.caller import shifted; print(shifted(1), len(shifted.stats.cache_hits))"


class Installation:
    def __init__(self, root):
        self.root, self.package = root, root / "kws"
        for folder in (self.package, root / "tmp"):
            folder.mkdir()
        for module in (kernel_cache, atomic):
            shutil.copy(module.__file__, self.package)
        self.write("__init__", "from kws import kernel_cache\nkernel_cache.install()")
        self.write("caller", CALLER)
        self.write("callee", CALLEE.format(factor=2))
        self.write("constants", "OFFSET = 10")

    def write(self, module, text):
        (self.package / f"{module}.py").write_text(text)

    def run(self, **variables):
        """The kernel's result, and whether it came from the cache."""
        places = {"HOME": str(self.root / "home"), "TMPDIR": str(self.root / "tmp")}
        command = [sys.executable, "-B", "-c", PROGRAM]
        result, hits = subprocess.check_output(command, cwd=self.root, env=places | variables).split()
        return int(result), bool(int(hits))


def test_unlike_processors_share_an_installation_that_is_then_edited(tmp_path):
    installation = Installation(tmp_path)
    assert installation.run() == (12, False)
    assert installation.run(NUMBA_CPU_NAME="generic") == (12, False)
    assert len(list(tmp_path.glob(f"kws/__pycache__/caller.*{SUFFIX}"))) == 2
    installation.write("callee", CALLEE.format(factor=3))
    assert installation.run() == (13, False)
    installation.write("constants", "OFFSET = 20")
    assert installation.run() == (23, False)
    assert len(list(tmp_path.glob(f"kws/__pycache__/caller.*{SUFFIX}"))) == 1


def test_a_kernel_that_allocates_and_hashes_text_loads_without_the_compiler(tmp_path):
    installation = Installation(tmp_path)
    body = "len([hash(str(value)), 0]) + (hash(str(value)) == hash('1'))"
    installation.write("callee", CALLEE.replace("{factor} * value", body))
    assert installation.run() == (13, False)
    check = (
        "import atexit, os, sys\natexit.register(lambda: 'numba.np.linalg' in sys.modules and os._exit(1))"
    )
    installation.write("__init__", f"from kws import kernel_cache\nkernel_cache.install()\n{check}")
    assert installation.run() == (13, True)


def test_kernels_are_kept_where_neither_the_installation_nor_the_home_can_be_written(tmp_path):
    installation = Installation(tmp_path)
    # Files in the folders' places, since permissions do not stop root.
    for blocked in ("kws/__pycache__", "home"):
        (tmp_path / blocked).touch()
    assert installation.run() == (12, False)
    assert installation.run() == (12, True)


@pytest.fixture
def open_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return lambda: KernelCache(cache_folders, kernel_cache.__file__)


def test_nodes_that_compile_at_once_each_load_their_code(open_cache, tmp_path):
    nodes = {("float32", "avx512"): open_cache(), ("float32", "sse4"): open_cache()}
    assert [node.load(key) for key, node in nodes.items()] == [None, None]
    for key, node in nodes.items():
        node.save(key, f"code for {key[1]}")
    assert [open_cache().load(key) for key in nodes] == ["code for avx512", "code for sse4"]

    for path in (tmp_path / "chosen").glob(f"*/*{SUFFIX}"):
        path.write_bytes(path.read_bytes().replace(b"for avx", b"for AVX"))
    assert [open_cache().load(key) for key in nodes] == [None, "code for sse4"]


def test_a_temporary_folder_that_others_can_write_is_not_used(open_cache, tmp_path):
    (tmp_path / "chosen").touch()
    shared = tmp_path / f"babel-kws-kernels-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    open_cache().save(("float32",), "code")
    assert not any(shared.iterdir())


def test_importing_kws_installs_the_cache_and_does_not_import_numba():
    program = (
        "import sys, kws; assert 'numba' not in sys.modules;"
        "from kws.acoustic.sgmm.symmetric import outer_products as kernel;"
        "print(type(kernel._cache._cache_file).__name__)"
    )
    environment = {"PYTHONPATH": str(Path(kernel_cache.PACKAGE).parent)}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment).split() == [
        b"KernelCache"
    ]
