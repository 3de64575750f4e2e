import os
import shutil
import unicodedata

import numpy as np
import pytest
import soundfile

from kws.corpus.dataset import (
    Utterance,
    iter_samples,
    nist_sources,
    read_clip,
    read_reference_tokens,
    read_transcripts,
    read_utterances,
)
from kws.errors import InputError
from kws.formats.ecf import Ecf, Excerpt, read_ecf, write_ecf
from kws.formats.kwlist import read_kwlist
from kws.formats.lexicon import Phone, read_prepared_lexicon
from tests.corpus.making import RATE, assert_reports, pitch_of, prepare, problems_of, replace_in, tone, write


def test_tables_join_by_key_in_any_order(corpus, workdir):
    folder, prepared = prepare(workdir, path=corpus)
    assert prepared.searched_sets == ("dev", "test")
    assert read_utterances(folder / "train") == [
        Utterance("1_2", "train1", "ann", 0.0, 1.0),
        Utterance("13_1", "train1", "bob", 1.0, 3.0),
    ]
    assert read_transcripts(workdir / prepared.text("train").path) == {
        "1_2": ["café", "noir"],
        "13_1": ["the", "noir", "<noise>"],
    }
    assert read_reference_tokens(workdir / prepared.tokens("train").path)["13_1"][2].type == "NON-SPEECH"
    assert set(read_prepared_lexicon(workdir / prepared.lexicon.path)) == {"café", "noir", "the"}


def test_samples_come_at_the_asked_rate_and_scale(corpus, workdir):
    folder, _ = prepare(workdir, path=corpus)
    (_, first), (_, second) = iter_samples(folder / "dev", 16000)
    assert (len(first), len(second), first.dtype) == (16000, 32000, np.float32)
    assert pitch_of(second, 16000) == 600
    assert np.abs(second[100:-100]).max() == pytest.approx(16384, rel=0.01)
    np.testing.assert_allclose(
        read_clip(folder / "dev", "dev1", 1, 2.5, 9, RATE), 32768 * tone(600)[20000:], atol=1
    )
    with pytest.raises(InputError, match="channel 2 of 'dev1'"):
        read_clip(folder / "dev", "dev1", 2, 0, 1, RATE)


def test_audio_and_text_are_enough(corpus, workdir):
    (corpus / "lexicon.txt").unlink()
    for name, words in {"train": "Café noir", "dev": "noir crème", "test": None}.items():
        for table in ("segments", "utt2spk", "text"):
            (corpus / name / table).unlink()
        if words:
            write(corpus / name / "text", f"{name}1 {words}\n")
    folder, prepared = prepare(workdir, path=corpus)
    assert read_utterances(folder / "dev") == [Utterance("dev1", "dev1", "dev1", 0.0, 3.0)]
    lexicon = read_prepared_lexicon(folder / "lexicon.tsv")
    assert set(lexicon) == {"café", "noir"}
    assert lexicon["café"][0][-1] == Phone("e", ("U+0301",))
    assert read_ecf(folder / "dev/ecf.xml").excerpts == (Excerpt("dev1", 1, 0.0, 3.0),)
    kwlist = read_kwlist(folder / "dev/kwlist.xml")
    marks = {keyword.text: keyword.info["Vocabulary"] for keyword in kwlist.keywords}
    assert marks == {"noir": "IV", "crème": "OOV", "noir crème": "OOV"}
    assert read_kwlist(workdir / prepared.kwlist("test").path) == kwlist
    assert (prepared.text("test"), prepared.tokens("test"), prepared.rttm("dev")) == (None, None, None)


def test_keywords_transcripts_and_lexicon_meet_under_one_normalisation(corpus, workdir):
    write(corpus / "keywords.txt", unicodedata.normalize("NFD", "CAFÉ Noir\n"))
    replace_in(corpus / "train/text", "Café", unicodedata.normalize("NFD", "cAFÉ"))
    folder, _ = prepare(workdir, path=corpus)
    (keyword,) = read_kwlist(folder / "test/kwlist.xml").keywords
    assert list(keyword.words) == read_transcripts(folder / "train/text")["1_2"]
    assert set(keyword.words) <= set(read_prepared_lexicon(folder / "lexicon.tsv"))


