import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from kws.logistic import BIAS_PENALTY, fit_logistic, fit_with_bias


def optimum(design, is_true, ridge, sample_weight, prior):
    def loss(weights):
        log_odds = design @ weights
        return (
            sample_weight @ (np.logaddexp(0, log_odds) - is_true * log_odds)
            + ridge @ (weights - prior) ** 2 / 2
        )

    return minimize(loss, prior, method="Powell", options={"xtol": 1e-9, "ftol": 1e-13}).x


def test_a_bias_is_hardly_penalised():
    random = np.random.default_rng(0)
    features, sample_weight = random.normal(size=(300, 3)), random.random(300)
    is_true = random.random(300) < expit(features @ [2, -1, 0] - 1)
    design, ridge = np.column_stack([features, np.ones(300)]), np.array([0.7, 0.7, 0.7, BIAS_PENALTY])
    expected = optimum(design, is_true, ridge, sample_weight, np.zeros(4))
    assert fit_with_bias(features, is_true, 0.7, sample_weight) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("rows", [0, 6, 200])
def test_parted_classes_and_a_distant_prior_do_not_throw_it_off(rows):
    design = np.column_stack([np.ones(rows), np.random.default_rng(rows).normal(0, 10, rows)])
    is_true, prior = design[:, 1] < 3, np.array([-9.0, 4.0])
    expected = optimum(design, is_true, np.full(2, 0.5), np.ones(rows), prior)
    assert fit_logistic(design, is_true, 0.5, prior=prior) == pytest.approx(expected, abs=1e-3)
