"""Audio from files and from Kaldi's `command |` entries, checked for the damage that decoders pass over."""

import io
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from kws.errors import InputError
from kws.formats import ogg
from kws.formats.audio_headers import archive_entry as archive_entry
from kws.formats.audio_headers import (
    has_unknown_length,
    is_cut_short,
    open_bytes,
    shorten_coding,
    with_true_length,
)
from kws.formats.channels import judge_channels, mix_down
from kws.formats.decoders import ContainerDecoder, Decoder, SndfileDecoder, open_audio
from kws.units import Floats, Hertz, Seconds

# Kaldi's features expect samples in the range of 16-bit integers.
FULL_SCALE = 32768.0
MIXED = 0
"""In place of a channel's number: the mix-down of all channels."""
AUDIO_SUFFIXES = frozenset(
    f".{suffix}"
    for suffixes in (
        "wav wave w64 rf64 bwf flac sph nist ogg oga opus spx mp3 mp2 aif aiff aifc au snd caf",
        "m4a m4b aac ac3 amr wma mka weba wv ape dss",
        "mp4 m4v mov 3gp 3g2 webm mkv avi wmv asf flv mpg mpeg mts m2ts ts vob ogv mxf",
    )
    for suffix in suffixes.split()
)
"""How audio and video files are found in a folder. A file's content, not its name, decides how it is read."""
NO_SAMPLES = "the audio has no samples; replace it or leave it out"


class AudioInfo(NamedTuple):
    frames: int
    rate: Hertz
    channels: int

    @property
    def duration(self) -> Seconds:
        return self.frames / self.rate


def read_audio(
    path: Path, rate: Hertz, channel: int = 1, start: Seconds = 0.0, end: Seconds | None = None
) -> Floats:
    """A channel (from 1) or `MIXED`, at the given rate, as float32 on the scale of 16-bit samples."""
    with open_audio(path) as decoder:
        if channel != MIXED and not 1 <= channel <= decoder.channels:
            raise InputError(f"there is no channel {channel}; choose from 1 to {decoder.channels}", path)
        first = max(round(start * decoder.rate), 0)
        last = None if end is None else round(end * decoder.rate)
        if channel == MIXED:
            pieces = mix_down(decoder, judge_channels(path), first, last)
        else:
            pieces = (np.ascontiguousarray(block[:, channel - 1]) for block in decoder.blocks(first, last))
        nothing = np.zeros(0, np.float32)
        if decoder.rate == rate:
            samples = np.concatenate([nothing, *pieces])
        else:
            stream = soxr.ResampleStream(decoder.rate, rate, 1)
            resampled = [stream.resample_chunk(piece) for piece in pieces]
            samples = np.concatenate([*resampled, stream.resample_chunk(nothing, last=True)])
    samples *= FULL_SCALE
    return samples


def excerpt_as_wav(path: Path, channel: int | None, start: Seconds, end: Seconds) -> bytes:
    """That time of a channel, of `MIXED`, or of all channels for None, as 16-bit WAV at the file's rate."""
    with open_audio(path) as decoder:
        rate = decoder.rate
        if channel is None:
            blocks = decoder.blocks(round(start * rate), round(end * rate))
            samples = FULL_SCALE * np.concatenate([np.zeros((0, decoder.channels), np.float32), *blocks])
        else:
            samples = read_audio(path, rate, channel, start, end)
    if not len(samples):
        raise InputError(f"there is no audio from {start:.2f} to {end:.2f} s", path)
    wav = io.BytesIO()
    soundfile.write(
        wav, samples.round().clip(-FULL_SCALE, FULL_SCALE - 1).astype(np.int16), rate, format="WAV"
    )
    return wav.getvalue()


def stated_duration(path: Path) -> Seconds:
    """By the file's header, which for an MP3 may be an estimate."""
    with open_audio(path) as decoder:
        return decoder.frames / decoder.rate


def check_audio(path: Path) -> AudioInfo:
    """Make sure that the whole file can be decoded, and count its samples."""
    with open_audio(path) as decoder:
        # The checksums of Ogg's pages find damage much faster than decoding does.
        is_checked = _check_ogg(path) and isinstance(decoder, SndfileDecoder)
        frames = decoder.frames if is_checked else _count_frames(decoder, path)
        _check_length(decoder, frames, path)
        return AudioInfo(frames, decoder.rate, decoder.channels)


