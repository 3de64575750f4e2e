"""Cutting a recording of any length into segments that each have one speaker."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from kws.corpus.given_turns import Turn
from kws.corpus.speaker_clusters import cluster_speakers
from kws.corpus.voice_activity import RATE, STEP, VoiceActivityOptions, smooth
from kws.corpus.voices import hear_voices
from kws.units import Bools, Floats, Ints, Seconds

# Speakers are told apart within a chapter of at most this length, and one who talks on in the next is a new
# one there. That bounds the memory of this and of adaptation, and lets cores share one person's long talk.
CHAPTER: Seconds = 1200.0
# The shares of that length between which a chapter ends.
EARLIEST_END, LATEST_END = 0.6, 0.9
# Given times are seldom exact, so speech this near a turn belongs to it.
TURN_REACH: Seconds = 1.0
NOBODY = -1


class SpokenSegment(NamedTuple):
    start: Seconds
    end: Seconds
    speaker: int


def cut_by_speaker(
    read: Callable[[Seconds, Seconds], Floats],
    duration: Seconds,
    options: VoiceActivityOptions,
    turns: Sequence[Turn] = (),
) -> Iterator[SpokenSegment]:
    """In order and without overlap, with speakers counted from 1.

    `read` gives the samples at RATE between two times. Where there are `turns`, they say who speaks, and
    speech that they leave out is kept too.
    """
    start, numbers = 0.0, count(1)
    while start < duration:
        end = min(start + CHAPTER, duration)
        near = [
            Turn(turn.start - start, turn.end - start, turn.speaker)
            for turn in turns
            if turn.end > start and turn.start < end
        ]
        segments = _cut_chapter(read(start, end), options, near)
        length = _chapter_length(segments) if end < duration else np.inf
        speakers: dict[int, int] = {}
        for first, last, label in segments:
            if (first + last) / 2 < length:
                speakers[label] = speakers.get(label) or next(numbers)
                yield SpokenSegment(start + first, start + last, speakers[label])
        start += length


def _cut_chapter(
    samples: Floats, options: VoiceActivityOptions, turns: Sequence[Turn]
) -> list[SpokenSegment]:
    voices = hear_voices(samples, options)
    given, spoken = _given_speakers(turns, len(voices.voiced)), voices.voiced & ~voices.is_background
    if turns:
        spoken |= _spoken_in_turns(turns, voices.voiced)
    found = cluster_speakers(voices, spoken & (given == NOBODY))
    labels = np.where(given == NOBODY, found + given.max() + 1, given)
    segments = []
    for first, last in pairwise([0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]):
        offset, limit = first * STEP, min(last * STEP, len(samples) / RATE)
        spans = smooth(spoken[first:last], voices.level[first:last], limit - offset, options)
        segments += [SpokenSegment(offset + start, offset + end, int(labels[first])) for start, end in spans]
    return segments


def _given_speakers(turns: Sequence[Turn], frame_count: int) -> Ints:
    """Each frame's speaker, or NOBODY. Where turns overlap, the one who began first keeps the floor."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(turn.speaker for turn in turns))}
    labels, distances = np.full(frame_count, NOBODY), np.full(frame_count, TURN_REACH)
    times = (np.arange(frame_count) + 0.5) * STEP
    for start, end, speaker in sorted(turns):
        near = _frames(start - TURN_REACH, end + TURN_REACH)
        distance = np.maximum(np.maximum(start - times[near], times[near] - end), 0)
        labels[near][distance < distances[near]] = numbers[speaker]
        distances[near] = np.minimum(distances[near], distance)
    return labels


def _spoken_in_turns(turns: Sequence[Turn], voiced: Bools) -> Bools:
    """A given turn is searched however faint it is; and whole if it has no voicing, as a whisper has none."""
    spoken = np.zeros_like(voiced)
    for turn in turns:
        span = _frames(turn.start, turn.end)
        spoken[span] |= voiced[span] if voiced[span].any() else True
    return spoken


def _chapter_length(segments: Sequence[SpokenSegment]) -> Seconds:
    """The time that parts the fewest speakers from their later speech; among equals, the longest pause."""
    earliest, latest = EARLIEST_END * CHAPTER, LATEST_END * CHAPTER
    speakers = [segment.speaker for segment in segments]
    ends, starts = [0.0, *(each.end for each in segments)], [*(each.start for each in segments), CHAPTER]
    choices = [
        (
            len(set(speakers[:place]) & set(speakers[place:])),
            end - start,
            float(np.clip((end + start) / 2, earliest, latest)),
        )
        for place, (end, start) in enumerate(zip(ends, starts, strict=True))
        if start >= earliest and end <= latest
    ]
    return min(choices)[-1]


def _frames(start: Seconds, end: Seconds) -> slice:
    return slice(max(round(start / STEP), 0), max(round(end / STEP), 0))
