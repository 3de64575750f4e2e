"""One side of a call: a speaker's turns, with the slips, noises and pauses that Babel's transcripts mark."""

import random
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import soxr

from kws.corpus.demo.channel import NOISE_TAGS, RATE, level, make_noise, silence
from kws.corpus.demo.espeak import Espeak, Prosody
from kws.corpus.demo.grammar import Grammar
from kws.corpus.demo.vocabulary import HESITATIONS, LOAN_WORDS
from kws.corpus.tokens import HESITATION
from kws.formats.babel import Turn
from kws.units import Floats, Seconds

# Chances for each term that is spoken.
HESITATION_CHANCE = 0.025
FRAGMENT_CHANCE = 0.008
MUMBLE_CHANCE = 0.006
MISPRONUNCIATION_CHANCE = 0.005
# Chances for each turn.
NOISE_CHANCE = 0.15
LISTENING_CHANCE = 0.3


class Word(NamedTuple):
    token: str
    """As the transcript has it."""
    syllables: list[str]
    """As it is said."""


class TimedToken(NamedTuple):
    token: str
    start: Seconds
    end: Seconds


@dataclass
class Call:
    turns: list[Turn] = field(default_factory=list)
    tokens: list[TimedToken] = field(default_factory=list)
    terms: list[str] = field(default_factory=list)
    pieces: list[Floats] = field(default_factory=list)
    duration: Seconds = 0.0

    def add_sound(self, samples: Floats, tokens: list[TimedToken] | None = None) -> None:
        """Append a sound, whose tokens are timed from its own start."""
        self.tokens += [
            TimedToken(token, self.duration + start, self.duration + end)
            for token, start, end in tokens or []
        ]
        self.pieces.append(samples)
        self.duration += len(samples) / RATE

    def end_turn(self) -> None:
        start = (self.turns[-1].end or 0.0) if self.turns else 0.0
        words = tuple(token.token for token in self.tokens if token.start >= start)
        self.turns.append(Turn(start, self.duration, words or ("<no-speech>",)))


class Speaker:
    """An espeak voice with a pace, a pitch and a vocal tract of its own."""

    def __init__(self, espeak: Espeak, voice: str, rng: random.Random):
        espeak.set_voice(voice)
        self._espeak, self._rng = espeak, rng
        self._pace, self._pitch = rng.uniform(155, 215), rng.uniform(30, 70)
        # Playing a voice faster shortens its vocal tract.
        self._playback_rate = espeak.rate * rng.uniform(0.92, 1.08)

    def say(self, words: list[Word]) -> tuple[Floats, list[TimedToken]]:
        rng = self._rng
        prosody = Prosody(
            round(self._pace * rng.uniform(0.85, 1.2)),
            round(self._pitch + rng.uniform(-10, 10)),
            rng.randint(30, 70),
        )
        samples, onsets = self._espeak.speak([part for word in words for part in word.syllables], prosody)
        first_syllables = np.cumsum([0, *(len(word.syllables) for word in words)])
        times = np.append(onsets, len(samples))[first_syllables] / self._playback_rate
        samples = soxr.resample(samples, self._playback_rate, RATE)
        tokens = [TimedToken(word.token, times[index], times[index + 1]) for index, word in enumerate(words)]
        return samples * (rng.uniform(0.7, 1.3) / level(samples)), tokens


def make_call(speaker: Speaker, grammar: Grammar, duration: Seconds, rng: random.Random) -> Call:
    """Turns until `duration` has passed."""
    call, noise_rng = Call(), np.random.default_rng(rng.getrandbits(64))
    while call.duration < duration:
        call.add_sound(silence(rng.uniform(0.15, 0.4)))
        if rng.random() < NOISE_CHANCE:
            tag = rng.choice(NOISE_TAGS)
            noise = make_noise(tag, noise_rng)
            call.add_sound(noise, [TimedToken(tag, 0.0, len(noise) / RATE)])
        for _ in range(rng.choice((1, 1, 2, 3))):
            terms = grammar.expand(rng)
            call.terms += terms
            call.add_sound(*speaker.say([word for term in terms for word in _utter(term, rng)]))
            call.add_sound(silence(rng.uniform(0.1, 0.4)))
        call.end_turn()
        if rng.random() < LISTENING_CHANCE:
            call.add_sound(silence(rng.uniform(0.5, 2.5)))
            call.end_turn()
    return call


def _utter(term: str, rng: random.Random) -> list[Word]:
    if term in LOAN_WORDS:
        words = [Word(term, LOAN_WORDS[term].split("_"))]
    else:
        words = [Word(syllable, [syllable]) for syllable in term.split("_")]
    if rng.random() < MISPRONUNCIATION_CHANCE:
        # Northern speakers often swap these two onsets.
        swaps = {"l": "n", "n": "l"}
        token, (first, *rest) = words[0]
        if first[0] in swaps and first[1] not in "gh":
            words[0] = Word(f"*{token}*", [swaps[first[0]] + first[1:], *rest])
    if rng.random() < FRAGMENT_CHANCE:
        false_start = (LOAN_WORDS.get(term) or term).split("_")[0]
        words.insert(0, Word(f"{false_start}-", [false_start]))
    if rng.random() < MUMBLE_CHANCE:
        words.append(Word("(())", [rng.choice("bdlmnt") + rng.choice(("ưm", "ờn", "ừ", "ơ"))]))
    if rng.random() < HESITATION_CHANCE:
        words.insert(0, Word(HESITATION, [rng.choice(HESITATIONS)]))
    return words
