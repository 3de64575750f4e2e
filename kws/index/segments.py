"""Where the utterances of other systems' lattices lie in their recordings."""

import re
from pathlib import Path

from kws.errors import InputError, Problems
from kws.formats.datadir import parse_seconds, read_table
from kws.formats.lattice_files import is_slf
from kws.formats.word_graph import WordGraph
from kws.search.places import Place
from kws.units import Seconds

# Codecs and frames move the end of a segment by less than this.
_LENGTH_TOLERANCE: Seconds = 0.5


Segments = dict[str, tuple[Place, Seconds | None]]


def read_segments(path: Path, encoding: str | None) -> Segments:
    """With the names and channels of a reco2file_and_channel beside it, if there is one."""
    problems, segments, sources = Problems(), {}, {}
    if (names := path.with_name("reco2file_and_channel")).is_file():
        for key, row in read_table(names, problems, encoding).items():
            with problems.catching():
                file, side = row.fields("the file", "the channel")
                channel = {"A": "1", "B": "2"}.get(side.upper(), side)
                if not re.fullmatch("[1-9][0-9]{0,3}", channel):
                    raise InputError(f"the channel is '{side}'; write A, B or a number from 1", *row.place)
                sources[key] = file, int(channel)
    for key, row in read_table(path, problems, encoding).items():
        with problems.catching():
            recording, *times = row.fields("the recording", "the start", "the end")
            start, end = (parse_seconds(time, row.place) for time in times)
            if start < 0 or (end <= start and end != -1):
                raise InputError(
                    "a segment starts at 0 or later, and ends after that; correct it", *row.place
                )
            segments[key] = Place(*sources.get(recording, (recording, 1)), start), None if end == -1 else end
    problems.raise_if_any()
    return segments


def locate(
    graph: WordGraph, segments: Segments | None, frame_shift: Seconds, path: Path
) -> tuple[Place, Seconds]:
    """Where the utterance starts and ends. With no segments, each is a recording."""
    name, length = graph.utterance, graph.times[-1]
    if segments is None:
        return Place(name, 1, 0.0), length
    if name not in segments:
        raise InputError(f"'{name}' is not in the segments file; give the one that was decoded", path)
    place, end = segments[name]
    if end is None:
        return place, place.start + length
    expected = end - place.start
    is_off = abs(length - expected) > max(_LENGTH_TOLERANCE, 0.25 * expected)
    # SLF states its times, and may leave out the last silence.
    if is_off and (length > expected or not is_slf(path)):
        likely_shift = frame_shift * expected / (length or expected)
        raise InputError(
            f"the lattice of '{name}' lasts {length:.2f} s, but its segment {expected:.2f} s; give the "
            f"segments that were decoded, and the model's --frame-shift (perhaps {likely_shift:.2f})",
            path,
        )
    return place, max(end, place.start + length)
