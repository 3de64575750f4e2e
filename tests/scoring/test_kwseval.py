"""Against what NIST's KWSEval printed, and rule by rule."""

import itertools
import json
from dataclasses import asdict

import numpy as np
import pytest

from kws.errors import InputError
from kws.formats.ecf import Ecf, Excerpt
from kws.formats.kwlist import Keyword, Kwlist
from kws.formats.kwslist import read_kwslist
from kws.formats.rttm import RttmRow
from kws.scoring.alignment import align
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from kws.scoring.wer import word_error_rate, word_errors
from tests.scoring.toy import hits_of, reference_of


@pytest.mark.parametrize("name", ["corners-1", "corners-2", "corners-3", "kaldi", "nist"])
def test_figures_equal_kwsevals(shared, name):
    folder = shared / "scoring" / name
    for case in json.loads((folder / "cases.json").read_text()):
        files = (folder / case[key] for key in ("ecf", "rttm", "kwlist"))
        reference = Reference.read(*files, case.get("prefilter", ()))
        figures = asdict(score(read_kwslist(folder / case["kwslist"]), reference).summary())
        assert {key: round(figures[key], 4) for key in case["expected"]} == case["expected"], case


def word(start, token, **fields):
    return RttmRow("call", 1, start, 0.3, token)._replace(**fields)


def spans(phrase, rows, prefilters=(), ignore_case=True):
    kwlist = Kwlist((Keyword("1", phrase),), ignore_case=ignore_case)
    found = Reference.build(Ecf((Excerpt("call", 1, 0, 10),)), rows, kwlist, prefilters).occurrences
    return np.column_stack([found.start, found.end]).round(4).tolist()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([word(1.9, "B"), word(1.1, "A")], [[1.1, 2.2]]),
        ([word(1.1, "a"), word(1.901, "b")], []),
        ([word(1, "a"), word(1.3, "<cough>", type="NON-LEX"), word(1.6, "b")], [[1, 1.9]]),
        ([word(1, "a"), word(1.3, "c"), word(1.6, "b")], []),
        ([word(1, "a"), word(1.3, "c", speaker="other"), word(1.6, "b")], [[1, 1.9]]),
        ([word(1, "a"), word(1.3, "b", speaker="other")], []),
        ([word(1, "a", subtype="frag"), word(1.3, "b")], []),
        ([word(1, "a"), word(1.3, "b", subtype="fp")], [[1, 1.6]]),
        ([word(9.7, "a"), word(10, "b")], [[9.7, 10.3]]),
        ([word(9.8, "a"), word(10.1, "b")], []),
    ],
)
def test_where_a_phrase_occurs(rows, expected):
    assert spans("a b", rows) == expected


def test_overlapping_occurrences_all_count():
    assert len(spans("a a", [word(1, "a"), word(1.3, "a"), word(1.6, "a")])) == 2


def test_only_the_first_word_minds_case_and_no_word_minds_composition():
    assert spans("É b", [word(1, "E\u0301"), word(1.3, "B")], ignore_case=False)
    assert not spans("É b", [word(1, "é"), word(1.3, "b")], ignore_case=False)


def test_prefilters_split_a_words_time_among_its_pieces():
    rows = [word(1, "星期ok")]
    assert spans("期o", rows, ["charsplit"]) == [[1.075, 1.225]]
    assert spans("期o", rows, ["charsplit", "notASCII"]) == []
    assert spans("期-ok", rows, ["charsplit", "notASCII", "deleteHyphens"]) == [[1.1, 1.3]]


def test_a_midpoint_may_lie_half_a_second_outside():
    reference = reference_of([("a", 10.1)])
    found = [
        align(hits_of([("a", start, 1)]), reference).is_true[0] for start in (9.349, 9.35, 10.85, 10.851)
    ]
    assert found == [False, True, True, False]


def test_a_hit_that_leaves_the_ecf_is_no_false_alarm():
    hits = hits_of([("a", 99.5, 1), ("a", 99.6, 1), ("a", -0.1, 1)])
    assert score(hits, reference_of([("a", 1)], seconds=100)).summary().false_alarms == 1


@pytest.mark.parametrize("seed", range(30))
def test_the_matching_is_the_best_of_all(seed):
    generator = np.random.default_rng(seed)
    truths, starts, scores = generator.uniform(0, 5, 4), generator.uniform(0, 5, 4), generator.permutation(4)
    alignment = align(
        hits_of([("a", *hit) for hit in zip(starts, scores, strict=True)]),
        reference_of([("a", start) for start in truths]),
    )
    matchings = (np.abs(starts - truths[list(order)]) <= 0.75 for order in itertools.permutations(range(4)))
    best = max((matched.sum(), scores[matched].sum()) for matched in matchings)
    assert (alignment.is_true.sum(), scores[alignment.is_true].sum()) == best
    assert len(set(alignment.occurrence[alignment.is_true])) == best[0]


def test_figures_of_a_case_worked_by_hand():
    reference = reference_of([("a", 10), ("a", 20), ("b", 30)], ["a", "b", "never"], seconds=2001)
    rows = [("a", 10, 0.9), ("a", 50, 0.6), ("a", 20, 0.2), ("b", 60, 0.7), ("never", 70, 1)]
    summary = score(hits_of(rows), reference).summary()
    cost_a, cost_b = 999.9 / 1999, 999.9 / 2000
    assert summary.atwv == pytest.approx((0.5 - cost_a - cost_b) / 2)
    assert (summary.mtwv, summary.mtwv_threshold) == (0.25, 0.9)
    assert (summary.otwv, summary.stwv) == (0.25, 0.5)
    assert summary.map == pytest.approx((1 + 2 / 3) / 2 / 2)
    assert (summary.correct, summary.false_alarms, summary.misses, summary.unhyped_misses) == (1, 2, 2, 1)


def test_rejecting_everything_is_not_tried():
    summary = score(hits_of([("a", 50, 0.1)]), reference_of([("a", 10)], seconds=1001)).summary()
    assert (summary.atwv, summary.mtwv, summary.otwv) == pytest.approx((0, -0.9999, -0.9999))


def test_an_empty_list_scores_zero_and_a_silent_reference_nothing():
    empty = score(hits_of([], ["a"]), reference_of([("a", 10)])).summary()
    assert (empty.atwv, empty.mtwv, empty.otwv, empty.stwv, empty.misses) == (0, 0, 0, 0, 1)
    assert score(hits_of([("a", 1, 1)]), reference_of([], ["a"])).summary().atwv is None


def test_an_unknown_kwid_is_an_error():
    with pytest.raises(InputError, match="lacks kwid 'b'"):
        score(hits_of([("b", 1, 1)]), reference_of([("a", 10)]))


def test_word_errors():
    assert word_errors(["the", "cat", "sat"], ["a", "cat", "sat", "down"]) == 2
    assert word_error_rate({"1": ["a", "b"], "2": ["c", "d"]}, {"1": ["a", "x"], "3": ["y"]}) == 75
    assert word_error_rate({"1": []}, {"1": ["a"]}) is None
