import numpy as np
import pytest
from scipy.special import softmax

from kws.errors import InputError
from kws.lattice.lattice import LATTICE_ARC, Lattice, LatticeSet, Weights
from kws.lattice.paths import arc_posteriors, best_path
from tests.lattice.brute_force import paths, random_lattice


@pytest.mark.parametrize("seed", range(10))
def test_best_path_and_posteriors_equal_enumeration(seed):
    lattice, every_weight = random_lattice(np.random.default_rng(seed)), Weights(7, 0.5, 0.8)
    arcs, every = lattice.arcs, list(paths(lattice))
    own = 0.8 * (arcs["acoustic_cost"] / 7 + arcs["graph_cost"] + 0.5 * (arcs["word"] > 0))
    costs = np.array([own[path].sum() for path in every])
    best = arcs[every[costs.argmin()]]
    assert best_path(lattice, every_weight).tolist() == best[best["word"] > 0].tolist()
    expected = softmax(-costs) @ np.array([np.isin(np.arange(len(arcs)), path) for path in every])
    finals = np.append(np.full(len(lattice.frames) - 1, np.inf), 0)
    found = arc_posteriors(arcs["source"], arcs["target"], lattice.costs(every_weight), finals)
    assert np.allclose(found, expected, atol=1e-5)


def test_dead_ends_are_dropped():
    arcs = np.array([(2, 4, 3, 0, 0), (0, 1, 1, 0, 0), (0, 2, 2, 0, 0), (3, 4, 4, 0, 0)], LATTICE_ARC)
    lattice = Lattice.of_arcs(np.arange(5), arcs, 0.01)
    assert lattice.frames.tolist() == [0, 2, 4]
    assert lattice.arcs[["source", "target", "word"]].tolist() == [(0, 1, 2), (1, 2, 3)]


def test_a_set_comes_back_from_disk_and_damage_is_named(tmp_path):
    lattices = {name: random_lattice(np.random.default_rng(len(name))) for name in ("1_2", "13_1")}
    LatticeSet(("<eps>", "á", "b", "c"), lattices, 0.01, Weights(12)).save(tmp_path)
    loaded = LatticeSet.load(tmp_path)
    assert (loaded.words[1], loaded.weights.lm_weight) == ("á", 12)
    for name, lattice in lattices.items():
        assert loaded.lattices[name].arcs.tolist() == lattice.arcs.tolist()
        assert loaded.lattices[name].frames.tolist() == lattice.frames.tolist()
    (tmp_path / "node_ends.npy").write_bytes(b"")
    with pytest.raises(InputError, match=r"node_ends\.npy: missing or damaged"):
        LatticeSet.load(tmp_path)
