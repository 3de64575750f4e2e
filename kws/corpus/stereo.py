"""What becomes of a recording with several channels: one of them, their mix-down, or a recording for each."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from kws.corpus.audio_cache import AudioCache
from kws.corpus.sources import Segment, SourceSet
from kws.corpus.voice_activity import RATE
from kws.errors import InputError
from kws.formats.audio import MIXED, read_audio
from kws.formats.channels import judge_channels
from kws.formats.hits import FileChannel
from kws.progress import track


def settle_channels(
    source: SourceSet,
    nist_sources: Mapping[str, FileChannel],
    choice: Literal["mix", "each"] | None,
    cache: AudioCache,
) -> list[str]:
    """Mix down or split each recording whose channel the corpus does not state, and say what was assumed.

    Without a `choice`, the signal tells a recording in stereo from the two sides of a call.
    """
    assumed = defaultdict(list)
    unstated = [key for key in nist_sources if source.recordings[key].nist_source is None]
    for key in track(unstated, f"checking the audio of {source.folder.name}", len(unstated)):
        try:
            path, info = cache.checked(source.recordings[key])
        except InputError:
            continue  # It is reported with the other faults of the audio.
        if info.channels == 1:
            continue
        if choice:
            is_mixed, reason = choice == "mix", f"corpus.channel is '{choice}'"
        else:
            is_mixed, reason, *_ = judge_channels(path)
        if not is_mixed and source.transcribed and not (source.segmented or source.cut):
            is_mixed, reason = True, "its transcript has no times to part the channels by"
        if is_mixed:
            source.recordings[key] = replace(source.recordings[key], channel=MIXED)
        else:
            _split(source, key, nist_sources[key][0], path, info.channels)
        assumed["mixed down" if is_mixed else "kept as a recording for each channel", reason].append(key)
    return [
        f"'{keys[0]}'{f' and {len(keys) - 1} more' * (len(keys) > 1)}: {outcome}, as {reason}"
        + "; corpus.channel decides otherwise" * (choice is None)
        for (outcome, reason), keys in assumed.items()
    ]


def _split(source: SourceSet, key: str, file: str, path: Path, channels: int) -> None:
    """Put a recording for each channel in the place of `key`. A speaker's segments go to the loudest."""
    segments = [segment for segment in source.segments if segment.recording == key]
    sides = range(1, channels + 1)
    if source.segmented:
        placed = list(zip(segments, _loudest_channels(segments, path, channels), strict=True))
    else:
        placed = [
            (replace(segment, id=f"{segment.id}-{side}", words=()) if side > 1 else segment, side)
            for segment in segments
            for side in sides
        ]
    recording = source.recordings.pop(key)
    for side in sides:
        source.recordings[f"{key}-channel{side}"] = replace(recording, nist_source=(file, side))
    has_speakers = _has_speakers(segments)
    source.segments = [segment for segment in source.segments if segment.recording != key] + [
        replace(
            segment,
            recording=f"{key}-channel{side}",
            speaker=segment.speaker + f"-{side}" * (not has_speakers),
        )
        for segment, side in placed
    ]


def _has_speakers(segments: Sequence[Segment]) -> bool:
    """Whether the corpus tells the people on a call apart."""
    return len({segment.speaker for segment in segments}) > 1


def _loudest_channels(segments: Sequence[Segment], path: Path, channels: int) -> list[int]:
    """A word said while the other side talks is no guide, so a speaker's segments are judged together."""
    has_speakers = _has_speakers(segments)
    talkers = [segment.speaker if has_speakers else segment.id for segment in segments]
    energies = {talker: np.zeros(channels) for talker in talkers}
    for side in range(channels):
        power = np.square(read_audio(path, RATE, side + 1), dtype=float)
        for segment, talker in zip(segments, talkers, strict=True):
            last = None if segment.end is None else round(segment.end * RATE)
            energies[talker][side] += power[round(segment.start * RATE) : last].sum()
    return [int(energies[talker].argmax()) + 1 for talker in talkers]
