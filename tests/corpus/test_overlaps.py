from kws.corpus.dataset import Utterance
from kws.corpus.overlaps import without_doubles
from kws.formats.ecf import Ecf, Excerpt
from kws.formats.kwlist import Kwlist
from kws.formats.rttm import RttmRow
from kws.scoring.reference import Reference


def aligned(speaker, start, words):
    """An utterance in which each word lasts 0.4 s."""
    rows = [
        RttmRow("f", 1, start + 0.4 * n, 0.4, word, speaker=speaker) for n, word in enumerate(words.split())
    ]
    return {Utterance(f"{speaker}{start}", "f", speaker, start, start + 0.4 * len(rows)): rows}


def targets(utterances, *phrases):
    ecf = Ecf((Excerpt("f", 1, 0, 60),))
    return Reference.build(ecf, without_doubles(utterances), Kwlist.from_phrases(phrases)).targets.tolist()


def test_a_word_in_two_windows_occurs_once_and_phrases_run_across_them():
    for second_speaker in ("one", "two"):
        windows = aligned("one", 0, "a b c c") | aligned(second_speaker, 0.82, "c c d a")
        assert targets(windows, "a", "c", "b c c d") == [2, 2, 1]


def test_two_people_who_talk_at_once_keep_their_words():
    talk = aligned("ann", 0, "a b c d") | aligned("bob", 0.4, "x c y")
    assert targets(talk, "c", "b c d", "x c y") == [2, 1, 1]
