"""Writing timed words for people to read: as WebVTT captions, or as plain lines."""

import html
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from kws.formats.ctm import TimedWord
from kws.formats.labels import SHORTEST_LABEL, printable
from kws.units import Seconds

PAUSE: Seconds = 0.7
# Two lines of subtitles, and the time for which they usually stay at most.
MOST_LETTERS = 84
LONGEST_CUE: Seconds = 7.0


class Cue(NamedTuple):
    start: Seconds
    end: Seconds
    voice: str
    """Who speaks, or nothing if that need not be said."""
    text: str


def cues_of(words: Sequence[TimedWord], voice: str = "") -> list[Cue]:
    """One speaker's words, cut at every pause. A stretch that is still too long is cut at its widest gap."""
    gaps = [later.start - word.start - word.duration for word, later in pairwise(words)]
    cuts = [0, *(place for place, gap in enumerate(gaps, 1) if gap >= PAUSE), len(words)]
    pending, cues = list(pairwise(cuts)) if words else [], []
    while pending:
        first, last = pending.pop()
        start, end = words[first].start, words[last - 1].start + words[last - 1].duration
        text = printable(" ".join(word.word for word in words[first:last]))
        if last - first == 1 or (len(text) <= MOST_LETTERS and end - start <= LONGEST_CUE):
            cues.append(Cue(start, max(end, start + SHORTEST_LABEL), voice, text))
            continue
        # Of equal gaps the middle one wins, so that fluent speech is not peeled word by word.
        cut = max(range(first + 1, last), key=lambda at: (round(gaps[at - 1], 2), min(at - first, last - at)))
        pending += [(first, cut), (cut, last)]
    return sorted(cues)


def vtt_text(cues: Iterable[Cue]) -> str:
    blocks = ["WEBVTT\n"]
    for start, end, voice, text in sorted(cues):
        tag = f"<v {html.escape(voice, quote=False)}>" if voice else ""
        blocks.append(f"{_clock(start)} --> {_clock(end)}\n{tag}{html.escape(text, quote=False)}\n")
    return "\n".join(blocks)


def plain_text(cues: Iterable[Cue]) -> str:
    return "".join(f"{cue.voice}: {cue.text}\n" if cue.voice else f"{cue.text}\n" for cue in sorted(cues))


def _clock(time: Seconds) -> str:
    minutes, milliseconds = divmod(round(1000 * max(time, 0)), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds / 1000:06.3f}"
