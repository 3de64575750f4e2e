from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.fusion.combiner import Combiner
from kws.fusion.merge import merge_incrementally, scores_at
from kws.fusion.probability import HitProbability
from kws.scoring.alignment import align, scorable
from tests.scoring.toy import simulated_set

BOTH = HitProbability(searches={"a": "all", "b": "all"})


@cache
def found(seed):
    """The first search is far too sure of itself, and the second far too timid."""
    reference, lists = simulated_set(seed, systems=2, keywords=1000, seconds=30000)
    first, second = (scorable(hits, reference.ecf, reference.kwlist) for hits in lists)
    raw = {"a": first.with_scores(first.score**0.2), "b": second.with_scores(second.score**3)}
    return merge_incrementally(list(raw.values()), 0.1)[0], raw, reference


@pytest.fixture(scope="module")
def calibrated():
    return HitProbability.model_validate_json(BOTH.fitted(*found(0)).model_dump_json())


def test_hits_of_another_set_are_right_as_often_as_it_says(calibrated):
    hits, raw, reference = found(1)
    alignment = align(hits, reference)
    errors = []
    for model in (calibrated, BOTH):
        probability = model.apply(alignment.hits, raw, reference.kwlist)
        bands = [(low <= probability) & (probability < low + 0.25) for low in (0, 0.25, 0.5, 0.75)]
        errors.append(max(abs(probability[band].mean() - alignment.is_true[band].mean()) for band in bands))
    assert errors[0] < 0.1 and errors[1] > 0.2


def test_it_does_not_depend_on_what_else_was_found(calibrated):
    hits, raw, reference = found(1)

    def early(table):
        return table.select(table.start < np.median(hits.start))

    inside = early(hits).end < np.median(hits.start) - 5
    alone = calibrated.apply(early(hits), {name: early(each) for name, each in raw.items()}, reference.kwlist)
    among_all = calibrated.apply(hits, raw, reference.kwlist)[hits.start < np.median(hits.start)]
    assert inside.sum() > 100 and alone[inside] == pytest.approx(among_all[inside])


def test_a_dev_set_with_few_hits_calibrates_nothing():
    hits, raw, reference = found(0)
    assert not BOTH.fitted(hits.select(np.arange(15)), raw, reference).is_calibrated


def test_a_search_counts_only_for_the_keywords_that_it_is_asked_for():
    combiners = {
        "final": Combiner.model_validate({"kind": "by_vocabulary", "of": ["known", "proxies"]}),
        "known": Combiner.model_validate({"kind": "combsum", "of": ["words", "filler"]}),
    }
    model = HitProbability.of_system("final", combiners)
    assert model.searches == {"words": "iv", "filler": "iv", "proxies": "oov"}
    kwlist = Kwlist.from_phrases(["known", "unknown"])
    hits = Hits.from_columns(
        kwlist.kwids, [("call", 1)], [0, 1], [0, 0], [3, 3], [1, 1], [0, 0], None, [0, 1]
    )
    raw = {
        "words": replace(hits, start=hits.start + 0.2, score=np.array([0.8, 0.9])),
        "filler": replace(hits, start=hits.start + 2, score=np.array([0.9, 0.9])),
        "proxies": hits.with_scores([1.0, 0.3]),
    }
    assert model.apply(hits, raw, kwlist) == pytest.approx([0.8, 0.3])


@pytest.mark.parametrize(
    ("starts", "expected"),
    [([1, 5, 9], [0.2, 0.5, 0.7]), ([1.1, 5, 9], [0.2, 0.5, 0.7]), ([1, 7, 9], [0.2, 0, 0.7])],
)
def test_a_hit_takes_the_score_of_another_only_where_they_overlap(starts, expected):
    def hits(starts, scores):
        return Hits.from_columns(["k"], [("call", 1)], [0] * 3, [0] * 3, starts, [0.5] * 3, scores)

    assert scores_at(hits([1, 5, 9], [1, 1, 1]), hits(starts, [0.2, 0.5, 0.7]), 0.1) == pytest.approx(
        expected
    )
