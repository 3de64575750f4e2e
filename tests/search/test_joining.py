import numpy as np
import pytest

from kws.errors import InputError
from kws.lattice.lattice import LatticeSet
from kws.search import joining
from kws.search.index import build_index
from kws.search.places import Place
from tests.lattice.brute_force import random_lattice
from tests.search.indexes import WEIGHTS, WORDS


def store(folder, lattices, words=WORDS):
    places = {name: Place(name, 1, 2.5) for name in lattices}
    build_index(LatticeSet(words, lattices, 0.01, WEIGHTS), places, WEIGHTS).save(folder)
    return folder


def content(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.mark.parametrize("block", [3, 10_000])
@pytest.mark.parametrize("cuts", [[], [2], [0, 1, 1, 5]])
def test_joined_parts_are_the_index_of_the_whole(tmp_path, monkeypatch, cuts, block):
    monkeypatch.setattr(joining, "_ARCS_IN_A_BLOCK", block)
    random = np.random.default_rng(0)
    lattices = {f"u{number}": random_lattice(random) for number in range(5)}
    parts = [
        store(tmp_path / str(number), {name: lattices[name] for name in names.tolist()})
        for number, names in enumerate(np.split(np.array(list(lattices)), cuts))
    ]
    joining.join_indexes(parts, tmp_path / "joined")
    assert content(tmp_path / "joined") == content(store(tmp_path / "whole", lattices))


def test_later_parts_may_have_more_words(tmp_path):
    random = np.random.default_rng(0)
    first, second = {"a": random_lattice(random, words=2)}, {"b": random_lattice(random)}
    parts = [store(tmp_path / "a", first, WORDS[:3]), store(tmp_path / "b", second)]
    joining.join_indexes(parts, tmp_path / "joined")
    assert content(tmp_path / "joined") == content(store(tmp_path / "whole", first | second))


def test_parts_with_other_words_are_refused(tmp_path):
    parts = [store(tmp_path / "a", {}), store(tmp_path / "b", {}, WORDS[:-1])]
    with pytest.raises(InputError, match="its words"):
        joining.join_indexes(parts, tmp_path / "joined")
