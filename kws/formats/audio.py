"""Audio from files and from Kaldi's `command |` entries, checked for the damage that decoders pass over."""

import io
import re
import shutil
import struct
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import soundfile
import soxr

from kws.errors import InputError
from kws.formats import ogg
from kws.units import Floats, Hertz, Seconds

# Kaldi's features expect samples in the range of 16-bit integers.
FULL_SCALE = 32768.0
BLOCK_FRAMES = 1 << 18
SPHERE_MAGIC = b"NIST_1A"
SPHERE_HEADER_BYTES = 1024
# A program that writes WAV to a pipe cannot know the length, so it claims none or about 2 or 4 GB.
UNKNOWN_WAV_LENGTHS = (range(1), range(0x7FFF0000, 0x80000001), range(0xFFFF0000, 0x100000000))
NO_SAMPLES = "the audio has no samples; replace it or leave it out"


class AudioFacts(NamedTuple):
    frames: int
    rate: Hertz
    channels: int

    @property
    def duration(self) -> Seconds:
        return self.frames / self.rate


def read_audio(
    path: Path, rate: Hertz, channel: int = 1, start: Seconds = 0.0, end: Seconds | None = None
) -> Floats:
    """One channel (counted from 1) at the given rate, as float32 on the scale of 16-bit samples."""
    with _opened(path) as sound:
        if not 1 <= channel <= sound.channels:
            raise InputError(f"there is no channel {channel}; choose from 1 to {sound.channels}", path)
        first = min(max(round(start * sound.samplerate), 0), sound.frames)
        last = sound.frames if end is None else round(end * sound.samplerate)
        if first:
            sound.seek(first)
        pieces = (np.ascontiguousarray(block[:, channel - 1]) for block in _blocks(sound, last - first))
        nothing = np.zeros(0, np.float32)
        if sound.samplerate == rate:
            samples = np.concatenate([nothing, *pieces])
        else:
            stream = soxr.ResampleStream(sound.samplerate, rate, 1)
            resampled = [stream.resample_chunk(piece) for piece in pieces]
            samples = np.concatenate([*resampled, stream.resample_chunk(nothing, last=True)])
    samples *= FULL_SCALE
    return samples


def check_audio(path: Path) -> AudioFacts:
    """Make sure that the whole file can be decoded, and count its samples."""
    with _opened(path) as sound:
        if sound.format == "OGG":
            with _binary(path) as file:
                if not ogg.is_whole(file):
                    raise InputError("the audio is truncated or damaged; copy it again", path)
        frames = sound.frames if sound.format == "OGG" else _count_frames(sound, path)
        # The length of an MP3 without a table of contents is only an estimate.
        least_frames = 0.95 * sound.frames if sound.format == "MP3" else sound.frames
        if frames < least_frames or _is_cut_short(path, frames):
            raise InputError(
                f"the audio is truncated: it breaks off at {frames / sound.samplerate:.2f} s; copy it again",
                path,
            )
        if not frames:
            raise InputError(NO_SAMPLES, path)
        return AudioFacts(frames, sound.samplerate, sound.channels)


def decode_unusual(path: Path) -> bytes | None:
    """The audio of a file that libsndfile would refuse or misread; None for any other file."""
    with _binary(path) as file:
        head = file.read(SPHERE_HEADER_BYTES)
        if head.startswith(SPHERE_MAGIC) and b"shorten" in head.partition(b"end_head")[0]:
            return _decode_shorten(path)
        chunk = _wav_data_chunk(file)
    return path.read_bytes() if chunk and _is_unknown_length(chunk[1]) else None


def run_audio_command(command: str, folder: Path) -> bytes:
    """What the command of a wav.scp entry writes. As in Kaldi, a shell runs it."""
    # Without pipefail, a failing first command would be hidden by the next one's success.
    shell = ["bash", "-o", "pipefail", "-c"] if shutil.which("bash") else ["sh", "-c"]
    return _output_of([*shell, command], f"the command '{command}'", folder)