def test_a_code_page_reaches_every_text_file(corpus, workdir):
    (corpus / "dev/text").write_bytes("1_2 crème\n13_1 the\n".encode("cp1252"))
    (corpus / "dev/keywords.txt").write_bytes("crème\n".encode("cp1252"))
    assert_reports(problems_of(workdir, path=corpus), ("dev/text:1", "corpus.encoding"), ("keywords.txt:1",))
    folder, _ = prepare(workdir, path=corpus, encoding="cp1252")
    assert read_transcripts(folder / "dev/text")["1_2"] == ["crème"]
    assert read_transcripts(folder / "train/text")["1_2"] == ["café", "noir"]
    assert read_kwlist(folder / "dev/kwlist.xml").keywords[0].text == "crème"


def test_all_problems_come_at_once_with_file_and_line(corpus, workdir):
    audio = corpus / "audio"
    (audio / "test 1.wav").write_bytes((audio / "test 1.wav").read_bytes()[:-4000])
    write(audio / "junk.wav", "not audio")
    write(
        corpus / "train/wav.scp",
        "train1 audio/train 1.wav\njunk audio/junk.wav\ngone gone.wav\nbad exit 3 |\n",
    )
    write(corpus / "train/segments", "1_2 train1 0 1\n13_1 train1 1 9\n1_2 train1 0 2\n")
    replace_in(corpus / "dev/segments", "1.0 3.0", "1,0 3,0")
    write(corpus / "dev/text", "1_2 café\n13_1 noir\nghost boo\n")
    write(corpus / "dev/kwlist.xml", '<kwlist>\n<kw kwid="A"><kwtext> </kwtext></kw>\n</kwlist>')
    write(corpus / "test/ecf.xml", "<ecf>\n<excerpt")
    write(corpus / "test/utt2spk", "1_2 ann\n")
    replace_in(corpus / "lexicon.txt", "the DH AH0", "the")
    assert_reports(
        problems_of(workdir, path=corpus),
        ("test/wav.scp:1", "truncated"),
        ("train/wav.scp:2", "unreadable"),
        ("train/wav.scp:3", "gone.wav"),
        ("train/wav.scp:4", "status 3"),
        ("train/segments:2", "past the end"),
        ("train/segments:3", "duplicate id '1_2'"),
        ("dev/segments:2", "'1,0' is not a time"),
        ("dev/text:3", "no audio"),
        ("dev/kwlist.xml:2", "empty"),
        ("test/ecf.xml:2",),
        ("test/segments:2", "utt2spk"),
        ("lexicon.txt:3", "no phones"),
    )


@pytest.mark.parametrize(
    ("name", "text", "fragments"),
    [
        ("train/segments", "1_2 train1 0 1\n13_1 train1 2 1\n", ("segments:2", "start < end")),
        ("train/segments", "1_2 train1 0 1\n13_1 other 1 2\n", ("segments:2", "not in wav.scp")),
        ("train/segments", "1_2 train1 0 1\n13_1 train1 1\n", ("segments:2", "recording, start, end")),
        ("train/segments", "1_2 train1 0 1\n13_1 train1 1 nan\n", ("segments:2", "not a time")),
        ("train/wav.scp", "train1\n", ("wav.scp:1", "stands alone")),
        ("train/wav.scp", "train1 echo hello |\n", ("wav.scp:1", "gives no audio")),
        ("train/text", "1_2 <laugh>\n13_1\n", ("no words",)),
        ("lexicon.txt", "other a b\n", ("4 of the 4 training words", "graphemic")),
        ("dev/ref.rttm", "LEXEME else 1 0 1 noir lex s <NA>\n", ("ref.rttm", "'dev1' channel 1")),
        ("dev/reco2file_and_channel", "", ("wav.scp:1", "no line in reco2file_and_channel")),
        ("dev/reco2file_and_channel", "dev1 call C\n", ("reco2file_and_channel:1", "not a channel")),
    ],
)
def test_a_single_fault_is_reported_once(corpus, workdir, name, text, fragments):
    write(corpus / name, text)
    assert_reports(problems_of(workdir, path=corpus), fragments)


def test_a_folder_without_train_is_refused(corpus, workdir):
    shutil.rmtree(corpus / "train")
    assert_reports(problems_of(workdir, path=corpus), ("found dev, test",))
    assert_reports(problems_of(workdir, path=corpus / "nowhere"), ("no such folder",))


def test_a_pipe_runs_once_and_its_audio_is_kept(corpus, workdir):
    write(corpus / "dev/wav.scp", f"dev1 printf x >>{workdir}/count$((1)); cat 'audio/dev 1.wav' | cat |\n")
    prepare(workdir, path=corpus)
    folder, _ = prepare(workdir, path=corpus, seed=1)
    assert (workdir / "count1").read_text() == "x"
    assert [pitch_of(samples) for _, samples in iter_samples(folder / "dev", RATE)] == [600, 600]


