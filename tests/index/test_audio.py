import json
import shutil
from contextlib import chdir

import numpy as np
import pytest
import soundfile

import kws as api
from kws.formats.kwslist import read_kwslist
from kws.index import audio, fusing
from kws.index.catalogue import Catalogue, IndexWriter
from kws.kinds.models.gmm import Mono
from kws.system import batches
from tests.formats.hit_rows import scores_by_place
from tests.index.conftest import KEYWORDS, UNSEEN, run_experiment


def said_at(truth, word):
    return sorted((name, start) for name in ("test0", "test1") for said, start in truth[name] if said == word)


@pytest.fixture(scope="module")
def of_words(trained, tmp_path_factory):
    """The index of a system that knows only words."""
    index = tmp_path_factory.mktemp("words") / "index"
    assert (
        api.index_audio(index, [trained.audio[0].parent], workdir=trained.workdir, system="words", cores=1)
        == 2
    )
    return index


def test_a_grown_and_moved_index_gives_the_experiments_own_hits(trained, kws, tmp_path, monkeypatch, caplog):
    index, options = tmp_path / "index", ["--from", trained.workdir, "--cores", "1"]
    # The first recording is done in shards on two cores, from scores that are stored as a network's are.
    with chdir(tmp_path), monkeypatch.context() as patch:
        patch.setattr(Mono, "shares_scores", True)
        patch.setattr(batches, "SHORTEST_SHARD", 1.0)
        assert "New recordings: 1" in kws("index", *options, trained.audio[0], "--cores", "2", "--exhaustive")
    assert "run the network to decode new audio (1/1) with mono and word, shard 2 of 2" in caplog.text

    # The second recording's parts are stored, but the catalogue never comes to name them.
    with monkeypatch.context() as patch:
        patch.setattr(IndexWriter, "add_recordings", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        patch.setattr("kws.index.catalogue._sweep", lambda *_: None)
        kws("index", *options, "-o", index, *trained.audio, status=130)
    assert api.SpeechIndex(index).recordings == (("test0", 1),)

    assert "New recordings: 1" in kws("index", *options, "-o", index, *trained.audio)
    catalogue = Catalogue.read(index)
    assert {path.name for path in (index / "store").iterdir()} == catalogue.folders()

    moved, hidden = index.rename(tmp_path / "moved"), trained.workdir.rename(tmp_path / "hidden")
    try:
        kws("search", moved, *KEYWORDS, "--format", "kwslist", "-o", tmp_path / "hits.xml")
    finally:
        hidden.rename(trained.workdir)
    results = json.loads((trained.workdir / "exp/results.json").read_text())
    (kwslist,) = (row["kwslist"] for row in results if (row["system"], row["set"]) == ("final", "test"))
    expected = scores_by_place(read_kwslist(trained.workdir / kwslist))
    assert len(expected) > 30
    assert scores_by_place(read_kwslist(tmp_path / "hits.xml")) == pytest.approx(expected, abs=0.02)

    # Neither batches of keywords nor threads change a score.
    opened = api.SpeechIndex(moved)
    whole = opened.search_list(KEYWORDS)
    for size in (1, 5):
        monkeypatch.setenv("OMP_NUM_THREADS", "2")
        monkeypatch.setattr(fusing, "KEYWORDS_IN_A_BATCH", size)
        batched = opened.search_list(KEYWORDS)
        assert scores_by_place(batched) == pytest.approx(scores_by_place(whole))
        assert sorted(batched.probability) == pytest.approx(sorted(whole.probability))


@pytest.mark.parametrize("word", ["musa", UNSEEN])
def test_known_and_unknown_words_are_found_where_they_were_said(trained, of_words, word):
    truth = said_at(trained.truth, word)
    hits = api.SpeechIndex(of_words).search(word.upper(), top=len(truth))
    right = [
        hit
        for hit in hits
        if any(hit.file == name and abs(hit.start - start) < 0.15 for name, start in truth)
    ]
    assert len(right) >= len(truth) / 2 > 0
    assert hits[0].decision or word == UNSEEN
    assert [hit.score for hit in hits] == sorted((hit.score for hit in hits), reverse=True)


def test_the_words_around_a_hit_are_printed(trained, of_words, kws):
    best = json.loads(kws("search", of_words, "musa", "--json", "--top", "3", "--context", "1"))
    assert len(best) == 3
    for hit in best:
        words, starts = zip(*trained.truth[hit["file"]], strict=True)
        assert hit["heard"] == words[np.abs(np.array(starts) - hit["start"]).argmin()] == "musa"
        assert hit["source"].endswith(f"'here'/{hit['file']}.flac")
    assert any(
        f"{hit['before']} musa {hit['after']}" in " ".join(word for word, _ in trained.truth[hit["file"]])
        for hit in best
    )
    table = kws("search", of_words, "musa", "$(touch x)", "--context", "1")
    assert f"{best[0]['start']:.2f}" in table
    assert f"{best[0]['before']} [musa] {best[0]['after']}".strip() in table
    assert '"$(touch x)" (out of vocabulary): no hits' in table


def test_audio_is_known_by_its_content(trained, of_words, kws, tmp_path):
    before = (of_words / "index.json").read_bytes()
    copy = shutil.copy(trained.audio[0], tmp_path / "renamed.flac")
    assert "New recordings: 0" in kws(
        "index", "--from", trained.workdir, "-o", of_words, copy, trained.audio[1]
    )
    assert (of_words / "index.json").read_bytes() == before


def test_channels_and_namesakes_stay_apart_under_the_indexs_own_system(trained, of_words, tmp_path, caplog):
    index, workdir = (
        shutil.copytree(of_words, tmp_path / "index"),
        shutil.copytree(trained.workdir, tmp_path / "work"),
    )
    run_experiment(
        trained.settings | {"searches": {"other": {"model": "mono", "tune": "wer"}}, "combinations": {}},
        workdir,
    )
    word, start = next(said for said in trained.truth["test0"] if said[0] == "musa")
    samples, rate = soundfile.read(trained.audio[0], frames=round((start + 3) * 8000))
    (tmp_path / "calls").mkdir()
    soundfile.write(call := tmp_path / "calls/test0.wav", np.column_stack([0 * samples, samples]), rate)
    assert api.index_audio(index, [call], workdir=workdir, channel="each", cores=1) == 2
    assert "an earlier experiment" in caplog.text
    grown = api.SpeechIndex(index)
    assert grown.recordings[2:] == (("calls/test0", 1), ("calls/test0", 2))
    (hit, *_) = (hit for hit in grown.search(word, top=None) if hit.file == "calls/test0")
    assert (hit.channel, hit.start) == (2, pytest.approx(start, abs=0.15))

    soundfile.write(call, samples[:rate], rate)
    with pytest.raises(api.InputError, match="holds other audio as 'calls/test0'; rename"):
        api.index_audio(index, [call], workdir=workdir)


def test_mistakes_are_named_and_leave_no_index(trained, of_words, kws, tmp_path):
    (tmp_path / "notes.wav").write_text("no audio")
    soundfile.write(tmp_path / "click.wav", np.zeros(80), 8000)
    source, index = ["--from", trained.workdir], tmp_path / "index"
    for arguments, message in (
        (["--from", tmp_path, trained.audio[0]], "no experiment has finished here"),
        ([*source, "--system", "word", trained.audio[0]], "did you mean 'words'"),
        ([*source, tmp_path / "absent.wav"], "absent.wav: no such file"),
        ([*source, tmp_path], "2 problems"),
        ([*source, "--lexicon", "x", trained.audio[0]], "--lexicon is for lattices"),
        ([*source, "-o", tmp_path, trained.audio[0]], "neither an index nor an empty folder"),
        ([*source, "-o", of_words, "--system", "both", trained.audio[0]], "is of the system 'words'"),
    ):
        assert message in kws("index", "-o", index, *arguments, status=2)
        assert not index.exists()


def test_a_deleted_model_is_not_trained_again_unasked(trained, kws, tmp_path):
    workdir = shutil.copytree(trained.workdir, tmp_path / "work")
    shutil.rmtree(workdir / "exp/train")
    soundfile.write(tmp_path / "new.wav", np.zeros(8000), 8000)
    message = kws("index", "--from", workdir, "-o", tmp_path / "index", tmp_path / "new.wav", status=2)
    assert "exp/train/mono-" in message
    assert "repeat its `kws run`" in message


def test_batches_share_out_the_cores_and_last_about_an_hour(trained):
    recordings = [audio.Recording(id=str(n), channel=1, file="", duration=600, source="") for n in range(14)]
    assert list(map(len, audio._batches(recordings, cores=1))) == [6, 6, 2]
    assert list(map(len, audio._batches(recordings[:4], cores=2))) == [2, 2]
    assert batches.shard_counts([36000], cores=8) == [8]
    assert batches.shard_counts([3600] * 4, cores=2) == [1, 1, 1, 2]
    assert batches.shard_counts([70], cores=8) == [2]