def save_stream(stream: bytes, path: Path, source: str) -> None:
    """Store piped audio as FLAC, reading to its end whatever length a WAV header claims."""
    buffer = io.BytesIO(stream)
    if chunk := _wav_data_chunk(buffer):
        offset = chunk[0]
        # Chunks that follow the samples are no audio, so a length that the header accounts for stands.
        is_exact = struct.unpack_from("<I", stream, 4)[0] == len(stream) - 8 and chunk[1] > 0
        if not is_exact:
            struct.pack_into("<I", buffer.getbuffer(), 4, len(stream) - 8)
            struct.pack_into("<I", buffer.getbuffer(), offset - 4, len(stream) - offset)
    buffer.seek(0)
    try:
        with (
            soundfile.SoundFile(buffer) as sound,
            soundfile.SoundFile(path, "w", sound.samplerate, sound.channels, "PCM_24", format="FLAC") as flac,
        ):
            for block in _blocks(sound, sound.frames):
                flac.write(block)
            if not flac.frames:
                raise InputError(NO_SAMPLES, source)
    except soundfile.LibsndfileError as error:
        raise InputError(f"this gives no audio ({error.error_string}); make it give WAV", source) from error


def _blocks(sound: soundfile.SoundFile, frames: int) -> Iterator[Floats]:
    while frames > 0 and len(block := sound.read(min(frames, BLOCK_FRAMES), "float32", always_2d=True)):
        frames -= len(block)
        yield block


def _count_frames(sound: soundfile.SoundFile, path: Path) -> int:
    frames = 0
    for block in _blocks(sound, sound.frames):
        frames += len(block)
        if not np.isfinite(block).all():
            raise InputError("some samples are not finite numbers; export the audio again", path)
    return frames


def _binary(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read the audio ({error.strerror}); check the path", path) from error


@contextmanager
def _opened(path: Path) -> Iterator[soundfile.SoundFile]:
    # By descriptor, so that the content decides the format and the name's extension does not.
    with _binary(path) as file:
        try:
            with soundfile.SoundFile(file.fileno(), closefd=False) as sound:
                yield sound
        except soundfile.LibsndfileError as error:
            raise InputError(
                f"unreadable or truncated audio ({error.error_string.rstrip('.')}); "
                "copy it again, or convert it to WAV, FLAC, Opus, MP3 or SPHERE",
                path,
            ) from error


def _is_cut_short(path: Path, frames: int) -> bool:
    """Whether the container promises more than it holds: libsndfile reads such files without a word."""
    size = path.stat().st_size
    with _binary(path) as file:
        head = file.read(SPHERE_HEADER_BYTES)
        if head.startswith(SPHERE_MAGIC):
            count = re.search(rb"sample_count -i (\d+)", head)
            # Some corpora count the samples of both channels together.
            return count is not None and frames < int(count[1]) and not _counts_all_channels(head, frames)
        chunk = _wav_data_chunk(file)
    return chunk is not None and not _is_unknown_length(chunk[1]) and sum(chunk) > size


def _counts_all_channels(head: bytes, frames: int) -> bool:
    channels = re.search(rb"channel_count -i (\d+)", head)
    return channels is not None and b"sample_count -i %d\n" % (frames * int(channels[1])) in head


def _wav_data_chunk(file: BinaryIO) -> tuple[int, int] | None:
    """Where a WAV's samples begin, and how many bytes its header claims for them."""
    file.seek(0)
    head = file.read(12)
    if head[:4] != b"RIFF" or head[8:] != b"WAVE":
        return None
    while len(header := file.read(8)) == 8:
        name, length = struct.unpack("<4sI", header)
        if name == b"data":
            return file.tell(), length
        file.seek(length + length % 2, io.SEEK_CUR)
    return None


def _is_unknown_length(length: int) -> bool:
    return any(length in lengths for lengths in UNKNOWN_WAV_LENGTHS)


def _decode_shorten(path: Path) -> bytes:
    name = str(path.absolute())
    for command in (
        ["sph2pipe", "-p", "-f", "wav", name],
        ["ffmpeg", "-v", "error", "-i", name, "-f", "wav", "-"],
    ):
        if shutil.which(command[0]):
            return _output_of(command, f"{path}: {command[0]}", path.parent)
    raise InputError("this SPHERE file is compressed with shorten; install sph2pipe or ffmpeg", path)


def _output_of(command: list[str], description: str, folder: Path) -> bytes:
    result = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if result.returncode:
        complaint = result.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "no message"
        raise InputError(
            f"{description} failed with status {result.returncode} ({complaint}); try it by hand in {folder}"
        )
    return result.stdout
