from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from kws.acoustic.posteriors import (
    LEAK,
    SenoneLoop,
    pool_posteriors,
    senone_posteriors,
)
from kws.lang.hmm import CENTRE, Hmm, monophone_tree
from kws.lattice.alignment import Alignment
from tests.toy import DICTIONARY, random_hmm

PHONES = DICTIONARY.phones


def scoring_by_features(hmm, acoustic_scale=1.0):
    return SimpleNamespace(hmm=hmm, acoustic_scale=acoustic_scale, log_likelihoods=lambda features: features)


def random_alignment(random, states):
    contexts = random.integers(len(PHONES), size=(40, 3))
    return Alignment(contexts, random.integers(1, 5, (40, states)), np.zeros(40, int))


def test_loop_posteriors_equal_a_sum_over_every_path(tmp_path):
    random = np.random.default_rng(0)
    tree = monophone_tree(PHONES, 1)
    count = tree.senone_count
    pdfs = 2 * np.arange(count, dtype=np.int32)
    hmm = replace(
        Hmm.of_tree(PHONES, tree, random.uniform(0.2, 0.8, count)), entry_pdf=pdfs, loop_pdf=pdfs + 1
    )
    SenoneLoop.estimate(hmm, {"u": random_alignment(random, 3)}).save(tmp_path)
    loop, scores = SenoneLoop.load(tmp_path), 3 * random.normal(size=(3, 2 * count))
    bigram = np.tile(LEAK * loop.unigram, (count, 1))
    bigram[loop.sources, loop.targets] += (1 - LEAK) * loop.weights

    expected = np.zeros((3, count))
    for path, stays in product(product(range(count), repeat=3), product((False, True), repeat=2)):
        weight = loop.unigram[path[0]] * np.exp(0.4 * scores[0, 2 * path[0]])
        for frame, (old, new, stay) in enumerate(zip(path, path[1:], stays, strict=False), 1):
            cost = (hmm.loop_cost if stay else hmm.exit_cost)[old]
            weight *= np.exp(0.4 * (scores[frame, 2 * new + stay] - cost))
            weight *= old == new if stay else bigram[old, new]
        expected[range(3), path] += weight
    found = senone_posteriors(scoring_by_features(hmm, 0.5), scores, loop, "loop", scale=0.8)
    np.testing.assert_allclose(found, expected / expected[0].sum(), rtol=1e-4)


def test_frame_posteriors_are_the_networks_or_else_by_bayes_rule():
    random, hmm = np.random.default_rng(1), random_hmm(PHONES)
    loop = SenoneLoop.estimate(hmm, {"u": random_alignment(random, 2)})
    model, blank = scoring_by_features(hmm), np.zeros((1, hmm.pdf_count))
    np.testing.assert_allclose(senone_posteriors(model, blank, loop, "frame")[0], loop.priors, rtol=1e-5)
    own = random.dirichlet(np.ones(hmm.pdf_count), 1)
    model.log_posteriors = lambda _: np.log(own)
    np.testing.assert_allclose(senone_posteriors(model, blank, loop, "frame"), own, rtol=1e-5)


def test_senones_pool_into_their_base_phones():
    hmm = random_hmm(PHONES)
    contexts = random_alignment(np.random.default_rng(2), 2).contexts
    certain = np.eye(hmm.tree.senone_count)[hmm.tree.senones(contexts)[:, 1]]
    pooled = pool_posteriors(certain, hmm.base_phones)
    assert pooled.sum(axis=1) == pytest.approx(1)
    np.testing.assert_array_equal(pooled.argmax(axis=1), PHONES.base_ids[contexts[:, CENTRE]])
