"""Decoding a recording once, for all the jobs and shards that read it."""

from pathlib import Path

import soundfile

from kws.formats.audio import MIXED
from kws.formats.audio_headers import has_unknown_length, open_bytes, shorten_coding
from kws.formats.channels import judge_channels, mix_down
from kws.formats.decoders import open_audio

# Reading these costs next to nothing.
_PLAIN_SUFFIXES = (".wav", ".sph")


def decoded_once(path: Path, channel: int, copy: Path) -> tuple[Path, int]:
    """A file and channel that are quick to read, with the very samples of this channel, or of `MIXED`."""
    with open_bytes(path) as file:
        # The cache of audio converts these.
        is_unusual = shorten_coding(file) or has_unknown_length(file)
    if is_unusual or (path.suffix.lower() in _PLAIN_SUFFIXES and channel != MIXED):
        return path, channel
    copy.parent.mkdir(parents=True, exist_ok=True)
    with open_audio(path) as decoder:
        if channel == MIXED:
            pieces = mix_down(decoder, judge_channels(path), 0, None)
        else:
            pieces = (block[:, channel - 1] for block in decoder.blocks())
        with soundfile.SoundFile(copy, "w", decoder.rate, 1, "FLOAT", format="RF64") as sound:
            for piece in pieces:
                sound.write(piece)
    return copy, 1
