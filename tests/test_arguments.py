import errno
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import numpy as np
import pytest

from kws.arguments import File, public
from kws.cli.main import main
from kws.errors import InputError


@public
def echo(
    files: File | Iterable[File] = "a",
    *,
    top: int | None = 1,
    scale: float = 1.0,
    raw: bool = False,
    case: Literal["keep", "lower"] = "keep",
    folder: Path = Path(),
):
    return files, top, scale, folder


def test_what_python_programs_usually_pass_is_taken():
    given = echo(iter(["a", Path("b")]), top=np.int64(3), scale=2, raw=np.True_, folder="c")
    assert given == (["a", Path("b")], 3, 2, Path("c"))
    assert echo(Path("a"), top=None, raw=1)[:2] == (Path("a"), None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"files": None}, "`files` must be a path or a list with a path in each place, not None"),
        ({"files": b"a"}, "not b'a'"),
        ({"files": ["a", 3]}, "but it holds 3"),
        ({"top": "5"}, "`top` must be a whole number or None, not '5'"),
        ({"top": 2.5}, "not 2.5"),
        ({"top": True}, "not True"),
        ({"scale": np.zeros((9, 9))}, "`scale` must be a number, not array"),
        ({"raw": "no"}, "True or False"),
        ({"case": "upper"}, "'keep' or 'lower', not 'upper'"),
        ({"tops": 1}, "unexpected keyword argument 'tops'"),
    ],
)
def test_a_wrong_type_is_named_in_one_line(arguments, message):
    with pytest.raises(InputError) as caught:
        echo(**arguments)
    assert str(caught.value).startswith("echo: ") and "\n" not in str(caught.value)
    assert message in str(caught.value)
    assert isinstance(caught.value, TypeError)


def allocate_in_numpy():
    np.empty(1 << 55)


def allocate_in_torch():
    import torch

    torch.empty(1 << 55)


def map_a_file():
    raise OSError(errno.ENOMEM, "Cannot allocate memory")


@pytest.mark.parametrize("allocate", [allocate_in_numpy, allocate_in_torch, map_a_file])
def test_running_out_of_memory_is_told_in_one_line(allocate, monkeypatch, capsys):
    with pytest.raises(InputError, match="out of memory"):
        public(allocate)()
    monkeypatch.setattr("kws.cli.transliterate.run", lambda arguments: allocate())
    assert main(["transliterate"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("kws transliterate: out of memory")


def test_another_error_is_not_taken_for_a_lack_of_memory():
    with pytest.raises(ZeroDivisionError):
        public(lambda: 1 / 0)()
