import struct

import numpy as np
import pytest
import soundfile

from kws.errors import InputError
from kws.formats.audio import check_audio, decode_unusual, read_audio, run_audio_command, save_stream
from tests.corpus.making import RATE, pitch_of, tone

KINDS = [
    ("WAV", "PCM_16", 8000),
    ("WAV", "PCM_24", 44100),
    ("WAV", "FLOAT", 16000),
    ("FLAC", "PCM_16", 22050),
    ("OGG", "OPUS", 48000),
    ("OGG", "VORBIS", 16000),
    ("MP3", "MPEG_LAYER_III", 16000),
    ("NIST", "ALAW", 8000),
    ("NIST", "ULAW", 8000),
    ("NIST", "PCM_16", 16000),
]


def save(path, container="WAV", subtype="PCM_16", rate=RATE):
    soundfile.write(
        path, np.column_stack([tone(500, 4, rate), tone(700, 4, rate)]), rate, subtype, format=container
    )
    return path


@pytest.mark.parametrize(("container", "subtype", "rate"), KINDS)
def test_every_kind_gives_the_chosen_channel_at_one_rate_and_scale(tmp_path, container, subtype, rate):
    path = save(tmp_path / "audio.raw", container, subtype, rate)
    assert check_audio(path) == (4 * rate, rate, 2)
    assert decode_unusual(path) is None
    samples = read_audio(path, RATE, channel=2, start=1, end=3)
    assert (len(samples), pitch_of(samples)) == (2 * RATE, 700)
    assert samples.std() == pytest.approx(16384 / 2**0.5, rel=0.06)


@pytest.mark.parametrize(("container", "subtype", "rate"), KINDS)
def test_every_kind_is_caught_when_truncated(tmp_path, container, subtype, rate):
    path = save(tmp_path / "audio", container, subtype, rate)
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) * 4 // 5])
    with pytest.raises(InputError, match=r"audio: .*truncated"):
        check_audio(path)


def test_a_flipped_bit_in_an_ogg_file_is_caught(tmp_path):
    path = save(tmp_path / "audio", "OGG", "OPUS", 8000)
    damaged = bytearray(path.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="damaged"):
        check_audio(path)


@pytest.mark.parametrize(("samples", "complaint"), [([], "no samples"), ([0.1, np.nan], "not finite")])
def test_audio_without_sound_is_refused(tmp_path, samples, complaint):
    soundfile.write(tmp_path / "audio.wav", np.array(samples), RATE, "FLOAT")
    with pytest.raises(InputError, match=complaint):
        check_audio(tmp_path / "audio.wav")


@pytest.mark.parametrize("claimed", [0, 100, 0x7FFFF000, 0xFFFFFFFF])
def test_a_pipe_is_read_to_its_end_whatever_its_header_claims(tmp_path, claimed):
    original = save(tmp_path / "original.wav")
    stream = bytearray(original.read_bytes())
    struct.pack_into("<I", stream, 4, min(claimed + 36, 0xFFFFFFFF))
    struct.pack_into("<I", stream, stream.index(b"data") + 4, claimed)
    (tmp_path / "stream").write_bytes(stream)
    save_stream(run_audio_command("cat stream", tmp_path), tmp_path / "kept", "cat stream")
    np.testing.assert_array_equal(read_audio(tmp_path / "kept", RATE), read_audio(original, RATE))


def test_a_failure_early_in_a_pipe_is_not_hidden(tmp_path):
    save(tmp_path / "a.wav")
    with pytest.raises(InputError, match=r"failed with status 1 \(.*missing"):
        run_audio_command("cat a.wav missing | cat", tmp_path)


@pytest.mark.parametrize("tool", ["sph2pipe", "ffmpeg"])
def test_shorten_goes_through_a_tool_or_names_one(tmp_path, monkeypatch, tool):
    header = b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n"
    path = tmp_path / "call.sph"
    path.write_bytes(header.ljust(1024) + b"ajkg")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"call\.sph: .*install sph2pipe or ffmpeg"):
        decode_unusual(path)
    (tmp_path / tool).write_text('#!/bin/sh\necho "$@"\n')
    (tmp_path / tool).chmod(0o755)
    arguments = decode_unusual(path).decode()
    assert str(path) in arguments
    assert "-f wav" in arguments


def test_shortened_mu_law_is_not_offered_to_ffmpeg(tmp_path, monkeypatch):
    header = b"NIST_1A\n   1024\nsample_coding -s27 ulaw,embedded-shorten-v2.00\nend_head\n"
    (tmp_path / "call.sph").write_bytes(header.ljust(1024) + b"ajkg")
    (tmp_path / "ffmpeg").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "ffmpeg").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"call\.sph: .*ulaw .* needs sph2pipe"):
        decode_unusual(tmp_path / "call.sph")
