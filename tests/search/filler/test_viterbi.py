from functools import cache
from itertools import product

import numpy as np
import pytest

from kws.lang.phones import SILENCE_PHONE
from kws.search.filler.index import Scores
from kws.search.filler.network import build_network
from kws.search.filler.realignment import Realigner, monophone_mixtures
from kws.search.filler.viterbi import ViterbiDetector
from tests.search.filler.conftest import contexts_of, phones_of, segmentations, spoken_scores


def detector_of(loop, keywords, group_size, weight):
    network = build_network(loop, [[(phones_of(word), 1.0)] if word else [] for word in keywords], group_size)
    return network, ViterbiDetector(loop, network, group_size, weight, 100)


def best_by_brute_force(loop, words, scores, weight):
    """The keywords on the best of all ways to cut the frames into keywords and monophones."""
    states, edges, frames = loop.hmm.states_per_phone, loop.edges, len(scores.enter)
    mixed = [(monophone_mixtures(loop) @ each.T).T for each in (scores.enter, scores.stay)]
    phones = np.arange(mixed[0].shape[1]).reshape(-1, states)
    models = [(None, tuple(chain), 1 / len(phones), mixed) for chain in phones]
    for (number, word), left in product(enumerate(words), edges.last_phones):
        weights = {}
        for right in np.flatnonzero(edges.next_phone):
            chain = tuple(loop.hmm.tree.senones(contexts_of([left, *phones_of(word), right])[1:-1]).ravel())
            weights[chain] = weights.get(chain, 0) + weight * edges.next_phone[right]
        models += [(number, chain, total, (scores.enter, scores.stay)) for chain, total in weights.items()]

    @cache
    def best_from(start):
        ways = [
            (
                prior * likelihood * best_from(end)[0],
                ((word, start, end),) * (word is not None) + best_from(end)[1],
            )
            for (word, chain, prior, tables), end in product(models, range(start + 1, frames + 1))
            for likelihood, _ in segmentations(chain, *tables, start, end)
        ]
        return max(ways, key=lambda way: way[0], default=(float(start == frames), ()))

    return best_from(0)[1]


@pytest.mark.parametrize(("seed", "weight"), [(0, 0.05), (1, 0.5), (2, 20)])
def test_the_keywords_are_those_of_the_best_of_all_paths(loop, seed, weight):
    likelihoods = np.random.default_rng(seed).lognormal(0, 1, (2, 9, loop.hmm.tree.senone_count))
    scores, words = Scores(None, *likelihoods, None, None), ["ka", "mi", "asu"]
    found = detector_of(loop, words, 3, weight)[1].detect(scores)
    expected = best_by_brute_force(loop, words, scores, weight)
    assert expected or weight < 1
    assert sorted(found[["keyword", "start", "end"]].tolist()) == sorted(expected)


def test_keywords_hide_one_another_only_within_a_group(loop):
    scores = spoken_scores(loop, (SILENCE_PHONE, *phones_of("kumi"), SILENCE_PHONE))
    keywords = ["kumi", "kumi", "", "", "kumi"]
    found = {
        size: detector_of(loop, keywords, size, 1)[1].detect(scores)["keyword"].tolist() for size in (1, 2, 5)
    }
    assert found == {1: [0, 1, 4], 2: [0, 4], 5: [0]}


def test_its_hypotheses_can_be_realigned(loop):
    step = 3 * loop.hmm.states_per_phone
    scores = spoken_scores(loop, (SILENCE_PHONE, *phones_of("musa", "ka"), SILENCE_PHONE))
    network, detector = detector_of(loop, ["uma", "musa"], 1, 1)
    found = detector.detect(scores)
    runs, phone_counts = Realigner(loop, network, 2.0).align(found[found["keyword"] == 1], scores)
    assert phone_counts.tolist() == [4]
    assert (runs.starts[:, 0] / step).tolist() == [1, 2, 3, 4]
