"""Which edits change the fingerprint of a job's code."""

import importlib
from pathlib import Path

import pytest

from kws.workflow.fingerprint import PARSED_SOURCES, Code

SOURCES = {
    "jobs.py": '''
import recipe.maths as maths
from torch import nn

from .models import Gaussian


class Network(nn.Module):
    def forward(self, frames):
        return frames + 1


def train(out, hint: "Unused" = None):
    """Train."""
    from recipe import late

    model = Gaussian(maths.floor_of(2))
    return model.score(), getattr(model, "by_string"), late.ITERATIONS, Network()


def evaluate(out):
    return 3
''',
    "maths.py": """
FLOOR = 0.01
UNUSED = 5
TABLE = {}
TABLE["loose"] = 6


def floor_of(count):
    return FLOOR * count
""",
    "models.py": """
from dataclasses import dataclass
from math import ceil as whole
from typing import ClassVar


class Base:
    def inherited(self):
        return 7


@dataclass
class Gaussian(Base):
    kinds: ClassVar[list[str]] = ["full"]
    floor: float
    scale: float = 0.1

    def __post_init__(self):
        self.count = 8

    def score(self):
        return whole(self.inherited() * self.scale)

    def by_string(self):
        return 9

    def plot(self):
        return 10


class Other:
    def score(self):
        return 11
""",
    "late.py": "ITERATIONS = 12\n",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "recipe").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "recipe" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    importlib.invalidate_caches()
    return tmp_path / "recipe"


def fingerprint(package):
    return Code(package.parent).fingerprint(["recipe.jobs:train"])


def modules_changed_by(package, old, new):
    before = fingerprint(package)
    (name,) = (name for name, text in SOURCES.items() if old in text)
    (package / name).write_text(SOURCES[name].replace(old, new))
    after = fingerprint(package)
    return {module for module in before if before[module] != after.get(module)}


@pytest.mark.parametrize(
    ("old", "new", "module"),
    [
        ("floor_of(2)", "floor_of(2.0)", "jobs"),
        ("frames + 1", "frames - 1", "jobs"),
        ("FLOOR = 0.01", "FLOOR = 0.02", "maths"),
        ('"loose"] = 6', '"loose"] = 0', "maths"),
        ("def floor_of(count)", "def floor_of(count", "maths"),
        ("scale: float = 0.1", "scale: float = 0.05", "models"),
        ("return 7", "return 0", "models"),
        ("count = 8", "count = 0", "models"),
        ("return 9", "return 0", "models"),
        ("ceil as whole", "floor as whole", "models"),
        ("= 12", "= 13", "late"),
    ],
)
def test_code_that_the_job_can_run_is_in_it(package, old, new, module):
    assert modules_changed_by(package, old, new) == {f"recipe.{module}"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"""Train."""', '"""Train a model."""  # slowly'),
        ('    """Train."""\n', ""),
        ("    floor: float\n", '    floor: float\n    """An attribute\'s docstring."""\n'),
        ("FLOOR * count", "(\n        FLOOR\n        * count\n    )"),
        ('hint: "Unused"', "hint: int"),
        ("return 3", "return 4"),
        ("UNUSED = 5", "import os\nUNUSED = 6"),
        ("return 10", "return 0"),
        ("return 11", "return 0"),
        ('["full"]', '["full", "diagonal"]'),
    ],
)
def test_wording_and_unused_code_are_not(package, old, new):
    assert modules_changed_by(package, old, new) == set()


def test_damaged_notes_of_the_sources_change_nothing(package):
    before = fingerprint(package)
    for path, damage in zip(
        (package.parent / PARSED_SOURCES).iterdir(), ("", "[]", "[1, 2]", "{"), strict=False
    ):
        path.write_text(damage)
    assert fingerprint(package) == before


def test_the_reports_templates_are_code(tmp_path, monkeypatch):
    roots = ["kws.experiment.results:write_results"]
    before, read = Code(tmp_path).fingerprint(roots), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"p {}" * (path.suffix == ".css"))
    after = Code(tmp_path).fingerprint(roots)
    assert [module for module in before if before[module] != after[module]] == ["kws.report.page"]
