"""The searches for unknown words, on lattices small enough to work out by hand or by enumeration."""

from collections import Counter
from functools import cache, partial

import numpy as np
import pytest

from kws.formats.kwlist import Kwlist
from kws.formats.lexicon import Phone, parse_phones
from kws.lang.confusions import Confusions
from kws.lang.pieces import Piece, phone_symbols_of, singles
from kws.lang.pronouncer import Pronouncer
from kws.lattice.lattice import LATTICE_ARC, Lattice, LatticeSet, Weights
from kws.search.confusion_networks import build_network_index, search_networks
from kws.search.fuzzy import KEYWORD_PRIOR, FuzzyOptions, FuzzySearcher, PhoneIndex
from kws.search.index import build_index
from kws.search.places import Place
from kws.search.proxies import ProxyOptions, ProxySearcher
from kws.search.speller import Speller, WordSpeller, search_pieces
from tests.lattice.brute_force import path_posteriors, random_lattice
from tests.toy import LETTERS, LEXICON

WEIGHTS = Weights(1.0)
PRONOUNCER = Pronouncer(LEXICON)


def lattices_of(*utterances, words=()):
    """An utterance is its rival sentences, each with its probability. Each lasts 1.2 s, 100 s apart."""
    words = (
        "<eps>",
        *dict.fromkeys([*words, *(w for own in utterances for text in own for w in text.split())]),
    )
    lattices = {}
    for number, rivals in enumerate(utterances):
        arcs, frames = [], [0]
        last = 1 + sum(len(text.split()) - 1 for text in rivals)
        for text, probability in rivals.items():
            said = text.split()
            nodes = [0, *range(len(frames), len(frames) + len(said) - 1), last]
            frames += [120 * place // len(said) for place in range(1, len(said))]
            for place, word in enumerate(said):
                arcs.append(
                    (
                        nodes[place],
                        nodes[place + 1],
                        words.index(word),
                        0 if place else -np.log(probability),
                        0,
                    )
                )
        lattices[f"u{number}"] = Lattice.of_arcs(np.array([*frames, 120]), np.array(arcs, LATTICE_ARC), 0.01)
    return LatticeSet(words, lattices, 0.01, WEIGHTS)


def places_of(lattices):
    return {name: Place("call", 1, 100.0 * number) for number, name in enumerate(lattices.lattices)}


def index_of(lattices):
    return build_index(lattices, places_of(lattices), WEIGHTS)


def found(search, phrase):
    """The best score in each utterance."""
    hits = search(Kwlist.from_phrases([phrase]))
    hits = hits.select(np.argsort(hits.score))
    return dict(zip((hits.start // 100).astype(int).tolist(), hits.score.tolist(), strict=True))


def test_all_segmentations_count_but_not_inside_a_longer_word(caplog):
    index = index_of(
        lattices_of(
            {"s|a+ +m|i": 0.5, "s+ +a|m+ +i": 0.3, "s|a m|i": 0.2},
            {"k|u+ +s|a+ +m|i": 0.5, "s|a+ +m|i+ +k|a": 0.5},
            {"k|a s|a|m|i": 0.6, "k|i s|a|m|i": 0.4},
        )
    )

    def search(kwlist):
        return search_pieces(index, Speller(index.words, "phones", PRONOUNCER), kwlist)

    assert found(search, "sami") == pytest.approx({0: 0.8, 2: 1})
    assert found(search, "ka sami") == pytest.approx({2: 0.6})
    assert search(Kwlist.from_phrases(["ka sami", "ka"])).oov_count.tolist() == [1, 0]
    assert found(search, "ka sašmi") == {}
    assert "'š'" in caplog.text


def test_every_pronunciation_counts():
    pronouncer = Pronouncer({"x": [tuple(map(Phone, "ka")), tuple(map(Phone, "kai"))]})
    index = index_of(lattices_of({"k|a": 0.5, "k+ +a+ +i": 0.3, "k|i": 0.2}))
    speller = Speller(index.words, "phones", pronouncer)
    assert found(lambda kwlist: search_pieces(index, speller, kwlist), "x") == pytest.approx({0: 0.8})


def test_proxies_find_what_sounds_alike_and_leave_known_words_exact():
    lattices = lattices_of(
        {"su mi": 1}, {"ka kumi": 1}, {"uma asu": 0.7, "uma ka": 0.3}, {"ki su mi": 1}, words=LEXICON
    )
    searcher = ProxySearcher(
        lattices.words, PRONOUNCER, Confusions.guess(LETTERS), ProxyOptions(word_cost=0.5)
    )
    search = partial(searcher.search, index_of(lattices))
    scores = found(search, "sumi")
    assert scores[0] == pytest.approx(scores[3], rel=0.2)
    assert scores[0] > 3 * scores[1] > 30 * scores.get(2, 0)
    assert max(found(search, "ki sumi").items(), key=lambda item: item[1])[0] == 3
    assert found(search, "uma asu") == pytest.approx({2: 0.7})
    assert found(search, "sumé") == {}


def test_with_its_absolute_cost_a_poor_best_proxy_weighs_less_than_a_homophone():
    lattices = lattices_of({"kumi": 1}, words=LEXICON)
    confusions = Confusions.guess(LETTERS)

    def score(keyword, **options):
        searcher = ProxySearcher(lattices.words, PRONOUNCER, confusions, ProxyOptions(**options))
        return found(partial(searcher.search, index_of(lattices)), keyword)[0]

    deletion = confusions.relative_edits()[confusions.symbols.index("m"), 0]
    assert score("kumim") == pytest.approx(0.5)
    assert score("kumim", absolute_cost=True) == pytest.approx(0.5 * deletion)
    assert score("kumim", absolute_cost=True, cost_weight=0.5) == pytest.approx(0.5 * deletion**0.5)


@pytest.mark.parametrize(("offset", "faint_wins"), [(1, False), (0.001, True)])
def test_a_small_count_offset_puts_a_rare_proxys_faint_hit_before_a_common_ones(offset, faint_wins):
    lexicon = {word: [parse_phones(list("kumi"))] for word in ("common", "rare")} | {"su": LEXICON["su"]}
    lattices = lattices_of({"rare": 0.1, "su": 0.9}, *[{"common": 1}] * 3, words=lexicon)
    pronouncer = Pronouncer(lexicon | {"sought": lexicon["rare"]})
    options = ProxyOptions(count_offset=offset, proxies=2)
    searcher = ProxySearcher(lattices.words, pronouncer, Confusions.guess(LETTERS), options)
    scores = found(partial(searcher.search, index_of(lattices)), "sought")
    assert [scores[0], scores[1]] == pytest.approx([0.1 / (offset + 0.1), 1 / (offset + 3)], rel=1e-3)
    assert (scores[0] > scores[1]) == faint_wins


def test_with_base_phones_a_word_of_another_stress_is_a_homophone():
    lexicon = {
        "kami": [parse_phones(["k", "a1", "m", "i0"])],
        "kamii": [parse_phones(["k", "a0", "m", "i1"])],
    }
    costs = {}
    for alphabet in ("phones", "bases"):
        confusions = Confusions.guess(phone_symbols_of(lexicon, alphabet))
        options = ProxyOptions(base_phones=alphabet == "bases")
        costs[alphabet] = ProxySearcher(
            ("<eps>", "kami"), Pronouncer(lexicon), confusions, options
        ).proxies_of("kamii")[0][0]
    assert costs["phones"] > 2
    assert costs["bases"] == pytest.approx(0)


def test_a_network_joins_paths_and_gives_both_scores():
    lattices = lattices_of({"ka mi su": 0.6, "ki uma su": 0.4})
    index = build_network_index(lattices, places_of(lattices), WEIGHTS, 0, (), 0.5)
    for score, expected in (("product", 0.24), ("geometric_mean", 0.24 ** (1 / 3))):
        hits = search_networks(
            index, WordSpeller(index.word_ids), score, Kwlist.from_phrases(["ka uma su", "sumi"])
        )
        assert [*hits.score, *hits.start, *hits.duration] == pytest.approx([expected, 0, 1.2])
        assert hits.oov_count.tolist() == [0, 1]


def fuzzy_searcher(lattices, confusions, **options):
    phones = PhoneIndex.of_lattices(lattices, places_of(lattices), (), 0.5)
    return partial(
        FuzzySearcher(phones.words, PRONOUNCER, confusions, FuzzyOptions(**options)).search, phones
    )


@pytest.mark.parametrize("seed", range(8))
def test_fuzzy_matches_add_up_to_every_alignment_on_every_path(seed):
    random = np.random.default_rng(seed)
    names = ("<eps>", "k+", "+a+", "+i", *(piece.name for piece in singles(LETTERS)))
    lattice = random_lattice(random, nodes=6)
    lattice = lattice._replace(frames=np.arange(len(lattice.frames), dtype=np.int32))
    lattices = LatticeSet(tuple(dict.fromkeys(names)), {"u": lattice}, 0.01, WEIGHTS)
    edits = random.random((7, 7)) + 2 * np.eye(7)
    confusions = Confusions(("", *LETTERS), edits, np.array([[0.8, 0.2], [0.3, 0.7]]))
    edit, boundary = confusions.relative_edits(), np.array([[1, 0.2 / 0.8], [0.3 / 0.7, 1]])
    said = [confusions.symbols.index(letter) for letter in "kai"]

    @cache
    def alignments(done, heard, begun):
        """The first and the last phone heard must each stand for one said."""
        if done == len(said):
            return float(not heard)
        total = edit[said[done], 0] * alignments(done + 1, heard, begun)
        if heard:
            phone, opens = confusions.symbols.index(heard[0].symbols[0]), int(heard[0].opens)
            closing = boundary[1, int(heard[0].closes)] if done == len(said) - 1 else 1
            total += (
                edit[said[done], phone]
                * boundary[int(done == 0), opens]
                * closing
                * alignments(done + 1, heard[1:], True)
            )
            if begun:
                total += edit[0, phone] * boundary[0, opens] * alignments(done, heard[1:], True)
        return total

    expected = 0.0
    for arcs, posterior in path_posteriors(lattice, WEIGHTS):
        for end in range(len(arcs) + 1):
            for first in range(end):
                heard = tuple(Piece.named(names[word]) for word in arcs["word"][first:end])
                expected += (
                    posterior * np.exp(arcs["graph_cost"][first:end].sum()) * alignments(0, heard, False)
                )
    scores = fuzzy_searcher(lattices, confusions, edit_weight=1, match_beam=70)(
        Kwlist.from_phrases(["kai"])
    ).score
    assert (scores / (1 - scores)).sum() / KEYWORD_PRIOR == pytest.approx(expected, rel=1e-2)


def test_fuzzy_search_ranks_by_edits():
    phones = [piece.name for piece in singles(LETTERS)]
    said = [
        {"s+ +a+ +m+ +i": 1},
        {"s+ +u+ +m+ +i": 1},
        {"k+ +u+ +s+ +a+ +m+ +i+ +k": 1},
        {"k+ +u+ +k+ +u": 1},
    ]
    search = fuzzy_searcher(lattices_of(*said, words=phones), Confusions.guess(LETTERS), match_beam=20)
    assert [utterance for utterance, _ in Counter(found(search, "sami")).most_common()] == [0, 1, 2]
    assert found(search, "sámi") == {}


def test_fuzzy_search_narrows_its_beam_to_stay_within_its_memory(monkeypatch):
    lattices = lattices_of(
        *[{"s+ +u+ +m+ +i": 1}] * 50, {"s+ +a+ +m+ +i": 1}, words=[own.name for own in singles(LETTERS)]
    )
    monkeypatch.setattr("kws.search.fuzzy.MIN_MATCHES", 120)
    ample, tight = (
        fuzzy_searcher(lattices, Confusions.guess(LETTERS), match_beam=20, effort=effort)
        for effort in (10**7, 1000)
    )
    assert len(found(ample, "sami")) == 51
    assert found(tight, "sami") == pytest.approx({50: found(ample, "sami")[50]}, rel=0.05)
