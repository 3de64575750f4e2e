from collections import Counter
from itertools import product

import numpy as np
import pytest

from kws.lang.phones import SILENCE_PHONE
from kws.search.filler.detection import Detector
from kws.search.filler.index import Scores
from kws.search.filler.network import build_network, phrase_variants
from kws.search.filler.realignment import Realigner, overlap_ratio
from tests.search.filler.conftest import contexts_of, phones_of, segmentations, spoken_scores
from tests.toy import WORDS


def random_scores(loop, frames):
    random = np.random.default_rng(3)
    enter, stay = random.uniform(0.2, 1, (2, frames, loop.hmm.tree.senone_count))
    return Scores(None, enter, stay, *random.uniform(0.2, 1, (2, frames, len(loop.edges.last_phones))))


def network_of(loop, *keywords):
    return build_network(loop, [[(phones_of(*keyword.split()), 1.0)] for keyword in keywords])


@pytest.mark.parametrize("word", ["i", "ka", "asu"])
def test_ratios_add_up_to_the_sum_over_every_context_span_and_alignment(loop, word):
    phones, edges, scores = phones_of(word), loop.edges, random_scores(loop, 7)
    before = {}
    for (column, left), right in product(enumerate(edges.last_phones), np.flatnonzero(edges.next_phone)):
        senones = tuple(loop.hmm.tree.senones(contexts_of([left, *phones, right])[1:-1]).ravel())
        before[senones] = before.get(senones, 0) + scores.before[:, column] * edges.next_phone[right]
    after = scores.after[:, edges.last_phones.tolist().index(phones[-1])]
    expected = sum(
        before[senones][start] * likelihood * after[end - 1]
        for senones, start, end in product(before, range(7), range(1, 8))
        if start < end
        for likelihood, _ in segmentations(senones, scores.enter, scores.stay, start, end)
    )
    others = [other for other in WORDS if other != word]
    found = Detector(network_of(loop, word, *others), 1e30, 100).detect(scores)
    assert found["ratio"][found["keyword"] == 0].sum() == pytest.approx(expected)


def test_keywords_do_not_compete_even_when_they_overlap_or_sound_alike(loop):
    scores = spoken_scores(loop, (SILENCE_PHONE, *phones_of("kumi", "musa", "ka", "ka"), SILENCE_PHONE))
    keywords = ["kumi", "kumi", "kumi musa", "musa", "musa ka", "ka", "mi", "uma", "i"]
    together = Detector(network_of(loop, *keywords), 1, 7).detect(scores)
    for number, keyword in enumerate(keywords):
        alone = Detector(network_of(loop, keyword), 1, 7).detect(scores)
        own = together[together["keyword"] == number]
        assert own[["start", "end"]].tolist() == alone[["start", "end"]].tolist()
        assert own["ratio"] == pytest.approx(alone["ratio"])
    step = 3 * loop.hmm.states_per_phone
    found = {(keywords[number], start / step, end / step) for number, start, end, *_ in together.tolist()}
    assert found >= {("kumi", 1, 5), ("kumi musa", 1, 9), ("musa", 5, 9), ("ka", 9, 11), ("ka", 11, 13)}
    assert "uma" not in {keyword for keyword, _, _ in found}


def test_a_larger_entry_weight_makes_more_hypotheses(loop):
    scores, network = spoken_scores(loop, phones_of(*WORDS), clarity=3), network_of(loop, *WORDS * 60)
    counts = [Counter(Detector(network, weight, 20).detect(scores)["keyword"]) for weight in (0.1, 1e5)]
    assert 0 < counts[0].total() < 1024 < counts[1].total()
    assert all(counts[1][keyword] == counts[1][keyword % len(WORDS)] for keyword in range(600))


def test_a_phrase_keeps_its_likeliest_variants():
    words = [[((5,), 1.0), ((6,), 0.5)], [((7,), 1.0)]]
    assert phrase_variants(words, 0.25, 3) == [((5, 7), 0.75), ((6, 7), 0.375), ((5, SILENCE_PHONE, 7), 0.25)]
    assert phrase_variants(words, 0, 9) == [((5, 7), 1), ((6, 7), 0.5)]
    assert phrase_variants([*words, []], 0.25, 3) == phrase_variants([], 0.25, 3) == []


def test_alignment_is_the_best_of_all_segmentations(loop):
    network, scores = network_of(loop, "ka", "asu", "i"), random_scores(loop, 9)
    hypotheses = Detector(network, 1e30, 100).detect(scores)
    hypotheses["start"], hypotheses["end"] = 1, 9
    runs, counts = Realigner(loop, network, None).align(hypotheses, scores)
    assert counts.tolist() == [[2, 3, 1][keyword] for keyword in hypotheses["keyword"]]
    for senones, starts in zip(*(np.split(each, counts.cumsum()[:-1]) for each in runs[:2]), strict=True):
        assert (
            starts.ravel().tolist() == max(segmentations(senones.ravel(), scores.enter, scores.stay, 1, 9))[1]
        )


def test_realignment_gives_the_neighbours_their_frames_back(loop):
    phones, step = phones_of("mi", "asu", "ka"), 3 * loop.hmm.states_per_phone
    network, scores = network_of(loop, "asu"), spoken_scores(loop, phones)
    hypotheses = Detector(network, 0.1, 7).detect(scores)
    hypotheses["start"], hypotheses["end"] = 0, 6 * step
    ratios = []
    for cost in (None, 2):
        runs, _ = Realigner(loop, network, cost).align(hypotheses, scores)
        start = runs.starts[0, 0]
        ratios.append(overlap_ratio(start, start + runs.durations.sum(), 2 * step, 5 * step))
    assert ratios == [0.5, 1]
    assert np.array_equal(runs.senones, loop.hmm.tree.senones(contexts_of(phones))[2:5])
    assert overlap_ratio(0, 2, 3, 4) == 0
