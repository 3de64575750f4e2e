"""The stretches that a transcript, an RTTM or an STM marks as not to be scored."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from kws.corpus.sources import SourceSet
from kws.corpus.tokens import is_unscored
from kws.errors import InputError, Problems
from kws.formats.datadir import CHANNEL_NAMES
from kws.formats.ecf import Span
from kws.formats.hits import FileChannel
from kws.formats.rttm import NOSCORE, read_rttm, read_rttm_tokens
from kws.formats.stm import read_stm
from kws.formats.text import read_text

Stretches: TypeAlias = dict[FileChannel, list[Span]]


def marked_segments(source: SourceSet) -> list[str]:
    """The ids of the segments whose transcript holds a marker. STM puts one in the speaker's place, too."""
    return sorted(
        segment.id for segment in source.segments if any(map(is_unscored, (segment.speaker, *segment.words)))
    )


def marked_in_references(
    source: SourceSet, nist_sources: Mapping[str, FileChannel], encoding: str | None, problems: Problems
) -> Stretches:
    """What the set's RTTM and STM mark."""
    stretches = defaultdict(list)
    if rttm := source.references.get("rttm"):
        # A damaged RTTM is reported when it is prepared.
        with suppress(InputError):
            for recording, span in _marked_in_rttm(rttm, encoding):
                stretches[recording].append(span)
    if stm := source.references.get("stm"):
        with problems.catching():
            for recording, span in _marked_in_stm(stm, nist_sources, encoding):
                stretches[recording].append(span)
    return {recording: sorted(set(spans)) for recording, spans in stretches.items()}


def _marked_in_rttm(path: Path, encoding: str | None) -> Iterator[tuple[FileChannel, Span]]:
    # Every run plans the corpus, and few RTTMs have a marker.
    if any(row_type == NOSCORE or is_unscored(token) for row_type, token in read_rttm_tokens(path, encoding)):
        for row in read_rttm(path, encoding):
            if row.duration and (row.type == NOSCORE or is_unscored(row.token)):
                yield (row.file, row.channel), (row.start, row.start + row.duration)


def _marked_in_stm(
    path: Path, nist_sources: Mapping[str, FileChannel], encoding: str | None
) -> Iterator[tuple[FileChannel, Span]]:
    if not any(map(is_unscored, set(read_text(path, encoding).split()))):
        return
    channels_of = defaultdict(list)
    for file, channel in nist_sources.values():
        channels_of[file].append(channel)
    for row in read_stm(path, encoding):
        if row.start < row.end and any(map(is_unscored, (row.speaker, *row.words))):
            span, channels = (row.start, row.end), channels_of.get(row.file, [])
            # Kaldi's recipes call the only channel 1 in one file and A in the next.
            if len(channels) == 1 and CHANNEL_NAMES.get(row.channel.upper()) in (None, 1):
                yield (row.file, channels[0]), span
            elif (named := CHANNEL_NAMES.get(row.channel.upper(), 0)) in channels:
                yield (row.file, named), span
            elif row.file in nist_sources and not channels:
                yield nist_sources[row.file], span


def with_segments(
    stretches: Stretches, ids: set[str], source: SourceSet, nist_sources: Mapping[str, FileChannel]
) -> Stretches:
    """`stretches`, and the times of the segments with these `ids`."""
    joined = {recording: list(spans) for recording, spans in stretches.items()}
    for segment in source.segments:
        if segment.id in ids and segment.recording in nist_sources:
            end = math.inf if segment.end is None else segment.end
            joined.setdefault(nist_sources[segment.recording], []).append((segment.start, end))
    return joined
