import itertools
from collections import Counter

import numpy as np
import pytest

from kws.lattice.confusion_network import NETWORK_WEIGHTS, confusion_network
from kws.lattice.lattice import LATTICE_ARC, Lattice, Weights
from kws.lattice.paths import best_path
from kws.lattice.splitting import WordSplitter, pruned
from tests.lattice.brute_force import path_posteriors, random_lattice

WEIGHTS = Weights(8, 0.3, 0.9)


def sentences(lattice, weights):
    found = Counter()
    for arcs, posterior in path_posteriors(lattice, weights):
        found[tuple(arcs["word"].tolist())] += posterior
    return found


def expected_counts(lattice, weights):
    counts = Counter()
    for words, posterior in sentences(lattice, weights).items():
        for word in words:
            counts[word] += posterior
    return counts


@pytest.mark.parametrize("seed", range(12))
def test_a_network_keeps_every_sentence_and_every_words_expected_count(seed):
    lattice = random_lattice(np.random.default_rng(seed), nodes=6)
    network, spans = confusion_network(lattice, WEIGHTS)
    assert np.bincount(network.arcs["source"], np.exp(-network.arcs["graph_cost"])) == pytest.approx(
        1, abs=1e-5
    )
    assert sentences(lattice, WEIGHTS).keys() <= sentences(network, NETWORK_WEIGHTS).keys()
    assert expected_counts(network, NETWORK_WEIGHTS) == pytest.approx(
        expected_counts(lattice, WEIGHTS), rel=1e-4
    )
    assert (np.diff(network.frames) > 0).all()
    assert (np.diff(spans[network.arcs["word"] > 0]) > 0).all()


def test_the_consensus_can_be_a_sentence_that_is_not_the_best_path():
    # 1 2 is the likeliest sentence, but 3 is the likeliest first word, and 2 the likeliest second.
    rows = [(0, 1, 1, 0.4), (0, 2, 3, 0.35), (0, 3, 3, 0.25), (1, 4, 2, 1), (2, 4, 4, 1), (3, 4, 2, 1)]
    arcs = np.array([(*row[:3], -np.log(row[3]), 0) for row in rows], LATTICE_ARC)
    lattice = Lattice.of_arcs(np.array([0, 10, 11, 9, 20]), arcs, 0.01)
    network = confusion_network(lattice, Weights()).lattice
    assert best_path(lattice, Weights())["word"].tolist() == [1, 2]
    assert best_path(network, NETWORK_WEIGHTS)["word"].tolist() == [3, 2]
    assert confusion_network(lattice, Weights(), 0.38).lattice.arcs["word"].tolist() == [1, 3, 0, 2]


@pytest.mark.parametrize("seed", range(8))
def test_a_split_lattice_gives_each_spelling_its_share(seed):
    lattice = random_lattice(np.random.default_rng(seed), nodes=6)
    words, spellings = ("<eps>", "a", "b", "c"), {"a": ["xyz", "y"], "b": ["zx"]}
    splitter = WordSplitter(words, spellings, ())
    split, expected = splitter.split(lattice, WEIGHTS), Counter()
    for sentence, posterior in sentences(lattice, WEIGHTS).items():
        ways = list(itertools.product(*(spellings.get(words[word], [words[word]]) for word in sentence)))
        for way in ways:
            expected[tuple(map(splitter.tokens.index, "".join(way)))] += posterior / len(ways)
    assert sentences(split, WordSplitter.WEIGHTS) == pytest.approx(expected, rel=1e-3)
    assert split.frames[-1] * split.frame_shift == pytest.approx(lattice.frames[-1] * lattice.frame_shift)
    spoken = split.arcs[split.arcs["word"] > 0]
    assert (split.frames[spoken["target"]] > split.frames[spoken["source"]]).all()


def test_pruning_never_leaves_nothing():
    arcs = np.array([(0, 1, 1, 1, 0), (0, 1, 2, 1, 0), (0, 1, 3, 9, 0)], LATTICE_ARC)
    lattice = Lattice.of_arcs(np.array([0, 10]), arcs, 0.01)
    assert [len(pruned(lattice, Weights(), least).arcs) for least in (0.01, 0.9)] == [2, 3]
