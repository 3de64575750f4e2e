import shutil
from collections import Counter

import numpy as np
import pytest
import pywrapfst

from kws.errors import InputError
from kws.formats.fst import build_fst, from_openfst, to_openfst
from kws.formats.kwlist import Kwlist
from kws.lattice.lattice import LATTICE_ARC, Lattice
from kws.search.index import FST_FILE, POSTINGS, Index
from kws.search.keywords import search_keywords
from kws.search.lookup import acceptor_query, find_hits, find_phrase, find_spans, phrase_query
from kws.search.spans import SPAN, merge_overlaps
from tests.lattice.brute_force import random_lattice
from tests.search.indexes import WORDS, as_dict, chain, factors_by_enumeration, index_of


@pytest.mark.parametrize("seed", range(15))
def test_every_phrase_has_the_posterior_that_enumeration_gives(seed):
    random = np.random.default_rng(seed)
    lattices = [random_lattice(random, nodes=9), random_lattice(random)]
    index, truth = index_of(*lattices), factors_by_enumeration(lattices)
    for phrase in {key[0] for key in truth} | {(1, 2), (3, 3, 3)}:
        expected = {key[1:]: posterior for key, posterior in truth.items() if key[0] == phrase}
        assert as_dict(find_phrase(index, phrase)) == pytest.approx(expected, rel=1e-4)
        assert as_dict(find_spans(index, phrase_query(phrase))) == pytest.approx(expected, rel=1e-4)
        merged = merge_overlaps(find_phrase(index, phrase))
        assert as_dict(find_hits(index, phrase)) == pytest.approx(as_dict(merged))


def test_a_phrase_is_found_in_just_the_utterances_that_hold_it():
    said = np.random.default_rng(0).choice(list("abc"), (400, 4), p=[0.8, 0.17, 0.03])
    index = index_of(*(chain(*((word, 10) for word in words)) for words in said))
    for phrase in ("ac", "ca", "cc", "bab", "abca", "aaaaa"):
        found = find_phrase(index, [WORDS.index(word) for word in phrase])["utterance"]
        assert set(found) == {number for number, words in enumerate(said) if phrase in "".join(words)}


def test_one_first_word_may_lead_to_thousands_of_spans():
    ends = range(2, 3002)
    steps = [(0, 1, 1, 0, 0), *((1, end, 2, 0, 0) for end in ends), *((end, 3002, 3, 0, 0) for end in ends)]
    lattice = Lattice.of_arcs(np.arange(3003), np.array(steps, LATTICE_ARC), 0.01)
    assert find_phrase(index_of(lattice), [1, 2])["posterior"] == pytest.approx([1 / 3000] * 3000, rel=1e-4)


def test_a_query_may_have_thousands_of_states_and_words_that_the_index_lacks():
    said = np.random.default_rng(0).integers(1, 4, 3000).tolist()
    index = index_of(chain(("c", 5)), chain(*((WORDS[word], 10) for word in said)))
    assert as_dict(find_phrase(index, said)) == pytest.approx({(1, 0, 30_000): 1}, rel=1e-3)
    assert as_dict(find_spans(index, phrase_query(said))) == as_dict(find_phrase(index, said))
    assert len(find_spans(index, phrase_query([99]))) == len(find_spans(index, phrase_query([1, 99]))) == 0


def test_the_postings_follow_from_the_fst(tmp_path):
    index = index_of(random_lattice(np.random.default_rng(0)))
    index.save(tmp_path)
    shutil.rmtree(tmp_path / POSTINGS)
    assert all(map(np.array_equal, Index.load(tmp_path).postings, index.postings))


