import pytest

from kws.corpus.tokens import NOISE, SILENCE, UNKNOWN, VOCAL_NOISE, interpret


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
