import numpy as np
import pytest
from scipy.stats import norm, zscore

from kws.acoustic.encoder_projection import Projection, best_layers, phone_accuracy
from kws.acoustic.frame_rates import with_frame_count
from kws.lattice.alignment import Alignment


def test_the_projection_gives_the_principal_components_of_the_normalised_layers(tmp_path):
    random = np.random.default_rng(0)
    states = (random.normal(size=(300, 12)) @ random.normal(size=(12, 12))).reshape(300, 2, 6)
    Projection.fit([3, 5], states.astype(np.float32), 4).save(tmp_path)
    projection = Projection.load(tmp_path)
    left, sizes, _ = np.linalg.svd(zscore(zscore(states, axis=2).reshape(300, 12)), full_matrices=False)
    assert projection.layers == (3, 5)
    np.testing.assert_allclose(abs(projection(states)), abs(left * sizes)[:, :4], atol=2e-3)
    assert Projection.fit([3, 5], states, 500)(states).shape == (300, 12)


@pytest.mark.parametrize("distance", [0, 1, 3])
def test_the_accuracy_for_two_phones_is_that_of_the_ideal_classifier(distance):
    random = np.random.default_rng(0)
    phones, states = 2 + 3 * random.integers(2, size=8000), random.normal(size=(8000, 40))
    states[phones == 2] += distance * np.tile([1, -1], 20) / 40**0.5
    found = phone_accuracy(states, phones, np.arange(8000) < 3000)
    assert found == pytest.approx(norm.cdf(distance / 2), abs=0.03)


def test_the_best_layers_are_taken_and_the_shallower_of_equals():
    assert best_layers({1: 0.2, 2: 0.5, 3: 0.7, 4: 0.5}, 2) == [2, 3]


def test_an_alignment_keeps_its_phones_times_at_half_the_rate():
    contexts = np.array([[0, 1, 2], [1, 2, 3], [2, 3, 0]])
    alignment = Alignment(contexts, np.array([[2, 1, 1], [1, 1, 4], [3, 3, 2]]), np.zeros(3, int))
    assert with_frame_count(alignment, 9).phones().tolist() == alignment.phones()[::2].tolist()
