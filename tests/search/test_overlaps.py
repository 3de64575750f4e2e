"""Segments that overlap give one hit, and one word of the transcript, for each word said."""

from functools import partial

import numpy as np
import pytest

from kws.formats.ctm import TimedWord
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.lang.confusions import Confusions
from kws.lang.phones import SILENCE_PHONE
from kws.lang.pieces import singles
from kws.lattice.lattice import LatticeSet
from kws.lattice.timed_words import best_words, without_repeats
from kws.search.confusion_networks import build_network_index, search_networks
from kws.search.filler import spotter as filler
from kws.search.filler.index import ScoreIndex, write_index
from kws.search.fuzzy import FuzzyOptions, FuzzySearcher, PhoneIndex
from kws.search.index import build_index
from kws.search.keywords import search_keywords
from kws.search.places import Place, Timeline, join_hits_of_parts
from kws.search.point_process import spotter as point_process
from kws.search.point_process.calibration import Calibration
from kws.search.point_process.index import EventIndex
from kws.search.point_process.models import ModelBuilder
from kws.search.point_process.options import WordModelOptions
from kws.search.point_process.statistics import estimate_statistics
from kws.search.proxies import ProxyOptions, ProxySearcher
from kws.search.spans import SPAN
from kws.search.speller import Speller, WordSpeller, search_pieces
from kws.search.word_index import WordIndex
from tests.search import indexes
from tests.search.filler.conftest import contexts_of, phones_of, toy_loop
from tests.search.point_process import conftest as events
from tests.search.point_process.test_models import KA, MONOPHONES, A, K, aligned
from tests.search.test_oov import PRONOUNCER, WEIGHTS, lattices_of
from tests.toy import DICTIONARY, LETTERS, LEXICON, random_hmm

GUESSED = Confusions.guess(LETTERS)


def word_lattices(places):
    return lattices_of(*[{"su mi su mi": 0.6, "ka ki": 0.4}] * len(places), words=LEXICON)


def phone_lattices(places):
    said = {"s+ +u m+ +i s+ +u m+ +i": 0.6, "k+ +a": 0.4}
    return lattices_of(*[said] * len(places), words=[piece.name for piece in singles(LETTERS)])


def word_index(places):
    return build_index(word_lattices(places), places, WEIGHTS)


def open_proxies(places, _):
    index = word_index(places)
    return partial(ProxySearcher(index.words, PRONOUNCER, GUESSED, ProxyOptions()).search, index)


def open_pieces(places, _):
    index = build_index(phone_lattices(places), places, WEIGHTS)
    return partial(search_pieces, index, Speller(index.words, "phones", PRONOUNCER))


def open_networks(places, _):
    index = build_network_index(word_lattices(places), places, WEIGHTS, 0, (), 0.5)
    return partial(search_networks, index, WordSpeller(index.word_ids), "product")


def open_fuzzy(places, _):
    phones = PhoneIndex.of_lattices(phone_lattices(places), places, (), 0.5)
    return partial(FuzzySearcher(phones.words, PRONOUNCER, GUESSED, FuzzyOptions()).search, phones)


def open_filler(places, folder):
    loop = toy_loop(random_hmm(DICTIONARY.phones, states=1))
    said = contexts_of((SILENCE_PHONE, *phones_of("su", "mi", "su", "mi"), SILENCE_PHONE))
    scores = 8 * np.eye(loop.hmm.pdf_count)[loop.hmm.tree.senones(said).repeat(8)]
    write_index(folder, loop, [(place, scores) for place in places.values()], 1, 0.01)
    index = ScoreIndex.load(folder, loop.hmm)
    spotter = filler.Spotter(loop, PRONOUNCER, None, filler.SpotterOptions())

    def search(kwlist):
        candidates = spotter.verify(index, spotter.detect(index, kwlist))
        return spotter.hits(index, kwlist, candidates, candidates["log_ratio"])

    return search


def open_point_process(places, _):
    training = events.index_of(*[events.events_of([2, 7, 12], [0, K, A], 20)] * 20)
    alignments = dict.fromkeys(training.utterances, aligned(KA))
    statistics = estimate_statistics(training, alignments, 0.01, MONOPHONES)
    heard = events.events_of([7, 12, 37, 42], [K, A, K, A], 60)
    index = EventIndex.of_utterances(dict.fromkeys(places, heard), places, events.STEP)
    builder = ModelBuilder(MONOPHONES, statistics, WordModelOptions())
    return partial(point_process.Spotter(index, builder, PRONOUNCER).search, Calibration())


