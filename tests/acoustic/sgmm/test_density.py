"""Scores against the model's definition, and statistics against its finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import log_softmax, logsumexp
from scipy.stats import multivariate_normal

from kws.acoustic.sgmm import statistics as statistics_module
from kws.acoustic.sgmm.density import SpeakerDensities, Subspace
from kws.acoustic.sgmm.speakers import SPEAKER_PRIOR, SpeakerEstimator
from kws.acoustic.sgmm.statistics import Statistics
from kws.acoustic.sgmm.structure import group_states, split_substates
from kws.acoustic.sgmm.ubm import Ubm, train_ubm
from kws.acoustic.sgmm.update import Derivatives, extended_baum_welch
from kws.lang.hmm import monophone_tree
from kws.lattice.states import PdfPosteriors
from tests.toy import DICTIONARY, random_hmm

GAUSSIANS, DIMENSION, SIZE, SPEAKER_SIZE, PDFS = 5, 3, 4, 2, 5


def random_subspace(random, group_sizes=(2, 1, 3)):
    roots = random.normal(size=(GAUSSIANS, DIMENSION, DIMENSION))
    groups = np.array([0, 0, 1, 2, 2])
    return Subspace(
        0.5 * random.normal(size=(GAUSSIANS, DIMENSION, SIZE)),
        0.5 * random.normal(size=(GAUSSIANS, DIMENSION, SPEAKER_SIZE)),
        random.normal(size=(GAUSSIANS, SIZE)),
        random.normal(size=(GAUSSIANS, SPEAKER_SIZE)),
        roots @ roots.mT / 3 + np.eye(DIMENSION),
        random.normal(size=(sum(group_sizes), SIZE)),
        np.cumsum([0, *group_sizes]),
        groups,
        np.concatenate([random.dirichlet(np.full(group_sizes[group], 3)) for group in groups]),
    )


def random_speech(random, frames):
    selected = random.permuted(np.tile(np.arange(GAUSSIANS), (frames, 1)), axis=1)[:, :3]
    return random.normal(size=SPEAKER_SIZE), random.normal(size=(frames, DIMENSION)), selected


def by_definition(model, vector, features, selected):
    means = model.phone_projections @ model.vectors.T + (model.speaker_projections @ vector)[..., None]
    logits = model.vectors @ model.weight_projections.T + model.speaker_weight_projections @ vector
    densities = [
        multivariate_normal(cov=covariance).logpdf(features[:, None] - own.T)
        for covariance, own in zip(model.covariances, means, strict=True)
    ]
    terms = np.stack(densities, axis=2) + log_softmax(logits, axis=1)
    substates = logsumexp(np.take_along_axis(terms, selected[:, None], axis=2), axis=2)
    scores, first = [], 0
    for group in model.group_of_pdf:
        own = substates[:, model.group_offsets[group] : model.group_offsets[group + 1]]
        scores.append(logsumexp(own, b=model.mixture_weights[first : first + own.shape[1]], axis=1))
        first += own.shape[1]
    return np.transpose(scores)


def all_posteriors(weights):
    frames, pdfs = np.nonzero(weights)
    return PdfPosteriors(frames, pdfs, weights[frames, pdfs])


@pytest.mark.parametrize(("frames", "group_sizes"), [(2, (2, 1, 3)), (500, (300, 1, 150))])
def test_scores_equal_the_definition(frames, group_sizes):
    random = np.random.default_rng(0)
    model, (vector, features, selected) = random_subspace(random, group_sizes), random_speech(random, frames)
    expected, densities = by_definition(model, vector, features, selected), SpeakerDensities(model, vector)
    projected, some = densities.project(features, selected), np.array([4, 2])
    np.testing.assert_allclose(densities.log_likelihoods(projected), expected, atol=1e-3)
    np.testing.assert_allclose(densities.log_likelihoods(projected, some), expected[:, some], atol=1e-3)
    entries = np.nonzero(random.random(expected.shape) < 0.4)
    np.testing.assert_allclose(densities.score_entries(projected, *entries), expected[entries], atol=1e-3)


class Weighted:
    """Two speakers' frames with signed weights, as MMI gives them."""

    def __init__(self):
        random = np.random.default_rng(1)
        self.model, self.random = random_subspace(random), random
        self.speech = [random_speech(random, 200) for _ in range(2)]
        self.weights = random.normal(size=(2, 200, PDFS)) * (random.random((2, 200, PDFS)) < 0.6)
        self.statistics = Statistics(self.model)
        for (vector, features, selected), weights in zip(self.speech, self.weights, strict=True):
            densities = SpeakerDensities(self.model, vector)
            self.statistics.add(
                densities, features, densities.project(features, selected), all_posteriors(weights)
            )

    def objective(self, model):
        return np.vdot(self.weights, [by_definition(model, *speech) for speech in self.speech])


@pytest.fixture
def weighted(monkeypatch):
    monkeypatch.setattr(statistics_module, "NEGLIGIBLE_SHARE", 0.0)
    return Weighted()


