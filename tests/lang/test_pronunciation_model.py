import math
from itertools import product

import numpy as np
import pytest

from kws.formats.lexicon import Phone
from kws.lang.dictionary import Dictionary
from kws.lang.grammar import grammar_fst
from kws.lang.hclg import compile_graph
from kws.lang.hmm import Hmm, monophone_tree
from kws.lang.pronunciation_model import EDGE, Probabilities, PronunciationModel
from kws.lattice.decoder import BeamOptions, Decoder
from kws.lattice.lattice import Weights
from kws.lattice.trellis import word_lattice
from tests.lang.ngram_sums import sentence_cost
from tests.lattice.brute_force import paths
from tests.toy import toy_grammar

A, K, M = Phone("a"), Phone("k"), Phone("m")
DICTIONARY = Dictionary.of_lexicon({"ka": [(K, A), (K,)], "ma": [(M, A)]})
KA, K_ALONE, MA = ((word, phones) for word in ("ka", "ma") for phones in DICTIONARY.variants(word))


def test_the_estimates_by_hand():
    utterances = [[(KA, True), (MA, False), (EDGE, True)]] * 3 + [
        [(K_ALONE, False), (MA, True), (EDGE, True)]
    ]
    model = PronunciationModel.estimate(utterances, DICTIONARY)
    overall = (8 + 1) / (12 + 2)
    after_ka, after_k = 2 * overall / (3 + 2), (1 + 2 * overall) / (1 + 2)
    silences_expected = 3 * after_ka + after_k
    assert model.silence_probability == pytest.approx(overall)
    assert model.table[K_ALONE][:2] == pytest.approx((2 / 4, after_k))
    assert model.table[MA] == pytest.approx(
        (1, (4 + 2 * overall) / 6, (1 + 2) / (silences_expected + 2), (3 + 2) / (4 - silences_expected + 2))
    )


@pytest.mark.parametrize(("first", "pauses"), list(product([KA, K_ALONE], product([False, True], repeat=3))))
def test_a_path_through_the_graph_costs_what_its_words_and_silences_do(first, pauses, tmp_path):
    table = {
        EDGE: Probabilities(1, 0.9, 1.4, 0.3),
        KA: Probabilities(1, 0.2, 0.7, 1.1),
        K_ALONE: Probabilities(0.25, 0.6, 1.9, 0.5),
    }
    PronunciationModel(table).save(tmp_path)
    grammar, tree = toy_grammar(DICTIONARY, order=1), monophone_tree(DICTIONARY.phones, 1)
    hmm = Hmm.of_tree(DICTIONARY.phones, tree)
    graph = compile_graph(
        hmm, DICTIONARY, grammar_fst(grammar, DICTIONARY), 0.4, PronunciationModel.load(tmp_path)
    )
    table[MA] = Probabilities(1, 0.4)
    phones, probability = [], 1.0
    for earlier, said, is_paused in zip([EDGE, first, MA], [first, MA, EDGE], pauses, strict=True):
        silence, numbers = table[earlier].silence_after, table[said]
        probability *= silence * numbers.after_silence if is_paused else (1 - silence) * numbers.after_speech
        probability *= numbers.pronunciation
        phones += [*[0] * is_paused, *said[1]]
    scores = (
        100
        * np.eye(hmm.pdf_count, dtype=np.float32)[tree.senones(np.repeat(phones, 3).reshape(-1, 3)).ravel()]
    )
    lattice = word_lattice(Decoder(graph, hmm, BeamOptions(), 1.0).decode(scores), graph, 0.01)
    best = min(paths(lattice), key=lambda path: lattice.costs(Weights(1))[path].sum())
    expected = sentence_cost(grammar, ("ka", "ma")) - math.log(probability)
    assert lattice.arcs["graph_cost"][best].sum() == pytest.approx(expected, abs=1e-3)
