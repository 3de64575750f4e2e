"""Checking a set's audio against its segments, and writing the data directory."""

import logging
import math
import os
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from kws.corpus.audio_cache import AudioCache, portable_path
from kws.corpus.blemishes import LONGEST_UTTERANCE, Blemish, find_blemish
from kws.corpus.cutting import whole_recordings
from kws.corpus.dataset import Utterance
from kws.corpus.importing import ImportOptions
from kws.corpus.sources import Recording, Segment, SourceSet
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


def check_speech(source: SourceSet, options: ImportOptions, cache: AudioCache, problems: Problems) -> Speech:
    """The recordings that decode, and the utterances that lie within them. Bad audio goes to `problems`."""
    speech = Speech({}, [])
    recordings = source.recordings
    for key in track(recordings, f"checking the audio of {source.folder.name}", len(recordings)):
        try:
            speech.audio[key] = _check_recording(recordings[key], options.channel_number, cache)
        except InputError as error:
            place = recordings[key].place
            problems.add(str(error), *(place if place.line else ()))
    segments = whole_recordings(source) if source.cut else source.segments
    for segment in track(segments, f"finding the utterances of {source.folder.name}", len(segments)):
        if audio := speech.audio.get(segment.recording):
            if blemish := find_blemish(segment, source, audio.duration):
                speech.blemishes.append(blemish)
            if not (blemish and blemish.is_skipped):
                with problems.catching():
                    speech.utterances += _utterances(segment, audio, source, options.voice_activity)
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


def _check_recording(recording: Recording, channel: int | None, cache: AudioCache) -> Audio:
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


def _utterances(
    segment: Segment, audio: Audio, source: SourceSet, options: VoiceActivityOptions
) -> list[Utterance]:
    key, recording, speaker, start = segment.id, segment.recording, segment.speaker, segment.start
    end = audio.duration if segment.end is None else min(segment.end, audio.duration)
    if end - start <= LONGEST_UTTERANCE and not source.cut:
        return [Utterance(key, recording, speaker, start, end)]
    spans = find_speech(read_audio(audio.path, RATE, audio.channel, start, end), options)
    if not spans:
        # Whispers have no voicing, and it is the decoder that should say that nothing was said.
        logger.warning("no voice was found in '%s', so all of it is searched", key)
        edges = np.linspace(0, end - start, math.ceil((end - start) / options.max_segment) + 1)
        spans = list(pairwise(edges.tolist()))
    return [
        Utterance(f"{key}-{number:05d}", recording, speaker, round(start + first, 3), round(start + last, 3))
        for number, (first, last) in enumerate(spans)
    ]
