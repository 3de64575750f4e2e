"""Logistic regression, by Newton's method."""

import numpy as np

from kws.fusion.normalizer import sigmoid
from kws.units import Bools, Floats

NEWTON_STEPS = 15
BIAS_PENALTY = 1e-3


def fit_logistic(features: Floats, is_true: Bools, stake: Floats, ridge: float) -> Floats:
    """A weight for each feature, and last the bias. Each row counts as much as its `stake`."""
    design = np.column_stack([features, np.ones(len(features))])
    penalty = np.append(np.full(features.shape[1], ridge), BIAS_PENALTY)
    weights = np.zeros(design.shape[1])
    for _ in range(NEWTON_STEPS):
        probability = sigmoid(design @ weights)
        gradient = design.T @ (stake * (probability - is_true)) + penalty * weights
        hessian = (design.T * (stake * probability * (1 - probability))) @ design + np.diag(penalty)
        step = np.linalg.solve(hessian, gradient)
        weights -= step
        if np.abs(step).max() < 1e-3:
            break
    return weights
