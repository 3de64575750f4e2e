import itertools
import math

import numpy as np
import pytest
import pywrapfst

from kws.formats.fst import build_fst, from_openfst, to_openfst
from kws.lang.confusions import NOTHING, Confusions
from kws.lang.pieces import Piece
from kws.lang.proxies import ProxyFinder

PHONES = ("a", "b", "c", "d")


def random_confusions(random):
    edits = random.random((5, 5)) + 3 * np.eye(5)
    return Confusions(
        ("", *PHONES), edits / edits.sum(axis=1, keepdims=True), np.array([[0.8, 0.2], [0.3, 0.7]])
    )


def test_the_rates_of_a_noisy_channel_are_recovered(tmp_path):
    random, phones, pairs = np.random.default_rng(0), [f"p{number:02d}" for number in range(20)], []
    for _ in range(400):
        said, heard = (
            [Piece((phone,), random.random() < 0.3, False) for phone in random.choice(phones, 20)],
            [],
        )
        for piece in said:
            chance, (phone,) = random.random(), piece.symbols
            if phone == "p00" and chance < 0.3:
                heard.append(piece._replace(symbols=("p01",)))
            elif phone != "p02" or chance > 0.2:
                heard.append(piece._replace(opens=piece.opens and random.random() < 0.6))
            if random.random() < 0.02:
                heard.append(Piece(("p03",), False, False))
        pairs.append((said, heard))
    Confusions.learn(phones, pairs).save(tmp_path)
    learnt = Confusions.load(tmp_path)
    assert learnt.edits[[1, 2, 3], [2, 1, NOTHING]] == pytest.approx([0.3, 0, 0.2], abs=0.05)
    assert learnt.edits[NOTHING, 4] == pytest.approx(0.02, abs=0.005)
    assert learnt.boundaries[:, 1] == pytest.approx([0, 0.6], abs=0.04)


def test_the_guess_confuses_tones_before_phones():
    edits = Confusions.guess(["a^1", "a^2", "k", "m"]).edits
    assert edits.sum(axis=1) == pytest.approx(1)
    assert edits[1, 1] > edits[1, 2] > edits[1, 3] > 0


@pytest.mark.parametrize("seed", range(5))
def test_proxies_are_the_shortest_paths_of_openfsts_composition(seed):
    random = np.random.default_rng(seed)
    confusions = random_confusions(random)
    lexicon = [(word, tuple(random.choice(PHONES, random.integers(2, 4)))) for word in (1, 2, 3, 4, 4)]
    said = random.integers(1, 5, 4)
    costs = -np.log(confusions.relative_edits())

    keyword = build_fst(range(4), range(1, 5), said, said, 0.0, [*[np.inf] * 4, 0.0])
    # State 1 is just after an insertion, which cannot be followed by another.
    edits = [(0, 1, 0, heard, costs[0, heard]) for heard in range(1, 5)]
    edits += [(at, 0, a, b, costs[a, b]) for at, a, b in itertools.product((0, 1), range(1, 5), range(5))]
    spelling, states = [], 1
    for word, phones in lexicon:
        chain = [0, *range(states, states + len(phones) - 1), 0]
        states += len(phones) - 1
        for place, phone in enumerate(phones):
            spelling.append(
                (
                    chain[place],
                    chain[place + 1],
                    PHONES.index(phone) + 1,
                    0 if place else word,
                    0 if place else 0.7,
                )
            )
    composed = to_openfst(keyword)
    for arcs, finals in ((edits, [0, 0]), (spelling, [0, *[np.inf] * (states - 1)])):
        composed = pywrapfst.compose(
            composed, to_openfst(build_fst(*zip(*arcs, strict=True), finals)).arcsort("ilabel")
        )
    words = from_openfst(pywrapfst.determinize(composed.project("output").rmepsilon(), delta=1e-6))

    def walk(state, sequence, cost):
        if sequence and math.isfinite(final := words.states["final"][state]):
            yield sequence, cost + final - 0.7
        for word, _, more, target in words.arcs[words.sources() == state].tolist():
            yield from walk(target, (*sequence, word), cost + more)

    expected = dict(walk(words.start, (), 0.0))
    finder, symbols = ProxyFinder(lexicon, confusions, 0.7), [PHONES[phone - 1] for phone in said]
    assert dict(finder.find(symbols, 100_000, 99)) == pytest.approx(expected, abs=1e-3)
    narrow = finder.find(symbols, 30, 99)
    assert len(narrow) <= 30
    assert narrow[0][1] == pytest.approx(min(expected.values()), abs=1e-3)
