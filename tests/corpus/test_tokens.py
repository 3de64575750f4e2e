from collections import Counter

import pytest

from kws.corpus.graphemes import spell
from kws.corpus.keywords import sample_keywords
from kws.corpus.tokens import NOISE, SILENCE, UNKNOWN, VOCAL_NOISE, interpret
from kws.formats.lexicon import Phone


@pytest.mark.parametrize(
    ("written", "training", "row_type", "subtype"),
    [
        ("<no-speech>", SILENCE, "NON-LEX", "other"),
        ("<laugh>", VOCAL_NOISE, "NON-LEX", "laugh"),
        ("<DTMF>", NOISE, "NON-SPEECH", "noise"),
        ("[door-slam]", NOISE, "NON-SPEECH", "other"),
        ("(())", UNKNOWN, "LEXEME", "un-lex"),
        ("<foreign>", UNKNOWN, "LEXEME", "for-lex"),
        ("<prompt>", UNKNOWN, "LEXEME", "un-lex"),
        ("<hes>", "<hes>", "LEXEME", "fp"),
        ("*Known*", "known", "LEXEME", "lex"),
        ("known-", "known", "LEXEME", "frag"),
        ("-own", UNKNOWN, "LEXEME", "frag"),
        ("well-known", "well-known", "LEXEME", "lex"),
    ],
)
def test_each_token_has_its_meaning_for_training_and_for_scoring(written, training, row_type, subtype):
    ((token, reference),) = interpret(["<sta>", written, "~"], {"known"})
    assert (token, reference) == (training, (row_type, written.lower().strip("*"), subtype))


def test_an_empty_transcript_is_silence():
    assert [token for token, _ in interpret(["<male-to-female>"], ())] == [SILENCE]


def test_spelling_makes_tags_of_accents_and_phones_of_vowel_signs():
    assert spell("L'Ệ") == (Phone("l"), Phone("e", ("U+0323", "U+0302")))
    assert [phone.base for phone in spell("कि")] == ["क", "U+093F"]
    assert spell("?") == (Phone("U+003F"),)


def test_drawn_keywords_are_seeded_rare_whole_words_in_set_shares():
    sentences = [f"the word{n} more{n} <hes> last{n} cut{n}- end{n}".split() for n in range(200)]
    transcripts = [[token for _, token in interpret(words, ())] for words in sentences]
    keywords = sample_keywords(transcripts, 100, seed=3)
    assert Counter(len(keyword.split()) for keyword in keywords) == {1: 60, 2: 30, 3: 10}
    assert "the" not in keywords
    assert not [keyword for keyword in keywords if "<" in keyword or "-" in keyword]
    assert (
        keywords
        == sample_keywords(transcripts[::-1], 100, seed=3)
        != sample_keywords(transcripts, 100, seed=4)
    )
