import numpy as np
import pytest

from kws.search.whisper.decoding import Decoding, Span
from kws.search.whisper.index import WordIndex, placed_slots
from kws.search.whisper.slots import slots_of
from kws.search.whisper.written_forms import readings, words_of
from tests.search.whisper.trees import END, TOKEN_FRAMES, best_score, decoding_of, found, tree_of


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("“Well-known,” she said… It’s 'fine'!", "well known she said it's fine"),
        ("$1,000 or 3.5% on the 21st, at 3:30.", "$1,000 or 3.5% on the 21st at 3:30"),
        ("1-1-5, 4.", "1 1 5 4"),
        ("¿Qué TAL? हिन्दी ۱۲", "qué tal हिन्दी 12"),
        ("你好，Bob。", "你 好 bob"),
        ("♪ ...", ""),
    ],
)
def test_case_and_punctuation_are_dropped(text, words):
    assert words_of(text) == tuple(words.split())


@pytest.mark.parametrize(
    ("word", "language", "said"),
    [
        ("25", "en", "twenty five"),
        ("1984", "en", "nineteen eighty four"),
        ("1984", "en", "one nine eight four"),
        ("007", "en", "zero zero seven"),
        ("21st", "en", "twenty first"),
        ("$1,000", "en", "one thousand dollars"),
        ("3.5%", "en", "three point five percent"),
        ("3:30", "en", "three thirty"),
        ("mr", "en", "mister"),
        ("21", "de", "einundzwanzig"),
        ("1", "es", "una"),
        ("12", "zh", "十 二"),
        ("12", "haw", "12"),
        ("9" * 40, "en", "nine " * 40),
    ],
)
def test_numbers_are_read_aloud(word, language, said):
    assert tuple(said.split()) in readings(word, language)


def test_a_words_posterior_is_the_product_of_its_tokens_summed_over_case():
    path = [{" Cat": 0.5, " cat": 0.2, " cons": 0.2, " cut": 0.1}, {" sat": 0.9, "s": 0.1}]
    branches = [(0, " cons", {"ider": 0.75, " sat": 0.25}), (3, "ider", END)]
    first, second = slots_of(*tree_of(path, branches))
    assert (first.best, second.best) == ("cat", "sat")
    expected = {"cat": 0.63, "cats": 0.07, "consider": 0.15, "cons": 0.05, "cut": 0.1}
    assert first.posteriors == pytest.approx(expected)
    assert first.unfinished == pytest.approx({"cats": 0.07, "cut": 0.1})


def test_doubt_about_punctuation_is_no_doubt_about_words():
    path = [" yes", {".": 0.4, ",": 0.3, " no": 0.3}, " No", {" sir": 0.6, ",": 0.4}]
    assert [slot.posteriors for slot in slots_of(*tree_of(path))] == [
        pytest.approx({word: 1}) for word in ("yes", "no", "sir")
    ]


def test_the_word_after_a_rival_is_weighed_by_that_rival():
    path, branches = [{" a": 0.6, " an": 0.4}, " nice"], [(0, " an", {" ice": 1.0})]
    assert slots_of(*tree_of(path, branches))[1].posteriors == pytest.approx({"nice": 0.6, "ice": 0.4})


def test_a_phrase_is_found_at_its_time_and_not_across_a_long_pause():
    spans = [Span("u", 100.0, 2 * TOKEN_FRAMES), Span("v", 200.0, 3 * TOKEN_FRAMES)]
    decoding = decoding_of([" Big", " apple", " pie", " cr", "ust"], spans)
    assert found(decoding, "big apple")[0][:2] == (100.0, 100.8)
    assert found(decoding, "Pie-crust!")[0][:2] == (200.0, 201.2)
    assert best_score(decoding, "pie crust") > 0.8
    assert best_score(decoding, "apple pie") < 0.01


def test_a_pause_is_no_part_of_the_word_after_it():
    voiced = np.arange(2 * TOKEN_FRAMES)
    start, end, _ = found(decoding_of([" one", " apple"], voiced=(voiced < 15) | (voiced > 33)), "apple")[0]
    assert start > 100.5 and end == 100.8


def test_scores_fall_from_the_best_word_to_rivals_and_near_misses():
    decoding = decoding_of([" the", {" Linda": 0.7, " window": 0.3}, " sings"])
    scores = [best_score(decoding, word) for word in ("linda", "window", "lynda", "elephant")]
    assert scores[0] > scores[1] > scores[2] > scores[3] == 0


@pytest.mark.parametrize(
    ("tokens", "phrase"),
    [
        ([" in", " 19", "84", " we"], "in nineteen eighty four we"),
        ([" dial", " 7", "86"], "dial seven eight"),
        ([" 1", ",", "000", " men"], "one thousand men"),
        ([" 7", ",", " 8", "."], "seven eight"),
        ([" twenty", "-", "five", " men"], "25 men"),
        ([" 25", "%"], "twenty five percent"),
        ([" every", " one"], "everyone"),
        ([" basket", "ball"], "basket ball"),
        (["我们", "喜".encode()[:2], "喜".encode()[2:], "欢", "。"], "们喜欢"),
    ],
)
def test_keywords_match_whatever_form_whisper_chose(tokens, phrase):
    assert best_score(decoding_of(tokens), phrase) > 0.2


def test_a_word_beside_a_number_is_one_hit_however_many_readings_there_are():
    assert [end for _, end, _ in found(decoding_of([" since", " 1984"]), "since")].count(100.4) == 1


def test_text_over_no_speech_is_no_confident_hit():
    path, silent = [" Thank", " you"], np.zeros(2 * TOKEN_FRAMES, bool)
    assert best_score(decoding_of(path), "thank you") > 0.8
    assert best_score(decoding_of(path, no_speech=0.9), "thank you") <= 0.1
    assert best_score(decoding_of(path, voiced=silent), "thank you") <= 0.1


def test_in_a_suspect_window_sparse_or_unsure_text_is_taken_for_invented():
    path, unsure, long = [" hear", " me"], {" you": 0.02, " to": 0.01}, [Span("u", 0.0, 1000)]
    assert best_score(decoding_of(path, no_speech=0.3), "hear me") > 0.6
    assert best_score(decoding_of([unsure, *path]), "hear me") > 0.6
    assert best_score(decoding_of(path, long, no_speech=0.3), "hear me") < 0.1
    assert best_score(decoding_of([unsure, *path], no_speech=0.3), "hear me") < 0.1


@pytest.mark.parametrize("decoding", [Decoding([], {}), decoding_of([" one", " ", "é".encode()[:1]])])
def test_what_is_stored_gives_the_same_index(tmp_path, decoding):
    decoding.save(tmp_path / "tokens")
    WordIndex.build(placed_slots(Decoding.load(tmp_path / "tokens"))).save(tmp_path / "index")
    stored, built = WordIndex.load(tmp_path / "index"), WordIndex.build(placed_slots(decoding))
    assert (stored.words, stored.recordings) == (built.words, built.recordings)
    assert (stored.slots.tolist(), stored.arcs.tolist()) == (built.slots.tolist(), built.arcs.tolist())
