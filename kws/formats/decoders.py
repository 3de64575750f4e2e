"""Decoding audio block by block: with libsndfile, or with FFmpeg's libraries (PyAV) for video and AAC."""

import io
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
import soundfile

from kws.errors import InputError
from kws.formats.audio_headers import open_bytes
from kws.units import Floats, Hertz, Seconds

if TYPE_CHECKING:
    import av

BLOCK_FRAMES = 1 << 18
# Playlists are not among these, since they make FFmpeg open other files and addresses.
CONTAINERS = "mov,matroska,aac,ac3,eac3,amr,asf,avi,flv,mpeg,mpegts,mxf,ogg,wav,caf,wv,ape,dss"
# The others' durations are estimates from the bit rate.
STATE_THEIR_DURATION = ("mov", "matroska")
# A shorter step in the time stamps is rounding, and a longer one a clock that was reset.
LEAST_GAP: Seconds = 0.05
LONGEST_GAP: Seconds = 600.0
# A codec needs the packets before a point to give the right samples at it.
PRE_ROLL: Seconds = 0.5
MAX_SHORTFALL: Seconds = 0.25


class Decoder(ABC):
    rate: Hertz
    channels: int

    @property
    @abstractmethod
    def frames(self) -> int:
        """The samples in each channel, by the file's header."""

    @abstractmethod
    def blocks(self, first: int = 0, last: int | None = None) -> Iterator[Floats]:
        """Frames by channels, as float32 between -1 and 1."""

    @abstractmethod
    def is_whole(self, decoded_frames: int) -> bool:
        """Whether a pass over all blocks, which gave so many frames, reached the stated end."""


class SndfileDecoder(Decoder):
    def __init__(self, sound: soundfile.SoundFile):
        self._sound, self.rate, self.channels = sound, sound.samplerate, sound.channels

    @property
    def frames(self) -> int:
        return self._sound.frames

    def blocks(self, first: int = 0, last: int | None = None) -> Iterator[Floats]:
        first = min(first, self.frames)
        if first != self._sound.tell() if self._sound.seekable() else first:
            self._sound.seek(first)
        left = (self.frames if last is None else last) - first
        while left > 0 and len(block := self._sound.read(min(left, BLOCK_FRAMES), "float32", always_2d=True)):
            left -= len(block)
            yield block

    def is_whole(self, decoded_frames: int) -> bool:
        # The length of an MP3 without a table of contents is only an estimate.
        return decoded_frames >= self.frames * (0.95 if self._sound.format == "MP3" else 1)


class ContainerDecoder(Decoder):
    """The main audio track. Gaps in it become silence, so that times are those that a player shows."""

    def __init__(self, file: BinaryIO, path: Path):
        self._file, self._path = file, path
        self._reached: Seconds = 0.0
        with self._demuxer() as (container, track):
            self._origin: Seconds = max(container.start_time or 0, 0) / 1e6
            is_stated = container.format.name.startswith(STATE_THEIR_DURATION)
            self._duration: Seconds | None = (
                container.duration / 1e6 if container.duration and is_stated else None
            )
            # HE-AAC shows its true rate and channels only when it is decoded.
            frame = next(container.decode(track), None)
        if frame is None:
            raise InputError("the audio track is empty or truncated; replace the file or leave it out", path)
        self.rate, self.channels, self._layout = frame.sample_rate, len(frame.layout.channels), frame.layout

    @cached_property
    def frames(self) -> int:
        return round(self._duration * self.rate) if self._duration else sum(map(len, self.blocks()))

    def blocks(self, first: int = 0, last: int | None = None) -> Iterator[Floats]:
        pending: list[Floats] = []
        size = 0
        for position, piece in self._pieces(first / self.rate):
            if last is not None and position >= last:
                break
            pending.append(piece[max(first - position, 0) : None if last is None else last - position])
            if (size := size + len(pending[-1])) >= BLOCK_FRAMES:
                yield np.concatenate(pending)
                pending, size = [], 0
        if size:
            yield np.concatenate(pending)

    def is_whole(self, decoded_frames: int) -> bool:
        return self._duration is None or self._reached >= self._duration - MAX_SHORTFALL

    @contextmanager
    def _demuxer(self) -> Iterator[tuple["av.container.InputContainer", "av.AudioStream"]]:
        import av

        self._file.seek(0)
        options = {"format_whitelist": CONTAINERS}
        with av.open(self._file, "r", options=options, metadata_errors="ignore") as container:
            if not (tracks := container.streams.audio):
                raise InputError("this file has no audio track; leave it out", self._path)
            yield (
                container,
                next(
                    (track for track in tracks if track.disposition & av.stream.Disposition.default),
                    tracks[0],
                ),
            )

    def _pieces(self, start: Seconds) -> Iterator[tuple[int, Floats]]:
        """Each run of samples with its position, from a little before `start`."""
        seeks = start > PRE_ROLL and self._duration is not None
        position = None if seeks else 0
        clock_offset = 0
        for time, samples in self._decoded(start - PRE_ROLL if seeks else None):
            stamped = None if time is None else round((time - self._origin) * self.rate) + clock_offset
            if position is None:
                position = min(stamped or 0, round(start * self.rate))
            gap = 0 if stamped is None else stamped - position
            if abs(gap) > LONGEST_GAP * self.rate:
                clock_offset -= gap
            elif gap > LEAST_GAP * self.rate:
                yield position, np.zeros((gap, self.channels), np.float32)
                position += gap
            yield position, samples
            position += len(samples)

    def _decoded(self, start: Seconds | None) -> Iterator[tuple[Seconds | None, Floats]]:
        import av

        with self._demuxer() as (container, track):
            if start is not None:
                container.seek(round((self._origin + start) * 1e6))
            form = None
            for packet in container.demux():
                # The picture may go on after the sound, so every track counts towards the stated duration.
                if packet.pts is not None and packet.time_base:
                    self._reached = max(
                        self._reached, float((packet.pts + (packet.duration or 0)) * packet.time_base)
                    )
                for frame in track.decode(packet) if packet.stream is track else ():
                    if form != (form := (frame.format.name, frame.layout.name, frame.sample_rate)):
                        resampler = av.AudioResampler("flt", self._layout, self.rate)
                    for packed in resampler.resample(frame):
                        yield (
                            frame.time,
                            packed.to_ndarray().reshape(-1, self.channels).astype(np.float32, copy=False),
                        )


@contextmanager
def open_audio(path: Path) -> Iterator[Decoder]:
    """A decoder for the file's content, whatever its name. Faults that it meets become InputErrors."""
    with open_bytes(path) as file, ExitStack() as stack:
        try:
            # By descriptor, so that the name's extension does not decide the format.
            source = file if isinstance(file, io.BytesIO) else file.fileno()
            sound = stack.enter_context(soundfile.SoundFile(source, closefd=False))
        except soundfile.LibsndfileError as error:
            complaint = error.error_string
        else:
            try:
                yield SndfileDecoder(sound)
            except soundfile.LibsndfileError as error:
                raise _unreadable(path, error.error_string) from error
            return
        import av

        try:
            # libsndfile has moved the descriptor behind the first file object's back.
            decoder = ContainerDecoder(stack.enter_context(open_bytes(path)), path)
        except (av.FFmpegError, OSError) as error:
            raise _unreadable(path, complaint) from error
        try:
            yield decoder
        except av.FFmpegError as error:
            raise _unreadable(path, error.strerror or complaint) from error


def _unreadable(path: Path, complaint: str) -> InputError:
    return InputError(
        f"unreadable or truncated audio ({complaint.rstrip('.')}); copy it again, or convert it to WAV",
        path,
    )
