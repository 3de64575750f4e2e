"""All that can be learnt of a corpus without decoding audio. Planning digests it, and preparing writes it."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from kws.corpus.graphemes import spell
from kws.corpus.sources import TRAIN, SourceCorpus, SourceSet
from kws.corpus.tokens import ReferenceToken, interpret, is_word
from kws.errors import InputError, Problems
from kws.formats.ecf import read_ecf
from kws.formats.hits import FileChannel
from kws.formats.lexicon import Entry
from kws.formats.rttm import read_rttm


@dataclass
class SetSurvey:
    source: SourceSet
    nist_sources: dict[str, FileChannel]
    text: dict[str, list[str]]
    tokens: dict[str, list[ReferenceToken]]


@dataclass
class Survey:
    language: str
    sets: dict[str, SetSurvey]
    lexicon: list[Entry]

    @cached_property
    def vocabulary(self) -> set[str]:
        return {entry.word for entry in self.lexicon}


def survey_corpus(
    corpus: SourceCorpus, channel: int | None, encoding: str | None, problems: Problems
) -> Survey:
    lexicon = _lexicon(corpus)
    vocabulary = {entry.word for entry in lexicon}
    sets = {}
    for name, source in corpus.sets.items():
        transcribed = source.segments if source.transcribed else []
        pairs = {segment.id: interpret(segment.words, vocabulary) for segment in transcribed}
        nist_sources = _nist_sources(source, channel, encoding, problems)
        sets[name] = SetSurvey(source, nist_sources, *text_and_tokens(pairs))
    return Survey(corpus.language, sets, lexicon)


def text_and_tokens(
    pairs: Mapping[str, Sequence[tuple[str, ReferenceToken]]],
) -> tuple[dict[str, list[str]], dict[str, list[ReferenceToken]]]:
    """The two halves of each utterance's interpreted transcript."""
    text = {key: [word for word, _ in own] for key, own in pairs.items()}
    return text, {key: [token for _, token in own] for key, own in pairs.items()}


def _lexicon(corpus: SourceCorpus) -> list[Entry]:
    entries = [entry for entry in corpus.lexicon or [] if is_word(entry.word)]
    vocabulary = {entry.word for entry in entries}
    training_words = {
        token for segment in corpus.sets[TRAIN].segments for token, _ in interpret(segment.words, vocabulary)
    }
    if corpus.lexicon is None:
        return [Entry(word, spell(word)) for word in sorted(filter(is_word, training_words))]
    if corpus.training_words_only:
        entries = [entry for entry in entries if entry.word in training_words]
    return sorted(entries, key=lambda entry: entry.word)


def _nist_sources(
    source: SourceSet, channel: int | None, encoding: str | None, problems: Problems
) -> dict[str, FileChannel]:
    """Name each recording as the user's ECF or RTTM does: by its id, or else by its audio file."""
    channels_of = _referenced_channels(source, encoding)
    recording_of: dict[FileChannel, str] = {}
    for key, recording in source.recordings.items():
        # In an ECF a slash would be read as the end of a folder's name.
        file = re.sub(r"[/\\]", "_", key)
        if file not in channels_of and recording.command is None and recording.path.stem in channels_of:
            file = recording.path.stem
        channels = channels_of.get(file, set())
        nist_source = recording.nist_source or (file, min(channels) if len(channels) == 1 else channel or 1)
        if " " in nist_source[0]:
            problems.add(
                f"the ECF calls this recording '{file}', but no RTTM or Kaldi table can hold a name with a "
                f"space; call it '{key}' there",
                *recording.place,
            )
        if recording_of.setdefault(nist_source, key) != key:
            problems.add(
                f"'{key}' and '{recording_of[nist_source]}' are both channel {nist_source[1]} of "
                f"'{nist_source[0]}'; tell them apart in reco2file_and_channel",
                *recording.place,
            )
    return {key: nist_source for nist_source, key in recording_of.items()}


def _referenced_channels(source: SourceSet, encoding: str | None) -> dict[str, set[int]]:
    channels_of = defaultdict(set)
    ecf = source.references.get("ecf")
    rttm = source.references.get("rttm")
    # A damaged reference is reported when it is prepared.
    with suppress(InputError):
        for row in read_ecf(ecf).excerpts if ecf else read_rttm(rttm, encoding) if rttm else ():
            channels_of[row.file].add(row.channel)
    return dict(channels_of)
