import numpy as np
import pytest

from kws.errors import InputError
from kws.features.table import FeatureTable, write_feature_table

ITEMS = [("13_1", "b", np.ones((3, 2))), ("1_2", "a", np.arange(10).reshape(5, 2))]


def test_a_table_reads_back_after_its_folder_moves(tmp_path):
    write_feature_table(tmp_path / "old", iter(ITEMS), 0.03)
    table = FeatureTable((tmp_path / "old").rename(tmp_path / "new"))
    assert (table.ids, table.dimension, table.frame_shift) == (["13_1", "1_2"], 2, 0.03)
    assert (table.speaker_of, table.frame_counts) == ({"13_1": "b", "1_2": "a"}, {"13_1": 3, "1_2": 5})
    assert "1_2" in table and "other" not in table
    table["1_2"][:] = 0
    np.testing.assert_array_equal(table["1_2"], ITEMS[1][2].astype(np.float32), strict=True)


def test_an_empty_table(tmp_path):
    write_feature_table(tmp_path, [], 0.01)
    assert FeatureTable(tmp_path).ids == []


def test_mixed_widths_are_refused_and_leave_no_table(tmp_path):
    with pytest.raises(ValueError, match="'wide' has shape"):
        write_feature_table(tmp_path, [*ITEMS, ("wide", "a", np.ones((1, 3)))], 0.01)
    with pytest.raises(InputError, match="missing or damaged"):
        FeatureTable(tmp_path)
