"""What the headers of WAV, SPHERE and Kaldi archives promise, which decoders do not check."""

import io
import re
import struct
from os.path import isfile
from pathlib import Path
from typing import BinaryIO

from kws.errors import InputError

SPHERE_MAGIC = b"NIST_1A"
SPHERE_HEADER_BYTES = 1024
# A program that writes WAV to a pipe cannot know the length, so it claims none or about 2 or 4 GB.
UNKNOWN_WAV_LENGTHS = (range(1), range(0x7FFF0000, 0x80000001), range(0xFFFF0000, 0x100000000))
# ESPnet's archives hold FLAC and other codings after this mark and their length.
SIZED_AUDIO_MARK = b"AUDIO"


def archive_entry(path: Path) -> tuple[Path, int] | None:
    """The archive and the offset that a path such as `wav.ark:1234` names; None for any other path."""
    name, _, offset = path.name.rpartition(":")
    # Unlike Path.is_file, isfile bears a name that is too long.
    if name and re.fullmatch("[0-9]{1,15}", offset) and not isfile(path) and isfile(path.parent / name):  # noqa: PTH113
        return path.parent / name, int(offset)
    return None


def open_bytes(path: Path) -> BinaryIO:
    """The audio file, or the audio at an offset of a Kaldi archive."""
    try:
        entry = archive_entry(path)
        return io.BytesIO(_archived_audio(*entry)) if entry else path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read the audio ({error.strerror}); check the path", path) from error


def shorten_coding(file: BinaryIO) -> str | None:
    """The coding of the samples, such as pcm or ulaw, if this is SPHERE compressed with shorten."""
    header = _sphere_header(file)
    if b"shorten" not in header:
        return None
    coding = re.search(rb"sample_coding -s\d+ ([\w-]+),", header)
    return coding[1].decode().lower() if coding else "pcm"


def has_unknown_length(file: BinaryIO) -> bool:
    """Whether it is a WAV that was written to a pipe."""
    chunk = _wav_data_chunk(file)
    return chunk is not None and any(chunk[1] in lengths for lengths in UNKNOWN_WAV_LENGTHS)


def with_true_length(stream: bytes) -> io.BytesIO:
    """Piped audio, with a WAV header that counts all the samples that follow it."""
    buffer = io.BytesIO(stream)
    if chunk := _wav_data_chunk(buffer):
        offset, length = chunk
        # Chunks that follow the samples are no audio, so a length that the header accounts for stands.
        is_exact = struct.unpack_from("<I", stream, 4)[0] == len(stream) - 8 and length > 0
        if not is_exact:
            struct.pack_into("<I", buffer.getbuffer(), 4, len(stream) - 8)
            struct.pack_into("<I", buffer.getbuffer(), offset - 4, len(stream) - offset)
    buffer.seek(0)
    return buffer


def is_cut_short(file: BinaryIO, frames: int) -> bool:
    """Whether the header promises more than the file holds: libsndfile reads such files without a word."""
    if header := _sphere_header(file):
        count, channels = (
            re.search(rb"%b_count -i (\d+)" % name, header) for name in (b"sample", b"channel")
        )
        # Some corpora count the samples of both channels together.
        counts_all_channels = count and channels and int(count[1]) == frames * int(channels[1])
        return count is not None and frames < int(count[1]) and not counts_all_channels
    chunk = _wav_data_chunk(file)
    return chunk is not None and not has_unknown_length(file) and sum(chunk) > file.seek(0, io.SEEK_END)


def _sphere_header(file: BinaryIO) -> bytes:
    file.seek(0)
    head = file.read(SPHERE_HEADER_BYTES)
    return head.partition(b"end_head")[0] if head.startswith(SPHERE_MAGIC) else b""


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


def _archived_audio(archive: Path, offset: int) -> bytes:
    with archive.open("rb") as file:
        file.seek(offset)
        head = file.read(16)
        if head[:4] == b"RIFF" and head[8:12] == b"WAVE":
            start, length = offset, 8 + int.from_bytes(head[4:8], "little")
        elif head.startswith(SIZED_AUDIO_MARK) and len(head) == 16:
            width, *_ = sized = head.removeprefix(SIZED_AUDIO_MARK)
            start, length = (
                offset + len(SIZED_AUDIO_MARK) + 1 + width,
                int.from_bytes(sized[1 : 1 + width], "little"),
            )
        else:
            raise InputError(
                f"no audio begins at byte {offset}; give the offsets that wav-copy wrote with this archive",
                archive,
            )
        if start + length > file.seek(0, io.SEEK_END):
            raise InputError(f"the audio at byte {offset} is truncated; copy the archive again", archive)
        file.seek(start)
        return file.read(length)
