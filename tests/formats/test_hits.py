import numpy as np
import pytest

from kws.errors import InputError
from kws.formats.hits import Hits
from tests.formats.hit_rows import as_rows, from_rows

ROWS = [("b", "x", 1, 1.0, 0.5, 0.2), ("a", "y", 2, 2.0, 0.25, 0.9), ("b", "y", 2, 3.0, 0.5, 0.7)]


@pytest.mark.parametrize("rows", [ROWS, []])
def test_a_saved_table_loads_as_it_was(tmp_path, rows):
    from_rows("abc", rows).decided(0.7).save(tmp_path)
    loaded = Hits.load(tmp_path)
    assert as_rows(loaded) == rows
    assert loaded.kwids == ("a", "b", "c")
    assert loaded.decision.tolist() == [score >= 0.7 for *_, score in rows]


def test_posting_lists_follow_the_kwids_and_fall_by_score():
    assert [rows.tolist() for rows in from_rows("abc", ROWS).posting_lists()] == [[1], [2, 0], []]


def test_tables_with_other_keywords_and_recordings_join_by_name():
    extra = [("z", "y", 1, 4.0, 0.5, 0.1), ("a", "x", 1, 5.0, 0.5, 0.3)]
    assert as_rows(Hits.concatenate([from_rows("ab", ROWS), from_rows("za", extra)])) == ROWS + extra


def test_renumbering_drops_what_the_new_tables_lack_and_keeps_oov_counts():
    hits = Hits.from_columns("ab", [("x", 1)], [0, 1], [0, 0], [1, 2], [1, 1], [0.1, 0.2], oov_count=[0, 2])
    renumbered = hits.renumbered("cb", [("w", 1), ("x", 1)])
    assert as_rows(renumbered) == [("b", "x", 1, 2, 1, 0.2)]
    assert renumbered.oov_count.tolist() == [-1, 2]


def test_columns_of_unequal_length_are_refused():
    with pytest.raises(ValueError, match="one length"):
        from_rows("ab", ROWS).with_scores(np.ones(2))


@pytest.mark.parametrize(
    "call",
    [
        lambda hits: hits.decided("high"),
        lambda hits: hits.with_scores({"a": 1}),
        lambda hits: hits.with_scores([1, 2]),
        lambda hits: hits.select("a"),
        lambda hits: hits.sum_by_keyword(None),
        lambda hits: Hits.concatenate(hits),
        lambda hits: Hits.from_columns(["a"], ["call"]),
        lambda hits: Hits.from_columns(["a"], [("call", 1)], score="high"),
    ],
)
def test_a_wrong_argument_is_named(call):
    with pytest.raises(InputError, match=r"`\w+`|one length"):
        call(Hits.from_columns(["a"], [("call", 1)], [0], [0], [1], [1], [0.5]))
