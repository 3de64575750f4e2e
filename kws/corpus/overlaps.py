"""Segments that overlap, and so transcribe the words of a shared stretch twice."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from kws.corpus.dataset import Utterance
from kws.corpus.sources import SourceSet
from kws.formats.rttm import RttmRow
from kws.units import Seconds

# No word fits in a shorter overlap.
SHORTEST_OVERLAP: Seconds = 0.05


def has_overlapping_segments(source: SourceSet) -> bool:
    reached: dict[str, Seconds] = defaultdict(float)
    for segment in sorted(() if source.cut else source.segments, key=lambda segment: segment.start):
        end = math.inf if segment.end is None else segment.end
        if min(reached[segment.recording], end) - segment.start > SHORTEST_OVERLAP:
            return True
        reached[segment.recording] = max(reached[segment.recording], end)
    return False


def without_doubles(aligned: Mapping[Utterance, Sequence[RttmRow]]) -> list[RttmRow]:
    """The rows of all utterances, with one row for a word that overlapping segments both transcribe.

    Two people who talk at once keep their words, even where one word is the same.
    """
    kept: list[RttmRow] = []
    earlier: list[tuple[Utterance, list[RttmRow]]] = []
    for utterance in sorted(aligned, key=lambda utterance: (utterance.recording, utterance.start)):
        earlier = [
            (other, rows)
            for other, rows in earlier
            if other.recording == utterance.recording and other.end - utterance.start > SHORTEST_OVERLAP
        ]
        rows = list(aligned[utterance])
        for other, other_rows in earlier:
            doubles = _doubles(rows, other_rows)
            shared = [row for row in rows if row.start + row.duration / 2 < other.end]
            if doubles and (other.speaker == utterance.speaker or 2 * len(doubles) > len(shared)):
                # Under one speaker's name, a phrase can run from one segment into the next.
                rows = [row._replace(speaker=other_rows[0].speaker) for row in rows if row not in doubles]
        earlier.append((utterance, rows))
        kept += rows
    return kept


def _doubles(rows: Sequence[RttmRow], others: Sequence[RttmRow]) -> set[RttmRow]:
    """The `rows` for which one of `others` has the same token at the same time."""
    return {
        row for row in rows if any(row.token == other.token and _coincide(row, other) for other in others)
    }


def _coincide(one: RttmRow, other: RttmRow) -> bool:
    shared = min(one.start + one.duration, other.start + other.duration) - max(one.start, other.start)
    return shared > min(one.duration, other.duration) / 2