def test_statistics_give_the_gradient_of_every_parameter(weighted):
    model, statistics = weighted.model, weighted.statistics
    derivatives, precisions = Derivatives(statistics), np.linalg.inv(model.covariances)
    excess = derivatives.scatters() - derivatives.gaussian_counts[:, None, None] * model.covariances
    gradients = {
        "vectors": derivatives.vectors(slice(None))[0],
        "phone_projections": precisions @ derivatives.phone_residuals(),
        "speaker_projections": precisions @ statistics.speaker_residuals,
        "weight_projections": derivatives.weight_gradients(),
        "speaker_weight_projections": statistics.speaker_surpluses,
        "covariances": 0.5 * precisions @ excess @ precisions,
        "mixture_weights": statistics.component_counts / model.mixture_weights,
    }
    assert statistics.log_likelihood == pytest.approx(weighted.objective(model), abs=0.01)
    for name, gradient in gradients.items():
        for _ in range(3):
            step = 1e-6 * weighted.random.normal(size=gradient.shape)
            step = step + step.mT if name == "covariances" else step
            up, down = (replace(model, **{name: getattr(model, name) + sign * step}) for sign in (1, -1))
            rise = (weighted.objective(up) - weighted.objective(down)) / 2
            assert np.vdot(gradient, step) == pytest.approx(rise, rel=2e-3, abs=5e-9), name


@pytest.mark.parametrize(
    "name", ["vectors", "phone_projections", "weight_projections", "covariances", "mixture_weights"]
)
def test_each_discriminative_update_raises_the_objective(weighted, name):
    updated = extended_baum_welch(weighted.statistics, 0.5)
    alone = replace(weighted.model, **{name: getattr(updated, name)})
    assert weighted.objective(alone) > weighted.objective(weighted.model)


def test_a_speakers_vector_reaches_the_peak_of_its_posterior():
    random = np.random.default_rng(2)
    model, (_, features, selected) = random_subspace(random), random_speech(random, 300)
    weights, features = np.eye(PDFS)[random.integers(PDFS, size=300)], features + 1
    estimator, vector = SpeakerEstimator(model), np.zeros(SPEAKER_SIZE)
    for _ in range(40):
        vector = estimator.improve(vector, [(features, selected, all_posteriors(weights))])
    projections = model.speaker_projections
    prior = SPEAKER_PRIOR * (projections.mT @ np.linalg.solve(model.covariances, projections)).mean(axis=0)

    def posterior(point):
        return np.vdot(weights, by_definition(model, point, features, selected)) - point @ prior @ point / 2

    assert np.abs(vector).max() > 0.05
    assert all(posterior(vector) > posterior(vector + step) for step in 0.01 * random.normal(size=(8, 2)))


def test_splitting_keeps_the_densities_and_spares_starved_groups():
    random = np.random.default_rng(3)
    model, speech = random_subspace(random), random_speech(random, 50)
    split = split_substates(model, np.array([900, 100, 30, 500, 10, 10.0]), 14, random)
    assert len(split.vectors) == len(np.unique(split.vectors, axis=0)) == 14
    assert np.diff(split.group_offsets)[1] == 1
    np.testing.assert_allclose(split.pdf_totals(split.mixture_weights), 1)
    assert np.abs(by_definition(split, *speech) - by_definition(model, *speech)).mean() < 0.05


def test_groups_are_the_leaves_of_the_smaller_tree():
    hmm = random_hmm(DICTIONARY.phones, 3)
    tree = hmm.tree
    np.testing.assert_array_equal(group_states(tree, 0), hmm.monophone_states)
    contexts = np.random.default_rng(0).integers(len(DICTIONARY.phones), size=(500, 3))
    roots = monophone_tree(DICTIONARY.phones, 3).senones(contexts).ravel()
    for groups, expected in [(0, 30), (35, 35), (1000, tree.senone_count)]:
        group_of = group_states(tree, groups)
        assert group_of.max() + 1 == expected
        pairs = set(zip(group_of[tree.senones(contexts).ravel()], roots, strict=True))
        assert len(pairs) == len(dict(pairs))


def test_the_ubm_selects_the_likeliest_gaussians():
    random = np.random.default_rng(4)
    covariances, features = random_subspace(random).covariances, 2 * random.normal(size=(300, DIMENSION))
    ubm = Ubm(random.dirichlet(np.ones(GAUSSIANS)), random.normal(size=(GAUSSIANS, DIMENSION)), covariances)
    densities = [
        multivariate_normal(*own).logpdf(features) for own in zip(ubm.means, covariances, strict=True)
    ]
    expected = np.transpose(densities) + np.log(ubm.weights)
    selected, scores = ubm.select(features, 3)
    np.testing.assert_array_equal(selected, np.argsort(-expected)[:, :3])
    np.testing.assert_allclose(scores, -np.sort(-expected)[:, :3], atol=1e-3)


def test_the_ubm_finds_correlated_clusters_beside_a_constant_feature():
    random = np.random.default_rng(5)
    clusters = [
        random.multivariate_normal([mean, 0], [[1, slope], [slope, 1]], 3000)
        for mean, slope in [(-6, 0.8), (6, -0.8)]
    ]
    sample = np.column_stack([np.concatenate(clusters), np.ones(6000)]).astype(np.float32)
    ubm = train_ubm(sample, 2, random)
    order = np.argsort(ubm.means[:, 0])
    np.testing.assert_allclose(ubm.means[order, 0], [-6, 6], atol=0.1)
    np.testing.assert_allclose(ubm.covariances[order, 0, 1], [0.8, -0.8], atol=0.1)
