import json
import math
from dataclasses import replace

import numpy as np
import pytest

from kws.errors import InputError
from kws.formats.kwlist import Kwlist
from kws.fusion.fitted import FittedNormalizer, with_dev_false_alarms
from kws.fusion.kst import ExpectedTwv, Kst, expected_twv, keyword_threshold
from kws.fusion.learned import MachineLearned
from kws.fusion.normalizer import Normalizer, Raw, SumToOne
from kws.fusion.p_corr import fit_p_corr, p_corr
from kws.fusion.powell import PowellOptions
from kws.fusion.rank import Rank, fit_global_map, interpolated_rank
from kws.fusion.task import count_in_training
from kws.scoring.twv import score
from tests.scoring.toy import hits_of, reference_of, simulated_set, task_of

QUICK = PowellOptions(folds=3, iterations=1, penalties=(0.1,))


def normalized(normalizer, hits, reference):
    return FittedNormalizer.fit(normalizer, hits, task_of(reference), reference).apply(
        hits, task_of(reference)
    )


def test_at_the_keyword_threshold_a_yes_neither_gains_nor_loses():
    threshold = keyword_threshold(4, 36_000)
    assert threshold / 4 == pytest.approx((1 - threshold) * 999.9 / (36_000 - 4))


@pytest.mark.parametrize("common", [1 / math.e, 0.5])
def test_kst_by_hand(common):
    hits = hits_of([("a", 1, 1.0), ("a", 5, 0.75), ("a", 9, 0.25), ("a", 13, 0.0)])
    result = normalized(
        Kst(common_threshold=common, count_correction="none"), hits, reference_of([("a", 1)], seconds=6001)
    )
    # N = 2 and T = 6001 give a threshold of 1/4, to four decimals.
    assert result.score == pytest.approx(
        [1, 0.75 ** (math.log(common) / math.log(0.25)), common, 0], abs=1e-4
    )


def test_kst_regresses_true_counts_on_expected_ones():
    spoken = [("a", 10 * n) for n in range(2)] + [("b", 100 + 10 * n) for n in range(3)]
    reference, hits = reference_of(spoken), hits_of([("a", 0, 0.25), ("b", 100, 0.75)])
    fitted = Kst(count_correction="regression").fit(hits, task_of(reference), reference)
    assert fitted == pytest.approx({"count_scale": 2, "count_offset": 1.5})


def test_kst_learns_to_distrust_a_keywords_only_faint_hit():
    words = [f"w{number:02}" for number in range(60)]
    reference = reference_of([(word, 10 * number) for number, word in enumerate(words)], seconds=2000)
    rows = [(word, 10 * n, 0.3) if n % 2 else (word, 1000 + n, 1e-9) for n, word in enumerate(words)]
    rows += [(word, 1500 + 10 * n, 0.1) for word in words[1::2] for n in range(9)]
    atwv = {
        correction: score(
            normalized(Kst(count_correction=correction), hits_of(rows), reference), reference
        ).twv.mean()
        for correction in ("none", "mtwv")
    }
    assert atwv["none"] < 0.3 and atwv["mtwv"] == 0.5


def test_expected_twv_by_hand():
    assert expected_twv(np.array([0.75, 0.25]), 1000.9) == pytest.approx([0, 0.5, 0])


def test_the_peak_of_the_expected_twv_makes_ksts_decisions():
    reference, (hits,) = simulated_set(0)
    by_formula = normalized(Kst(count_correction="none", threshold=1 / math.e), hits, reference).decision
    assert 0 < by_formula.sum() < len(hits)
    assert (normalized(ExpectedTwv(), hits, reference).decision == by_formula).all()


def test_sum_to_one_decides_alike_on_twice_the_audio():
    rows = [("a", 1, 0.6), ("a", 5, 0.2), ("b", 9, 0.0)]
    dev, longer = (reference_of([("a", 1)], ["a", "b"], seconds) for seconds in (1000, 2000))
    fitted = FittedNormalizer.fit(SumToOne(), hits_of(rows), task_of(dev), dev)
    assert fitted.apply(hits_of(rows), task_of(dev)).score == pytest.approx([0.75, 0.25, 0])
    twice = hits_of(rows + [(kwid, start + 1000, value) for kwid, start, value in rows])
    assert fitted.apply(twice, task_of(longer)).score == pytest.approx([0.75, 0.25, 0] * 2)


def test_ranks_interpolate_and_leave_one_out():
    alarms = np.array([0.8, 0.5, 0.4, 0.1])
    assert interpolated_rank(np.array([1, 0.9, 0.8, 0.45, 0.05, 0]), alarms) == pytest.approx(
        [0, 0.5, 1, 2.5, 4.5, 5]
    )
    without_each = [interpolated_rank(alarms[[n]], np.delete(alarms, n))[0] for n in range(4)]
    assert interpolated_rank(alarms, alarms, leave_one_out=True) == pytest.approx(without_each)
    assert interpolated_rank(np.array([0.5]), np.array([0.5, 0.5, 0.5])) == 2


def test_equation_5_by_hand():
    alarms = {"a": [0.9, 0.7, 0.5], "b": [0.3, 0.1], "rare": [0.8]}
    rows = [(kwid, 100 + 10 * n, value) for kwid in alarms for n, value in enumerate(alarms[kwid])]
    reference = reference_of([("a", 1)], list(alarms))
    assert fit_global_map(hits_of(rows), 2) == pytest.approx([1, 0.6, 0.4, 0.25, 0])
    dev_hits = hits_of([*rows, ("a", 1, 0.95)])
    task = with_dev_false_alarms(task_of(reference), dev_hits, reference, is_dev=False)
    new = hits_of([("a", 1, 0.7), ("b", 1, 0.1), ("b", 5, 0.2), ("a", 5, 0.25), ("rare", 1, 0.5)])
    for output, expected in {
        # Ranks 2, 2, 1.5 and 3.5; the rare keyword goes there and back through the global map, by rank 1.5.
        "posterior": [0.4, 0.4, 0.5, 0.125, 0.5],
        "pfa": 1 - np.array([2, 2, 1.5, 3.5, 1.5]) / 10_000,
    }.items():
        fitted = FittedNormalizer.fit(Rank(min_false_alarms=2, output=output), dev_hits, task, reference)
        assert fitted.apply(new, task).score == pytest.approx(expected)