def needs_conversion(path: Path) -> bool:
    """Whether libsndfile would refuse or misread the file, so that a copy as FLAC should be kept."""
    with open_bytes(path) as file:
        if archive_entry(path) or shorten_coding(file) or has_unknown_length(file):
            return True
    with open_audio(path) as decoder:
        return isinstance(decoder, ContainerDecoder)


def convert(path: Path, flac: Path) -> None:
    """Check the audio of a file that `needs_conversion`, and store it as FLAC."""
    if (stream := decode_unusual(path)) is not None:
        save_stream(stream, flac, str(path))
        return
    with open_audio(path) as decoder:
        _check_ogg(path)
        subtype = "PCM_16" if isinstance(decoder, ContainerDecoder) else "PCM_24"
        _check_length(decoder, _write_flac(decoder, flac, subtype, path), path)


def decode_unusual(path: Path) -> bytes | None:
    """The audio of a shortened SPHERE file or of a WAV of unknown length, as WAV; None for any other file."""
    with open_bytes(path) as file:
        if coding := shorten_coding(file):
            return _decode_shorten(path, coding)
        if has_unknown_length(file):
            file.seek(0)
            return file.read()
    return None


def run_audio_command(command: str, folder: Path) -> bytes:
    """What the command of a wav.scp entry writes. As in Kaldi, a shell runs it."""
    # Without pipefail, a failing first command would be hidden by the next one's success.
    shell = ["bash", "-o", "pipefail", "-c"] if shutil.which("bash") else ["sh", "-c"]
    return _output_of([*shell, command], f"the command '{command}'", folder)


def save_stream(stream: bytes, path: Path, source: str) -> None:
    """Store piped audio as FLAC, reading to its end whatever length a WAV header claims."""
    try:
        with soundfile.SoundFile(with_true_length(stream)) as sound:
            if not _write_flac(SndfileDecoder(sound), path, "PCM_24", source):
                raise InputError(NO_SAMPLES, source)
    except soundfile.LibsndfileError as error:
        raise InputError(f"this gives no audio ({error.error_string}); make it give WAV", source) from error


def _write_flac(decoder: Decoder, path: Path, subtype: str, source: str | Path) -> int:
    try:
        flac = soundfile.SoundFile(path, "w", decoder.rate, decoder.channels, subtype, format="FLAC")
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{decoder.channels} channels at {decoder.rate} Hz cannot be stored as FLAC in {path.parent} "
            f"({error.error_string.rstrip('.')}); convert the audio to WAV",
            source,
        ) from error
    with flac:
        for block in decoder.blocks():
            flac.write(block)
        return flac.frames


def _count_frames(decoder: Decoder, path: Path) -> int:
    frames = 0
    for block in decoder.blocks():
        frames += len(block)
        if not np.isfinite(block).all():
            raise InputError("some samples are not finite numbers; export the audio again", path)
    return frames


def _check_ogg(path: Path) -> bool:
    """Whether it is an Ogg file. One with a bad page is refused."""
    with open_bytes(path) as file:
        if file.read(4) != b"OggS":
            return False
        file.seek(0)
        if not ogg.is_whole(file):
            raise InputError("the audio is truncated or damaged; copy it again", path)
    return True


def _check_length(decoder: Decoder, frames: int, path: Path) -> None:
    with open_bytes(path) as file:
        if not decoder.is_whole(frames) or is_cut_short(file, frames):
            raise InputError(
                f"the audio is truncated: it breaks off at {frames / decoder.rate:.2f} s; copy it again", path
            )
    if not frames:
        raise InputError(NO_SAMPLES, path)


def _decode_shorten(path: Path, coding: str) -> bytes:
    name = str(path.absolute())
    commands = [["sph2pipe", "-p", "-f", "wav", name]]
    if coding == "pcm":
        commands.append(["ffmpeg", "-v", "error", "-i", name, "-f", "wav", "-"])
    for command in commands:
        if shutil.which(command[0]):
            return _output_of(command, f"{path}: {command[0]}", path.parent)
    if coding == "pcm":
        raise InputError("this SPHERE file is compressed with shorten; install sph2pipe or ffmpeg", path)
    raise InputError(
        f"this SPHERE file holds {coding} samples compressed with shorten, a coding that needs sph2pipe; "
        "install sph2pipe and put it on the path",
        path,
    )


def _output_of(command: list[str], description: str, folder: Path) -> bytes:
    result = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if result.returncode:
        complaint = result.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "no message"
        raise InputError(
            f"{description} failed with status {result.returncode} ({complaint}); try it by hand in {folder}"
        )
    return result.stdout
