import pytest

from kws.cli.main import main
from kws.corpus.dataset import read_transcripts, read_utterances
from kws.corpus.summary import read_blemishes, read_summary
from tests.corpus.making import (
    add_side,
    assert_reports,
    excerpts_in,
    prepare,
    problems_of,
    replace_in,
    side_name,
    write,
    write_pack,
)


def spans(folder, recording):
    return [(each.start, each.end) for each in read_utterances(folder) if each.recording == recording]


@pytest.fixture
def pack(tmp_path):
    """Six of train's 130 segments are blemished."""
    root = write_pack(tmp_path / "pack")
    training = root / "conversational/training"
    add_side(training, side_name(1), "".join(f"[{tenth / 10}]|baba|" for tenth in range(120)) + "[12]", 12)
    add_side(training, side_name(11), "[0]|yebo|[1]|<int> <no-speech>|[125]", 125)
    add_side(training, side_name(12), "[0]|yebo|[1]|mama|[1]|baba|[2]|baba mama|[9]|yebo|[10]")
    add_side(training, side_name(13), "[0]|yebo|[1]|mama|[7.8]", 7)
    add_side(training, side_name(14), "")
    return root


def test_blemished_segments_are_skipped_or_trimmed_and_listed(pack, workdir, caplog):
    folder, _ = prepare(workdir, path=pack)
    found = [spans(folder / "train", side_name(speaker)) for speaker in (11, 12, 13, 14)]
    assert found == [[(0, 1)], [(0, 1), (1, 2)], [(0, 1), (1, 7)], []]
    text = read_transcripts(folder / "train/text")
    assert text.keys() == {utterance.id for utterance in read_utterances(folder / "train")}
    assert text[f"{side_name(12)}_0001000"] == ["baba"]
    assert read_summary(folder)["train"].notes == ["6 of 130 segments are blemished: 5 skipped, 1 trimmed"]
    listed = read_blemishes(folder, "train")
    assert_reports(
        listed,
        (f"{side_name(11)}.txt:5", "no words", "skipped"),
        (f"{side_name(12)}.txt:5", "empty"),
        (f"{side_name(12)}.txt:9", "past the end", "skipped"),
        (f"{side_name(12)}.txt:11", "past the end", "skipped"),
        (f"{side_name(13)}.txt:5", "past the end", "trimmed"),
        (f"{side_name(14)}.txt", "empty"),
    )
    assert all(line in caplog.text for line in listed)


def test_check_lists_them_writes_nothing_and_obeys_the_experiments_limit(pack, workdir, monkeypatch, capsys):
    monkeypatch.chdir(workdir)
    assert main(["check", str(pack)]) == 0
    printed = capsys.readouterr().out
    for words in ("6 of 130 segments", f"{side_name(13)}.txt:5", "ECF: derived", "drawn at random"):
        assert words in printed
    assert not list(workdir.iterdir())
    assert main(["check", str(pack), "--set", "max_failed_share=0.04"]) == 2
    assert "raise max_failed_share (0.04)" in capsys.readouterr().err
    assert main(["check"]) == 2


def test_a_small_data_directory_may_have_a_blemish_unless_none_is_allowed(corpus, workdir):
    more = {"b": "0.2 0.4", "c": "2 2"}
    for table, line in (("segments", "{0} dev1 {1}\n"), ("text", "{0} vert\n"), ("utt2spk", "{0} ann\n")):
        path = corpus / "dev" / table
        write(path, path.read_text() + "".join(line.format(*item) for item in more.items()))
    folder, _ = prepare(workdir, path=corpus)
    assert read_transcripts(folder / "dev/text").keys() == {"1_2", "13_1", "b"}
    assert_reports(problems_of(workdir, path=corpus, max_failed_share=0), ("dev: 1 of 4", "segments:4"))


def test_lost_words_leave_a_derived_ecf_but_are_searched_where_an_rttm_has_them(corpus, workdir):
    replace_in(corpus / "dev/segments", "1.0 3.0", "1.0 6.0")
    folder, _ = prepare(workdir, path=corpus, max_failed_share=0.5)
    assert (spans(folder / "dev", "dev1"), excerpts_in(folder / "dev/ecf.xml")) == (
        [(0, 1)],
        [("dev1", 0, 1)],
    )
    write(corpus / "dev/ref.rttm", "LEXEME dev1 1 1.5 0.4 noir lex bob <NA>\n")
    folder, _ = prepare(workdir, path=corpus, max_failed_share=0.5)
    assert spans(folder / "dev", "dev1") == [(0, 1), (1, 3)]
    assert excerpts_in(folder / "dev/ecf.xml") == [("dev1", 0, 3)]
