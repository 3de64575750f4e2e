"""Whether an RTTM is the reference of all the audio that an ECF lists."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from kws.errors import InputError
from kws.formats.ecf import Ecf, Span
from kws.formats.hits import FileChannel
from kws.formats.rttm import NOSCORE, RttmRow
from kws.units import Seconds

MAX_UNCOVERED_SHARE = 0.25
# A shorter gap between the RTTM's words may be a segment that the aligner gave up on.
LONGEST_GAP: Seconds = 60.0

_TRANSCRIBING_TYPES = ("LEXEME", "NON-LEX", "NON-SPEECH", "NONLEX", "NONSPEECH", NOSCORE)
_ALL_TIME = (-math.inf, math.inf)


def check_coverage(
    ecf: Ecf,
    rows: Iterable[RttmRow],
    ecf_path: Path | str,
    rttm_path: Path,
    *,
    spoken: Mapping[FileChannel, Sequence[Span]] | None = None,
    max_share: float = MAX_UNCOVERED_SHARE,
    remedy: str = "give the ECF and the RTTM of the same recordings",
) -> None:
    """Raise if the RTTM says nothing of more than `max_share` of the ECF's time.

    `spoken` has the segments that transcripts give words for. With it, a side on which nobody speaks needs
    no row, and an RTTM that breaks off within a recording is noticed.
    """
    gaps = _recordings_without_rows(ecf, rows) if spoken is None else _gaps_with_speech(rows, spoken)
    uncovered: dict[FileChannel, Seconds] = defaultdict(float)
    for excerpt in ecf.excerpts:
        for start, end in gaps.get((excerpt.file, excerpt.channel), ()):
            if (overlap := min(end, excerpt.end) - max(start, excerpt.start)) > 0:
                uncovered[excerpt.file, excerpt.channel] += overlap
    if uncovered and (share := min(sum(uncovered.values()) / ecf.duration, 1)) > max_share:
        file, channel = min(uncovered)
        raise InputError(
            f"this RTTM does not cover {share:.0%} of the audio in {ecf_path} ({len(uncovered)} of "
            f"{len(ecf.recordings)} recordings, such as '{file}' channel {channel}), so true hits there "
            f"would count as false alarms; {remedy}",
            rttm_path,
        )


def _recordings_without_rows(ecf: Ecf, rows: Iterable[RttmRow]) -> dict[FileChannel, list[Span]]:
    covered = {(row.file, row.channel) for row in rows if row.type in _TRANSCRIBING_TYPES}
    return {recording: [_ALL_TIME] for recording in ecf.recordings if recording not in covered}


def _gaps_with_speech(
    rows: Iterable[RttmRow], spoken: Mapping[FileChannel, Sequence[Span]]
) -> dict[FileChannel, list[Span]]:
    """The long stretches without a LEXEME row that hold a whole transcribed segment."""
    words = defaultdict(list)
    for row in rows:
        if row.type == "LEXEME":
            words[row.file, row.channel].append((row.start, row.start + row.duration))
    gaps = defaultdict(list)
    for recording, segments in spoken.items():
        if recording not in words:
            gaps[recording] = [_ALL_TIME] if segments else []
            continue
        reached = 0.0
        for start, end in [*sorted(words[recording]), (math.inf, math.inf)]:
            if start - reached > LONGEST_GAP:
                missed = [span for span in segments if reached <= span[0] and span[1] <= start]
                if missed and max(last for _, last in missed) - min(missed)[0] > LONGEST_GAP:
                    gaps[recording].append((reached, start))
            reached = max(reached, end)
    return gaps
