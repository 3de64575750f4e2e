import pytest

from kws.errors import InputError
from kws.formats.ecf import Ecf, Excerpt, write_ecf
from kws.formats.kwlist import Kwlist, write_kwlist
from kws.formats.rttm import RttmRow, write_rttm
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from tests.scoring.toy import hits_of, reference_of


@pytest.fixture
def targets(tmp_path):
    def count(text, kwlist, recordings=("call",), **options):
        files = tmp_path / "ecf.xml", tmp_path / "ref.rttm", tmp_path / "kwlist.xml"
        write_ecf(files[0], Ecf(tuple(Excerpt(name, 1, 0, 100) for name in recordings)))
        write_rttm(files[1], [RttmRow("call", 1, at, 0.9, token) for at, token in enumerate(text.split())])
        write_kwlist(files[2], kwlist if isinstance(kwlist, Kwlist) else Kwlist.from_phrases(kwlist))
        return Reference.read(*files, **options).targets.tolist()

    return count


def test_joiners_hide_no_occurrence(targets):
    assert targets("می\u200cروم میروم", ["میروم", "می\u200dروم"]) == [2, 2]
    assert targets("क्\u200dष", ["क्ष"], prefilters=["charsplit"]) == [1]


def test_punctuation_and_turkish_capitals_hide_none_either_but_are_reported(targets, caplog):
    assert targets("the U. N. said b", ["U. N.", "N", "b"]) == [1, 0, 1]
    assert not caplog.text
    assert targets("red boat", ["Red boat?"]) == [1]
    assert targets("Boat, red boat. Go!", ["boat", "red boat", "go!"]) == [2, 1, 1]
    assert targets("Irmak ırmak İzmir izmir", ["ırmak", "IRMAK İZMİR", "İzmir"]) == [2, 1, 2]
    assert caplog.text.count("KWSEval would not") == 3


def test_kept_case_tells_every_word_of_a_phrase_apart(targets):
    assert targets("fy Hrb fy hrb", Kwlist.from_prepared(["fy Hrb", "hrb"])) == [1, 1]


def test_an_rttm_of_only_some_recordings_is_refused_unless_allowed(targets):
    assert targets("boat", ["boat"], ["call", "other"]) == [1]
    with pytest.raises(InputError, match=r"does not cover 50%.*--partial-rttm"):
        targets("boat", ["boat"], ["call", "other"], partial_rttm=False)


@pytest.mark.parametrize("starts", [(10, 20, 50, 60), (50, 10, 60, 20)])
def test_false_alarms_come_first_among_ties_for_average_precision(starts):
    hits = hits_of([("a", 30, 0.9), *(("a", start, 0.5) for start in starts)])
    reference = reference_of([("a", start) for start in (10, 20, 30, 40)])
    assert score(hits, reference).summary().map == pytest.approx((1 / 1 + 2 / 4 + 3 / 5) / 4)
