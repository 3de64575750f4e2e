import numpy as np
import pytest

from kws.fusion.lattice_weights import tune_lattice_weights
from kws.fusion.powell import PowellOptions, learn_weights, maximize_mtwv
from kws.fusion.threshold import smoothed_peak, tune_threshold
from kws.fusion.validation import cautious_choice, choose_setting
from kws.scoring.alignment import align
from tests.scoring.toy import hits_of, reference_of, simulated_set


def test_the_threshold_lies_midway_between_separable_classes():
    reference = reference_of([("a", 10), ("b", 20)])
    rows = [("a", 10, 0.9), ("b", 20, 0.7), ("a", 30, 0.3), ("b", 40, 0.1)]
    assert tune_threshold(align(hits_of(rows), reference)) == 0.5
    assert tune_threshold(align(hits_of(rows[:2]), reference)) == 0.7
    assert tune_threshold(align(hits_of(rows[2:]), reference)) > 0.3
    assert tune_threshold(align(hits_of([], ["a"]), reference)) is None


def test_the_smoothed_peak_is_the_best_mean_of_neighbouring_cuts():
    generator = np.random.default_rng(0)
    score, gain = generator.random(100), generator.normal(size=100)
    curve = np.append(0, np.cumsum(gain[np.argsort(-score)]))
    assert smoothed_peak(score, gain, true_hits=20)[1].sum() == pytest.approx(
        np.convolve(curve, [0.2] * 5, "valid").max()
    )


def test_powell_reaches_the_best_direction_of_a_sweep():
    generator = np.random.default_rng(0)
    is_true = generator.random(1500) < 0.2
    features = generator.normal(size=(1500, 2)) + np.outer(is_true, [1, 2])
    gain = np.where(is_true, 1, -1) / is_true.sum()

    def mtwv(weights):
        return np.cumsum(gain[np.argsort(-features @ weights)]).max()

    best = max(mtwv(np.array([np.cos(angle), np.sin(angle)])) for angle in np.linspace(0, 2 * np.pi, 360))
    start = np.array([1.0, 0.0])
    assert mtwv(start) < best - 0.2
    assert mtwv(maximize_mtwv(features, gain, start, penalty=0, iterations=3)) > best - 0.02


def test_cross_validation_refuses_weights_that_fit_only_noise():
    reference, (hits,) = simulated_set(0, keywords=60)
    noise = np.random.default_rng(0).normal(0, 0.3, (len(hits), 15))
    features, start = np.column_stack([hits.score, noise]), np.eye(16)[0]

    def learn(folds):
        options = PowellOptions(penalties=(0,), folds=folds, iterations=2)
        return learn_weights(features, align(hits, reference), {"start": lambda rows: start}, options)[0]

    assert np.abs(learn(folds=1)[1:]).max() > 0.05
    assert (learn(folds=4) == start).all()


def test_a_setting_must_win_on_many_keywords():
    default, steady, lucky = np.zeros(100), np.full(100, 0.01), np.append(5, np.full(99, -0.01))
    assert choose_setting([default, steady]) == cautious_choice([default, steady], 1) == 1
    assert choose_setting([default, lucky]) == cautious_choice([default, lucky], 1) == 0


def test_nelder_mead_finds_the_balance_of_acoustic_and_language_scores():
    reference, (hits,) = simulated_set(0, keywords=250)
    is_true, generator = align(hits, reference).is_true, np.random.default_rng(0)
    # Equally telling, but acoustic scores are ten times as large: the best ratio is 1 to 10.
    acoustic, language = (scale * generator.normal(2.5 * is_true - 2, 1) for scale in (10, 1))
    tried = []

    def search(acoustic_weight, lm_weight):
        tried.append((acoustic_weight, lm_weight))
        return hits.with_scores(1 / (1 + np.exp(-acoustic_weight * acoustic - lm_weight * language)))

    acoustic_weight, lm_weight = tune_lattice_weights(search, reference, acoustic_weight=0.5, max_searches=20)
    assert 0.05 < acoustic_weight / lm_weight < 0.2
    assert len(tried) == len(set(tried)) <= 20
