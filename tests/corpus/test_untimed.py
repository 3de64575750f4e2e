"""Long recordings whose transcripts have no times, in the toy language."""

import pytest
import soundfile

from kws.acoustic.untimed.training import find_vowels
from kws.corpus.summary import read_summary
from kws.formats.ecf import read_ecf
from tests.corpus.making import assert_reports, plan_corpus, prepare, problems_of, write
from tests.corpus.test_layouts import rows_in
from tests.toy import RATE, write_toy_corpus


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    root = tmp_path_factory.mktemp("toy")
    return root, write_toy_corpus(root, (("train", 110),))


def lay_out(root, toy, names):
    """`names` gives each file of the corpus one of the toy's recordings."""
    for name, recording in names.items():
        write(root / f"{name}.txt", " ".join(word for word, _ in toy[1][recording]))
        soundfile.write(root / f"{name}.wav", soundfile.read(toy[0] / f"audio/{recording}.flac")[0], RATE)
    return root


def words_in_place(rows, truth):
    """How many of the rows' words lie in a row that has just the words which begin in its time."""
    return sum(
        len(text.split())
        for start, end, text, _ in rows
        if text.split() == [word for word, time in truth if start - 0.05 <= time < end - 0.05]
    )


def test_each_set_is_cut_into_utterances_with_the_words_said_in_them(toy, tmp_path, workdir):
    root = lay_out(tmp_path / "c", toy, {"train/a": "train0", "dev/b": "train1"})
    folder, prepared = prepare(workdir, path=root)
    for name, recording in (("train", "train0"), ("dev", "train1")):
        rows = rows_in(folder / name)
        assert max(end - start for start, end, *_ in rows) < 16
        assert words_in_place(rows, toy[1][recording]) == len(toy[1][recording])
        assert "without times were aligned" in " ".join(read_summary(folder)[name].notes)

    write(root / "dev/b.txt", (root / "dev/b.txt").read_text() + " ka")
    changed = {
        part
        for part, digest in plan_corpus(workdir, path=root)[1].digests.items()
        if digest != prepared.digests[part]
    }
    assert "dev" in changed and not any(part.startswith("train") for part in changed)


def test_one_recording_is_parted_between_train_and_dev(toy, tmp_path, workdir):
    folder, _ = prepare(workdir, path=lay_out(tmp_path / "c", toy, {"story": "train0"}))
    train, dev, truth = rows_in(folder / "train"), rows_in(folder / "dev"), toy[1]["train0"]
    assert words_in_place(train + dev, truth) == len(truth) > 4 * words_in_place(dev, truth) > 0
    scored = read_ecf(folder / "dev/ecf.xml").excerpts
    assert not any(each.start < (start + end) / 2 < each.end for each in scored for start, end, *_ in train)


def test_a_transcript_that_is_far_too_long_is_refused(toy, tmp_path, workdir):
    root = lay_out(tmp_path / "c", toy, {"train/a": "train0", "dev/b": "train1"})
    write(root / "train/a.txt", "kumi musa " * 1000)
    assert_reports(problems_of(workdir, path=root), ("a.txt", "cannot be said"))


def test_vowels_are_told_from_the_words_alone():
    assert find_vowels(["banana", "potato", "nota", "tabo"]) == {"a", "o"}
