"""A searched set's ECF, RTTM and keyword list: the user's, checked against the audio, or derived."""

import logging
from collections import defaultdict
from collections.abc import Container
from dataclasses import replace

from kws.corpus.keywords import marked_kwlist, sample_keywords
from kws.corpus.speech import Speech
from kws.corpus.survey import SetSurvey
from kws.corpus.tokens import UNSCORED
from kws.errors import InputError
from kws.formats.ecf import Ecf, Excerpt, read_ecf
from kws.formats.kwlist import Kwlist, read_kwlist
from kws.formats.rttm import RttmRow, read_rttm

logger = logging.getLogger(__name__)


def prepare_ecf(dataset: SetSurvey, speech: Speech, language: str) -> Ecf:
    path = dataset.source.references.get("ecf")
    if path is None:
        return Ecf(tuple(_derive_excerpts(dataset, speech)), language)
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


def prepare_kwlist(
    dataset: SetSurvey, vocabulary: Container[str], language: str, count: int, seed: int, encoding: str | None
) -> Kwlist | None:
    """None for a set that has neither a list nor transcripts to draw one from."""
    if path := dataset.source.references.get("kwlist"):
        kwlist = read_kwlist(path, encoding)
        # A derived reference is in lower case, whatever the list asks for.
        return kwlist if "rttm" in dataset.source.references else replace(kwlist, ignore_case=True)
    if not dataset.tokens or dataset.source.lost_transcripts:
        return None
    scored = dataset.tokens.keys() - unscored_utterances(dataset)
    phrases = sample_keywords([dataset.tokens[key] for key in scored], count, seed)
    if not phrases:
        raise InputError(
            "the transcripts have no words to draw keywords from; add keywords.txt", dataset.source.folder
        )
    return marked_kwlist(phrases, vocabulary, language)


def unscored_utterances(dataset: SetSurvey) -> list[str]:
    return sorted(
        key for key, tokens in dataset.tokens.items() if any(row.token in UNSCORED for row in tokens)
    )


def _derive_excerpts(dataset: SetSurvey, speech: Speech) -> list[Excerpt]:
    """Each recording that has speech, less the segments that are not scored."""
    unscored = set(unscored_utterances(dataset))
    holes: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for utterance in speech.utterances:
        holes[utterance.recording] += [(utterance.start, utterance.end)] * (utterance.id in unscored)
    if dataset.source.cut and dataset.source.segmented:
        # The scored time must not depend on how the set is cut.
        for segment in dataset.source.segments:
            if segment.id in unscored and (audio := speech.audio.get(segment.recording)):
                holes[segment.recording].append((segment.start, segment.end or audio.duration))
    excerpts = []
    for recording in sorted(holes.keys() & dataset.nist_sources.keys()):
        start, duration = 0.0, speech.audio[recording].duration
        for hole_start, hole_end in [*sorted(holes[recording]), (duration, duration)]:
            if hole_start > start:
                file, channel = dataset.nist_sources[recording]
                excerpts.append(Excerpt(file, channel, start, hole_start - start, dataset.source.source_type))
            start = max(start, hole_end)
    return excerpts
