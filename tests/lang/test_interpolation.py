from itertools import product

import numpy as np
import pytest

from kws.formats.arpa import SENTENCE_END, SENTENCE_START
from kws.lang.interpolation import best_weights, interpolate
from kws.lang.ngram import NgramOptions, train_ngram


def text_of(seed, words, odds, sentences=60):
    random = np.random.default_rng(seed)
    return [random.choice(list(words), random.integers(1, 6), p=odds).tolist() for _ in range(sentences)]


MODELS = [
    train_ngram(text_of(0, "abc", [0.7, 0.2, 0.1]), "abc", NgramOptions(order=3)),
    train_ngram(text_of(1, "bcd", [0.1, 0.3, 0.6]), "abcd", NgramOptions(order=2)),
]


def test_listed_ngrams_get_the_mixture_and_every_history_sums_to_one():
    mixed = interpolate(MODELS, np.array([0.3, 0.7]))
    for *history, word in {*MODELS[0].entries, *MODELS[1].entries} - {(SENTENCE_START,)}:
        first, second = (10 ** model.log10_probability(word, history) for model in MODELS)
        assert 10 ** mixed.log10_probability(word, history) == pytest.approx(0.3 * first + 0.7 * second)
    for history in product([SENTENCE_START, *"abcd"], "abcd"):
        assert sum(
            10 ** mixed.log10_probability(word, history) for word in [*"abcd", SENTENCE_END]
        ) == pytest.approx(1)


def test_the_weights_are_the_best_of_a_grid():
    dev = text_of(2, "abcdz", [0.4, 0.15, 0.15, 0.25, 0.05], 40)
    rows = np.array(
        [
            [10 ** model.log10_probability(word, [SENTENCE_START, *sentence[:place]]) for model in MODELS]
            for sentence in dev
            for place, word in enumerate([*sentence, SENTENCE_END])
            if word != "z"
        ]
    )
    best = max(np.linspace(0.01, 0.99, 99), key=lambda weight: np.log(rows @ [weight, 1 - weight]).sum())
    assert 0.1 < best < 0.9
    assert best_weights(MODELS, dev) == pytest.approx([best, 1 - best], abs=0.01)
