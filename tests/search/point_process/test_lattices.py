import math
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy import stats

from kws.lattice.lattice import LATTICE_ARC, Lattice, Weights
from kws.search.point_process.composition import Grammar, compose, prune
from kws.search.point_process.confusion_networks import cluster, network_lattice
from kws.search.point_process.detection_kernels import DETECTION
from kws.search.point_process.lattices import SilenceModel, detection_lattice
from kws.search.point_process.statistics import Gamma
from kws.search.point_process.vocabulary import WordDetections
from tests.lang.ngram_sums import sentence_cost
from tests.search.point_process.conftest import STEP, events_of, random_events
from tests.toy import DICTIONARY, toy_grammar

SILENCE = SilenceModel(np.array([3.0, 0.5]), Gamma(0.3, 0.05), np.array([2.0, 4.0]))


def paths(lattice, node=0):
    """Each one's words, graph cost and acoustic cost."""
    if node == len(lattice.frames) - 1:
        return [((), 0.0, 0.0)]
    return sorted(
        ((word,) * (word > 0) + words, graph + later_graph, acoustic + later_acoustic)
        for _, target, word, graph, acoustic in lattice.arcs[lattice.arcs["source"] == node].tolist()
        for words, later_graph, later_acoustic in paths(lattice, target)
    )


def silence_node(events, begin, end):
    """Equation 6, without the background's rate for each event."""
    inside = (begin <= events.steps) & (events.steps < end)
    if not inside.any():
        return 0.0
    seconds, ratios = (end - begin) * STEP, (SILENCE.rates / SILENCE.background)[events.units[inside]]
    duration = STEP * stats.gamma.pdf(seconds, SILENCE.duration.shape, scale=SILENCE.duration.scale)
    return -math.log(
        np.prod(ratios ** events.weights[inside]) * np.exp(-SILENCE.rates.sum() * seconds) * duration
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_lattice_has_the_paths_of_the_papers_words_on_nodes(seed):
    random, longest = np.random.default_rng(seed), 9.5
    events = random_events(random, 60, 14, 2)
    starts = np.sort(np.maximum(random.choice(events.steps, 7) - random.integers(3, size=7), 0))
    rows = [(0, start, start + random.integers(3, 12), random.normal()) for start in starts]
    after = [events.steps[events.steps < end].max() + 1 for _, _, end, _ in rows]

    def may_follow(one, other):
        soonest = min(start for start in [*starts, math.inf] if start >= after[one])
        return starts[other] == soonest or 0 <= starts[other] - after[one] < longest

    expected = []
    for chosen in (each for count in range(8) for each in combinations(range(7), count)):
        if all(may_follow(*pair) for pair in pairwise(chosen)):
            gaps = zip([0, *(after[one] for one in chosen)], [*starts[list(chosen)], 60], strict=True)
            cost = sum(silence_node(events, *gap) for gap in gaps)
            for _, start, end, score in (rows[one] for one in chosen):
                cost += 6 * (end - start) * STEP - score - math.log(STEP)
            expected.append((tuple(one + 1 for one in chosen), cost))
    lattice = detection_lattice(
        np.array(rows, DETECTION), np.arange(1, 8), events, SILENCE, longest * STEP, STEP
    )
    assert {words: cost for words, _, cost in paths(lattice)} == pytest.approx(dict(expected), abs=1e-4)
    assert len(paths(lattice)) == len(expected) > 10
    assert (np.diff(lattice.frames) >= 0).all()


def test_an_utterance_without_detections_is_one_silence():
    nothing = np.empty(0, DETECTION), np.empty(0, int)
    assert paths(detection_lattice(*nothing, events_of([], [], 9), SILENCE, 1, STEP)) == [((), 0, 0)]
    assert paths(network_lattice([], np.zeros(1), 9, STEP)) == [((), 0, 0)]


def random_lattice(random):
    words = [0, 0, *range(4, len(DICTIONARY.words))]
    links = [(node, min(node + hop, 5)) for node in range(5) for hop in (1, 1, 2)]
    arcs = np.array([(*link, random.choice(words), 0, random.uniform(0, 5)) for link in links], LATTICE_ARC)
    return Lattice.of_arcs(np.arange(6), arcs, STEP)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_composition_gives_each_path_its_exact_ngram_cost(order):
    model, lattice = toy_grammar(order=order), random_lattice(np.random.default_rng(order))
    grammar = Grammar.of_model(model, DICTIONARY)
    composed = paths(compose(lattice, grammar, Weights(1), 1e9, 1000))
    assert [(words, cost) for words, _, cost in composed] == [
        (words, cost) for words, _, cost in paths(lattice)
    ]
    for words, cost, _ in composed:
        said = [DICTIONARY.words[word] for word in words]
        assert cost == pytest.approx(sentence_cost(model, said), abs=1e-4)
    if order > 1:
        for beam, histories in ((1e9, 1), (0.1, 1000)):
            assert set() < set(paths(compose(lattice, grammar, Weights(1), beam, histories))) < set(composed)


def test_pruning_keeps_the_paths_within_the_beam():
    lattice = random_lattice(np.random.default_rng(0))
    every = sorted(paths(lattice), key=lambda path: path[2])
    assert paths(prune(lattice, Weights(1), 0)) == every[:1]
    near = {path for path in every if path[2] <= every[0][2] + 3}
    assert len(near) > 1 and near <= set(paths(prune(lattice, Weights(1), 3))) < set(every)


def test_a_network_sums_a_words_detections_and_puts_rivals_with_their_like():
    sounds = ["", "ka", "sumi", "sami", "ki"]
    spans = [(10, 30), (30, 50), (12, 28), (21, 41), (22, 41), (0, 5)]
    detections = np.array([(0, *span, 0) for span in spans], DETECTION)
    words, posteriors = np.array([1, 2, 1, 3, 4, 4]), np.array([0.6, 0.5, 0.2, 0.1, 1e-9, 1e-9])
    bins = cluster(detections, words, posteriors, sounds)
    assert [one.posteriors for one in bins] == [{1: pytest.approx(0.8)}, {2: 0.5, 3: 0.1}]
    lattice = network_lattice(bins, np.array([0, 1.0, 0, 0, 0]), 60, STEP)
    assert lattice.frames.tolist() == [0, 10, 30, 30, 50, 60]
    chances = {words: math.exp(-cost - (1 in words)) for words, _, cost in paths(lattice)}
    assert chances[1, 3] == pytest.approx(0.08) and sum(chances.values()) == pytest.approx(1)


def test_only_detections_of_one_word_compete_for_a_peak():
    detections = np.array([(0, 1, 11, 2), (0, 0, 10, 5), (0, 0, 10, 1), (1, 0, 10, 0)], DETECTION)
    kept = WordDetections(detections, np.array([1, 2, 1, 2]), None, None).peaks()
    assert kept.detections["score"].tolist() == [2, 5, 0] and kept.words.tolist() == [1, 2, 2]
