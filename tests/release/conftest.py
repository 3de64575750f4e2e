"""What the first release stored, and the programs that were written against it.

The commands, calls and plug-ins here are as that release's manual showed them. They are never to be
changed to suit new code.
"""

import json
import shutil
import tarfile

import pytest


@pytest.fixture(scope="package")
def unpacked(shared, tmp_path_factory):
    """A folder with the release's `corpus`, `work`, `calls` and `index`, its config, phrases and hits."""
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(shared / "released/bc566cb.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    for name in ("tiny.yaml", "phrases.txt", "hits.json"):
        shutil.copyfile(shared / "released" / name, folder / name)
    return folder


@pytest.fixture
def released(unpacked, tmp_path, monkeypatch):
    """The current folder is a copy of what the release stored."""
    folder = shutil.copytree(unpacked, tmp_path / "released")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("KWS_PLUGIN_PATH", "")
    return folder


@pytest.fixture
def released_hits(unpacked):
    return json.loads((unpacked / "hits.json").read_text())
