from itertools import product

import numpy as np
import pytest

from kws.lattice import band
from kws.lattice.band import Chain, posteriors_in_band


def posteriors(chain, likelihoods, guide, width):
    blocks = list(posteriors_in_band(chain, likelihoods.__getitem__, guide, width))[::-1]
    return np.concatenate([each.posteriors for each in blocks]), np.concatenate(
        [each.states for each in blocks]
    )


@pytest.mark.parametrize("seed", range(3))
def test_posteriors_are_those_of_every_path(seed, monkeypatch):
    monkeypatch.setattr(band, "BLOCK_FRAMES", 3)
    random = np.random.default_rng(seed)
    moves, likelihoods = random.dirichlet(np.ones(3), 6).T.copy(), random.uniform(0.05, 1, (7, 3))
    chain, expected = Chain(random.integers(3, size=6), *moves), np.zeros((7, 3))
    for first, *steps in product(range(2), *[range(3)] * 6):
        if (path := np.cumsum([first, *steps]))[-1] in (4, 5):
            columns = np.arange(7), chain.columns[path]
            expected[columns] += moves[steps, path[:-1]].prod() * likelihoods[columns].prod()
    found, _ = posteriors(chain, likelihoods, np.arange(7), 6)
    np.testing.assert_allclose(found, expected / expected.sum(axis=1, keepdims=True), atol=1e-9)


def test_a_band_around_the_path_changes_nothing():
    random = np.random.default_rng(0)
    columns, path = np.arange(400) % 7, np.arange(400).repeat(random.integers(1, 5, 400))
    chain, likelihoods = (
        Chain(columns, *np.tile([[0.5], [0.45], [0.05]], 400)),
        0.001 + np.eye(7)[columns[path]],
    )
    (narrow, states), (whole, _) = (
        posteriors(chain, likelihoods, np.arange(len(path)) * 400 // len(path), width) for width in (60, 400)
    )
    np.testing.assert_allclose(narrow, whole, atol=1e-6)
    assert states.tolist() == path.tolist()
