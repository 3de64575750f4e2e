import numpy as np
import pytest

from kws.errors import InputError
from kws.formats.store import StoreFormat

FORMAT = StoreFormat("test", 1)
ROWS = np.array([(1, 2.5), (3, 4.5)], [("a", "<i4"), ("b", "<f8")])
GRID = np.arange(12.0).reshape(3, 4)


@pytest.mark.parametrize(
    "array", [GRID, GRID.T, GRID[:, ::2], GRID[:0], ROWS, np.array(True), np.array(["é"])]
)
def test_numpy_and_we_read_what_we_write(tmp_path, array):
    FORMAT.write(tmp_path, {"x": array})
    for read in np.load(tmp_path / "x.npy"), FORMAT.read(tmp_path)[0]["x"]:
        np.testing.assert_array_equal(read, array, strict=True)


def test_a_list_is_saved_as_one_vector(tmp_path):
    FORMAT.write(tmp_path, {"x": [ROWS[:0], ROWS, ROWS[1:]]})
    assert FORMAT.read(tmp_path)[0]["x"]["a"].tolist() == [1, 3, 3]


@pytest.mark.parametrize("place", [2, 11, 30, -1])
def test_a_changed_byte_is_noticed(tmp_path, place):
    FORMAT.write(tmp_path, {"x": GRID})
    content = bytearray((tmp_path / "x.npy").read_bytes())
    content[place] ^= 4
    (tmp_path / "x.npy").write_bytes(content)
    with pytest.raises(InputError, match=r"x\.npy: missing or damaged"):
        FORMAT.read(tmp_path)
