"""A searched set's ECF and RTTM: the user's, checked against the audio and each other, or derived."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence

from kws.corpus.blemishes import has_words
from kws.corpus.importing import ImportOptions
from kws.corpus.indus import SCORING_ECF
from kws.corpus.sources import Segment, SourceSet
from kws.corpus.speech import Speech
from kws.corpus.survey import SetSurvey
from kws.corpus.unscored import Stretches, with_segments
from kws.errors import InputError
from kws.formats.coverage import check_coverage
from kws.formats.ecf import Ecf, Excerpt, Span, read_ecf
from kws.formats.hits import FileChannel
from kws.formats.rttm import RttmRow, read_rttm

logger = logging.getLogger(__name__)


def prepare_ecf(dataset: SetSurvey, speech: Speech, language: str) -> Ecf:
    """The user's ECF, or else each recording that has an utterance. Nothing is cut out of it yet."""
    path = dataset.source.references.get("ecf")
    if path is None:
        spoken = {utterance.recording for utterance in speech.utterances}
        excerpts = (
            Excerpt(*dataset.nist_sources[key], 0.0, speech.audio[key].duration, dataset.source.source_type)
            for key in sorted(spoken & dataset.nist_sources.keys())
        )
        return Ecf(tuple(excerpts), language)
    ecf = read_ecf(path)
    known = set(dataset.nist_sources.values())
    # With no recording at all, the cause lies elsewhere and has been reported.
    if known and (missing := [source for source in ecf.recordings if source not in known]):
        names = ", ".join(f"'{file}' channel {channel}" for file, channel in missing[:5])
        raise InputError(
            f"{len(missing)} of its recordings are not in {dataset.source.folder} ({names}); "
            "add their audio, remove the excerpts, or match the names in reco2file_and_channel",
            path,
        )
    if unlisted := sorted(known - set(ecf.recordings)):
        logger.warning(
            "%s leaves out %d recordings, such as %s: they are not scored",
            path,
            len(unlisted),
            unlisted[0][0],
        )
    return ecf


def prepare_rttm(dataset: SetSurvey, encoding: str | None) -> list[RttmRow] | None:
    path = dataset.source.references.get("rttm")
    if path is None:
        return None
    rows = read_rttm(path, encoding)
    known = set(dataset.nist_sources.values())
    covered = {(row.file, row.channel) for row in rows if row.type == "LEXEME"}
    if known and not known & covered:
        file, channel = min(known)
        raise InputError(
            f"no LEXEME row names a recording of {dataset.source.folder}, "
            f"such as '{file}' channel {channel}; "
            "correct the names, or remove this file to have a reference derived from the transcripts",
            path,
        )
    if silent := sorted(known - covered):
        logger.warning("%s has no words for %d recordings, such as %s", path, len(silent), silent[0][0])
    return rows


def unscored_stretches(dataset: SetSurvey, skipped: Sequence[Segment]) -> Stretches:
    """What is to be cut out of the ECF: what is marked so, and skipped words that no RTTM gives times for."""
    source = dataset.source
    if has_scoring_ecf(source):
        return {}
    ids = set(dataset.marked_segments)
    if "rttm" not in source.references:
        ids |= {segment.id for segment in skipped if has_words(segment)}
    return with_segments(dataset.marked_stretches, ids, source, dataset.nist_sources)


def has_scoring_ecf(source: SourceSet) -> bool:
    """NIST has cut the unscored stretches out of such a one, and any change would make figures unofficial."""
    return "ecf" in source.references and source.references["ecf"].name.endswith(SCORING_ECF)


def check_rttm_covers(
    ecf: Ecf, rows: Sequence[RttmRow], name: str, dataset: SetSurvey, options: ImportOptions
) -> None:
    source = dataset.source
    check_coverage(
        ecf,
        rows,
        source.references.get("ecf", source.folder),
        source.references["rttm"],
        spoken=_spoken_spans(dataset) if source.transcribed and not source.lost_transcripts else None,
        max_share=options.max_uncovered_share,
        remedy=f"name an ECF and an RTTM of the same recordings in corpus.references.{name}, "
        "or raise corpus.max_uncovered_share if nothing is said there",
    )


def _spoken_spans(dataset: SetSurvey) -> dict[FileChannel, list[Span]]:
    spans = defaultdict(list)
    for segment in dataset.source.segments:
        has_lexeme = any(token.subtype == "lex" for token in dataset.tokens.get(segment.id, ()))
        if has_lexeme and segment.recording in dataset.nist_sources:
            end = math.inf if segment.end is None else segment.end
            spans[dataset.nist_sources[segment.recording]].append((segment.start, end))
    return spans
