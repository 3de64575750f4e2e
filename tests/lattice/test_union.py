from collections import Counter

import numpy as np
import pytest

from kws.lattice.lattice import LatticeSet, Weights
from kws.lattice.union import unite
from tests.lattice.brute_force import path_posteriors, random_lattice


def sentence_posteriors(lattices, utterance):
    """Of each row of words with their start times in milliseconds."""
    lattice, found = lattices.lattices[utterance], Counter()
    for arcs, posterior in path_posteriors(lattice, lattices.weights):
        starts = np.rint(1000 * lattices.frame_shift * lattice.frames[arcs["source"]])
        found[tuple(zip((lattices.words[word] for word in arcs["word"]), starts, strict=True))] += posterior
    return found


@pytest.mark.parametrize("seed", range(4))
def test_a_sentences_posterior_is_the_weighted_mean_of_the_members(seed):
    random = np.random.default_rng(seed)

    def lattice(shift):
        drawn = random_lattice(random)
        return drawn._replace(frames=drawn.frames - drawn.frames[0], frame_shift=shift)

    fine = LatticeSet(
        ("<eps>", "a", "b", "c"), {"both": lattice(0.01), "one": lattice(0.01)}, 0.01, Weights(8, 1, 0.7)
    )
    coarse = LatticeSet(("<eps>", "d", "c", "a"), {"both": lattice(0.03)}, 0.03, Weights(1))
    union = unite([fine, coarse], [3, 1])
    first, second = sentence_posteriors(fine, "both"), sentence_posteriors(coarse, "both")
    expected = {sentence: 0.75 * first[sentence] + 0.25 * second[sentence] for sentence in {*first, *second}}
    assert sentence_posteriors(union, "both") == pytest.approx(expected, abs=1e-5)
    assert sentence_posteriors(union, "one") == pytest.approx(sentence_posteriors(fine, "one"), abs=1e-5)
    assert (np.diff(union.lattices["both"].frames) >= 0).all()
