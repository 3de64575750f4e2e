import pytest

from kws.corpus.graphemes import sounded_marks, spell
from kws.corpus.tokens import NOISE, UNKNOWN, interpret, is_unscored
from kws.formats.keyword_spelling import KeywordSpeller
from kws.formats.kwlist import Kwlist, read_kwlist, write_kwlist
from kws.formats.lexicon import Entry, Phone
from kws.formats.rttm import RttmRow
from kws.formats.spelling import Spelling
from kws.formats.spelling_evidence import infer_spelling, spelling_warnings

BUCKWALTER = "*hb Alwld <lY Almdrsp | s}l En $y' >mr m&mn | h*A {bn <bd> Hrb hrb"


def utterances(text):
    return [line.split() for line in text.split(" | ")]


def prepared(text, lexicon="", **options):
    spelling = infer_spelling(utterances(text), lexicon.split(), **options)
    vocabulary = {entry.word for entry in spelling.lexicon(Entry(word, ()) for word in lexicon.split())}
    return " | ".join(" ".join(spelling.words(tokens, vocabulary)) for tokens in utterances(text))


def searched(vocabulary, *phrases):
    kwlist = KeywordSpeller(vocabulary.split())(Kwlist.from_phrases(phrases))
    return [" ".join(keyword.words) for keyword in kwlist.keywords]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            '"Well," she said, "is it (really) you?" | Yes! It is.',
            "well she said is it really you | yes it is",
        ),
        (
            "Wait... what\u2014now ? | red,green - blue; so: 1,000 at 3:30.",
            "wait what now | red green blue so 1,000 at 3:30",
        ),
        ("¿Dónde está? | «Aquí», dijo…", "dónde está | aquí dijo"),
        ("你好\uff0c世界。 | घर है। | کجا؟ بله، | Ինչպե\u055eս", "你好 世界 | घर है | کجا بله | ինչպես"),
        ("Don't re-enter the dogs' yard, 'cause th- no.", "don't re-enter the dogs' yard 'cause th- no"),
        ("He said 'go home.' | \u2018red boat\u2019, then", "he said go home | red boat then"),
        ("In the U.S., see example.org. | Go <unk>, (()).", "in the u.s. see example.org | go <unk> (())"),
        (
            "«\u00a0Oui\u00a0» ,dit-il. | Quoi\u202f? | 'Tis the dogs' bone.",
            "oui dit-il | quoi | 'tis the dogs' bone",
        ),
        ("is it you? | where is he? | he is here", "is it you | where is he | he is here"),
        ("Mi ge !gâi. | !Nona, ti ha!", "mi ge !gâi | !nona ti ha"),
        ("?ana ma?a bapa? | ka: ta:ta, la?.", "?ana ma?a bapa? | ka: ta:ta la?"),
    ],
)
def test_sentence_punctuation_goes_and_the_rest_of_a_word_stays(text, expected):
    assert prepared(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        BUCKWALTER,
        "?ana ma?a bapa? | ta:ta ka: s@n",
        "bapa? pergi ke ana? itu | tida? ada",
        'k.r.s.na .tiikaa | a.m"sa',
        "'a'ole ho'i ka'a' | (()) ((so)) th(e)- %uh *word* !sil a_b",
    ],
)
def test_transliterations_and_markup_survive(text):
    assert prepared(text, case="keep") == text


def test_the_lexicon_keeps_abbreviations_but_hides_no_last_word():
    assert prepared("a. b. c. is a word", "a a. b. c. is word") == "a. b. c. is a word"
    assert prepared("Mr. Li, come in. | Yes.", "mr. li come in in. yes") == "mr. li come in | yes"
    assert prepared("Li, come in. | Come, Li.", "li, li. come come, in.") == "li come in | come li"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Irmak İzmir kapı | IŞIK ışık <INT>", "ırmak izmir kapı | ışık ışık <int>"),
        ("BAKI İLƏ QIZ", "bakı ilə qız"),
        ("I think I'm in İzmir", "i think i'm in izmir"),
        ("I\u0307zmir kadın", "izmir kadın"),
    ],
)
def test_the_turkish_rule_is_used_where_the_text_is_turkish(text, expected):
    assert prepared(text) == expected


def test_the_turkish_rule_can_be_asked_for_and_spares_known_foreign_names():
    assert prepared("Irak", language="105-turkish") == prepared("Irak", case="turkish") == "ırak"
    assert prepared("Intel Irmak", "intel ırmak") == "intel ırmak"


