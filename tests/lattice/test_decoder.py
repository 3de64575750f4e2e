import itertools
from dataclasses import replace

import kaldi_decoder
import kaldifst
import numpy as np
import pytest

from kws.errors import InputError
from kws.formats.fst import to_openfst
from kws.formats.lexicon import Phone
from kws.lang.dictionary import Dictionary
from kws.lang.hmm import Hmm, monophone_tree
from kws.lang.transcript import transcript_graph
from kws.lattice.aligner import align, align_evenly
from kws.lattice.decoder import BeamOptions, Decoder
from kws.lattice.lattice import Weights
from kws.lattice.paths import arc_posteriors, best_path
from kws.lattice.rescoring import RescorableTrellis
from kws.lattice.states import StateFinder
from kws.lattice.trellis import word_lattice
from tests.lang.ngram_sums import sentence_cost
from tests.lattice.brute_force import SILENCE_COST, paths, segmentations
from tests.toy import DICTIONARY, random_hmm, toy_grammar, toy_graph

A, K = Phone("a"), Phone("k")
# A one-phone word, two homophones, and a word with two pronunciations.
SMALL = Dictionary.of_lexicon({"a": [(A,)], "ka": [(K, A)], "ca": [(K, A)], "aka": [(A, K, A), (A, K)]})
SCALE = 0.5
WIDE = BeamOptions(beam=1000, lattice_beam=8)


def small_problem(seed, states=1, frames=5):
    hmm = random_hmm(SMALL.phones, states, seed)
    if seed % 2:
        hmm = replace(hmm, loop_pdf=hmm.entry_pdf + np.int32(hmm.pdf_count))
    scores = 4 * np.random.default_rng(seed).normal(size=(frames, hmm.pdf_count)).astype(np.float32)
    return hmm, scores


@pytest.mark.parametrize(
    ("seed", "states", "frames"), [(0, 1, 4), (1, 1, 4), (2, 1, 4), (3, 2, 8), (4, 2, 8)]
)
def test_the_lattice_holds_true_paths_and_the_best_of_all(seed, states, frames):
    hmm, scores = small_problem(seed, states, frames)
    truth = {}
    for length in range(5):
        for words in itertools.product(["a", "ka", "ca", "aka"], repeat=length):
            for cost, spans, _ in segmentations(words, SMALL, hmm, scores):
                truth.setdefault((words, tuple(spans)), []).append(cost)
    model = toy_grammar(SMALL)
    graph_costs = {
        words: sentence_cost(model, words) + SILENCE_COST * (len(words) + 1)
        for words in {words for words, _ in truth}
    }
    graph = toy_graph(hmm, SMALL)
    lattice = word_lattice(Decoder(graph, hmm, WIDE, SCALE).decode(scores), graph, 0.01)

    found = {}
    for path in paths(lattice):
        arcs = lattice.arcs[path]
        spoken = arcs[arcs["word"] > 0]
        spans = tuple(zip(lattice.frames[spoken["source"]], lattice.frames[spoken["target"]], strict=True))
        key = tuple(graph.words[word] for word in spoken["word"]), spans
        assert np.isclose(arcs["acoustic_cost"].sum(), truth[key], atol=1e-3).any()
        # A path may back off where an n-gram exists, which costs more.
        assert arcs["graph_cost"].sum() > graph_costs[key[0]] - 1e-3
        found[key] = min(found.get(key, np.inf), lattice.costs(Weights(1 / SCALE))[path].sum())
    totals = {key: SCALE * min(costs) + graph_costs[key[0]] for key, costs in truth.items()}
    assert min(found, key=found.get) == min(totals, key=totals.get)
    assert min(found.values()) == pytest.approx(min(totals.values()), abs=1e-3)
    close = {words for (words, _), cost in totals.items() if cost < min(totals.values()) + 4}
    assert len(close & {words for words, _ in found}) >= 0.7 * len(close)


@pytest.mark.parametrize("seed", range(4))
def test_the_aligner_finds_the_best_segmentation(seed):
    hmm, scores = small_problem(seed, states=2, frames=12)
    words = ["aka", "a"]
    _, spans, pdfs = min(segmentations(words, SMALL, hmm, scores), key=lambda way: way[0])
    alignment = align(transcript_graph(words, SMALL), hmm, lambda wanted: scores[:, wanted])
    assert list(alignment.word_spans().values()) == spans
    assert alignment.pdfs(hmm).tolist() == pdfs.tolist()


def test_the_aligner_gives_up_on_too_few_frames():
    hmm, scores = small_problem(0, states=2, frames=5)
    assert align(transcript_graph(["ka", "a"], SMALL), hmm, lambda wanted: scores[:, wanted]) is None


@pytest.mark.parametrize(
    ("words", "frames", "phones"), [(["ka"], 25, 4), (["ka"], 7, 2), (["<silence>"], 9, 1)]
)
def test_an_even_alignment_covers_every_frame(words, frames, phones):
    durations = align_evenly(words, SMALL, 3, frames).durations
    assert (durations.shape, durations.sum()) == ((phones, 3), frames)
    assert 1 <= durations.min() >= durations.max() - 1


@pytest.fixture(scope="module")
def larger():
    hmm = random_hmm(DICTIONARY.phones, states=3)
    return (
        hmm,
        toy_graph(hmm),
        3 * np.random.default_rng(0).normal(size=(600, hmm.pdf_count)).astype(np.float32),
    )