@pytest.mark.parametrize("seed", range(15))
def test_any_acceptor_finds_what_openfst_composition_finds(seed, tmp_path):
    random = np.random.default_rng(seed)
    index_of(random_lattice(random), random_lattice(random)).save(tmp_path)
    # Weighted, ambiguous and cyclic, with an epsilon.
    labels = [1, 2, 3, *random.integers(1, 4, 6), 0]
    sources, targets = [0, 0, 0, *random.integers(3, size=6), 1], [1, 1, 2, *random.integers(3, size=6), 2]
    acceptor = to_openfst(
        build_fst(sources, targets, labels, labels, random.random(10), [np.inf, np.inf, 0.5]), "log"
    )
    index = Index.load(tmp_path)

    composed = from_openfst(pywrapfst.compose(acceptor, pywrapfst.Fst.read(str(tmp_path / FST_FILE))))
    expected, leaving = Counter(), composed.sources()

    def walk(state, cost, heard):
        if np.isfinite(final := composed.states["final"][state]):
            first, last = index.occurrences[heard[0]], index.occurrences[heard[-1]]
            expected[first["utterance"], first["start"], last["end"]] += np.exp(-cost - final)
        for _, label, arc_cost, target in composed.arcs[leaving == state].tolist():
            walk(target, cost + arc_cost, [*heard, label] if label else heard)

    walk(composed.start, 0.0, [])
    assert expected
    assert as_dict(find_spans(index, acceptor_query(acceptor))) == pytest.approx(dict(expected), rel=1e-3)


@pytest.mark.parametrize(
    ("gap", "hits"),
    [
        ([("<eps>", 50)], 1),
        ([("<eps>", 51)], 0),
        ([("<eps>", 20), ("<noise>", 20), ("<eps>", 10)], 1),
        ([("<eps>", 20), ("<noise>", 20), ("<eps>", 11)], 0),
        ([("c", 5)], 0),
    ],
)
def test_a_gap_over_half_a_second_ends_a_phrase(gap, hits):
    index = index_of(chain(("a", 10), *gap, ("b", 10)), fillers=["<noise>"])
    assert len(find_spans(index, phrase_query([1, 2]))) == hits


def test_hits_are_in_seconds_of_the_recording_at_any_frame_shift():
    subsampled = chain(("<eps>", 10), ("a", 20), ("b", 10), frame_shift=0.03)
    hits = search_keywords(index_of(subsampled, subsampled), Kwlist.from_phrases(["A  b", "a zebra", "c"]))
    assert hits.recordings == (("call", 2),)
    assert (hits.keyword.tolist(), hits.oov_count.tolist()) == ([0, 0], [0, 1, 0])
    assert np.allclose([hits.start, hits.duration, hits.score], [[0.3, 100.3], [0.9, 0.9], [1, 1]])


def test_overlaps_are_summed_but_a_repeated_word_stays_two_hits():
    spans = [
        (0, 0, 30, 0.5),
        (0, 0, 32, 0.3),
        (0, 30, 60, 0.4),
        (0, 28, 60, 0.45),
        (0, 33, 60, 0.1),
        (1, 0, 30, 0.2),
    ]
    merged = as_dict(merge_overlaps(np.array(spans, SPAN)))
    assert merged == pytest.approx({(0, 0, 30): 0.8, (0, 30, 60): 0.95, (1, 0, 30): 0.2})


@pytest.mark.parametrize("count", [5, 40, 600])
def test_merging_follows_its_definition(count):
    random = np.random.default_rng(count)
    starts = random.integers(0, 8 * count, count)
    spans = np.zeros(count, SPAN)
    spans["start"], spans["end"] = starts, starts + random.integers(1, 40, count)
    spans["posterior"] = random.random(count) / 8

    def overlap(one, other):
        return min(one[2], other[2]) - max(one[1], other[1])

    ranked, totals = sorted(spans.tolist(), key=lambda span: -span[3]), {}
    for span in ranked:
        if all(overlap(span, leader) <= 0 for leader in totals):
            totals[span[:3]] = 0
    for span in ranked:
        totals[max(totals, key=lambda leader: overlap(span, leader))] += span[3]
    assert as_dict(merge_overlaps(spans)) == pytest.approx({key: min(totals[key], 1) for key in totals})


@pytest.mark.parametrize("length", [100, 1000])
def test_size_is_linear_where_determinising_would_blow_up(length):
    steps = [(at, at + 1, word, 1, 1) for at in range(length) for word in range(4)]
    lattice = Lattice.of_arcs(10 * np.arange(length + 1), np.array(steps, LATTICE_ARC), 0.01)
    assert len(index_of(lattice).fst.arcs) <= 5 * len(steps)


def test_a_truncated_index_is_refused(tmp_path):
    index_of(chain(("a", 10))).save(tmp_path)
    (tmp_path / FST_FILE).write_bytes((tmp_path / FST_FILE).read_bytes()[:-4])
    with pytest.raises(InputError, match="damaged"):
        Index.load(tmp_path)
