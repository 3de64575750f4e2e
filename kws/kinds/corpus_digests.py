"""A digest for each part of a prepared corpus, of just what decides its content.

Stored jobs are named after these. So what only some corpora have, such as stretches that are not scored,
enters a digest only where it is present, and the other corpora keep their names.
"""

import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any

from kws.corpus import prepare
from kws.corpus.audio_cache import AudioCache
from kws.corpus.blemishes import LONGEST_UTTERANCE, find_blemish
from kws.corpus.cutting import of_unknown_speakers
from kws.corpus.given_turns import turn_files
from kws.corpus.importing import ImportOptions
from kws.corpus.kwlists import KWLIST, borrows_keywords, kwlist_names, stored_name
from kws.corpus.overlaps import has_overlapping_segments
from kws.corpus.references import unscored_stretches
from kws.corpus.sources import DEV, TRAIN
from kws.corpus.survey import SetSurvey, Survey
from kws.corpus.tokens import is_unscored
from kws.errors import InputError
from kws.formats.kwlist import read_kwlist
from kws.formats.rttm import read_rttm_tokens
from kws.formats.text import read_text
from kws.workflow.plan import digest_of


def part_digests(survey: Survey, options: ImportOptions, cache: AudioCache) -> dict[str, str]:
    """By path within the prepared folder."""
    digests = {prepare.LEXICON: digest_of(repr(survey.lexicon))}
    if "charsplit" in survey.prefilters:
        digests[prepare.PREFILTERS] = digest_of(survey.prefilters)
    lists: dict[str, list[str]] = {}
    for name, dataset in survey.sets.items():
        untimed = _aligner_digest(dataset, survey, options, cache)
        speech = digests[name] = _extended(_speech_digest(dataset, options, cache), untimed=untimed)
        files = {
            kind: [cache.file_digest(path), options.encoding]
            for kind, path in dataset.source.references.items()
        }
        parts = _transcript_digests(dataset, speech, files)
        parts = {part: _extended(digest, cut=untimed and speech) for part, digest in parts.items()}
        if name != TRAIN:
            parts[prepare.ECF] = _ecf_digest(dataset, speech, files)
            if "rttm" in files:
                parts[prepare.RTTM] = _rttm_digest(dataset, survey, options, files)
            if borrows_keywords(survey, name):
                lists[name] = lists[DEV]
            elif dataset.source.kwlists:
                lists[name] = [
                    _given_list_digest(path, "rttm" in files, survey, options, cache)
                    for path in dataset.source.kwlists
                ]
            else:
                drawn_from = [parts.get(prepare.TOKENS), digests[prepare.LEXICON], survey.language]
                lists[name] = [_drawn_list_digest(drawn_from, dataset, survey, options, files)]
            parts |= _kwlist_digests(survey, name, lists[name], digests[prepare.LEXICON])
            if has_overlapping_segments(dataset.source):
                # The first release doubled the hits and the reference words of a shared stretch.
                for part in parts.keys() & {KWLIST, prepare.TOKENS}:
                    parts[part] = _extended(parts[part], overlaps=True)
        digests |= {f"{name}/{part}": digest for part, digest in parts.items()}
    return digests


def _extended(digest: str, **additions: Any) -> str:
    """`digest` as it is, unless any of the additions is present."""
    present = {name: value for name, value in additions.items() if value}
    return digest_of([digest, present]) if present else digest


def _speech_digest(dataset: SetSurvey, options: ImportOptions, cache: AudioCache) -> str:
    source = dataset.source
    audio = {key: [cache.digest(item), item.nist_source] for key, item in source.recordings.items()}
    segments = sorted(repr((s.id, s.recording, s.speaker, s.start, s.end)) for s in source.segments)
    given = digest_of([audio, dataset.nist_sources, "".join(segments), options.channel])
    may_be_long = any(s.end is None or s.end - s.start > LONGEST_UTTERANCE for s in source.segments)
    if source.cut or (may_be_long and not source.transcribed):
        turns = source.references.get("turns")
        return _extended(
            digest_of([given, source.cut, options.voice_activity.without("resegment", "speakers")]),
            speakers_found=sorted(of_unknown_speakers(source, options.voice_activity)),
            turns=turns and [[cache.file_digest(file) for file in turn_files(turns)], options.encoding],
        )
    return given


def _aligner_digest(dataset: SetSurvey, survey: Survey, options: ImportOptions, cache: AudioCache) -> str:
    """Of all that the aligner of the set's untimed transcripts learns from; empty if it has none."""
    if not any(segment.is_untimed for segment in dataset.source.segments):
        return ""
    heard = [
        each for name, each in survey.sets.items() if each is dataset or name == TRAIN or each.source.held_out
    ]
    speech = [[_speech_digest(each, options, cache), repr(sorted(each.text.items()))] for each in heard]
    return digest_of([speech, repr(survey.lexicon)])


