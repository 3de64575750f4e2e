import pytest

from kws.errors import InputError
from kws.formats.babel import Turn, read_transcript


def test_turns_lie_between_times_which_may_follow_each_other(saved):
    path = saved("[0.000]\na b\nc\n[1.5]\n[1.5]\n[2]\n[noise]\n[3]\nlast\n")
    assert read_transcript(path) == [
        Turn(0, 1.5, ("a", "b", "c"), 4),
        Turn(2, 3, ("[noise]",), 8),
        Turn(3, None, ("last",), 9),
    ]


def test_an_empty_turn_or_file_is_left_for_the_importer_to_judge(saved):
    assert read_transcript(saved("[2]\na\n[2]\nb\n[3]")) == [Turn(2, 2, ("a",), 3), Turn(2, 3, ("b",), 5)]
    assert read_transcript(saved("")) == []


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[2]\na\n[1]", ":3: time 1 does not come after 2"),
        ("[0]\na\n[1,5]", ":3: '1,5' is not a time"),
        ("a\n[1]", ":1: words before the first time"),
        ("[0]\na\n[1] b\n[2]", ":3: .* a line of its own"),
    ],
)
def test_bad_times_are_named_by_line(saved, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_transcript(saved(text))
