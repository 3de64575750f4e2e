import numpy as np
import pytest
import pywrapfst

from kws.formats.fst import build_fst, from_openfst, to_openfst
from kws.lang.minimization import minimize


def random_acceptor(random, size, copies=3):
    """Deterministic and cyclic. Each state has twins, and one arc's cost sets some of them apart."""
    targets = random.integers(size, size=(size, 2))
    targets[:, 0] = np.roll(np.arange(size), -1)
    targets = np.tile(targets, (copies, 1)) + size * random.integers(copies, size=(copies * size, 2))
    costs = np.tile(random.random((size, 2)) < 0.1, (copies, 1)).astype(float)
    costs[-1, 0] += random.integers(2)
    sources, labels = np.arange(copies * size).repeat(2), np.tile([1, 2], copies * size)
    finals = np.tile([0.5, *[np.inf] * (size - 1)], copies)
    return to_openfst(build_fst(sources, targets.ravel(), labels, labels, costs.ravel(), finals)).connect()


@pytest.mark.parametrize("seed", range(12))
def test_it_gives_the_machine_that_openfst_gives(seed):
    acceptor = random_acceptor(np.random.default_rng(seed), size=3 + 5 * seed)
    ours = to_openfst(minimize(from_openfst(acceptor)))
    mapper = pywrapfst.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    assert pywrapfst.isomorphic(ours, acceptor.encode(mapper).minimize().decode(mapper))


def test_states_that_differ_only_far_ahead_stay_apart():
    states = np.arange(100)
    assert len(minimize(build_fst(states, states + 1, 1, 1, 0, [*[np.inf] * 100, 0])).states) == 101
