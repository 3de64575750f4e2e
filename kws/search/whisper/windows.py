"""Packing speech into Whisper's windows of 30 s, without the long pauses over which it invents text."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import soxr

from kws.corpus import voice_activity
from kws.corpus.dataset import Utterance
from kws.pretrained.whisper.token_tree import FRAME_SHIFT, RATE, WINDOW_FRAMES
from kws.units import Bools, Floats, Seconds

# Wider in range than the cutting of recordings: what is inside an utterance is seldom another's voice.
TRIMMING = voice_activity.VoiceActivityOptions(padding=0.36, min_pause=0.8, range_db=40)
STRETCH: Seconds = 600.0
_HOP = round(RATE * FRAME_SHIFT)


class Piece(NamedTuple):
    """Speech without a long pause, from one utterance."""

    utterance: str
    start: Seconds
    """From the start of the recording."""
    samples: Floats
    voiced: Bools
    """For each frame."""


def stretches(utterances: Iterable[Utterance], longest: Seconds = STRETCH) -> list[list[Utterance]]:
    """Runs of utterances of one recording. No window spans two, so shards give the same text as one job."""
    runs: list[list[Utterance]] = []
    for _, of_recording in groupby(utterances, lambda utterance: utterance.recording):
        filled = np.inf
        for utterance in of_recording:
            duration = utterance.end - utterance.start
            if filled + duration > longest:
                runs.append([])
                filled = 0
            runs[-1].append(utterance)
            filled += duration
    return runs


def speech_pieces(utterance: Utterance, samples: Floats) -> list[Piece]:
    """None where there is no voice, as in silence and noise. `samples` are at RATE."""
    if not (frames := len(samples) // _HOP):
        return []
    response, level = voice_activity.comb_response(soxr.resample(samples, RATE, voice_activity.RATE))
    voiced = voice_activity.find_voicing(response, level, TRIMMING)[:frames]
    spans = voice_activity.smooth(voiced, level, len(voiced) * FRAME_SHIFT, TRIMMING)
    bounds = ((round(start / FRAME_SHIFT), round(end / FRAME_SHIFT)) for start, end in spans)
    return [
        Piece(
            utterance.id,
            utterance.start + first * FRAME_SHIFT,
            samples[first * _HOP : last * _HOP],
            voiced[first:last],
        )
        for first, last in bounds
    ]


def pack(pieces: Sequence[Piece]) -> list[list[Piece]]:
    """The fewest windows, and those as even as can be: Whisper skips more of a fuller window."""

    def filled_to(capacity: int) -> list[list[Piece]]:
        windows: list[list[Piece]] = []
        room = 0
        for piece in pieces:
            if len(piece.voiced) > room:
                windows.append([])
                room = capacity
            windows[-1].append(piece)
            room -= len(piece.voiced)
        return windows

    fewest = len(filled_to(WINDOW_FRAMES))
    return filled_to(bisect_left(range(WINDOW_FRAMES), True, key=lambda size: len(filled_to(size)) <= fewest))


def joined_samples(window: Sequence[Piece]) -> Floats:
    return np.concatenate([piece.samples for piece in window])
