import itertools
import math
from collections import Counter

import numpy as np
import pytest

from kws.errors import InputError
from kws.formats.lexicon import Phone
from kws.lang.g2p import G2p, G2pOptions
from kws.lang.g2p_alignment import LetterAligner, expected_counts
from kws.lang.g2p_ngram import END, TokenNgram
from kws.lang.ngram import NgramOptions, train_ngram
from kws.lang.vocabulary import with_words
from tests.lang.ngram_sums import sentence_cost, total_probability


def say(word):
    """A spelling system with a digraph, a letter of two phones, a silent letter and a soft c."""
    for letters, phones in (("ph", "F"), ("x", "KS"), ("ci", "SI"), ("c", "K")):
        word = word.replace(letters, phones)
    return tuple(word.removesuffix("e").upper())


def random_words(seed, count):
    random = np.random.default_rng(seed)
    onsets = ["p", "ph", "c", "x", "t", "h"]
    return [
        "".join(random.choice(onsets) + random.choice(list("aie")) for _ in range(random.integers(2, 5)))
        for _ in range(count)
    ]


def probability(ngram, tokens):
    state, total = ngram.start(), 1.0
    for token in (*tokens, END):
        step, following = ngram.advance(state, np.array([token]))
        state, total = following[0], total * step.item()
    return total


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_array_model_equals_the_word_model(order):
    random = np.random.default_rng(order)
    draw = lambda: random.choice(range(2, 9), random.integers(1, 7), p=np.arange(7) / 21).tolist()  # noqa: E731
    sequences = [draw() for _ in range(150)]
    arrays = TokenNgram(sequences, 9, order)
    words = train_ngram([[*map(str, own)] for own in sequences], "2345678", NgramOptions(order=order))
    for tokens in [[2, 3, 2], *(draw() for _ in range(30))]:
        expected = sentence_cost(words, map(str, tokens))
        assert -math.log(probability(arrays, tokens)) == pytest.approx(expected)


def test_expected_counts_are_those_of_enumeration():
    random = np.random.default_rng(0)
    letters, chunks = np.array([0, 1, 0, 2]), random.integers(5, size=(5, 3))
    table, priors = random.random((3, 5)), np.array([0.3, 1, 0.3])
    expected = np.zeros((3, 5))
    for sizes in itertools.product(range(3), repeat=4):
        if sum(sizes) == 4:
            used = chunks[np.cumsum([0, *sizes[:-1]]), sizes]
            np.add.at(expected, (letters, used), np.prod(table[letters, used] * priors[list(sizes)]))
    found = expected_counts(letters, np.array([0, 4]), chunks, np.array([0, 5]), table, priors)
    assert found == pytest.approx(4 * expected / expected.sum())


def test_alignment_finds_what_each_letter_says():
    aligner = LetterAligner([(word, say(word)) for word in random_words(0, 200)], 2)
    assert aligner.align([("taxe", say("taxe")), ("t", "TAT")]) == [[("T",), ("A",), ("K", "S"), ()], None]


def test_new_words_are_pronounced_by_the_rules_behind_the_lexicon():
    known = random_words(0, 400)
    model = G2p((word, say(word)) for word in known)
    new = set(random_words(1, 80)) - set(known)
    assert sum(model.pronounce(word)[0][0] == say(word) for word in new) >= 0.97 * len(new) > 30


def test_n_best_posteriors_are_those_of_enumeration():
    model = G2p([(word, say(word)) for word in random_words(0, 60)], G2pOptions(order=3, beam=5000))
    totals = Counter()
    for path in itertools.product(*(model.graphones[letter].items() for letter in "ciphe")):
        totals[sum((chunk for _, chunk in path), ())] += probability(
            model.ngram, [token for token, _ in path]
        )
    ranked = model.pronounce("ciphe", 4)
    assert [share for _, share in ranked] == pytest.approx(
        [n / totals.total() for _, n in totals.most_common(4)]
    )
    assert ranked[0][0] == say("ciphe")


def test_a_syllabary_and_tagged_phones():
    sounds = {"か": "k a", "ん": "n", "京": "k j o o"}
    spoken = lambda word: tuple(Phone(base, ("1",)) for sign in word for base in sounds[sign].split())  # noqa: E731
    model = G2p((word, spoken(word)) for word in ("か", "京", "かん", "京ん", "か京"))
    assert model.pronounce("京かん")[0][0] == spoken("京かん")
    assert model.pronounce("xyz") == []


def test_an_empty_lexicon_is_refused():
    with pytest.raises(InputError, match="no pronunciations"):
        G2p([])


@pytest.mark.parametrize("smoothing", ["kneser_ney", "good_turing"])
def test_a_language_model_with_new_words_still_sums_to_one(smoothing):
    model = train_ngram(map(list, random_words(0, 50)), "aiepchxt", NgramOptions(smoothing=smoothing))
    extended = with_words(model, ["new", "a"], weight=2)
    assert 10 ** extended.log10_probability("new") == pytest.approx(2 / 10)
    for history in ((), ("<s>",), ("p",), ("p", "h"), ("a", "new"), ("x", "x")):
        assert total_probability(extended, history) == pytest.approx(1)
