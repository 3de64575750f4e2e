"""Speaker turns that a user gives as an RTTM, and the recordings to which they belong."""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from kws.errors import InputError
from kws.formats.rttm import NOT_APPLICABLE, RttmRow, read_rttm
from kws.units import Seconds

# Decoders disagree a little on the length of a compressed file.
LENGTH_TOLERANCE: Seconds = 1.0

Key = TypeVar("Key")

logger = logging.getLogger(__name__)


class Turn(NamedTuple):
    start: Seconds
    end: Seconds
    speaker: str


class NamedRecording(NamedTuple):
    """A recording for which turns are sought."""

    names: Sequence[str]
    """What an RTTM may call it, the likeliest first."""
    channel: int | None
    """None if it is its file's only one, for which any channel's turns serve."""
    duration: Seconds


def turn_files(path: Path) -> list[Path]:
    """Diarisation tools often write an RTTM for each recording, so a folder stands for those in it."""
    return sorted(path.glob("[!.]*.rttm")) if path.is_dir() else [path]


def read_turns(
    path: Path, recordings: Mapping[Key, NamedRecording], encoding: str | None = None
) -> dict[Key, list[Turn]]:
    """The turns of each recording that has any, from the SPEAKER rows of the `turn_files`."""
    rows_of = defaultdict(list)
    for file in turn_files(path):
        for row in read_rttm(file, encoding):
            if row.type == "SPEAKER" and row.duration:
                rows_of[_as_field(row.file)].append(row)
    if not rows_of:
        raise InputError(
            "no turns were found; give an RTTM with rows such as "
            "'SPEAKER talk 1 12.50 3.20 <NA> <NA> anna <NA> <NA>'",
            path,
        )
    turns = {}
    for key, name in _match_names(recordings, set(rows_of)).items():
        _, channel, duration = recordings[key]
        # Kaldi's diarisation calls the first channel 0.
        if rows := [row for row in rows_of[name] if channel in (None, max(row.channel, 1))]:
            turns[key] = sorted(_turn(row, duration, path) for row in rows)
    if without := [_describe(recordings[key]) for key in recordings if key not in turns]:
        if not turns:
            first = next(iter(rows_of.values()))[0]
            raise InputError(
                f"no turn is of a recording such as {without[0]}; they are of others, such as '{first.file}' "
                f"channel {first.channel}. Correct the second and third fields",
                path,
            )
        others = f" and {len(without) - 1} more" * (len(without) > 1)
        logger.warning(
            "%s has no turns for %s%s, whose speakers are found by the signal", path, without[0], others
        )
    return turns


def _match_names(recordings: Mapping[Key, NamedRecording], unclaimed: set[str]) -> dict[Key, str]:
    """A name goes to the recordings for which it is the likeliest, such as the two channels of one file."""
    matched: dict[Key, str] = {}
    for rank in range(max((len(each.names) for each in recordings.values()), default=0)):
        for key, recording in recordings.items():
            name = _as_field(recording.names[rank]) if rank < len(recording.names) else ""
            if name in unclaimed:
                matched.setdefault(key, name)
        unclaimed = unclaimed - set(matched.values())
    return matched


def _as_field(name: str) -> str:
    """No field of an RTTM can hold a space, and macOS stores the accents of a file's name decomposed."""
    return re.sub(r"\s", "_", unicodedata.normalize("NFC", name))


def _turn(row: RttmRow, duration: Seconds, path: Path) -> Turn:
    turn = f"the turn of '{row.file}' at {row.start:g} s"
    if row.speaker.upper() == NOT_APPLICABLE:
        raise InputError(f"{turn} has no speaker; name one in the eighth field", path)
    if not -LENGTH_TOLERANCE < row.start < duration + LENGTH_TOLERANCE:
        raise InputError(
            f"{turn} lies outside the audio, which lasts {duration:.1f} s; give its own turns, in seconds",
            path,
        )
    return Turn(row.start, row.start + row.duration, row.speaker)


def _describe(recording: NamedRecording) -> str:
    return f"'{recording.names[0]}'" + (f" channel {recording.channel}" if recording.channel else "")