def _transcript_digests(dataset: SetSurvey, speech: str, files: dict[str, Any]) -> dict[str, str]:
    if not dataset.source.transcribed:
        return {}
    parts = {
        prepare.TEXT: _extended(
            digest_of(repr(sorted(dataset.text.items()))), unscored=dataset.marked_segments
        ),
        prepare.TOKENS: digest_of(repr(sorted(dataset.tokens.items()))),
    }
    if dataset.source.cut:
        # The pieces take their words from the RTTM.
        return {part: digest_of([digest, speech, files["rttm"]]) for part, digest in parts.items()}
    return parts


def _ecf_digest(dataset: SetSurvey, speech: str, files: dict[str, Any]) -> str:
    source = dataset.source
    skipped = [segment for segment in source.segments if find_blemish(segment, source)]
    holes = repr(sorted(stretches.items())) if (stretches := unscored_stretches(dataset, skipped)) else ""
    if "ecf" in files:
        return _extended(digest_of(files["ecf"]), holes=holes)
    # Not the language: that may be just the folder's name, and nothing is tuned by it.
    derived = digest_of([speech, dataset.marked_segments, source.source_type])
    return _extended(derived, holes=(skipped or dataset.marked_stretches) and holes)


def _rttm_digest(dataset: SetSurvey, survey: Survey, options: ImportOptions, files: dict[str, Any]) -> str:
    respelt = {}
    # A damaged file is reported when it is prepared.
    with suppress(InputError):
        for row_type, token in read_rttm_tokens(dataset.source.references["rttm"], options.encoding):
            if row_type == "LEXEME" and (word := survey.spelling.word(token, survey.vocabulary)) != _lowered(
                token
            ):
                respelt[token] = word
    return _extended(digest_of(files["rttm"]), respelt=respelt)


def _given_list_digest(
    path: Path, has_rttm: bool, survey: Survey, options: ImportOptions, cache: AudioCache
) -> str:
    """Of the file; and of its keywords, where they are not simply its phrases in lower case."""
    digest = digest_of([[cache.file_digest(path), options.encoding], has_rttm])
    try:
        kwlist = read_kwlist(path, options.encoding, keep_case=survey.keeps_case)
    except InputError:
        return digest
    phrases = [keyword.text for keyword in kwlist.keywords]
    if path.suffix.lower() != ".xml":
        phrases = []
        # A spreadsheet has no lines.
        with suppress(InputError):
            lines = read_text(path, options.encoding).splitlines()
            phrases = [line.strip().rpartition("\t")[2] for line in lines if line.strip()]
    spelt = survey.speller(kwlist).keywords
    is_plain = [list(each.words) for each in spelt] == [_lowered(phrase).split() for phrase in phrases]
    return _extended(
        digest,
        keywords=not is_plain and [[each.kwid, each.words] for each in spelt],
        keeps_case=survey.keeps_case,
    )


def _lowered(text: str) -> str:
    """As the first release read text."""
    return unicodedata.normalize("NFC", text.replace("\u2019", "'").lower())


def _drawn_list_digest(
    drawn_from: list[Any], dataset: SetSurvey, survey: Survey, options: ImportOptions, files: dict[str, Any]
) -> str:
    segments = dataset.source.segments if dataset.marked_stretches else []
    times = sorted(repr((segment.id, segment.start, segment.end)) for segment in segments)
    marked_by_speaker = [
        key
        for key in dataset.marked_segments
        if key in dataset.tokens and not any(is_unscored(row.token) for row in dataset.tokens[key])
    ]
    return _extended(
        digest_of([drawn_from, options.keywords, options.seed]),
        holes=times and [times, repr(sorted(dataset.marked_stretches.items())), files.get("rttm")],
        marked=marked_by_speaker,
        prefilters=survey.prefilters,
        keeps_case=survey.keeps_case,
    )


def _kwlist_digests(survey: Survey, name: str, lists: list[str], lexicon: str) -> dict[str, str]:
    """Of the list that is searched, and of the lists that are scored if they differ from it."""
    if len(lists) == 1 and "charsplit" not in survey.prefilters:
        return {KWLIST: lists[0]}
    searched = _extended(digest_of(lists), cut_by="charsplit" in survey.prefilters and lexicon)
    return {KWLIST: searched} | dict(zip(map(stored_name, kwlist_names(survey, name)), lists, strict=True))
