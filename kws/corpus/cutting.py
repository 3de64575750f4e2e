"""Which sets voice activity cuts, which transcripts an aligner does, and the transcripts of the pieces."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from kws.corpus.audio_cache import AudioCache
from kws.corpus.blemishes import LONGEST_UTTERANCE
from kws.corpus.dataset import Utterance
from kws.corpus.sources import TRAIN, Segment, SourceCorpus, SourceSet
from kws.corpus.tokens import UNKNOWN
from kws.corpus.voice_activity import VoiceActivityOptions
from kws.errors import InputError
from kws.formats.hits import FileChannel
from kws.formats.rttm import RttmRow
from kws.options import suggest
from kws.units import Seconds

# A recording with one transcript is taken as one utterance up to this length, or with fewer letters.
LONGEST_WHOLE: Seconds = 30.0
FEWEST_LETTERS = 100


def mark_sets_to_cut(corpus: SourceCorpus, resegment: Sequence[str]) -> None:
    """A searched set without segments is cut, unless only its transcripts can say where its words are."""
    searched = {name: source for name, source in corpus.sets.items() if name != TRAIN}
    for name in resegment:
        place = "corpus.voice_activity.resegment"
        if name not in searched:
            raise InputError(f"{place}: no set '{name}' to search; {suggest(name, searched)}")
        if _needs_alignment(searched[name]):
            raise InputError(f"{place}: '{name}' needs its segments to align its transcripts; add an RTTM")
    for name, source in searched.items():
        source.cut = name in resegment or not (source.segmented or _needs_alignment(source))
        if "turns" in source.references and not source.cut:
            remedy = "add an RTTM of its words" if _needs_alignment(source) else "name it in resegment"
            raise InputError(
                f"turns are only for sets that are cut, and '{name}' is not; {remedy}, or remove this",
                source.references["turns"],
            )


def mark_untimed(corpus: SourceCorpus, cache: AudioCache) -> None:
    """Mark the transcripts that cover too much audio to be one utterance, and so are to be aligned and cut.

    Kaldi's segments and a pack's are somebody's choice, and stay as they are.
    """
    for name, source in corpus.sets.items():
        if not (source.transcribed if name == TRAIN else _needs_alignment(source)):
            continue
        for place, segment in enumerate(source.segments):
            recording = source.recordings.get(segment.recording)
            is_whole = segment.end is None and not segment.start
            if (
                recording
                and (is_whole or not corpus.is_kaldi_style)
                and sum(map(len, segment.words)) >= FEWEST_LETTERS
            ):
                header = cache.header(recording) if segment.end is None else None
                length = (header.duration if header else segment.end or 0) - segment.start
                if length > (LONGEST_WHOLE if is_whole and not corpus.is_kaldi_style else LONGEST_UTTERANCE):
                    source.segments[place] = replace(segment, is_untimed=True)


def whole_recordings(source: SourceSet) -> list[Segment]:
    """A segment for each recording. One with several speakers counts as a speaker itself."""
    speakers = _speakers(source)
    return [
        Segment(key, key, min(speakers[key]) if len(speakers[key]) == 1 else key, 0.0, None, recording.place)
        for key, recording in source.recordings.items()
    ]


def of_unknown_speakers(source: SourceSet, options: VoiceActivityOptions) -> set[str]:
    """The recordings that are cut, and whose speakers are to be told apart."""
    if not source.cut or options.speakers == "one":
        return set()
    speakers = _speakers(source)
    return {
        key
        for key in source.recordings
        if options.speakers == "find"
        or len(speakers[key]) != 1
        # In Kaldi's tables, a recording stands for its speaker where that is not known.
        or (speakers[key] == {key} and not source.segmented)
    }


def transcribe_pieces(
    pieces: Sequence[Utterance],
    rows: Iterable[RttmRow],
    nist_sources: Mapping[str, FileChannel],
) -> dict[str, list[str]]:
    """Each piece's words. A word goes to the nearest piece, so speech that was cut away counts as errors."""
    pieces_of, words = defaultdict(list), defaultdict(list)
    for piece in pieces:
        pieces_of[nist_sources.get(piece.recording)].append(piece)
    spans = {
        source: np.array([(piece.start, piece.end) for piece in group]) for source, group in pieces_of.items()
    }
    for row in sorted(rows, key=lambda row: row.start):
        if row.type == "LEXEME" and (source := (row.file, row.channel)) in spans:
            middle = row.start + row.duration / 2
            nearest = np.maximum(spans[source][:, 0] - middle, middle - spans[source][:, 1]).argmin()
            words[pieces_of[source][nearest].id].append(UNKNOWN if row.subtype == "un-lex" else row.token)
    return {piece.id: words[piece.id] for piece in pieces}


def _speakers(source: SourceSet) -> defaultdict[str, set[str]]:
    speakers = defaultdict(set)
    for segment in source.segments:
        speakers[segment.recording].add(segment.speaker)
    return speakers


def _needs_alignment(source: SourceSet) -> bool:
    return source.transcribed and "rttm" not in source.references
