"""Checking a set's audio against its segments, and writing the data directory."""

import logging
import math
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from kws.corpus.audio_cache import AudioCache, portable_path
from kws.corpus.blemishes import LONGEST_UTTERANCE, Blemish, find_blemish
from kws.corpus.cutting import of_unknown_speakers, whole_recordings
from kws.corpus.dataset import Utterance
from kws.corpus.given_turns import NamedRecording, Turn, read_turns
from kws.corpus.importing import ImportOptions
from kws.corpus.sources import Recording, Segment, SourceSet
from kws.corpus.turns import cut_by_speaker
from kws.corpus.voice_activity import RATE, VoiceActivityOptions, find_speech
from kws.errors import InputError, Problems
from kws.formats.audio import read_audio
from kws.formats.datadir import write_table
from kws.formats.hits import FileChannel
from kws.progress import track
from kws.units import Seconds

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Audio:
    path: Path
    channel: int
    duration: Seconds


@dataclass
class Speech:
    audio: dict[str, Audio]
    utterances: list[Utterance]
    blemishes: list[Blemish] = field(default_factory=list)


def check_speech(
    source: SourceSet,
    options: ImportOptions,
    cache: AudioCache,
    problems: Problems,
    turns: Mapping[str, Sequence[Turn]] | None = None,
) -> Speech:
    """The recordings that decode, and the utterances that lie within them. Bad audio goes to `problems`.

    `turns` are by recording, and stand in for the set's own file of turns.
    """
    speech = Speech({}, [])
    recordings = source.recordings
    for key in track(recordings, f"checking the audio of {source.folder.name}", len(recordings)):
        try:
            speech.audio[key] = check_recording(recordings[key], options.channel_number, cache)
        except InputError as error:
            place = recordings[key].place
            problems.add(str(error), *(place if place.line else ()))
    if turns is None:
        turns = _turns_of_set(source, speech.audio, options, problems)
    unknown = of_unknown_speakers(source, options.voice_activity)
    segments = whole_recordings(source) if source.cut else source.segments
    for segment in track(segments, f"finding the utterances of {source.folder.name}", len(segments)):
        if audio := speech.audio.get(segment.recording):
            if blemish := find_blemish(segment, source, audio.duration):
                speech.blemishes.append(blemish)
            if not (blemish and blemish.is_skipped):
                given = turns.get(segment.recording, ())
                with problems.catching():
                    speech.utterances += (
                        _utterances_of_many(segment, audio, options.voice_activity, given)
                        if given or segment.recording in unknown
                        else _utterances(segment, audio, source, options.voice_activity)
                    )
    return speech


def write_speech(folder: Path, speech: Speech, nist_sources: dict[str, FileChannel], workdir: Path) -> None:
    """Write a Kaldi data directory, which will lie at data/<corpus>/<set> in the work directory."""
    folder.mkdir()
    audio, utterances = speech.audio, speech.utterances
    by_speaker = defaultdict(list)
    for utterance in sorted(utterances):
        by_speaker[utterance.speaker].append(utterance.id)
    # Joining leaves an absolute path as it is.
    climb = Path(os.pardir, os.pardir, os.pardir)
    write_table(folder / "wav.scp", {key: [climb / portable_path(audio[key].path, workdir)] for key in audio})
    write_table(folder / "reco2channel", {key: [audio[key].channel] for key in audio})
    write_table(folder / "reco2dur", {key: [audio[key].duration] for key in audio})
    write_table(folder / "reco2file_and_channel", nist_sources)
    write_table(
        folder / "segments", {key: [recording, start, end] for key, recording, _, start, end in utterances}
    )
    write_table(folder / "utt2spk", {utterance.id: [utterance.speaker] for utterance in utterances})
    write_table(folder / "spk2utt", by_speaker)


def check_recording(recording: Recording, channel: int | None, cache: AudioCache) -> Audio:
    path, info = cache.checked(recording)
    name = recording.command or recording.path
    if info.channels == 1:
        return Audio(path, 1, info.duration)
    channel = recording.nist_source[1] if recording.nist_source else channel
    channel = channel if recording.channel is None else recording.channel
    if channel is None or channel > info.channels:
        raise InputError(
            f"the audio has {info.channels} channels; choose one in corpus.channel, from 1", name
        )
    return Audio(path, channel, info.duration)


def _turns_of_set(
    source: SourceSet, audio: Mapping[str, Audio], options: ImportOptions, problems: Problems
) -> dict[str, list[Turn]]:
    if "turns" not in source.references or not audio:
        return {}
    named = {}
    for key in audio:
        recording = source.recordings[key]
        file, channel = recording.nist_source or (key, None)
        names = (file, key, recording.path.stem, recording.path.name)
        named[key] = NamedRecording(names, channel, audio[key].duration)
    with problems.catching():
        return read_turns(source.references["turns"], named, options.encoding)
    return {}


def _utterances(
    segment: Segment, audio: Audio, source: SourceSet, options: VoiceActivityOptions
) -> list[Utterance]:
    """Those of one speaker."""
    start, end = segment.start, audio.duration if segment.end is None else min(segment.end, audio.duration)
    if end - start <= LONGEST_UTTERANCE and not source.cut:
        return [Utterance(segment.id, segment.recording, segment.speaker, start, end)]
    spans = find_speech(read_audio(audio.path, RATE, audio.channel, start, end), options)
    spans = spans or _all_of(segment, end - start, options)
    return _numbered(segment, [Turn(*span, segment.speaker) for span in spans])


def _utterances_of_many(
    whole: Segment, audio: Audio, options: VoiceActivityOptions, turns: Sequence[Turn]
) -> list[Utterance]:
    read = partial(read_audio, audio.path, RATE, audio.channel)
    found = [
        Turn(start, min(end, audio.duration), f"{whole.recording}-speaker{number}")
        for start, end, number in cut_by_speaker(read, audio.duration, options, turns)
    ]
    return _numbered(
        whole, found or [Turn(*span, whole.speaker) for span in _all_of(whole, audio.duration, options)]
    )


def _all_of(
    segment: Segment, duration: Seconds, options: VoiceActivityOptions
) -> list[tuple[Seconds, Seconds]]:
    """Whispers have no voicing, and it is the decoder that should say that nothing was said."""
    logger.warning("no voice was found in '%s', so all of it is searched", segment.id)
    return list(pairwise(np.linspace(0, duration, math.ceil(duration / options.max_segment) + 1).tolist()))


def _numbered(segment: Segment, pieces: Sequence[Turn]) -> list[Utterance]:
    key, recording, start = segment.id, segment.recording, segment.start
    return [
        Utterance(f"{key}-{number:05d}", recording, speaker, round(start + first, 3), round(start + last, 3))
        for number, (first, last, speaker) in enumerate(pieces)
    ]
