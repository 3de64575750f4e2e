"""Finding the audio behind an index, and hearing just what was indexed."""

import io
import shutil

import numpy as np
import pytest
import soundfile

from kws.errors import InputError
from kws.formats.audio import FULL_SCALE, MIXED, read_audio
from kws.index.media import Media, MissingAudio
from kws.index.outputs import file_stems
from kws.index.recordings import read_recordings
from tests.formats.recordings import voice, write_container

RATE = 16000
SIDES = np.column_stack([voice(seed, 4, RATE) for seed in (1, 2)])


def media_of(folder, paths, channel="each"):
    recordings = read_recordings(dict.fromkeys(paths, True), channel, [])
    return Media(folder / "index", recordings, is_of_lattices=False), recordings


@pytest.mark.parametrize("name", ["a.flac", "a.mp3", "a.ogg", "a.mp4"])
@pytest.mark.parametrize("channel", [2, "mix"])
def test_an_excerpt_is_that_part_of_what_was_indexed(tmp_path, name, channel):
    if (path := tmp_path / name).suffix == ".mp4":
        write_container(path, SIDES, RATE, "aac", picture_seconds=4)
    else:
        soundfile.write(path, SIDES, RATE)
    media, (recording,) = media_of(tmp_path, [path], channel)
    excerpt, rate = soundfile.read(io.BytesIO(media.excerpt(recording, 2.5, 3.5)))
    whole = read_audio(path, RATE, MIXED if channel == "mix" else channel) / FULL_SCALE
    assert rate == RATE
    assert np.std(excerpt - whole[40_000:56_000]) < 0.05 * np.std(excerpt)


def test_a_listener_gets_both_channels_only_of_a_mix_down(tmp_path):
    soundfile.write(path := tmp_path / "room.wav", SIDES, RATE)
    for channel, expected in (("mix", SIDES), (2, SIDES[:, 1])):
        media, (recording,) = media_of(tmp_path, [path], channel)
        excerpt, _ = soundfile.read(io.BytesIO(media.excerpt(recording, 3, 9, keeps_stereo=True)))
        np.testing.assert_allclose(excerpt, expected[3 * RATE :], atol=1e-4)


def test_moved_audio_is_found_by_its_content_under_any_name(tmp_path):
    paths = [tmp_path / "first.wav", tmp_path / "second.wav"]
    for path, samples in zip(paths, SIDES.T, strict=True):
        soundfile.write(path, samples, RATE)
    media, recordings = media_of(tmp_path, paths)
    (moved := tmp_path / "disk/deep").mkdir(parents=True)
    (moved / "loop").symlink_to(moved.parent)
    (moved / "broken.wav").write_text("no audio")
    # The two change names, and other audio takes the place of one.
    paths[0].rename(moved / "second.wav")
    paths[1].rename(moved / "first.wav")
    soundfile.write(paths[1], SIDES[::-1, 0], RATE)
    for recording, message in zip(
        recordings, ("is no longer there", "not the file that was indexed"), strict=True
    ):
        with pytest.raises(MissingAudio, match=message):
            media.excerpt(recording, 0, 1)
    with pytest.raises(InputError, match="no such folder"):
        media.look_in(tmp_path / "elsewhere")

    assert media.look_in(tmp_path / "disk") == (2, 2)
    reopened = Media(tmp_path / "index", recordings, is_of_lattices=False)
    assert [reopened.locate(each) for each in recordings] == [moved / "second.wav", moved / "first.wav"]


def test_audio_that_moved_with_the_index_is_found_unasked(tmp_path):
    (tmp_path / "project/audio").mkdir(parents=True)
    soundfile.write(path := tmp_path / "project/audio/talk.wav", SIDES[:, 0], RATE)
    _, (recording,) = media_of(tmp_path / "project", [path])
    shutil.move(tmp_path / "project", tmp_path / "renamed")
    media = Media(tmp_path / "renamed/index", [recording], is_of_lattices=False)
    assert media.locate(recording) == tmp_path / "renamed/audio/talk.wav"


def test_names_that_a_file_system_would_confuse_stay_apart():
    stems = file_stems(["a/b", "a_b", "A:B", "..", "é" * 100, "é" * 101])
    assert list(stems.values()) == ["a_b", "a_b~2", "A_B~3", "_.", "é" * 55, "é" * 55 + "~2"]