def test_p_corr_by_hand():
    scores = np.repeat([0.1, 0.3, 0.5, 0.9], 4)
    is_true = np.array([1, 0, 0, 0, 1, 1, 1, 0, 1, 0, 0, 0, 1, 1, 1, 0], bool)
    # The middle bins, at 3/4 and 1/4, are out of order and pool to 1/2 at 0.4.
    knots = fit_p_corr(scores, is_true, bin_size=4)
    assert p_corr(np.array([0, 0.1, 0.25, 0.4, 0.9, 1]), knots) == pytest.approx(
        [0, 0.25, 0.375, 0.5, 0.75, 1]
    )


def test_training_counts_are_of_phrases_and_their_words():
    counts = count_in_training(Kwlist.from_phrases(["A b", "z"]), [["a", "b", "a"], ["b", "c"]])
    assert counts == {("a", "b"): 1, ("a",): 2, ("b",): 2}


def test_ml_learns_what_carries_over_to_other_keywords_and_durations():
    (dev, (dev_hits,)), (test, (test_hits,)) = simulated_set(0), simulated_set(1, seconds=9000, name="other")
    atwv = {}
    for normalizer in (Kst(), MachineLearned(powell=QUICK), MachineLearned(powell=QUICK, then_kst=True)):
        fitted = FittedNormalizer.fit(normalizer, dev_hits, task_of(dev), dev)
        atwv[normalizer] = score(fitted.apply(test_hits, task_of(test)), test).summary().atwv
    by_kst, *by_ml = atwv.values()
    assert min(by_ml) > by_kst + 0.05


@pytest.mark.parametrize("refit", [False, True])
def test_mls_rival_is_fitted_without_each_fold_of_keywords(refit, monkeypatch):
    reference, (hits,) = simulated_set(0, keywords=60)
    seen, fit = [], Kst.fit
    monkeypatch.setattr(
        Kst, "fit", lambda self, hits, *rest: seen.append(set(hits.keyword)) or fit(self, hits, *rest)
    )
    normalized(MachineLearned(powell=QUICK, refit_in_folds=refit), hits, reference)
    everything, *folds = seen
    assert len(folds) == 3 * refit
    assert sorted(keyword for fold in folds for keyword in everything - fold) == sorted(everything) * refit


def test_ml_falls_back_on_kst_with_too_few_keywords(caplog):
    reference, (hits,) = simulated_set(0, keywords=8)
    assert (
        normalized(MachineLearned(), hits, reference).score == normalized(Kst(), hits, reference).score
    ).all()
    assert "too few keywords" in caplog.text


def test_ml_misses_the_training_text_that_it_was_fitted_with():
    reference, (hits,) = simulated_set(0)
    task = replace(task_of(reference), training_counts={("kw1",): 3})
    fitted = FittedNormalizer.fit(MachineLearned(powell=QUICK), hits, task, reference)
    with pytest.raises(InputError, match="training text"):
        fitted.apply(hits, task_of(reference))


@pytest.mark.parametrize("kind", Normalizer.kinds)
def test_every_kind_survives_saving_and_empty_lists(kind):
    reference, (hits,) = simulated_set(2, keywords=40)
    normalizer = MachineLearned(powell=QUICK) if kind == "ml" else Normalizer.model_validate(kind)
    task, empty = task_of(reference), hits.select(hits.score > 1)
    for dev_hits in (
        hits,
        empty,
        hits.with_scores(np.zeros(len(hits))),
        hits.with_scores(np.ones(len(hits))),
    ):
        fitted = FittedNormalizer.fit(normalizer, dev_hits, task, reference)
        loaded = FittedNormalizer.from_json(
            json.loads(json.dumps(fitted.to_json(), allow_nan=False)), "model"
        )
        before, after = fitted.apply(hits, task), loaded.apply(hits, task)
        assert (before.score == after.score).all() and (before.decision == after.decision).all()
        assert ((after.score >= 0) & (after.score <= 1)).all()
        assert len(loaded.apply(empty, task)) == 0


def test_scores_that_are_no_posteriors_need_a_scale():
    reference, hits = reference_of([("a", 1)]), hits_of([("a", 1, 0.0), ("a", 5, -math.log(3))])
    with pytest.raises(InputError, match=r"\[0, 1\].*-1.09861 for 'a'.*input_scale"):
        normalized(Kst(), hits, reference)
    assert normalized(Raw(), hits, reference).decision.tolist() == [True, False]
    for scale, expected in {"clip": [0, 0], "log": [1, 1 / 3], "logit": [0.5, 0.25]}.items():
        assert normalized(Raw(input_scale=scale), hits, reference).score == pytest.approx(expected)


def test_without_a_reference_kst_keeps_its_own_threshold_and_ml_says_why_it_cannot_run():
    task, hits = task_of(reference_of([("a", 1)])), hits_of([("a", 1, 0.5)])
    assert FittedNormalizer.fit(Kst(common_threshold=0.5), hits, task, None).threshold == 0.5
    with pytest.raises(InputError, match="no dev reference"):
        FittedNormalizer.fit(MachineLearned(), hits, task, None)