def test_the_channel_of_stereo_audio_may_be_chosen(corpus, workdir):
    soundfile.write(corpus / "audio/dev 1.wav", np.column_stack([tone(500), tone(700)]), RATE)
    assert_reports(problems_of(workdir, path=corpus, channel=3), ("dev/wav.scp:1", "corpus.channel"))
    folder, _ = prepare(workdir, path=corpus, channel=2)
    assert pitch_of(next(iter_samples(folder / "dev", RATE))[1]) == 700
    write(corpus / "dev/reco2file_and_channel", "dev1 call A\n")
    folder, _ = prepare(workdir, path=corpus)
    assert nist_sources(folder / "dev") == {"dev1": ("call", 1)}
    assert pitch_of(read_clip(folder / "dev", "call", 1, 0, 1, RATE)) == 500


def test_an_ecf_may_name_the_audio_file_instead_of_the_id(corpus, workdir):
    write_ecf(corpus / "mine.xml", Ecf((Excerpt("dev 1", 2, 0.0, 3.0),)))
    (corpus / "audio/dev 1.wav").rename(corpus / "audio/call.wav")
    write(corpus / "dev/wav.scp", "dev1 audio/call.wav\n")
    options = {"path": corpus, "references": {"dev": {"ecf": "mine.xml"}}}
    assert_reports(problems_of(workdir, **options), ("mine.xml", "'dev 1' channel 2"))
    replace_in(corpus / "mine.xml", "dev 1", "audio/call.wav")
    folder, _ = prepare(workdir, **options)
    assert nist_sources(folder / "dev") == {"dev1": ("call", 2)}


def test_an_ecf_may_not_name_a_recording_with_a_space(corpus, workdir):
    write_ecf(corpus / "dev/ecf.xml", Ecf((Excerpt("dev 1", 1, 0.0, 3.0),)))
    assert_reports(problems_of(workdir, path=corpus), ("dev/wav.scp:1", "'dev 1'", "'dev1'", "space"))


def test_an_id_may_look_like_a_path_or_a_command(corpus, workdir):
    for table in ("wav.scp", "segments"):
        replace_in(corpus / "dev" / table, "dev1", "../$(a).b")
    folder, _ = prepare(workdir, path=corpus)
    assert read_ecf(folder / "dev/ecf.xml").recordings == (nist_sources(folder / "dev")["../$(a).b"],)


def test_a_long_segment_is_refused_with_a_transcript_and_cut_without(corpus, workdir):
    soundfile.write(corpus / "audio/test 1.wav", tone(300, 130), RATE)
    replace_in(corpus / "test/segments", "1.0 3.0", "1.0 -1")
    assert_reports(problems_of(workdir, path=corpus), ("test/segments:2", "limit is 120 s"))
    (corpus / "test/text").unlink()
    short, *pieces = read_utterances(prepare(workdir, path=corpus)[0] / "test")
    assert (short.start, short.end, pieces[0].start, pieces[-1].end) == (0, 1, 1, 130)
    assert max(piece.end - piece.start for piece in pieces) <= 21


def test_a_work_directory_moves_with_the_corpus_inside_it(corpus, workdir, tmp_path):
    corpus.rename(workdir / "mine")
    _, before = prepare(workdir, path=workdir / "mine")
    moved = workdir.rename(tmp_path / "moved")
    folder, after = prepare(moved, path=moved / "mine")
    assert after == before
    assert len(list(iter_samples(folder / "train", RATE))) == 2
    files = [path for path in (moved / "data").rglob("*") if path.is_file()]
    assert not [path for path in files if os.fsencode(tmp_path) in path.read_bytes()]


def test_training_audio_in_a_searched_set_draws_a_warning(corpus, workdir, caplog):
    write(corpus / "test/wav.scp", "test1 audio/train 1.wav\n")
    prepare(workdir, path=corpus)
    assert "2 utterances of test are also in train" in caplog.text


@pytest.mark.parametrize(("name", "utterances"), [("mboshi", 672), ("speechocean", 800)])
def test_the_real_corpora_are_prepared(shared, workdir, name, utterances):
    folder, prepared = prepare(workdir, path=shared / "corpora" / name)
    assert len(read_utterances(folder / "test")) == utterances
    assert read_ecf(folder / "test/ecf.xml") == read_ecf(shared / "corpora" / name / "test/ecf.xml")
    lexicon = read_prepared_lexicon(workdir / prepared.lexicon.path)
    for keyword in read_kwlist(folder / "test/kwlist.xml").keywords:
        assert all(word in lexicon for word in keyword.words) == (keyword.info["Vocabulary"] == "IV")
