"""Cutting hits out of their recordings."""

import math
from collections.abc import Iterable
from pathlib import Path

from kws.arguments import File, public
from kws.errors import InputError
from kws.index.outputs import check_outside, file_stems, make_folder
from kws.index.query import Hit, SpeechIndex
from kws.progress import track
from kws.units import Seconds

MARGIN: Seconds = 0.5


@public
def cut_clips(
    index: SpeechIndex, hits: Iterable[Hit], folder: File, *, margin: Seconds = MARGIN
) -> list[Path]:
    """Write each hit as a WAV file, with `margin` seconds on either side. Returns the files, in order.

    A clip is the channel or mix-down that was indexed, at the recording's own sampling rate.
    """
    if not 0 <= margin < math.inf:
        raise InputError("the margin of a clip is in seconds, from 0 up")
    check_outside(index.folder, folder := Path(folder))
    hits = list(hits)
    recordings = [index.recording(hit.file, hit.channel) for hit in hits]
    # Missing audio is met before anything is written.
    for recording in {each.id: each for each in recordings}.values():
        index.media.locate(recording)
    make_folder(folder)
    keywords = file_stems(hit.keyword for hit in hits)
    files, paths = file_stems(file for file, _ in index.recordings), []
    for hit, recording in track(zip(hits, recordings, strict=True), "cutting clips", len(hits)):
        start, end = max(hit.start - margin, 0), hit.end + margin
        channel = f"_ch{hit.channel}" if hit.channel > 1 else ""
        name = f"{keywords[hit.keyword]}_{files[hit.file]}{channel}_{start:.2f}-{end:.2f}.wav"
        paths.append(folder / name)
        paths[-1].write_bytes(index.media.excerpt(recording, start, end))
    return paths
