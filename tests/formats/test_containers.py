import io

import kaldiio
import numpy as np
import pytest
import soundfile

from kws.errors import InputError
from kws.formats.audio import archive_entry, check_audio, convert, needs_conversion, read_audio
from tests.formats.recordings import voice, write_container

RATE = 16000
SOUND = np.column_stack([voice(1, 4, RATE), voice(2, 4, RATE)])


def likeness(samples, original):
    length = min(len(samples), len(original))
    return np.corrcoef(samples[:length], original[:length])[0, 1]


@pytest.mark.parametrize(
    ("name", "codec", "picture_seconds"),
    [
        ("a.m4a", "aac", 0),
        ("a.m4a", "alac", 0),
        ("a.mp4", "aac", 6),
        ("a.webm", "libopus", 0),
        ("a.mkv", "flac", 6),
        ("a.mov", "pcm_s16le", 4),
    ],
)
def test_a_container_gives_each_channel_at_the_right_time(tmp_path, name, codec, picture_seconds):
    path = write_container(tmp_path / name, SOUND, RATE, codec, picture_seconds=picture_seconds)
    info = check_audio(path)
    assert (info.duration, info.channels) == (pytest.approx(4, abs=0.07), 2)
    assert needs_conversion(path)
    convert(path, tmp_path / "kept")
    assert not needs_conversion(tmp_path / "kept")
    assert check_audio(tmp_path / "kept") == info
    for source in (path, tmp_path / "kept"):
        assert likeness(read_audio(source, RATE, 2), SOUND[:, 1]) > 0.9
        clip = read_audio(source, RATE, 1, start=2, end=3)
        assert len(clip) == RATE
        lag = np.correlate(SOUND[2 * RATE - 99 : 3 * RATE + 99, 0], clip).argmax() - 99
        assert abs(lag) <= 0.005 * RATE


@pytest.mark.parametrize(
    ("name", "codec"), [("a.aac", "aac"), ("a.wma", "wmav2"), ("a.ts", "aac"), ("a.avi", "ac3")]
)
def test_streams_without_an_exact_duration_are_read_too(tmp_path, name, codec):
    info = check_audio(write_container(tmp_path / name, np.repeat(SOUND, 2, axis=0), 2 * RATE, codec))
    assert info.duration == pytest.approx(4, abs=0.15)


def test_sound_that_begins_after_the_picture_keeps_the_player_s_times(tmp_path):
    path = write_container(tmp_path / "a.mkv", SOUND, RATE, "flac", picture_seconds=6, audio_start=1.5)
    assert likeness(read_audio(path, RATE, start=1.5), SOUND[:, 0]) > 0.99
    assert likeness(read_audio(path, RATE)[round(1.5 * RATE) :], SOUND[:, 0]) > 0.99


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [("a.m4a", "aac", {}), ("a.m4a", "aac", {"movflags": "faststart"}), ("a.webm", "libopus", {})],
)
def test_a_truncated_container_is_refused(tmp_path, name, codec, options):
    path = write_container(tmp_path / name, SOUND, RATE, codec, options=options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    for read in (check_audio, lambda path: convert(path, tmp_path / "kept")):
        with pytest.raises(InputError, match=f"{name}: .*truncated"):
            read(path)


def test_files_without_sound_are_named(tmp_path):
    with pytest.raises(InputError, match=r"a\.mp4: .*no audio track"):
        check_audio(write_container(tmp_path / "a.mp4", None, RATE, None, picture_seconds=1))
    write_container(tmp_path / "a.m4a", SOUND, RATE, "aac")
    for content in ("", "notes on the recording\n", "ffconcat version 1.0\nfile a.m4a\n"):
        (tmp_path / "b.m4a").write_text(content)
        with pytest.raises(InputError, match=r"b\.m4a: unreadable"):
            check_audio(tmp_path / "b.m4a")


@pytest.mark.parametrize(
    "coding",
    [{}, {"write_function": "soundfile", "write_kwargs": {"format": "flac"}}],
    ids=["kaldi", "espnet"],
)
def test_audio_is_read_at_its_offset_in_an_archive(tmp_path, coding):
    samples = (SOUND * 32767).astype(np.int16)
    waves = {"one": (RATE, samples[:, 0].copy()), "two": (RATE, samples[:RATE, 1].copy())}
    kaldiio.save_ark(str(tmp_path / "wav.ark"), waves, scp=(scp := io.StringIO()), **coding)
    for key, place in map(str.split, scp.getvalue().splitlines()):
        np.testing.assert_array_equal(read_audio(path := tmp_path / place, RATE), waves[key][1])
        assert archive_entry(path)[0] == tmp_path / "wav.ark"
        assert check_audio(path).frames == len(waves[key][1])
        assert needs_conversion(path)
        convert(path, tmp_path / "kept")
        np.testing.assert_array_equal(read_audio(tmp_path / "kept", RATE), waves[key][1])
    with pytest.raises(InputError, match="no audio begins at byte 1;"):
        check_audio(tmp_path / "wav.ark:1")
    (tmp_path / "wav.ark").write_bytes((tmp_path / "wav.ark").read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        check_audio(path)


def test_a_file_whose_name_ends_like_an_offset_is_a_file(tmp_path):
    (tmp_path / "10").touch()
    soundfile.write(tmp_path / "10:30", SOUND, RATE, format="WAV")
    assert check_audio(tmp_path / "10:30").duration == 4