SEARCHES = {
    "word": ("su", lambda places, _: partial(search_keywords, word_index(places))),
    "phrase": ("su mi", lambda places, _: partial(search_keywords, word_index(places))),
    "word_index": ("su mi", lambda places, _: WordIndex(word_index(places)).search),
    "proxies": ("sumi", open_proxies),
    "pieces": ("su mi", open_pieces),
    "confusion_network": ("su", open_networks),
    "fuzzy": ("su mi", open_fuzzy),
    "keyword_filler": ("su mi", open_filler),
    "point_process": ("ka", open_point_process),
}


@pytest.mark.parametrize("kind", SEARCHES)
def test_every_search_finds_a_word_once_that_two_segments_hold(kind, tmp_path):
    phrase, open_search = SEARCHES[kind]

    def search(second):
        places = {"u0": Place("call", 1, 3.0), "u1": second}
        return open_search(places, tmp_path)(Kwlist.from_phrases([phrase]))

    apart, overlapping = search(Place("call", 2, 3.02)), search(Place("call", 1, 3.02))
    alone = apart.select(apart.recording == 0)
    assert len(apart) == 2 * len(alone) and len(alone) >= 2
    assert sorted(overlapping.score) == pytest.approx(sorted(alone.score))
    assert sorted(overlapping.start) == pytest.approx(sorted(alone.start), abs=0.021)


def kept(starts, *spans, frame_shift=0.01):
    """The (start, duration, score) of the hits of one keyword, in segments that start at these times."""
    spans = np.array(list(spans), SPAN)
    timeline = Timeline([Place("call", 1, start) for start in starts], frame_shift)
    hits = timeline.hits(["KW"], np.zeros(len(spans), int), spans, spans["posterior"], [0])
    return sorted(zip(hits.start.round(3), hits.duration.round(3), hits.score, strict=True))


def test_the_likeliest_segment_gives_the_times_and_the_score():
    spans = (0, 700, 750, 0.4), (1, 205, 252, 0.7), (2, 98, 150, 0.5)
    assert kept([0, 5, 6], *spans) == [(7.05, 0.47, 0.7)]


def test_a_word_cut_by_the_end_of_a_segment_yields_to_the_whole():
    assert kept([0, 5], (0, 980, 1000, 1), (1, 480, 530, 1)) == [(9.8, 0.5, 1)]


@pytest.mark.parametrize(
    "spans",
    [
        [(0, 700, 750, 0.9), (0, 750, 800, 0.6), (1, 210, 260, 0.5), (1, 260, 305, 0.8)],
        [(0, 700, 755, 0.9), (1, 245, 300, 0.8)],
        [(0, 700, 750, 0.85), (0, 750, 800, 0.8), (1, 200, 300, 0.9)],
    ],
    ids=["both hear both", "each hears one", "one hears them as one"],
)
def test_a_word_said_twice_in_a_row_stays_two(spans):
    assert [score for *_, score in kept([0, 5], *spans)] == [0.9, 0.8]


def test_hits_of_one_segment_and_of_segments_that_only_touch_all_stay():
    spans = (0, 10, 20, 0.9), (0, 11, 20, 0.5), (0, 33, 34, 0.4), (1, 0, 1, 0.3)
    assert len(kept([0, 0.995], *spans, frame_shift=0.03)) == 4


def test_the_parts_of_an_index_give_a_word_once():
    def part(recordings, *rows):
        return Hits.from_columns(["A", "B"], recordings, *zip(*rows, strict=True))

    call, other = ("call", 1), ("other", 1)
    first = part([call], (0, 0, 7.0, 0.5, 0.6), (0, 0, 7.5, 0.5, 0.4))
    second = part([other, call], (0, 1, 7.02, 0.5, 0.8), (1, 1, 7.0, 0.5, 0.3), (0, 0, 7.0, 0.5, 0.2))
    assert join_hits_of_parts([first, second]).score.tolist() == [0.4, 0.8, 0.3, 0.2]


def test_the_transcript_has_each_word_once_and_prefers_those_heard_whole():
    lattices = {
        "early": indexes.chain(("a", 50), ("b", 40), ("b", 40), ("a", 30)),
        "late": indexes.chain(("c", 22), ("b", 39), ("c", 60), ("a", 50)),
    }
    places = {"early": Place("call", 1, 0.0), "late": Place("call", 1, 0.7)}
    words = list(best_words(LatticeSet(indexes.WORDS, lattices, 0.01, WEIGHTS), places, WEIGHTS))
    assert [word.word for word in sorted(words)] == ["a", "b", "b", "c", "a"]


def test_stored_words_of_one_time_are_thinned_to_the_surest():
    words = [
        TimedWord("call", channel, 7.0, 0.5, "boat", sure) for channel, sure in ((1, 0.5), (1, 0.8), (2, 0.1))
    ]
    assert without_repeats(words) == words[1:]
    assert without_repeats([]) == []
