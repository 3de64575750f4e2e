"""Aligning a corpus's long, untimed transcripts, and cutting them into utterances."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kws.acoustic.untimed.frames import RATE, STEP, frames_of
from kws.acoustic.untimed.pieces import Piece, cut_passage
from kws.acoustic.untimed.training import Passage, PhoneModel, Word
from kws.corpus.audio_cache import AudioCache
from kws.corpus.graphemes import spell
from kws.corpus.importing import ImportOptions
from kws.corpus.sources import DEV, TRAIN, Segment
from kws.corpus.speech import check_recording
from kws.corpus.survey import SetSurvey, Survey
from kws.corpus.tokens import UNKNOWN, is_word
from kws.errors import InputError
from kws.formats.audio import read_audio
from kws.progress import track
from kws.units import Floats, Seconds

# The aligner learns from so much of the untimed speech, and of the training set's timed utterances.
MOST_UNTIMED: Seconds = 7200.0
MOST_TIMED: Seconds = 900.0
BLOCK: Seconds = 600.0
# A piece is left out if its fit is under this share of the set's median, as its words were hardly said there.
LEAST_FIT = 0.25
# Nobody says more phones than this in a second.
FASTEST_SPEECH = 35


class _Text(NamedTuple):
    """The words of one stretch of audio. A held-out set may have some, and the training set the rest."""

    parts: list[tuple[SetSurvey, Segment]]
    passage: Passage


def cut_untimed(survey: Survey, options: ImportOptions, cache: AudioCache) -> None:
    """Replace each untimed segment by its utterances. No searched set's text has a part in cutting `train`,
    unless it was held out of the same recording.
    """
    reader, trained = _Reader(survey, options, cache), None
    for name, groups in _groups(survey).items():
        texts = [reader.read(parts) for parts in track(groups, f"reading the audio of {name}", len(groups))]
        lengths = np.cumsum([0, *(len(text.passage.frames.features) * STEP for text in texts)])
        sample = [text.passage for text, before in zip(texts, lengths, strict=False) if before < MOST_UNTIMED]
        if trained:
            (model := copy.deepcopy(trained)).adapt(sample)
        else:
            sample += reader.timed_sample()
            (model := PhoneModel(sample)).train(sample)
            trained = model if name == TRAIN else None
        cuts = [_align(model, text) for text in track(texts, f"aligning {name}", len(texts))]
        fits = [piece.fit for pieces in cuts for piece in pieces if math.isfinite(piece.fit)]
        _store(texts, cuts, LEAST_FIT * float(np.median(fits or [0])))


def _groups(survey: Survey) -> dict[str, list[list[tuple[SetSurvey, Segment]]]]:
    """By set, the parts of each text in order. A text that `train` has any of counts as its."""
    texts = defaultdict(list)
    for name, dataset in survey.sets.items():
        for each in dataset.source.segments:
            if each.is_untimed:
                origin = TRAIN if name == DEV and dataset.source.held_out else name
                texts[origin, each.recording, each.start, each.speaker].append((name, dataset, each))
    groups = defaultdict(list)
    for parts in texts.values():
        groups[parts[0][0]].append(sorted((part[1:] for part in parts), key=lambda part: part[1].id))
    return groups


class _Reader:
    def __init__(self, survey: Survey, options: ImportOptions, cache: AudioCache):
        self._survey, self._channel, self._cache = survey, options.channel_number, cache
        # Tone and stress would part the little data further.
        self._phones = {
            entry.word: tuple(phone.base for phone in entry.phones) for entry in reversed(survey.lexicon)
        }

    def read(self, parts: list[tuple[SetSurvey, Segment]]) -> _Text:
        words = [self._said(word) for dataset, segment in parts for word in dataset.text[segment.id]]
        passage = Passage(frames_of(self._blocks(*parts[0])), words)
        seconds = len(passage.frames.features) * STEP
        if sum(map(len, words)) > FASTEST_SPEECH * seconds:
            raise InputError(
                f"{len(words)} words cannot be said in the {seconds:.0f} s of '{parts[0][1].recording}'; "
                "check that the transcript is this recording's",
                *parts[0][1].place,
            )
        return _Text(parts, passage)

    def timed_sample(self) -> Iterator[Passage]:
        train, seconds = self._survey.sets.get(TRAIN), 0.0
        for segment in train.source.segments if train else ():
            if train and train.text.get(segment.id) and not segment.is_untimed and seconds < MOST_TIMED:
                passage = Passage(
                    frames_of(self._blocks(train, segment)), list(map(self._said, train.text[segment.id]))
                )
                seconds += len(passage.frames.features) * STEP
                if 0 < sum(map(len, passage.words)) < len(passage.frames.features):
                    yield passage

    def _said(self, word: str) -> Word:
        if word in self._phones:
            return self._phones[word]
        if not is_word(word):
            return ("",) * 4 * (word == UNKNOWN)
        letters = spell(word, self._survey.spelling.letters)
        return tuple(phone.base if self._survey.source.lexicon is None else "" for phone in letters)

    def _blocks(self, dataset: SetSurvey, segment: Segment) -> Iterator[Floats]:
        audio = check_recording(dataset.source.recordings[segment.recording], self._channel, self._cache)
        start, end = segment.start, min(math.inf if segment.end is None else segment.end, audio.duration)
        for first in np.arange(start, max(end, start + STEP), BLOCK).tolist():
            yield read_audio(audio.path, RATE, audio.channel, first, min(first + BLOCK, end))


def _align(model: PhoneModel, text: _Text) -> list[Piece]:
    model.align(text.passage)
    owners = [id(dataset) for dataset, segment in text.parts for _ in dataset.text[segment.id]]
    breaks = (np.flatnonzero(np.diff(owners)) + 1).tolist()
    return cut_passage(text.passage, model.chain(text.passage)[1], breaks)


def _store(texts: Sequence[_Text], cuts: Sequence[list[Piece]], least_fit: float) -> None:
    """What fits too badly is not trained on, and not scored."""
    tallies: dict[int, _Tally] = {}
    for text, pieces in zip(texts, cuts, strict=True):
        rows = [
            (dataset, *pair)
            for dataset, segment in text.parts
            for pair in zip(dataset.text.pop(segment.id), dataset.tokens.pop(segment.id), strict=True)
        ]
        whole = text.parts[0][1]
        for piece in pieces:
            (dataset, *_), words, tokens = zip(*rows[piece.words], strict=True)
            start, end = (round(whole.start + float(time), 2) for time in piece[1:3])
            tally = tallies.setdefault(id(dataset), _Tally(dataset))
            tally.words += len(words)
            if piece.fit < least_fit or end <= start:
                tally.lost[whole.recording] += len(words)
                if end > start:
                    dataset.marked_stretches.setdefault(dataset.nist_sources[whole.recording], []).append(
                        (start, end)
                    )
                continue
            key = f"{whole.recording}-{round(start * 1000):08d}-aligned"
            dataset.source.segments.append(
                replace(whole, id=key, start=start, end=end, words=words, is_untimed=False)
            )
            dataset.text[key], dataset.tokens[key] = list(words), list(tokens)
        for dataset, segment in text.parts:
            dataset.source.segments.remove(segment)
            dataset.source.segmented = True
    for tally in tallies.values():
        tally.dataset.source.notes.append(str(tally))


class _Tally:
    def __init__(self, dataset: SetSurvey):
        self.dataset, self.words, self.lost = dataset, 0, defaultdict[str, int](int)

    def __str__(self) -> str:
        note = f"{self.words} words without times were aligned and cut into utterances"
        if self.lost:
            worst = max(self.lost, key=self.lost.__getitem__)
            note += (
                f"; {sum(self.lost.values())} did not fit the audio and are left out, most of them in {worst}"
            )
        return note
