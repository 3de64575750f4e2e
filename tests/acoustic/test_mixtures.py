import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from kws.acoustic.mixture_update import allocate, estimate, resize
from kws.acoustic.pdf_posteriors import alignment_to_posteriors
from tests.toy import random_mixtures


def densities(model, features):
    return np.log(model.weights) + norm.logpdf(features[:, None], model.means, np.sqrt(model.variances)).sum(
        axis=2
    )


def test_scores_equal_scipys():
    random = np.random.default_rng(0)
    model, features = random_mixtures(random), 3 * random.normal(size=(300, 4)).astype(np.float32)
    parts = np.split(densities(model, features), model.offsets[1:-1], axis=1)
    expected = np.column_stack([logsumexp(part, axis=1) for part in parts])
    assert np.allclose(model.log_likelihoods(features), expected, atol=1e-3)
    assert np.allclose(model.log_likelihoods(features, np.array([2, 0])), expected[:, [2, 0]], atol=1e-3)


def test_statistics_equal_a_direct_computation():
    random = np.random.default_rng(1)
    model, features = random_mixtures(random), random.normal(size=(200, 4)).astype(np.float32)
    pdfs = random.integers(3, size=200).astype(np.int32)
    targets = alignment_to_posteriors(pdfs)._replace(weights=random.uniform(0.2, 1, 200))
    own = np.where(model.pdf_of_gaussian == targets.pdfs[:, None], densities(model, features), -np.inf)
    shares = softmax(own, axis=1) * targets.weights[:, None]
    statistics = model.statistics(features, targets)
    assert np.allclose(statistics.counts, shares.sum(axis=0), atol=0.01)
    assert np.allclose(statistics.sums, shares.T @ features, atol=0.01)
    assert np.allclose(statistics.squares, shares.T @ features**2, atol=0.01)
    assert statistics.log_likelihood == pytest.approx(targets.weights @ logsumexp(own, axis=1), rel=1e-4)
    assert np.allclose(
        model.expected_coefficients(features, targets, model), shares @ model.coefficients, atol=0.01
    )


def test_splitting_and_estimation_find_two_clusters():
    random = np.random.default_rng(2)
    features = np.concatenate([random.normal(-3, 1, (3000, 2)), random.normal(3, 0.5, (1000, 2))]).astype(
        np.float32
    )
    model, targets = random_mixtures(random, (1,), 2), alignment_to_posteriors(np.zeros(4000, np.int32))
    for _ in range(40):
        statistics = model.statistics(features, targets)
        model = resize(estimate(model, statistics, 0), statistics.counts, 2, random)
    order = model.means[:, 0].argsort()
    assert np.allclose(model.weights[order], [0.75, 0.25], atol=0.01)
    assert np.allclose(model.means[order], [[-3], [3]], atol=0.1)
    assert np.allclose(model.variances[order], [[1], [0.25]], atol=0.1)


def test_a_pdf_without_data_becomes_the_gaussian_of_all_the_data():
    random = np.random.default_rng(3)
    model, features = random_mixtures(random, (1, 1), 2), random.normal(5, 2, (500, 2)).astype(np.float32)
    updated = estimate(
        model, model.statistics(features, alignment_to_posteriors(np.zeros(500, np.int32))), 20
    )
    assert np.allclose(updated.means[1], features.mean(axis=0), atol=1e-3)
    assert np.allclose(updated.variances[1], features.var(axis=0), rtol=0.01)


def test_gaussians_go_by_the_fourth_root_of_counts_and_never_to_the_starved():
    assert allocate(np.array([160_000.0, 10_000.0, 39.0]), np.ones(3, int), 31).tolist() == [20, 10, 1]
