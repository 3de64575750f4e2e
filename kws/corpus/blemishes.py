"""Segments that cannot be used as they stand. They are skipped or trimmed, so no transcript needs editing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from kws.corpus.sources import Segment, SourceSet
from kws.corpus.tokens import interpret, is_word
from kws.errors import InputError
from kws.units import Seconds

MAX_FAILED_SHARE = 0.05
LONGEST_UTTERANCE: Seconds = 120.0
# As in Kaldi's extract-segments: rounding and codecs move the end of a recording a little.
MAX_OVERSHOOT: Seconds = 0.5
# Past this, the audio that is left of a segment no longer fits its transcript.
MAX_TRIMMED_SHARE = 0.2
SHORTEST_REMAINDER: Seconds = 0.1
# A smaller set is judged as if it had this many segments, unless the share below is blemished.
FEWEST_SEGMENTS = 60
MAX_SHARE_OF_A_SMALL_SET = 0.25
MAX_IN_MESSAGE = 20


class Blemish(NamedTuple):
    segment: Segment
    fault: str
    is_skipped: bool = True
    """False where the segment is trimmed to the end of its recording."""

    def __str__(self) -> str:
        outcome = "skipped" if self.is_skipped else "trimmed"
        return str(InputError(f"'{self.segment.id}' {self.fault} ({outcome})", *self.segment.place))


def find_blemish(segment: Segment, source: SourceSet, duration: Seconds = math.inf) -> Blemish | None:
    """Without the recording's `duration`, only what the segment's times show is found."""
    start, end = segment.start, duration if segment.end is None else segment.end
    past_the_end = f"({start:g} to {max(start, end):g} s) runs past the end of its audio, at {duration:.2f} s"
    if start == segment.end:
        return Blemish(segment, f"is empty: it starts and ends at {start:g} s")
    if start >= duration:
        return Blemish(segment, past_the_end)
    length = min(end, duration) - start
    if (
        source.transcribed
        and not (source.cut or segment.is_untimed)
        and LONGEST_UTTERANCE < length < math.inf
    ):
        fault = f"lasts {length:.0f} s, and the limit is {LONGEST_UTTERANCE:.0f} s"
        return Blemish(segment, fault if has_words(segment) else f"has no words, {fault}")
    if end > duration + MAX_OVERSHOOT:
        is_aligned = source.transcribed and "rttm" not in source.references
        shortest = (1 - MAX_TRIMMED_SHARE) * (end - start) if is_aligned else SHORTEST_REMAINDER
        return Blemish(segment, past_the_end, is_skipped=length < shortest)
    return None


def has_words(segment: Segment) -> bool:
    return any(is_word(token) for token, _ in interpret(segment.words, ()))


def count_blemishes(blemishes: Sequence[Blemish], total: int) -> str:
    skipped = sum(blemish.is_skipped for blemish in blemishes)
    return (
        f"{len(blemishes)} of {total} segments are blemished: "
        f"{skipped} skipped, {len(blemishes) - skipped} trimmed"
    )


def check_share(name: str, blemishes: Sequence[Blemish], total: int, max_share: float) -> None:
    """Raise if so many of a set's `total` segments are blemished that the corpus is likely at fault."""
    allowed = max(max_share * total, min(max_share * FEWEST_SEGMENTS, MAX_SHARE_OF_A_SMALL_SET * total))
    leaves_nothing = sum(blemish.is_skipped for blemish in blemishes) == total
    if blemishes and (leaves_nothing or len(blemishes) > round(allowed, 6)):
        remedy = "correct the times, restore the audio, or cut long segments (or give a searched set an RTTM)"
        if not leaves_nothing:
            remedy += f", or raise max_failed_share ({max_share:g})"
        lines = [str(blemish) for blemish in blemishes[:MAX_IN_MESSAGE]]
        if len(blemishes) > MAX_IN_MESSAGE:
            lines.append(f"and {len(blemishes) - MAX_IN_MESSAGE} more")
        heading = f"{name}: {len(blemishes)} of {total} segments are blemished; {remedy}:"
        raise InputError("\n    ".join([heading, *lines]))