def test_joiners_make_no_second_word():
    assert prepared("می\u200cروم میروم क्\u200dष क्ष \u200d") == "میروم میروم क्ष क्ष"


def test_merged_words_and_letters_are_reported_but_not_the_capitals_of_sentences():
    def warnings(text, lexicon="", **options):
        spelling = infer_spelling(utterances(text), lexicon.split(), **options)
        return " ".join(spelling_warnings(spelling, utterances(text), lexicon.split()))

    assert "Sbr/sbr" in warnings("Sbr sbr")
    assert "the letters D/d" in warnings("byD dm")
    assert "Polish/polish" in warnings("polish it", "Polish polish it")
    assert not warnings("Sbr sbr byD dm", case="keep")
    assert not warnings("the boat", "THE BOAT")
    assert not warnings("THE BOAT <unk> | DON'T GO")
    punctuated = warnings("The boat left. The sea was the end.")
    assert "merges" not in punctuated
    assert "dropped from 2 tokens" in punctuated


def test_buckwalter_words_are_no_markup_and_their_marks_are_phones():
    spelling = infer_spelling(utterances(BUCKWALTER), case="keep")
    tokens = ["<bd>", "*w*", "<UNK>", "!SIL", "[Door]", "Hrb"]
    assert [word for word, _ in interpret(tokens, (), spelling)] == [
        "<bd>",
        "*w*",
        UNKNOWN,
        "<silence>",
        NOISE,
        "Hrb",
    ]
    lexicon = {word: [spell(word, spelling.letters)] for word in BUCKWALTER.split()}
    assert all(len(variants[0]) == len(word) for word, variants in lexicon.items())
    assert lexicon["Hrb"][0][0] == Phone("H")
    assert all([spell(word, sounded_marks(lexicon))] == variants for word, variants in lexicon.items())


@pytest.mark.parametrize("marker", ["<untranscribed>", "IGNORE_TIME_SEGMENT_IN_SCORING", "[Overlap]"])
@pytest.mark.parametrize("case", ["lower", "turkish", "keep"])
def test_marks_of_unscored_speech_are_known_under_every_case_rule(marker, case):
    [(word, row)] = interpret([marker], (), Spelling(case))
    assert word == UNKNOWN
    assert is_unscored(row.token)


def test_a_query_meets_its_word():
    assert searched("red boat mr. a a.", "Red, boat!", '"boat"', "'red boat'", "Mr.", "a.", "ship?", "?") == [
        *("red boat", "boat", "red boat", "mr.", "a.", "ship", "?")
    ]
    assert searched("izmir ırmak", "İzmir", "Irmak", "ILIK") == ["izmir", "ırmak", "ılık"]
    assert searched("irmak kale", "ırmak") == ["irmak"]
    assert searched("ırmak " + " ".join(f"w{n}" for n in range(40)), "Irmak", "Ice") == ["ırmak", "ice"]
    assert searched("bapa? bapa ma?a", "bapa?", "ma?a.", "bapa", "ana?") == ["bapa?", "ma?a", "bapa", "ana?"]
    assert searched("Hrb hrb s}l", "Hrb", "hrb?", "s}l Tyn") == ["Hrb", "hrb", "s}l Tyn"]


def test_a_query_meets_words_as_the_first_release_stored_them():
    assert searched("i\u0307zmir घर\u200c boat boat, sea?", "İzmir", "घर", "boat?") == [
        "i\u0307zmir",
        "घर\u200c",
        "boat",
    ]


def test_kept_case_survives_a_file_and_plain_lists_are_left_alone(tmp_path):
    write_kwlist(tmp_path / "kwlist.xml", Kwlist.from_prepared(["Hrb", "fy hrb"]))
    assert [keyword.words for keyword in read_kwlist(tmp_path / "kwlist.xml").keywords] == [
        ("Hrb",),
        ("fy", "hrb"),
    ]
    kwlist = Kwlist.from_phrases(["RED BOAT", "don't"])
    assert KeywordSpeller(["red"])(kwlist) == kwlist


def test_a_reference_changes_only_where_the_scorer_would_miss_a_word():
    rows = [RttmRow("a", 1, float(at), 1.0, token) for at, token in enumerate(["Ev", "Irmak,", "."])]
    assert [row.token for row in Spelling("turkish").reference(rows)] == ["Ev", "ırmak"]


def test_one_slip_in_a_long_text_makes_no_mark_a_letter():
    text = [[f"word{number}" for number in range(1000)], ["so:then"]]
    assert infer_spelling(text) == Spelling()
