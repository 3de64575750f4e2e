import math
import random
from collections import Counter
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.errors import InputError
from kws.lang.ngram import NgramOptions, perplexity, train_ngram

SMOOTHINGS = ["kneser_ney", "good_turing"]


def zipf_text(sentence_count, vocabulary_size, seed=0):
    rng = random.Random(seed)
    words = [f"w{rank}" for rank in range(vocabulary_size)]
    weights = [(rank + 1) ** -1.3 for rank in range(vocabulary_size)]
    return [rng.choices(words, weights, k=rng.randint(1, 8)) for _ in range(sentence_count)], words


def probability(model, word, *history):
    return 10 ** model.log10_probability(word, history)


def occurrences(sentences, length):
    padded = [("<s>", *sentence, "</s>") for sentence in sentences]
    found = [tokens[at : at + length] for tokens in padded for at in range(len(tokens) - length + 1)]
    return [ngram for ngram in found if ngram != ("<s>",)]


@given(
    st.lists(st.lists(st.sampled_from("abcx"), max_size=6), min_size=1, max_size=25),
    st.sampled_from(["abc", "abcd", ["a", "b", "<unk>"], ""]),
    st.integers(1, 4),
    st.integers(1, 9),
)
@pytest.mark.parametrize("smoothing", SMOOTHINGS)
def test_every_history_sums_to_one_and_excludes_no_word(smoothing, sentences, vocabulary, order, repeats):
    model = train_ngram(sentences * repeats, vocabulary, NgramOptions(order=order, smoothing=smoothing))
    assert set(model.words) == set(vocabulary)
    for history in product(["<s>", *vocabulary], repeat=order - 1):
        probabilities = [probability(model, word, *history) for word in [*vocabulary, "</s>"]]
        assert sum(probabilities) == pytest.approx(1)
        assert min(probabilities) > 1e-12
    assert all(ngram[:-1] in model.entries for ngram in model.entries if len(ngram) > 1)


def test_kneser_ney_by_hand():
    model = train_ngram([["a", "b"], ["a"]], "abc", NgramOptions(order=2))
    # Distinct predecessors: a 1, b 1, </s> 2. Discounts 0.5, 0.5 and 1 leave half the mass for four words.
    assert probability(model, "a") == pytest.approx(0.5 / 4 + 0.5 / 4)
    assert probability(model, "c") == pytest.approx(0.5 / 4)
    assert probability(model, "b", "a") == pytest.approx(0.5 / 2 + 0.5 * 0.25)
    assert probability(model, "c", "a") == pytest.approx(0.5 * 0.125)


def test_kneser_ney_equals_the_recursive_definition():
    sentences, words = zipf_text(500, 200)
    model = train_ngram(sentences, words, NgramOptions())
    counts = {3: Counter(occurrences(sentences, 3))}
    for length in (1, 2):
        longer = set(occurrences(sentences, length + 1))
        counts[length] = {
            ngram: count if ngram[0] == "<s>" else sum(other[1:] == ngram for other in longer)
            for ngram, count in Counter(occurrences(sentences, length)).items()
        }

    def expected(word, history):
        lower = expected(word, history[1:]) if history else 1 / (len(words) + 1)
        table = counts[len(history) + 1]
        n1, n2, n3, n4 = (list(table.values()).count(count) for count in (1, 2, 3, 4))
        y = n1 / (n1 + 2 * n2)
        discounts = [0, 1 - 2 * y * n2 / n1, 2 - 3 * y * n3 / n2, 3 - 4 * y * n4 / n3]
        seen = [count for ngram, count in table.items() if ngram[:-1] == history]
        if not seen:
            return lower
        own = table.get((*history, word), 0)
        spare = sum(discounts[min(count, 3)] for count in seen)
        return (own - discounts[min(own, 3)] + spare * lower) / sum(seen)

    for *history, word in occurrences(zipf_text(30, 200, seed=1)[0], 3):
        assert probability(model, word, *history) == pytest.approx(expected(word, tuple(history)))


def test_good_turing_frees_the_mass_of_the_singletons():
    sentences, words = zipf_text(3000, 1000)
    model = train_ngram(sentences, words, NgramOptions(order=2, smoothing="good_turing"))
    bigrams = Counter(occurrences(sentences, 2))
    totals = Counter(first for first, _ in bigrams.elements())
    kept = {bigram: probability(model, bigram[1], bigram[0]) * totals[bigram[0]] for bigram in bigrams}
    assert bigrams.total() - sum(kept.values()) == pytest.approx(list(bigrams.values()).count(1))
    assert kept["w0", "w0"] == pytest.approx(bigrams["w0", "w0"])
    unseen = [word for word in words if ("w5", word) not in bigrams]
    ratios = [probability(model, word, "w5") / probability(model, word) for word in unseen]
    assert min(ratios) == pytest.approx(max(ratios))


def test_good_turing_by_hand():
    # n1 = 12 (with </s>), n2 = 3, n3 = 1. So k = 2, and a singleton keeps 1 - (1 - 2*3/12) / (1 - 3*1/12).
    text = list("abcdefghijk" + "llmmnn" + "ooo")
    model = train_ngram([text], [*set(text), "z"], NgramOptions(order=1, smoothing="good_turing"))
    floor = 12 / 21 / 17
    assert probability(model, "z") == pytest.approx(floor)
    assert probability(model, "a") == pytest.approx(1 / 3 / 21 + floor)
    assert probability(model, "o") == pytest.approx(3 / 21 + floor)


def test_words_outside_the_vocabulary_become_unk_or_are_left_out():
    assert ("a", "<unk>") in train_ngram([["a", "x"]], ["a", "<unk>"], NgramOptions()).entries
    assert ("a", "b") not in train_ngram([["a", "x", "b"]], "ab", NgramOptions()).entries


def test_perplexity_scores_sentence_ends_and_skips_unknown_words():
    model = train_ngram([["a", "b"], ["a"]], "abc", NgramOptions(order=2))
    factors = [probability(model, "a", "<s>"), probability(model, "b"), probability(model, "</s>", "b")]
    assert perplexity(model, [["a", "x", "b"]]) == pytest.approx(math.prod(factors) ** (-1 / 3))


def test_no_text_is_an_error():
    with pytest.raises(InputError, match="no text"):
        train_ngram([], "ab", NgramOptions())
