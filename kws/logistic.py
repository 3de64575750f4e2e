"""Logistic regression, by Newton's method."""

import numpy as np

from kws.units import Bools, Floats

NEWTON_STEPS = 50
MAX_HALVINGS = 30
# It has converged when no weight moves by this much.
TOLERANCE = 1e-4
BIAS_PENALTY = 1e-3


def sigmoid(log_odds: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -log_odds))


def fit_logistic(
    design: Floats,
    is_true: Bools,
    ridge: Floats | float,
    sample_weight: Floats | float = 1.0,
    prior: Floats | None = None,
) -> Floats:
    """The likeliest weight for each column, under a Gaussian of precision `ridge` about `prior`, or zero.

    Each row counts as much as its `sample_weight`.
    """
    weights = np.zeros(design.shape[1])
    centre, penalty = weights if prior is None else prior, np.broadcast_to(ridge, weights.shape)

    def loss(trial: Floats) -> float:
        log_odds = design @ trial
        log_loss = np.logaddexp(0, log_odds) - is_true * log_odds
        return float(np.sum(sample_weight * log_loss) + penalty @ (trial - centre) ** 2 / 2)

    lowest = loss(weights)
    for _ in range(NEWTON_STEPS):
        probability = sigmoid(design @ weights)
        gradient = design.T @ (sample_weight * (probability - is_true)) + penalty * (weights - centre)
        hessian = (design.T * (sample_weight * probability * (1 - probability))) @ design + np.diag(penalty)
        step = np.linalg.solve(hessian, gradient)
        # Where the classes are nearly parted, the curvature vanishes and a whole step overshoots.
        for _ in range(MAX_HALVINGS):
            if (reached := loss(weights - step)) <= lowest:
                break
            step /= 2
        weights, lowest = weights - step, reached
        if np.abs(step).max() < TOLERANCE:
            break
    return weights


def fit_with_bias(features: Floats, is_true: Bools, ridge: float, sample_weight: Floats) -> Floats:
    """A weight for each feature, and last a bias that is all but free."""
    penalty = np.append(np.full(features.shape[1], ridge), BIAS_PENALTY)
    return fit_logistic(np.column_stack([features, np.ones(len(features))]), is_true, penalty, sample_weight)
