"""The system that keeps an index's frames for search by example."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np

from kws.corpus.voice_activity import RATE, VoiceActivityOptions, find_speech
from kws.formats.audio import read_audio
from kws.kinds.searches.examples import SHORTEST, WHITENING, ExampleSearch, encode_clips
from kws.pretrained.hub import require
from kws.pretrained.options import SAMPLE_RATE
from kws.search.examples.whitening import Whitening, pooled
from kws.system.pipeline import AudioChannel
from kws.system.stored import EXAMPLES, StoredSystem
from kws.system.untrained import UntrainedSystem
from kws.units import Floats, Seconds

# The whitening is fitted to stretches of this length, spread over the first audio that is indexed.
STRETCH: Seconds = 20.0
MOST_STRETCHES = 16
LITTLE_SPEECH: Seconds = 20.0
CLIP: Seconds = 0.5
CLIPS = 40

logger = logging.getLogger(__name__)


class ExampleSystem(UntrainedSystem):
    _whitening: Whitening

    @classmethod
    def of_encoder(cls, checkpoint: str | None = None) -> Self:
        require("transformers")
        kind = {"kind": f"{ExampleSearch.__module__}:{ExampleSearch.__name__}", "normalize": "raw"}
        search = kind | ({"checkpoint": checkpoint} if checkpoint else {})
        return cls.of_settings({"searches": {EXAMPLES: search}}, EXAMPLES, "--model")

    def prepare_for(self, audio: Sequence[tuple[AudioChannel, Seconds]]) -> None:
        kind = self.pipeline.searches[EXAMPLES]
        assert isinstance(kind, ExampleSearch)
        stretches = _sample(audio)
        pieces = [samples for stretch in stretches for samples in stretch]
        if (seconds := sum(map(len, pieces)) / SAMPLE_RATE) < LITTLE_SPEECH:
            logger.warning(
                "search by example is fitted to the first audio of an index, here %.0f s of speech; "
                "it is more accurate in an index that begins with a minute or more",
                seconds,
            )
        encoder, length = kind.open_encoder(pieces[:: len(pieces) // 3 + 1]), round(CLIP * SAMPLE_RATE)
        speakers = [np.concatenate([pooled(states) for states in encoder.encode(each)]) for each in stretches]
        middles = (
            each[max(len(each) - length, 0) // 2 :][:length] for each in pieces[:: len(pieces) // CLIPS + 1]
        )
        self._whitening = Whitening.fit(speakers, np.concatenate(list(encode_clips(encoder, middles))))

    def store(self, folder: Path) -> StoredSystem:
        self._whitening.save(folder / WHITENING)
        stored = super().store(folder)
        stored.searches[EXAMPLES].resources[WHITENING] = WHITENING
        return stored


def _sample(audio: Sequence[tuple[AudioChannel, Seconds]]) -> list[list[Floats]]:
    """The utterances of each stretch that has any; or all the stretches whole, if no voice is found."""
    places = [
        (channel, STRETCH * number)
        for channel, duration in audio
        for number in range(max(math.floor(duration / STRETCH), 1))
    ]
    share = min(STRETCH * len(places) / sum(duration for _, duration in audio), 40)
    count = min(math.ceil(MOST_STRETCHES * max(share, 1)), len(places))
    spoken, whole = [], []
    for channel, start in (places[number * len(places) // count] for number in range(count)):
        narrow, samples = (
            read_audio(Path(channel.path), rate, channel.channel, start, start + STRETCH)
            for rate in (RATE, SAMPLE_RATE)
        )
        spans = [
            span for span in find_speech(narrow, VoiceActivityOptions()) if span[1] - span[0] >= SHORTEST
        ]
        spoken.append(
            [samples[round(first * SAMPLE_RATE) : round(last * SAMPLE_RATE)] for first, last in spans]
        )
        whole.append([samples])
    return list(filter(None, spoken)) or whole
