import itertools

import numpy as np
import pytest

from kws.formats.kwlist import Kwlist
from kws.lattice.lattice import LATTICE_ARC, Lattice, LatticeSet
from kws.search.index import build_index
from kws.search.places import Place
from kws.search.respelled import Respeller
from kws.search.word_index import WordIndex
from tests.lattice.brute_force import random_lattice
from tests.search.indexes import WEIGHTS, WORDS, as_dict, chain, factors_by_enumeration, index_of


def entries_by_enumeration(factors, word, utterance):
    own = {key[2:]: p for key, p in factors.items() if key[:2] == ((word,), utterance)}
    entries = {}
    while own:
        leader = max(own, key=own.get)
        near = [span for span in own if abs(np.mean(span) - np.mean(leader)) <= 10]
        entries[leader] = min(sum(own.pop(span) for span in near), 1)
    return entries


@pytest.mark.parametrize("seed", range(5))
def test_phrases_are_those_of_brute_force(seed):
    random = np.random.default_rng(seed)
    lattices = [random_lattice(random, nodes=9), random_lattice(random)]
    factors, index = factors_by_enumeration(lattices), WordIndex(index_of(*lattices))
    for phrase in [own for size in (1, 2, 3) for own in itertools.product((1, 2, 3), repeat=size)]:
        found = as_dict(index.find([WORDS[word] for word in phrase]))
        possible = {}
        for utterance in range(2):
            entries = [entries_by_enumeration(factors, word, utterance).items() for word in phrase]
            for choice in itertools.product(*entries):
                spans, posteriors = zip(*choice, strict=True)
                if all(
                    -10 <= c - b <= 50 and c > a and d > b for (a, b), (c, d) in itertools.pairwise(spans)
                ):
                    key = (utterance, spans[0][0], spans[-1][1])
                    possible[key] = max(possible.get(key, 0), min(posteriors))
        assert found == pytest.approx({key: possible[key] for key in found}, rel=1e-3)
        for (utterance, *span), posterior in possible.items():
            covering = [
                p for (u, start, end), p in found.items() if u == utterance and start < np.mean(span) < end
            ]
            assert max(covering) >= posterior * 0.999


def test_a_gap_may_last_half_a_second_and_hold_another_word():
    lattices = [chain(("a", 30), (between, gap), ("b", 30)) for between, gap in (("c", 50), ("<eps>", 51))]
    hits = WordIndex(index_of(*lattices)).search(Kwlist.from_phrases(["a b", "b a", "a new", "a a"]))
    assert (hits.keyword.tolist(), hits.start.tolist(), hits.duration.tolist()) == (
        [0],
        [0],
        [pytest.approx(1.1)],
    )
    assert list(hits.oov_count) == [0, 0, 1, 0]


def test_words_of_different_paths_make_a_phrase():
    rows = [(0, 1, 1, 0, 0), (0, 2, 3, 1, 0), (1, 3, 3, 0, 0), (2, 3, 2, 0, 0)]
    lattice = Lattice.of_arcs(np.array([0, 30, 30, 60]), np.array(rows, LATTICE_ARC), 0.01)
    weaker = 1 / (1 + np.exp(WEIGHTS.scale))
    assert as_dict(WordIndex(index_of(lattice)).find(["a", "b"])) == {(0, 0, 60): pytest.approx(weaker)}


def test_a_foreign_word_is_found_as_the_nearest_syllables():
    said = {"u": chain(("c", 20), ("a", 30), ("b", 30))}
    lattices = LatticeSet(("<eps>", "tặc", "xi", "đi", "<noise>"), said, 0.01, WEIGHTS)
    index = build_index(lattices, {"u": Place("call", 1, 0.0)}, WEIGHTS)
    respellings = {"taxi": ["tắc-xi"], "visa": ["vi-za"]}
    hits = Respeller(index.words, respellings.get).search(
        index, Kwlist.from_phrases(["đi taxi", "visa", "xi", "tắc"])
    )
    assert hits.keyword.tolist() == [0, 2]
    assert hits.duration.tolist() == pytest.approx([0.8, 0.3])
    assert list(hits.oov_count) == [1, 1, 0, 1]
