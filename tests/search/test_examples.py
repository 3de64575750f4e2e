"""Subsequence DTW, and the search of an index's frames."""

from itertools import pairwise, product

import numpy as np
import pytest

from kws.search.examples import spotter
from kws.search.examples.frames import FrameIndex
from kws.search.examples.spotter import find_template, merge_examples
from kws.search.examples.warping import best_path, path_sums, peaks
from kws.search.examples.whitening import FRAME_SHIFT, Whitening, unit_length
from kws.search.places import Place

WIDTH = 32
PLAIN = Whitening(np.zeros(WIDTH), np.zeros(WIDTH), np.eye(WIDTH))
WORD = np.random.default_rng(7).normal(size=(10, WIDTH))


@pytest.mark.parametrize("seed", range(6))
def test_the_best_path_is_the_best_of_all_that_never_pause_twice(seed):
    similarities = np.random.default_rng(seed).normal(size=(5, 9)).astype(np.float32)
    allowed = [steps for steps in product(range(3), repeat=4) if (0, 0) not in pairwise(steps)]
    for end in range(2, 9):
        paths = [end - np.cumsum([0, *steps])[::-1] for steps in allowed if sum(steps) <= end]
        best = max(paths, key=lambda path: similarities[np.arange(5), path].sum())
        assert path_sums(similarities)[-1, end] == pytest.approx(
            similarities[np.arange(5), best].sum(), abs=1e-5
        )
        assert best_path(similarities, end).tolist() == best.tolist()


def test_a_peak_is_the_first_highest_within_its_radius():
    scores = np.random.default_rng(0).integers(0, 9, 300).astype(np.float32)
    expected = [
        at
        for at in range(300)
        if scores[at] >= 5 and max(at - 4, 0) + scores[max(at - 4, 0) : at + 5].argmax() == at
    ]
    assert peaks(scores, 4, 5).tolist() == expected


def utterance(random, *pieces):
    """A number stands for so many frames of other sounds."""
    frames = [random.normal(size=(each, WIDTH)) if isinstance(each, int) else each for each in pieces]
    return np.concatenate(frames) + 0.3 * random.normal(size=(sum(map(len, frames)), WIDTH))


def index_of(file, *utterances, voice=0):
    rows = [(Place(file, 1, 100.0 * at), file, frames + voice) for at, frames in enumerate(utterances)]
    return FrameIndex.build(rows, WIDTH).whitened(PLAIN)


def test_a_word_is_found_at_any_pace_in_any_voice_but_not_across_utterances(monkeypatch):
    monkeypatch.setattr(spotter, "_BLOCK", 64)
    random = np.random.default_rng(0)
    slow, halves = (
        WORD.repeat([2, 1] * 5, axis=0),
        (utterance(random, 300, WORD[:5]), utterance(random, WORD[5:], 300)),
    )
    parts = [
        index_of("a", utterance(random, 58, WORD, 400), *halves),
        index_of("b", utterance(random, 900, slow, 100), voice=2 * random.normal(size=WIDTH)),
    ]
    hits = find_template(parts, unit_length(WORD), "example")
    first, second, third = np.argsort(-hits.score)[:3]
    spans = sorted(
        (hits.recordings[hits.recording[row]][0], hits.start[row], hits.end[row]) for row in (first, second)
    )
    assert [name for name, _, _ in spans] == ["a", "b"]
    np.testing.assert_allclose(
        [span[1:] for span in spans], FRAME_SHIFT * np.array([(58, 68), (900, 915)]), atol=0.05
    )
    assert hits.score[second] > 2 * hits.score[third]
    assert hits.probability[second] > 0.9 > 0.5 > hits.probability[third]


def test_merged_examples_are_nearer_the_word_than_any_one():
    random = np.random.default_rng(1)
    paces = [[1] * 10, [2, 1] * 5, [1] * 10, [1] * 10, [1, 1, 1, 1, 2] * 2]
    examples = [
        unit_length(WORD.repeat(pace, axis=0) + random.normal(size=(sum(pace), WIDTH))) for pace in paces
    ]
    cosines = [
        (each * unit_length(WORD)).sum(axis=1).mean() for each in (merge_examples(examples), examples[0])
    ]
    assert cosines[0] > 0.85 > 0.78 > cosines[1]


def test_frames_are_kept_by_time_through_a_join(tmp_path):
    random = np.random.default_rng(2)
    parts = [index_of(name, utterance(random, 20), utterance(random, 50, WORD, 9)) for name in "ab"]
    FrameIndex.joined(parts, {("a", 1)}).save(tmp_path)
    joined = FrameIndex.load(tmp_path)
    assert len(joined.between(("a", 1), 0, 200)) == len(joined.between(("b", 1), 5, 90)) == 0
    assert (joined.between(("b", 1), 102, 102.4) * unit_length(WORD)).sum(axis=1).min() > 0.85


def test_whitening_evens_out_the_variation_within_speakers():
    random = np.random.default_rng(3)
    mixing = np.eye(4) * [9, 3, 1, 1] + 0.5
    speakers = [random.normal(size=(20000, 4)) @ mixing + 50 * random.normal(size=4) for _ in range(3)]
    whitening = Whitening.fit(speakers, speakers[0])
    np.testing.assert_allclose(np.cov((speakers[1] @ whitening.axes).T), np.eye(4), atol=0.06)
