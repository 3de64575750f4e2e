import numpy as np
import pytest

from kws.lang.hmm import Hmm, monophone_tree
from kws.lang.vocabulary import with_phrases
from kws.lang.white_list import with_head_start
from kws.lattice.decoder import BeamOptions, Decoder
from kws.lattice.trellis import word_lattice
from tests.lang.ngram_sums import total_probability
from tests.toy import DICTIONARY, toy_grammar, toy_graph


def test_boosted_phrases_gain_and_every_history_still_sums_to_one():
    plain = toy_grammar(order=3)
    boosted = with_phrases(plain, [("ka", "new", "mi"), ("su",), ("ka", "ki")], 0.2)
    for history in [(), ("ka",), ("new",), ("ka", "new"), ("<s>", "ka"), ("mi", "su"), ("uma", "ka")]:
        assert total_probability(boosted, history) == pytest.approx(1)
    assert 10 ** boosted.log10_probability("new") == pytest.approx(0.2 / 5)
    assert 10 ** boosted.log10_probability("new", ["ka"]) > 0.1
    assert 10 ** boosted.log10_probability("mi", ["ka", "new"]) > 0.2
    assert boosted.log10_probability("uma") < plain.log10_probability("uma")


def decode(graph, hmm, scores, beam):
    trellis = Decoder(graph, hmm, BeamOptions(beam=beam, lattice_beam=12), 1.0).decode(scores)
    return word_lattice(trellis, graph, 0.01)


def test_a_white_list_spares_a_word_that_starts_badly_and_changes_no_cost():
    phones = DICTIONARY.phones
    hmm = Hmm.of_tree(phones, monophone_tree(phones, 1))
    graph = toy_graph(hmm)
    listed, word = with_head_start(graph, {"kumi"}, 6.0), DICTIONARY.ids["kumi"]
    sounds = phones.base_ids[list(DICTIONARY.variants("kumi")[0])]
    scores = np.full((4, hmm.pdf_count), -30, np.float32)
    scores[np.arange(4), sounds] = [-8, 0, 0, 0]
    scores[0, phones.base_ids[DICTIONARY.variants("su")[0][0]]] = 0
    spared = [word in decode(own, hmm, scores, 6).arcs["word"] for own in (graph, listed)]
    assert spared == [False, True]

    scores = np.random.default_rng(0).normal(0, 2, (20, hmm.pdf_count)).astype(np.float32)
    plain, favoured = (np.sort(decode(own, hmm, scores, 99).arcs["graph_cost"]) for own in (graph, listed))
    assert favoured == pytest.approx(plain, abs=1e-3)
