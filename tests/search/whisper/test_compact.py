import numpy as np
import pytest

from kws.formats.kwlist import Kwlist
from kws.search.whisper.calibration import Calibration
from kws.search.whisper.compact import CompactIndex, join_indexes, load_index
from kws.search.whisper.compact_spotter import spotter_for
from kws.search.whisper.index import PlacedSlot, WordIndex
from kws.search.whisper.slots import Slot

WORDS = [
    "linda",
    "lynda",
    "window",
    "windows",
    "wind",
    "every",
    "one",
    "everyone",
    "sings",
    "the",
    "a",
    "basket",
    "ball",
    "1984",
    "in",
]
PHRASES = [
    "linda",
    "lindy",
    "window sings",
    "everyone",
    "basketball",
    "the wind sings a",
    "nineteen eighty four",
]
FORMS = pytest.mark.parametrize("form", [lambda index: index, CompactIndex.of], ids=["whole", "compact"])


def talk(name, length=300):
    """Random confusion networks, in which the last word is one that only this recording has."""
    random = np.random.default_rng(list(name.encode()))
    for place in range(length):
        rivals = random.choice(WORDS, 4, replace=False).tolist() if place < length - 1 else [f"only{name}"]
        posteriors = dict(zip(rivals, -np.sort(-random.dirichlet([0.3] * len(rivals))), strict=True))
        slot = Slot(rivals[0], 0, 0, 0, posteriors, {rivals[-1]: posteriors[rivals[-1]] / 2})
        yield PlacedSlot((name, 1), 0.4 * place, 0.4 * place + 0.35, name, "en", 1.0, slot)


def index_of(names):
    return WordIndex.build([placed for name in names for placed in talk(name)])


def scores(index):
    hits = spotter_for(index).search(Kwlist.from_phrases(PHRASES), Calibration())
    rows = zip(hits.keyword, hits.recording, hits.start, hits.score, strict=True)
    return {(keyword, hits.recordings[number][0], start): score for keyword, number, start, score in rows}


def test_the_compact_index_keeps_the_likely_hits_and_their_scores():
    whole = index_of("ab")
    exact, compact = scores(whole), scores(CompactIndex.of(whole))
    likely = {place: score for place, score in exact.items() if score > 0.1}
    assert len(likely) > 100 and len(compact) < len(exact)
    errors = [abs(compact.get(place, 0) - score) for place, score in likely.items()]
    assert np.median(errors) < 0.01 and np.percentile(errors, 95) < 0.06
    assert all(exact.get(place, 0) > 0.1 for place, score in compact.items() if score > 0.5)


def test_a_recordings_hits_do_not_depend_on_the_others():
    alone, among = (scores(CompactIndex.of(index_of(names))) for names in ("b", "abc"))
    assert {place: score for place, score in among.items() if place[1] == "b"} == pytest.approx(alone)


@FORMS
def test_joined_parts_are_searched_as_one_index_less_what_is_removed(form, tmp_path):
    parts = [form(index_of(names)) for names in ("ab", "", "cd")]
    join_indexes(parts, without=[("b", 1), ("z", 1)]).save(tmp_path)
    joined = load_index(tmp_path)
    assert type(joined) is type(parts[0]) and "onlyb" not in joined.words and "onlyc" in joined.words
    assert scores(joined) == pytest.approx(scores(form(index_of("acd"))))


@FORMS
def test_an_index_from_which_all_is_removed_finds_nothing(form):
    assert scores(join_indexes([form(index_of("a"))], without=[("a", 1)])) == {}
