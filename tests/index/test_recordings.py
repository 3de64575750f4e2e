"""Which files of a folder are indexed, and as which recordings."""

import os

import av
import numpy as np
import pytest
import soundfile

import kws as api
from kws.formats.audio import MIXED, check_audio, read_audio
from kws.index.files import find_files
from kws.index.recordings import not_yet_indexed, read_recordings
from kws.system.decoded_audio import decoded_once
from tests.toy import RATE


def is_wav(path):
    return path.suffix == ".wav"


def write_container(path, codec, samples):
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, rate=48000, layout="stereo")
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples.T, np.float32), "fltp", "stereo")
        frame.sample_rate = RATE
        container.mux([*stream.encode(frame), *stream.encode()])


@pytest.fixture(scope="module")
def speech(trained):
    return soundfile.read(trained.audio[0], frames=12 * RATE)[0]


@pytest.fixture
def stereo(speech, tmp_path):
    """One talker at two microphones, and two who take turns."""
    first_half = np.arange(len(speech)) < len(speech) / 2
    soundfile.write(tmp_path / "field.wav", np.column_stack([speech, 0.6 * np.roll(speech, 3)]), RATE)
    soundfile.write(tmp_path / "call.wav", np.column_stack([speech * first_half, speech * ~first_half]), RATE)
    return {tmp_path / "field.wav": True, tmp_path / "call.wav": True}


def described(recordings):
    return [(recording.file, "mix" if recording.is_mixed else recording.channel) for recording in recordings]


def test_every_file_of_a_folder_is_taken_or_named(tmp_path, caplog):
    for name in (
        "in/a.wav",
        "in/deep/b.wav",
        "in/notes.txt",
        "in/take2",
        "in/._a.wav",
        "in/.old/c.wav",
        "far/d.wav",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    for number in range(13):
        (tmp_path / f"in/{number:02}.eaf").touch()
    (tmp_path / "in/linked").symlink_to(tmp_path / "far")
    (tmp_path / "in/deep/loop").symlink_to(tmp_path / "in")
    os.mkfifo(tmp_path / "in/pipe.wav")
    found = find_files([tmp_path / "in", tmp_path / "in/take2"], is_wav, "audio")
    assert {path.name: is_named for path, is_named in found.items()} == {
        "a.wav": False,
        "b.wav": False,
        "d.wav": False,
        "take2": True,
    }
    (warning,) = caplog.messages
    assert all(name in warning for name in ("notes.txt", "._a.wav", ".old", "pipe.wav", "3 more .eaf files"))
    assert "take2" not in warning


def test_field_stereo_is_mixed_down_and_a_call_is_not_unless_the_user_says(stereo, caplog):
    assert described(read_recordings(stereo, None, [])) == [("field", "mix"), ("call", 1), ("call", 2)]
    assert "field.wav: mixed down to one recording" in caplog.messages[0]
    assert "call.wav: a recording for each channel" in caplog.messages[1]
    caplog.clear()
    for channel, expected in (("mix", ["mix"]), ("each", [1, 2]), (2, [2])):
        found = described(read_recordings(stereo, channel, []))
        assert found == [(name, number) for name in ("field", "call") for number in expected]
    assert not caplog.messages


def test_an_index_keeps_the_recordings_that_it_has(stereo):
    # As the first release stored them.
    held = [each.model_copy(update={"channels_in_file": None}) for each in read_recordings(stereo, 1, [])]
    assert described(not_yet_indexed(read_recordings(stereo, None, held), held)) == [
        ("field", 2),
        ("call", 2),
    ]
    with pytest.raises(api.InputError, match="holds this audio by its channels"):
        not_yet_indexed(read_recordings(stereo, "mix", held), held)
    held = read_recordings(stereo, "mix", [])
    assert not_yet_indexed(read_recordings(stereo, None, held), held) == []


def test_a_folder_of_videos_and_voice_memos_gives_one_hit_for_one_word(
    trained, speech, kws, tmp_path, caplog
):
    (folder := tmp_path / "talks").mkdir()
    for name, codec in (("memo.m4a", "aac"), ("memo.mp4", "aac"), ("clip.webm", "libopus")):
        write_container(folder / name, codec, np.column_stack([speech, 0.7 * speech]))
    (folder / "script.ts").write_text("export {}")
    before = sorted(trained.workdir.rglob("feats.ark"))
    command = (
        "index",
        "--from",
        trained.workdir,
        "--system",
        "words",
        "--cores",
        1,
        "-o",
        folder / "index",
        folder,
    )
    assert "New recordings: 3" in kws(*command)
    assert "passed over" in caplog.text and "script.ts" in caplog.text
    assert sorted(trained.workdir.rglob("feats.ark")) == before

    index = api.SpeechIndex(folder / "index")
    assert index.recordings == (("clip", 1), ("memo", 1), ("talks/memo", 1))
    start = next(start for word, start in trained.truth["test0"] if word == "musa")
    hits = [hit for hit in index.search("Musa!", top=None) if abs(hit.start - start) < 0.15]
    assert sorted(hit.file for hit in hits) == ["clip", "memo", "talks/memo"]
    assert "New recordings: 0" in kws(*command)
    assert "index.json" not in caplog.text


@pytest.mark.parametrize(
    ("name", "channel"), [("a.mp3", 2), ("a.ogg", 1), ("a.flac", MIXED), ("a.wav", MIXED)]
)
def test_a_decoded_copy_has_the_very_samples(tmp_path, name, channel):
    noise = np.random.default_rng(0).uniform(-0.3, 0.3, (22050, 1))
    soundfile.write(path := tmp_path / name, noise * [1, 0.5], 22050)
    copy, in_copy = decoded_once(path, channel, tmp_path / "decoded/copy.wav")
    assert check_audio(copy) == check_audio(path)._replace(channels=1)
    assert np.array_equal(read_audio(copy, 8000, in_copy), read_audio(path, 8000, channel))
