"""Case, punctuation and scripts without spaces, as a whole corpus is prepared."""

import pytest

from kws.corpus.characters import WordCutter, default_prefilters
from kws.corpus.dataset import read_transcripts
from kws.formats.kwlist import read_kwlist
from kws.formats.lexicon import read_prepared_lexicon
from kws.formats.rttm import read_rttm
from tests.corpus.making import phrases_in, plan_corpus, prepare, write


def rewrite(corpus, first, second, keywords):
    (corpus / "lexicon.txt").unlink()
    for name in ("train", "dev"):
        write(corpus / name / "text", f"1_2 {first}\n13_1 {second}\n")
    write(corpus / "dev/keywords.txt", keywords)


def words_of(folder):
    lexicon = sorted(read_prepared_lexicon(folder / "lexicon.tsv"))
    return lexicon, [keyword.words for keyword in read_kwlist(folder / "dev/kwlist.xml").keywords]


def test_case_may_be_kept_and_merging_it_is_warned_of(corpus, workdir, caplog):
    rewrite(corpus, "sAr SAr", "dAr DAr", "SAr\nsAr\n")
    folder, lowered = prepare(workdir, path=corpus)
    assert words_of(folder) == (["dar", "sar"], [("sar",)])
    assert "corpus.case: keep" in caplog.text
    folder, kept = prepare(workdir, path=corpus, case="keep")
    assert words_of(folder) == (["DAr", "SAr", "dAr", "sAr"], [("SAr",), ("sAr",)])
    assert kept.kwlist("dev").digest != lowered.kwlist("dev").digest


def test_turkish_capitals_meet_their_small_letters_in_every_file(corpus, workdir):
    rewrite(corpus, "Işık ılık", "İğne ışık", "IŞIK\niğne\n")
    write(corpus / "dev/ref.rttm", "LEXEME dev1 1 0.1 0.3 Işık lex ann <NA>\n")
    folder, turkish = prepare(workdir, path=corpus, case="turkish")
    assert words_of(folder) == (["iğne", "ılık", "ışık"], [("ışık",), ("iğne",)])
    assert read_rttm(folder / "dev/ref.rttm")[0].token == "ışık"
    _, lowered = plan_corpus(workdir, path=corpus, case="lower")
    assert turkish.rttm("dev").digest != lowered.rttm("dev").digest


def test_sentence_punctuation_and_joiners_make_no_new_words(corpus, workdir, caplog):
    rewrite(corpus, "Yes, it's red.", "Is it red? Ye\u200ds!", "red?\n")
    folder, _ = prepare(workdir, path=corpus)
    assert words_of(folder) == (["is", "it", "it's", "red", "yes"], [("red",)])
    assert "punctuation is dropped" in caplog.text


@pytest.mark.parametrize(
    ("language", "text", "is_split"),
    [
        ("mine", "我 想 去 <hes> 香港 ok", True),
        ("mine", "きょうは晴れです", True),
        ("mine", "วันนี้อากาศดีมาก ผมจะไปตลาด", True),
        ("mine", "วัน นี้ อากาศ ดี", False),
        ("babel101", "ngo5 soeng2", True),
        ("babel107", "tôi muốn đi 香港", False),
    ],
)
def test_text_without_spaces_is_scored_by_characters(language, text, is_split):
    assert default_prefilters(language, text.split()) == ("charsplit",) * is_split


def test_a_run_is_cut_into_known_words_before_it_is_cut_into_few():
    cutter = WordCutter({"研究", "研究生", "生命", "起源", "ดี"})
    assert cutter.cut("研究生命起源") == ("研究", "生命", "起源")
    assert cutter.cut_all(["去ok起源", "研-", "<hes>", "นี้ดี"]) == [
        "去",
        "ok",
        "起源",
        "研-",
        "<hes>",
        "นี้",
        "ดี",
    ]


def test_unspaced_transcripts_and_keywords_are_cut_into_the_lexicons_words(corpus, workdir):
    rewrite(corpus, "我去香港大學。", "大學好，香港好", "香港大學\n港大\n")
    write(corpus / "lexicon.txt", "我 o\n去 h o\n香港 h g\n大學 d h\n好 h u\n")
    folder, prepared = prepare(workdir, path=corpus)
    assert read_transcripts(folder / "train/text")["1_2"] == ["我", "去", "香港", "大學"]
    assert phrases_in(workdir / prepared.kwlist("dev").path) == ["香港 大學", "港大"]
    assert phrases_in(workdir / prepared.kwlists("dev")["keywords.txt"].path) == ["香港大學", "港大"]
    assert plan_corpus(workdir, path=corpus, prefilters=[])[1].character_split is None
