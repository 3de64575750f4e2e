import numpy as np
import pytest
from scipy.optimize import minimize

from kws.acoustic.pdf_posteriors import alignment_to_posteriors
from kws.acoustic.transforms import FmllrStatistics, apply_affine, estimate_lda, estimate_mllt
from tests.toy import random_mixtures


@pytest.fixture
def sample():
    random = np.random.default_rng(0)
    model, pdfs = random_mixtures(random, (1,) * 6, 3), random.integers(6, size=3000).astype(np.int32)
    return model, pdfs, np.sqrt(model.variances[pdfs]) * random.normal(size=(3000, 3))


def best_by_search(loss, start):
    return minimize(lambda flat: loss(flat.reshape(start.shape)), start.ravel(), method="BFGS").x.reshape(
        start.shape
    )


def test_fmllr_reaches_the_maximum_that_a_general_optimiser_finds(sample):
    model, pdfs, noise = sample
    distortion = np.array([[1.2, 0.3, 0, 1], [-0.2, 0.8, 0.1, -2], [0, 0.4, 1.1, 0.5]])
    features = apply_affine(model.means[pdfs] + noise, distortion).astype(np.float32)

    def loss(transform):
        distances = (apply_affine(features, transform) - model.means[pdfs]) ** 2 / model.variances[pdfs]
        return 0.5 * distances.sum(axis=1).mean() - np.linalg.slogdet(transform[:, :3])[1]

    statistics = FmllrStatistics(3)
    statistics.add(
        features, model.expected_coefficients(features, alignment_to_posteriors(pdfs), model), len(pdfs)
    )
    transform = statistics.estimate(prior=1e-6)
    assert np.allclose(transform, best_by_search(loss, np.eye(3, 4)), atol=2e-3)
    assert np.allclose(transform[:, :3] @ distortion[:, :3], np.eye(3), atol=0.06)


def test_a_speaker_without_speech_is_left_alone():
    assert np.array_equal(FmllrStatistics(2).estimate(prior=100), np.eye(2, 3))


def test_mllt_reaches_the_maximum_that_a_general_optimiser_finds(sample):
    model, pdfs, noise = sample
    noise = noise @ np.array([[1, 0.5, 0], [0, 1, 0.4], [0.3, 0, 1]])

    def loss(transform):
        distances = (noise @ transform.T) ** 2 / model.variances[pdfs]
        return 0.5 * distances.sum(axis=1).mean() - np.linalg.slogdet(transform)[1]

    found = estimate_mllt(
        model, (model.means[pdfs] + noise).astype(np.float32), alignment_to_posteriors(pdfs)
    )
    assert loss(found) < loss(np.eye(3)) - 0.05
    assert loss(found) == pytest.approx(loss(best_by_search(loss, np.eye(3))), abs=1e-3)


def test_lda_of_two_classes_is_fishers_direction_at_unit_variance():
    random = np.random.default_rng(1)
    classes = random.integers(2, size=4000)
    noise = random.normal(size=(4000, 3)) @ [[1, 0.5, 0], [0, 2, 1], [0.3, 0, 1]]
    features = noise + classes[:, None] * [1.0, 0, 2]
    means = np.array([features[classes == label].mean(axis=0) for label in (0, 1)])
    within = np.cov((features - means[classes]).T, bias=True)
    fisher = np.linalg.solve(within, means[1] - means[0])
    fisher /= np.sqrt(fisher @ within @ fisher)
    (direction,) = estimate_lda([(features[:900], classes[:900]), (features[900:], classes[900:])], 2, 1)
    assert np.allclose(direction * np.sign(direction @ fisher), fisher, rtol=0.03, atol=0.01)
