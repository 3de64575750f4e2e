import os
import shutil

import pytest
import soundfile

from kws.errors import InputError
from tests.corpus.making import RATE, plan_corpus, replace_in, tone, write, write_kaldi_corpus


@pytest.fixture
def corpus(tmp_path):
    root = write_kaldi_corpus(tmp_path / "corpus")
    write(root / "test/keywords.txt", "vert\n")
    write(root / "test/wav.scp", "test1 cat 'audio/test 1.wav' |\n")
    return root


def digests(corpus, **options):
    _, prepared = plan_corpus(corpus.parent / "work", path=corpus, **options)
    parts = {"job": prepared.folder, "lexicon": prepared.lexicon}
    for name in ("train", *prepared.searched_sets):
        kinds = ("speech", "text") if name == "train" else ("speech", "text", "ecf", "kwlist")
        parts |= {f"{kind} {name}": getattr(prepared, kind)(name) for kind in kinds}
    return {name: part.digest for name, part in parts.items()}


def changed(before, after):
    return {name for name in before if before[name] != after[name]}


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("test/keywords.txt", "vert", "noir", {"job", "kwlist test"}),
        ("dev/text", "crème", "noir", {"job", "text dev", "kwlist dev"}),
        ("train/text", "Café", "the", {"job", "text train"}),
        ("train/text", "Café noir", "CAFÉ  noir", set()),
        ("train/utt2spk", "bob", "ann", {"job", "speech train"}),
        ("dev/segments", "3.0", "2.5", {"job", "speech dev", "ecf dev"}),
        ("lexicon.txt", "DH", "Z", {"job", "lexicon", "kwlist dev"}),
        ("train/utt2spk", "1_2 ann", "1_2 ann\n1_2 ann", {"job"}),
    ],
)
def test_an_edit_changes_only_the_parts_that_it_decides(corpus, name, old, new, expected):
    before = digests(corpus)
    replace_in(corpus / name, old, new)
    assert changed(before, digests(corpus)) == expected


@pytest.mark.parametrize(
    ("name", "expected"), [("train", {"speech train"}), ("test", {"speech test", "ecf test"})]
)
def test_new_audio_is_noticed_at_the_same_size_and_time_and_behind_a_pipe(corpus, name, expected):
    before, path = digests(corpus), corpus / f"audio/{name} 1.wav"
    status = path.stat()
    soundfile.write(path, tone(123), RATE)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert changed(before, digests(corpus)) == {"job", *expected}


def test_a_copy_of_the_corpus_retrains_nothing(corpus, tmp_path):
    copy = shutil.copytree(corpus, tmp_path / "elsewhere/corpus")
    assert changed(digests(corpus), digests(copy)) == {"job"}


def test_options_change_only_their_parts(corpus):
    assert changed(digests(corpus), digests(corpus, seed=1)) == {"job", "kwlist dev"}
    assert changed(digests(corpus), digests(corpus, lexicon="graphemic")) == {"job", "lexicon", "kwlist dev"}
    assert "speech test" not in digests(corpus, search=[])


def test_planning_survives_bad_files_and_a_damaged_cache(corpus):
    before = digests(corpus)
    write(corpus.parent / "work/data/audio/index.json", "{")
    assert digests(corpus) == before
    (corpus / "audio/dev 1.wav").unlink()
    (corpus / "train/text").write_bytes(b"\xff")
    write(corpus / "dev/ecf.xml", "<ecf")
    assert "job" in changed(before, digests(corpus))


def test_without_a_path_the_corpus_is_the_demo(tmp_path):
    assert plan_corpus(tmp_path, seed=2) == plan_corpus(tmp_path, kind="demo", seed=2)
    with pytest.raises(InputError, match=r"corpus\.channel needs a corpus"):
        plan_corpus(tmp_path, channel=1)


def test_a_misspelt_set_gets_a_suggestion(corpus):
    with pytest.raises(InputError, match="did you mean 'test'"):
        digests(corpus, references={"tset": {"kwlist": "words.txt"}})
