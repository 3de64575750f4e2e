"""Search by spoken example, with whisper-tiny's encoder on the toy language."""

import json
import shutil

import numpy as np
import pytest
import soundfile

import kws as api
from kws.index.examples import spoken_frames
from kws.server.app import make_app
from kws.server.marks import Marks
from tests.index.fieldwork import TINY, WORD
from tests.index.small_index import write_index
from tests.toy import RATE


def share_right(hits, said):
    return np.mean([any(abs(hit["start"] - start) < 0.15 for start in said[hit["file"]]) for hit in hits])


def stretch(field, name, number=0):
    return f"{field.root}/audio/{name}.flac@{(start := field.said[name][number]):.2f}-{start + 0.34:.2f}"


def test_a_clip_a_stretch_and_several_together_find_the_word(field, kws):
    indexed, outside, clip = stretch(field, "train0"), stretch(field, "dev0"), field.root / "word.wav"
    for examples in ([indexed], [outside], [clip], [clip, outside, stretch(field, "dev1")]):
        arguments = [part for example in examples for part in ("--example", example)]
        hits = json.loads(kws("search", field.index, *arguments, "--top", 5, "--json"))
        assert share_right(hits, field.said) >= 0.8, examples
    assert hits[0]["keyword"].startswith("word.wav + dev0.flac@")


def test_a_hit_is_an_example_even_when_the_audio_is_gone(field, monkeypatch):
    (best,) = field.opened.search_examples(stretch(field, "train1"), top=1)
    assert (best.file, best.start) == ("train1", pytest.approx(field.said["train1"][0], abs=0.05))
    monkeypatch.setattr("kws.index.examples.read_audio", None)
    assert share_right(map(vars, field.opened.search_examples([best], top=5)), field.said) >= 0.8


@pytest.mark.parametrize(
    ("example", "message"),
    [
        ("nowhere.wav", "neither a file nor a recording"),
        ("train0@5-4", "must last from"),
        ("train0@1-30", "must last from"),
        ("train0@900-901", "starts outside the recording"),
        ("train0@1,5-2,5", "cannot read the times"),
        ("{root}/audio/dev0.flac", "name the word's time"),
    ],
)
def test_a_bad_example_is_explained(field, kws, example, message):
    assert message in kws("search", field.index, "--example", example.format(root=field.root), status=2)


def test_an_index_says_which_kind_of_query_it_lacks(field, kws, tmp_path):
    assert "search it with --example" in kws("search", field.index, WORD, status=2)
    assert "--examples" in kws(
        "search", write_index(tmp_path), "--example", field.root / "word.wav", status=2
    )


def test_the_silence_around_a_clip_is_left_out():
    noise = np.random.default_rng(0).normal(size=16000)
    assert spoken_frames(noise * np.repeat([30, 3000, 3000, 30, 30], 3200)) == slice(5, 15)
    assert spoken_frames(3000 * noise) == slice(0, 25)
    assert spoken_frames(0 * noise) is spoken_frames(noise[:0]) is None


def test_the_page_takes_hits_and_uploads_but_no_paths(field, tmp_path):
    client = make_app(field.opened, Marks(tmp_path / "marks.json"), tmp_path).test_client()
    assert (client.get("/about").json["takes_text"], client.get("/about").json["takes_examples"]) == (
        False,
        True,
    )
    upload = client.post("/examples", data=(field.root / "word.wav").read_bytes()).json | {"name": "mine.wav"}
    of_index = {"file": "train0", "start": (start := field.said["train0"][0]), "end": start + 0.34}
    hits = [
        each["hit"]
        for each in client.post("/search", json={"examples": [upload, of_index], "top": 5}).json["hits"]
    ]
    assert share_right(hits, field.said) >= 0.8 and hits[0]["keyword"].startswith("mine.wav + train0@")
    refusal = client.post("/search", json={"examples": [of_index | {"file": str(field.root / "word.wav")}]})
    assert "has no recording" in refusal.json["error"]
    junk = client.post("/examples", data=b"not audio").json | {"name": "notes.txt"}
    assert client.post("/search", json={"examples": [junk]}).json["error"].startswith("notes.txt: ")


def test_frames_are_added_to_a_trained_systems_index_and_leave_with_their_recording(
    trained, kws, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr("kws.kinds.searches.examples.DEFAULT_ENCODER", TINY)
    audio = [tmp_path / path.name for path in trained.audio]
    for source, copy in zip(trained.audio, audio, strict=True):
        soundfile.write(copy, *soundfile.read(source, frames=20 * RATE))
    command = [
        "index",
        "--from",
        trained.workdir,
        "--system",
        "words",
        "--cores",
        1,
        "-o",
        index := tmp_path / "index",
    ]
    kws(*command, audio[0])
    kws(*command, "--examples", audio[1])
    assert "passes over 1 earlier recordings" in caplog.text
    assert "New recordings: 0" in kws(*command, shutil.move(audio[0], tmp_path / "moved.flac"))
    opened = api.SpeechIndex(index)
    hits = opened.search_examples(opened.search(WORD)[0], top=2)
    assert [hit.heard for hit in hits] == [WORD] * 2
    assert {hit.file for hit in opened.search_examples(hits[0], top=None)} == {"test0", "test1"}
    kws("remove", index, "test0")
    assert {hit.file for hit in api.SpeechIndex(index).search_examples("test1@0.2-0.6", top=None)} == {
        "test1"
    }
