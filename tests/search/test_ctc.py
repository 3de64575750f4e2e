"""Keyword-filler search of CTC posteriors."""

from itertools import groupby, product

import numpy as np
import pytest

from kws.formats.ctm import TimedWord
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.fusion.recognizers import Evidence
from kws.search.ctc.alignment import COST, UNREACHED, align
from kws.search.ctc.alphabet import BLANK, SPACE, Alphabet, TokenMap
from kws.search.ctc.doubts import doubtful_parts
from kws.search.ctc.index import FRAME, CtcIndex, frames_of
from kws.search.ctc.spotter import CtcSpotter
from kws.search.places import Place
from kws.search.whisper.windows import Piece

SYMBOLS = ["", " ", *"abcdehlnorstw"]


def spoken(text, seed=0):
    """Three frames for each character: its own and two blanks. A capital has `e` for a close rival."""
    scores = np.random.default_rng(seed).uniform(-14, -9, (3 * len(text), len(SYMBOLS)))
    scores[1::3, BLANK] = scores[2::3, BLANK] = 0
    for place, character in enumerate(text):
        scores[3 * place, SYMBOLS.index("e")] = -2 if character.isupper() else -12
        scores[3 * place, SYMBOLS.index(character.lower())] = 0
    return frames_of(scores, 0.06 * len(text))


def index_of(*texts, file="talk"):
    return CtcIndex.build(
        SYMBOLS, [(Place(file, 1, 10.0 * at), spoken(text, at)) for at, text in enumerate(texts)]
    )


def found(index, phrase):
    hits = CtcSpotter(index, "en").search(Kwlist.from_phrases([phrase]))
    return dict(zip(hits.start.round(2).tolist(), hits.score.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(6))
def test_the_alignment_is_the_cheapest_labelling_that_collapses_to_the_keyword(seed):
    random = np.random.default_rng(seed)
    costs, spelling = random.integers(0, 60, (7, 4)), [2, *random.choice([2, 3], 1).tolist(), SPACE]
    frames = np.zeros(len(costs), FRAME)
    frames["symbols"], frames["costs"] = np.tile(np.arange(4), 2), np.tile(costs, 2)
    expected = min(
        costs[np.arange(first, stop), labels].sum()
        for first in range(7)
        for stop in range(first + 1, 8)
        for labels in product(range(4), repeat=stop - first)
        if [label for label, _ in groupby(labels) if label != BLANK] == spelling
    )
    (match,) = align(frames, np.array(spelling), np.array([0]), np.array([7]), UNREACHED - 1, True)
    assert match[COST] == expected


@pytest.mark.parametrize("form", [lambda index: index, CtcIndex.inverted], ids=["exhaustive", "compact"])
def test_a_keyword_costs_what_the_model_would_have_to_hear_otherwise(form):
    index = form(index_of("oh hello there", "a hAllo to all", "dont shellow", "two bad cats", "hello hello"))
    assert found(index, "hello") == {0.12: 0, 10.06: 2, 40.0: 0, 40.3: 0}
    assert found(index, "2 Bad") == {30.0: 0}
    assert found(index, "привет") == {}


def test_the_compact_form_misses_nothing_in_random_text(tmp_path):
    random = np.random.default_rng(0)
    texts = [
        " ".join(random.choice(["bet", "bAt", "a", "tee", "teA", "Abate", "abate", "bt"], 15))
        for _ in range(60)
    ]
    whole = index_of(*texts)
    whole.inverted().save(tmp_path)
    for phrase in ("bet", "a tee", "abate"):
        assert found(CtcIndex.load(tmp_path), phrase) == found(whole, phrase) != {}


def test_another_searchs_hits_are_judged_where_they_lie():
    spotter = CtcSpotter(index_of("oh hello there", "a hAllo to all", "two bad cats"), "en")
    kwlist = Kwlist.from_phrases(["hello", "привет"])
    hits = Hits.from_columns(
        kwlist.kwids,
        [("talk", 1), ("other", 1)],
        [0, 0, 0, 0, 1],
        [0, 0, 0, 1, 0],
        [0.2, 10.1, 20.1, 0.2, 0.2],
        [0.3] * 5,
        [1] * 5,
    )
    exact, near, wrong, *unknown = spotter.costs_at(kwlist, hits)
    assert (exact, near) == (0, 2) and wrong > 20 and np.isnan(unknown).all()


def test_parts_are_joined_without_removed_recordings_and_give_their_words():
    parts = [index_of("the cat", file="a").inverted(), index_of("two cats", "a cat", file="b").inverted()]
    joined = CtcIndex.joined(parts, {("a", 1)})
    assert joined.posteriorgram is not None
    assert [(word.file, word.word) for word in joined.best_words()] == [
        ("b", each) for each in ("two", "cats", "a", "cat")
    ]
    assert found(joined, "cat") == {10.06: 0}


def test_tokens_are_merged_by_case_and_accents_fall_back_on_their_letters():
    tokens = TokenMap(["<pad>", "<s>", " ", "E", "e", "t", "?"], blank=0)
    assert tokens.alphabet.symbols == ["", " ", "e", "t"]
    posteriors = np.exp(tokens.log_posteriors(np.log([[0.1, 0.1, 0.1, 0.2, 0.3, 0.1, 0.1]])))
    np.testing.assert_allclose(posteriors, [[0.3, 0.1, 0.5, 0.1]])
    assert tokens.alphabet.spellings(("été",)) == [(1, 2, 3, 2, 1)]
    assert Alphabet(["", " ", "北", "京"]).spellings(("北", "京")) == [(2, 3)]


def test_the_model_hears_only_around_doubts_and_skipped_speech():
    piece = Piece("u", 10.0, np.zeros(12 * 16000), np.arange(600) < 500)
    said = [(10, 2, 0.9), (12, 0.4, 0.5), (12.4, 4, 1), (18, 2, 1)]
    parts = doubtful_parts(
        piece, [TimedWord("f", 1, start, length, "w", sure) for start, length, sure in said], 0.7
    )
    spans = [(part.start, part.start + len(part.samples) / 16000) for part in parts]
    np.testing.assert_allclose(spans, [(11.5, 12.9), (16.2, 18.2)])


def test_an_index_of_no_speech_finds_and_judges_nothing():
    empty, kwlist = CtcIndex.joined([index_of().inverted()] * 2), Kwlist.from_phrases(["cat"])
    heard = Hits.from_columns(kwlist.kwids, [("talk", 1)], [0], [0], [1], [0.3], [0.8])
    assert Evidence.gather(kwlist, CtcSpotter(empty, "en"), heard).posteriors(
        {"log_cost": -1}
    ).score.tolist() == [0.8]
