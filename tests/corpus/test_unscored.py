import json

import pytest

from kws.formats.ecf import Ecf, Excerpt, write_ecf
from kws.kinds.searches.word_errors import count_character_errors
from tests.corpus.making import (
    add_side,
    excerpts_in,
    phrases_in,
    plan_corpus,
    prepare,
    replace_in,
    side_name,
    write,
    write_pack,
)

WORDS = "".join(
    f"LEXEME dev1 1 {start} 0.3 {word} lex ann <NA>\n"
    for start, word in ((0.1, "café"), (0.5, "crème"), (1.2, "noir"), (2.5, "the"))
)
WHOLE = Ecf((Excerpt("dev1", 1, 0, 3),))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("text", "1_2 café crème\n13_1 noir <untranscribed> the\n"),
        ("text", "1_2 café crème\n13_1 IGNORE_TIME_SEGMENT_IN_SCORING\n"),
        ("utt2spk", "1_2 ann\n13_1 inter_segment_gap\n"),
        (
            "stm",
            ";; comment\ndev1 A ann 0 1 café\ndev1 A x 1 3 <o,,> ignore_time_segment_in_scoring\n",
        ),
        ("dev.stm", "dev1 1 excluded_region 1.0 3.0\n"),
        ("ref.rttm", WORDS + "NOSCORE dev1 1 1 2 <NA> <NA> <NA> <NA>\n"),
        ("ref.rttm", WORDS + "NON-LEX dev1 1 1 2 <prompt> other ann <NA>\n"),
    ],
)
@pytest.mark.parametrize("has_ecf", [False, True])
def test_a_marked_stretch_leaves_the_ecf_and_the_drawn_keywords(corpus, workdir, name, text, has_ecf):
    if has_ecf:
        write_ecf(corpus / "dev/ecf.xml", WHOLE)
    _, before = plan_corpus(workdir, path=corpus)
    write(corpus / "dev" / name, text)
    folder, after = prepare(workdir, path=corpus)
    assert excerpts_in(folder / "dev/ecf.xml") == [("dev1", 0, 1)]
    assert phrases_in(folder / "dev/kwlist.xml") == ["café", "café crème", "crème"]
    assert after.ecf("dev").digest != before.ecf("dev").digest
    assert after.kwlist("dev").digest != before.kwlist("dev").digest


def test_the_rttm_tells_which_words_of_a_segment_are_outside_a_marked_stretch(corpus, workdir):
    write(corpus / "dev/ref.rttm", WORDS + "NOSCORE dev1 1 2 0.9 <NA> <NA> <NA> <NA>\n")
    folder, _ = prepare(workdir, path=corpus)
    assert excerpts_in(folder / "dev/ecf.xml") == [("dev1", 0, 2), ("dev1", 2.9, 3)]
    assert phrases_in(folder / "dev/kwlist.xml") == ["café", "café crème", "crème", "noir"]


def test_words_heard_in_a_marked_segment_are_no_errors(corpus, workdir):
    replace_in(corpus / "dev/text", "noir the", "ignore_time_segment_in_scoring")
    folder, _ = prepare(workdir, path=corpus)
    write(workdir / "text", "1_2 café noir\n13_1 the the the\n")
    count_character_errors(workdir, workdir / "wer.json", folder / "dev/text", ())
    assert json.loads((workdir / "cer.json").read_text()) == {"cer": 50}


def test_nists_scoring_ecf_is_never_changed(corpus, workdir):
    replace_in(corpus / "dev/text", "noir", "<overlap>")
    write_ecf(corpus / "dev/ecf.xml", Ecf((Excerpt("dev1", 1, 0, 2),)))
    write_ecf(corpus / "dev/conv-dev.scoring.ecf.xml", WHOLE)
    assert excerpts_in(prepare(workdir, path=corpus)[0] / "dev/ecf.xml") == [("dev1", 0, 3)]


def test_a_marked_segment_that_is_skipped_for_its_length_leaves_the_ecf_too(tmp_path, workdir):
    pack = write_pack(tmp_path / "pack")
    add_side(pack / "conversational/dev", side_name(3), "[0]|yebo|[2]|<untranscribed>|[124]|baba|[126]", 126)
    folder, _ = prepare(workdir, path=pack)
    assert excerpts_in(folder / "dev/ecf.xml")[1:] == [(side_name(3), 0, 2), (side_name(3), 124, 126)]
