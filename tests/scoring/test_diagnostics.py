import csv

import numpy as np
import pytest
from scipy import stats

from kws.scoring.bootstrap import confidence_interval, paired_bootstrap, resampled_atwvs
from kws.scoring.diagnostics import MergeShare, merge_account, oracles, twv_distribution
from kws.scoring.tables import write_alignment_csv
from kws.scoring.twv import score
from tests.scoring.toy import hits_of, reference_of, simulated_set

REFERENCE = reference_of([("a", 10), ("a", 20), ("b", 30), ("c", 40)], seconds=10_001)
ROWS = [("a", 10, 0.8), ("a", 50, 0.6), ("a", 20, 0.2), ("b", 60, 0.9), ("b", 70, 0.1)]


def test_oracles_choose_thresholds_and_then_scores():
    assert oracles(score(hits_of(ROWS), REFERENCE)) == pytest.approx((0.9 / 3, 1 / 3))


def test_keyword_twvs_are_counted_with_zero_apart():
    counts = twv_distribution(score(hits_of(ROWS), REFERENCE))
    assert {name: count for name, count in counts.items() if count} == {
        "-0.5 to 0": 1,
        "0": 1,
        "0.25 to 0.5": 1,
    }


def test_a_merges_gain_is_shared_out_by_what_the_lists_gained():
    merged = hits_of([*ROWS, ("c", 40, 0.9), ("b", 80, 0.1), ("b", 90, 0.1)])
    assert merge_account(score(merged, REFERENCE), score(hits_of(ROWS), REFERENCE)) == [
        MergeShare("0", "0", 1, 0),
        MergeShare("1-2", "0", 1, 0),
        MergeShare("1-2", "1", 1, 1 / 3),
    ]


def test_resampling_matches_drawing_the_entries_one_by_one():
    reference, (hits,) = simulated_set(0, keywords=12)
    scores, generator = score(hits, reference), np.random.default_rng(1)
    entries = [
        np.array(
            [*zip(scores.alignment.is_true[rows], hits.decision[rows], strict=True), *[(True, False)] * lost]
        )
        for rows, lost in zip(hits.posting_lists(), scores.targets - scores.true_hits, strict=True)
    ]

    def replicate():
        draws = (generator.choice(each, len(each)).T for each in entries)
        return np.mean(
            [
                (true & yes).sum() / true.sum() - 999.9 * (~true & yes).sum() / (6000 - true.sum())
                for true, yes in draws
                if true.any()
            ]
        )

    literal = [replicate() for _ in range(600)]
    assert stats.ks_2samp(literal, resampled_atwvs(scores)).pvalue > 0.01
    interval = confidence_interval(scores)
    assert interval.high - interval.low == pytest.approx(2 * 1.96 * np.std(literal), rel=0.1)


def test_the_paired_bootstrap_agrees_with_a_paired_t_test():
    reference, lists = simulated_set(1, systems=2)
    first, second = (score(hits, reference) for hits in lists)
    result, expected = paired_bootstrap(first, second), stats.ttest_rel(first.twv, second.twv)
    assert result.p_value == pytest.approx(expected.pvalue, abs=0.05)
    assert (result.low, result.high) == pytest.approx(expected.confidence_interval(), abs=0.01)
    assert paired_bootstrap(first, first).p_value == 1
    assert paired_bootstrap(score(lists[0].decided(2), reference), first).verdict == "worse"


def test_three_keywords_cannot_prove_a_difference():
    perfect = hits_of([("a", 10, 1), ("a", 20, 1), ("b", 30, 1), ("c", 40, 1)])
    result = paired_bootstrap(score(perfect, REFERENCE), score(hits_of(ROWS), REFERENCE))
    assert (result.p_value, result.verdict) == (0.25, "no clear difference")


def test_the_alignment_file_has_each_outcome_and_no_formula(tmp_path):
    text = '=HYPERLINK("x","y")'
    rows = [(text, 10, 0.9), (text, 50, 0.6), (text, 20, 0.2), (text, 60, -0.1)]
    reference = reference_of([(text, 10), (text, 20), (text, 30)])
    write_alignment_csv(tmp_path / "a.csv", score(hits_of(rows), reference).alignment)
    header, *lines = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert ",".join(header[3:]) == "termid,term,ref_bt,ref_et,sys_bt,sys_et,sys_score,sys_decision,alignment"
    assert {line[4] for line in lines} == {f"'{text}"}
    assert [",".join(line[5:]) for line in lines] == [
        "10.0,10.5,10.0,10.5,0.9,YES,CORR",
        ",,50.0,50.5,0.6,YES,FA",
        "20.0,20.5,20.0,20.5,0.2,NO,MISS",
        ",,60.0,60.5,-0.1,NO,CORR!DET",
        "30.0,30.5,,,,,MISS",
    ]
