"""The compact indexes of words and of phones, against enumeration and against the exhaustive search."""

from itertools import product

import numpy as np
import pytest

from kws.formats.kwlist import Kwlist
from kws.lang.confusions import Confusions
from kws.lang.pieces import singles
from kws.lattice.lattice import LatticeSet
from kws.search.compact.phones import CompactPhones
from kws.search.compact.words import CompactIndex
from kws.search.edits import Edits
from kws.search.forms import join_either, load_index
from kws.search.fuzzy import FuzzyOptions, FuzzySearcher, PhoneIndex
from kws.search.index import build_index
from kws.search.keywords import search_keywords
from kws.search.lookup import find_phrase
from kws.search.places import Place
from tests.lattice.brute_force import random_lattice
from tests.search.indexes import WEIGHTS, WORDS, as_dict, chain, factors_by_enumeration, index_of
from tests.search.test_oov import PRONOUNCER, lattices_of
from tests.toy import LETTERS

PHRASES = Kwlist.from_phrases(["a", "b c", "c a b", "a a"])
CONFUSIONS = Confusions.guess(LETTERS)
PHONES = [piece.name for piece in singles(LETTERS)]


def rows_of(hits):
    places = [hits.recordings[number] for number in hits.recording]
    return dict(zip(zip(hits.keyword, places, hits.start.round(2), strict=True), hits.score, strict=True))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("prune", "longest"), [(False, 3), (True, 2)])
def test_a_phrase_keeps_the_posterior_of_all_its_paths(seed, prune, longest):
    random = np.random.default_rng(seed)
    lattices = [random_lattice(random, nodes=7) for _ in range(3)]
    compact, expected = CompactIndex.of_index(index_of(*lattices), prune), factors_by_enumeration(lattices)
    for words in (words for length in range(longest) for words in product((1, 2, 3), repeat=length + 1)):
        found = as_dict(find_phrase(compact, words))
        wanted = {key[1:]: posterior for key, posterior in expected.items() if key[0] == words}
        for span in found.keys() | wanted.keys():
            assert found.get(span, 0) == pytest.approx(wanted.get(span, 0), rel=0.03, abs=3e-4 * prune + 1e-9)


@pytest.mark.parametrize(("pause", "count"), [(50, 1), (51, 0)])
def test_a_long_pause_ends_a_phrase(pause, count):
    compact = CompactIndex.of_index(
        index_of(chain(("a", 10), ("<eps>", 30), ("<eps>", pause - 30), ("b", 10)))
    )
    assert len(find_phrase(compact, [1, 2])) == count


@pytest.mark.parametrize("form", [lambda index: index, CompactIndex.of_index], ids=["exhaustive", "compact"])
def test_joined_parts_give_the_hits_of_one_index_without_what_was_removed(tmp_path, form):
    random = np.random.default_rng(1)
    lattices = {f"u{number}": random_lattice(random, nodes=8) for number in range(8)}
    places = {name: Place("wxyz"[number % 4], 1, 9.0 * number) for number, name in enumerate(lattices)}

    def index(names):
        return form(
            build_index(
                LatticeSet(WORDS, {name: lattices[name] for name in names}, 0.01, WEIGHTS), places, WEIGHTS
            )
        )

    for part, names in (("first", list(lattices)[:3]), ("second", list(lattices)[3:])):
        index(names).save(tmp_path / part)
    join_either([tmp_path / "first", tmp_path / "second"], tmp_path / "both", {("x", 1)})
    expected = rows_of(
        search_keywords(index([name for name in lattices if places[name].file != "x"]), PHRASES)
    )
    assert len(expected) > 10
    assert rows_of(search_keywords(load_index(tmp_path / "both"), PHRASES)) == pytest.approx(expected)


def spelt(*words):
    return " ".join(
        f"{'+' * (at > 0)}{letter}{'+' * (at < len(word) - 1)}"
        for word in words
        for at, letter in enumerate(word)
    )


def phone_index(*said, files="ab"):
    lattices = lattices_of(*said, words=PHONES)
    places = {
        name: Place(files[number % len(files)], 1, 9.0 * number)
        for number, name in enumerate(lattices.lattices)
    }
    return PhoneIndex.of_lattices(lattices, places, (), 0.5)


def compacted(phones):
    return CompactPhones.of_index(
        phones.index, Edits.between(phones.words, CONFUSIONS, FuzzyOptions().edit_weight)
    )


def fuzzy_rows(phones, *phrases):
    searcher = FuzzySearcher(phones.words, PRONOUNCER, CONFUSIONS, FuzzyOptions(match_beam=7))
    return rows_of(searcher.search(phones, Kwlist.from_phrases(phrases)))


SAID = [
    {spelt("sami"): 1},
    {spelt("ka", "sumi"): 0.7, spelt("ka", "sami"): 0.3},
    {spelt("kuku", "ka"): 1},
    {spelt("musa", "sika"): 0.9, spelt("musa", "siku"): 0.1},
    {spelt("ki", "musa", "ika"): 1},
]


def test_the_compact_fuzzy_search_finds_what_the_exhaustive_one_does():
    phones = phone_index(*SAID)
    expected, found = (fuzzy_rows(each, "sami", "musa sika") for each in (phones, compacted(phones)))
    strong = {key: score for key, score in expected.items() if score > 1e-6}
    assert len(strong) >= 3
    assert {key: found.get(key) for key in strong} == pytest.approx(strong, rel=0.05)
    assert found.keys() <= expected.keys()


def test_compact_phones_are_joined_without_what_was_removed(tmp_path):
    parts = {"one": phone_index(*SAID), "two": phone_index(*SAID[::-1], files="cd")}
    for name, phones in parts.items():
        compacted(phones).save(tmp_path / name)
    joined = CompactPhones.join([tmp_path / name for name in parts], {("a", 1)})
    apart = {
        key: score for each in parts.values() for key, score in fuzzy_rows(compacted(each), "sami").items()
    }
    kept = {key: score for key, score in apart.items() if key[1] != ("a", 1)}
    assert 2 < len(kept) < len(apart)
    assert fuzzy_rows(joined, "sami") == pytest.approx(kept)


@pytest.mark.parametrize("spoken", [[], [0], [1], [2]])
def test_utterances_without_words_are_passed_over(spoken):
    words = index_of(*(chain(("a" if number in spoken else "<eps>", 30)) for number in range(3)))
    assert find_phrase(CompactIndex.of_index(words), [1])["utterance"].tolist() == spoken
    phones = phone_index(*({spelt("sami") if number in spoken else "<eps>": 1} for number in range(3)))
    assert [start for _, _, start in fuzzy_rows(compacted(phones), "sami")] == [9 * each for each in spoken]