def test_the_best_path_is_that_of_kaldis_decoder(larger, tmp_path):
    hmm, graph, scores = larger
    to_openfst(graph.to_fst(hmm, SCALE)).write(str(tmp_path / "HCLG.fst"))
    fst = kaldifst.StdVectorFst.read(str(tmp_path / "HCLG.fst"))
    peer = kaldi_decoder.FasterDecoder(fst, kaldi_decoder.FasterDecoderOptions(beam=60))
    peer.decode(kaldi_decoder.DecodableCtc(SCALE * scores))
    _, _, words, _ = kaldifst.get_linear_symbol_sequence(peer.get_best_path()[1])

    trellis = Decoder(graph, hmm, BeamOptions(beam=60), SCALE).decode(scores)
    ours = best_path(word_lattice(trellis, graph, 0.01), Weights(1 / SCALE))
    assert len(words) > 20
    assert ours["word"].tolist() == words


def test_the_states_found_in_links_account_for_their_acoustic_costs(larger):
    hmm, graph, scores = larger
    hmm = replace(hmm, loop_cost=0 * hmm.loop_cost, exit_cost=0 * hmm.exit_cost)
    trellis, finder = Decoder(graph, hmm, BeamOptions(beam=60), SCALE).decode(scores), StateFinder(graph, hmm)
    states = finder.link_states(trellis, scores)
    costs = np.bincount(states.links, -scores[states.frames, states.pdfs], len(trellis.sources))
    assert np.allclose(costs, trellis.acoustic_costs, atol=1e-2)
    rescorable = RescorableTrellis(trellis, states, scores)
    posteriors = rescorable.pdf_posteriors(scores[:, rescorable.used_pdfs], SCALE)
    assert np.allclose(np.bincount(posteriors.frames, posteriors.weights), 1)


def test_rescoring_equals_changing_the_links_costs(larger):
    hmm, graph, scores = larger
    trellis, finder = Decoder(graph, hmm, BeamOptions(beam=60), SCALE).decode(scores), StateFinder(graph, hmm)
    states, change = finder.link_states(trellis, scores), np.random.default_rng(1).normal(size=scores.shape)
    rescorable = RescorableTrellis(trellis, states, scores)
    found = rescorable.pdf_posteriors((scores + change)[:, rescorable.used_pdfs], SCALE)

    gains = np.bincount(states.links, change[states.frames, states.pdfs], len(trellis.sources))
    costs, dense = trellis.graph_costs + SCALE * (trellis.acoustic_costs - gains), np.zeros(scores.shape)
    of_links = arc_posteriors(trellis.sources, trellis.targets, costs, trellis.final_costs)
    np.add.at(dense, (states.frames, states.pdfs), of_links[states.links])
    assert np.allclose(found.weights, dense[found.frames, found.pdfs], atol=1e-3)


def test_a_rescored_trellis_has_the_best_of_its_paths_under_the_new_scores(larger):
    hmm, graph, scores = larger
    trellis = Decoder(graph, hmm, BeamOptions(beam=60), SCALE).decode(scores)
    states = StateFinder(graph, hmm).link_states(trellis, scores)
    change = 3 * np.random.default_rng(1).normal(size=scores.shape)
    rescorable = RescorableTrellis(trellis, states, scores)
    lattice = word_lattice(
        rescorable.rescored((scores + change)[:, rescorable.used_pdfs], SCALE), graph, 0.01
    )

    def least_cost(sources, targets, costs, final_costs):
        to_end = final_costs.astype(float)
        for source, target, cost in reversed(list(zip(sources, targets, costs, strict=True))):
            to_end[source] = min(to_end[source], cost + to_end[target])
        return to_end[0]

    gains = np.bincount(states.links, change[states.frames, states.pdfs], len(trellis.sources))
    costs = trellis.graph_costs + SCALE * (trellis.acoustic_costs - gains)
    found = least_cost(
        lattice.arcs["source"], lattice.arcs["target"], lattice.costs(Weights(1 / SCALE)), lattice.final_costs
    )
    assert found == pytest.approx(
        least_cost(trellis.sources, trellis.targets, costs, trellis.final_costs), abs=1e-2
    )


def test_max_active_thins_the_search(larger):
    hmm, graph, scores = larger
    wide, narrow = (
        Decoder(graph, hmm, BeamOptions(beam=30, max_active=limit), SCALE).decode(scores)
        for limit in (9999, 10)
    )
    assert len(narrow.sources) < len(wide.sources) / 2


def test_too_few_frames_for_any_path_is_a_failure(larger):
    hmm, graph, scores = larger
    assert Decoder(graph, hmm, BeamOptions(), SCALE).decode(scores[:2]) is None


def test_speech_that_stops_inside_a_word_is_not_lost():
    tree = monophone_tree(DICTIONARY.phones, 3)
    hmm = Hmm.of_tree(DICTIONARY.phones, tree, np.full(tree.senone_count, 0.5))
    k = next(number for number, phone in enumerate(DICTIONARY.phones.phones) if phone.base == "k")
    # No word ends in k, and the three frames that would end one cost 120: over four beams.
    scores = np.full((30, hmm.pdf_count), -40 / SCALE)
    scores[:, hmm.entry_pdf[tree.senones(np.array([[k, k, k]]))]] = 0
    assert Decoder(toy_graph(hmm), hmm, BeamOptions(), SCALE).decode(scores) is not None


def test_a_graph_or_scores_of_another_model_are_refused(larger):
    hmm, graph, scores = larger
    with pytest.raises(InputError, match="another acoustic model"):
        Decoder(graph, random_hmm(DICTIONARY.phones, states=3, seed=1), BeamOptions(), SCALE)
    with pytest.raises(InputError, match="pdfs"):
        Decoder(graph, hmm, BeamOptions(), SCALE).decode(scores[:, 1:])
    with pytest.raises(InputError, match="do not belong together"):
        toy_graph(hmm, SMALL)
