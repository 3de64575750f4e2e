import math

import numpy as np
import pytest
import pywrapfst

from kws.errors import InputError
from kws.formats.fst import build_fst, to_openfst
from kws.formats.lexicon import Phone
from kws.lang.dictionary import Dictionary, lexicon_fst
from kws.lang.grammar import grammar_fst
from kws.lang.phones import PhoneSet
from tests.lang.ngram_sums import sentence_cost
from tests.toy import DICTIONARY, LEXICON, WORDS, toy_grammar


def cost_of(labels, fst):
    states = np.arange(len(labels))
    chain = to_openfst(build_fst(states, states + 1, labels, labels, 0, [*[np.inf] * len(labels), 0]))
    composed = pywrapfst.compose(chain, fst)
    return float(pywrapfst.shortestdistance(composed, reverse=True)[0]) if composed.num_states() else math.inf


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_grammar_costs_what_the_model_says(order):
    model, random = toy_grammar(order=order), np.random.default_rng(order)
    grammar = grammar_fst(model, DICTIONARY)
    for _ in range(30):
        words = random.choice(WORDS, random.integers(5)).tolist()
        # Walk it with backoff arcs as failure transitions.
        state, cost = grammar.start, 0.0
        for word in [*words, "</s>"]:
            while True:
                arcs = {arc["ilabel"]: arc for arc in grammar.arcs[grammar.sources() == state]}
                if word == "</s>" and np.isfinite(final := grammar.states["final"][state]):
                    cost += final
                    break
                arc = arcs.get(DICTIONARY.ids.get(word), arcs.get(DICTIONARY.backoff_word))
                state, cost = arc["target"], cost + arc["cost"]
                if arc["ilabel"] != DICTIONARY.backoff_word:
                    break
        assert cost == pytest.approx(sentence_cost(model, words), abs=1e-4)


def test_silence_is_optional_between_words_and_impossible_inside_them():
    fst = to_openfst(lexicon_fst(DICTIONARY, silence_probability=0.2))
    first, second = (phone + 1 for phone in DICTIONARY.variants("ka")[0])
    mark, silence = len(DICTIONARY.phones) + DICTIONARY.ids["ka"], 1
    assert cost_of([first, second, mark], fst) == pytest.approx(-2 * math.log(0.8))
    assert cost_of([silence, first, second, mark], fst) == pytest.approx(-math.log(0.2 * 0.8))
    assert cost_of([first, silence, second, mark], fst) == math.inf


def test_phones_carry_their_position_and_tags():
    high, low = Phone("a", ("1",)), Phone("a", ("2",))
    phones = PhoneSet.of_lexicon({"x": [(high, low, Phone("k"))]})
    placed = [
        phones.phones[number] for number in phones.encode((low, high, Phone("k"))) + phones.encode((low,))
    ]
    assert placed == [
        ("a", ("2",), "begin"),
        ("a", ("1",), "inside"),
        ("k", (), "end"),
        ("a", ("2",), "alone"),
    ]


def test_a_phone_that_the_model_lacks_is_named():
    with pytest.raises(InputError, match="phone 'z'"):
        Dictionary.of_lexicon(LEXICON | {"za": [(Phone("z"), Phone("a"))]}, DICTIONARY.phones)
