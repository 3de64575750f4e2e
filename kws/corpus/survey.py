"""A corpus's lexicon, transcripts and recordings. Planning digests them, and preparing writes them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

from kws.corpus.audio_cache import AudioCache
from kws.corpus.blemishes import find_blemish
from kws.corpus.characters import WordCutter, default_prefilters
from kws.corpus.graphemes import spell
from kws.corpus.held_out import training_stretches
from kws.corpus.importing import ImportOptions
from kws.corpus.sources import DEV, TRAIN, SourceCorpus, SourceSet
from kws.corpus.stereo import settle_channels
from kws.corpus.tokens import ReferenceToken, interpret, is_word
from kws.corpus.unscored import Stretches, marked_in_references, marked_segments
from kws.errors import InputError, Problems
from kws.formats.ecf import read_ecf
from kws.formats.hits import FileChannel
from kws.formats.keyword_spelling import KeywordSpeller
from kws.formats.lexicon import Entry
from kws.formats.prefilters import Prefilter
from kws.formats.rttm import read_rttm
from kws.formats.spelling import Spelling
from kws.formats.spelling_evidence import infer_spelling


@dataclass
class SetSurvey:
    source: SourceSet
    nist_sources: dict[str, FileChannel]
    text: dict[str, list[str]]
    tokens: dict[str, list[ReferenceToken]]
    marked_segments: list[str]
    """The segments whose transcripts say that they are not to be scored."""
    marked_stretches: Stretches
    """The stretches of which the RTTM or the STM says so."""
    channel_notes: list[str]
    """What was assumed of audio with several channels."""


@dataclass
class Survey:
    source: SourceCorpus
    lexicon: list[Entry]
    spelling: Spelling
    prefilters: tuple[Prefilter, ...]
    cutter: WordCutter | None
    """Of a language without spaces."""
    sets: dict[str, SetSurvey] = field(default_factory=dict)

    @property
    def language(self) -> str:
        return self.source.language

    @property
    def keeps_case(self) -> bool:
        return self.spelling.case == "keep"

    @cached_property
    def vocabulary(self) -> set[str]:
        return {entry.word for entry in self.lexicon}

    @cached_property
    def speller(self) -> KeywordSpeller:
        return KeywordSpeller(self.vocabulary, self.spelling)

    def interpret(self, tokens: Iterable[str]) -> list[tuple[str, ReferenceToken]]:
        """Each training token of a transcript, with the RTTM row that it stands for."""
        if self.cutter:
            spelt = ([token] if token.isascii() else self.spelling.words([token]) for token in tokens)
            tokens = self.cutter.cut_all(chain.from_iterable(spelt))
        return interpret(tokens, self.vocabulary, self.spelling)


def survey_corpus(
    corpus: SourceCorpus, options: ImportOptions, problems: Problems, cache: AudioCache | None = None
) -> Survey:
    """With a `cache`, the audio is read to settle what becomes of recordings with several channels."""
    survey = _survey_language(corpus, options)
    for name, source in corpus.sets.items():
        channel_notes = []
        if cache and not isinstance(options.channel, int):
            as_listed = _nist_sources(source, None, options.encoding, Problems())
            channel_notes = settle_channels(source, as_listed, options.channel, cache)
        transcribed = source.segments if source.transcribed else []
        pairs = {
            segment.id: survey.interpret(segment.words)
            for segment in transcribed
            if not find_blemish(segment, source)
        }
        nist_sources = _nist_sources(source, options.channel_number, options.encoding, problems)
        survey.sets[name] = SetSurvey(
            source,
            nist_sources,
            *text_and_tokens(pairs),
            marked_segments(source) if name != TRAIN else [],
            marked_in_references(source, nist_sources, options.encoding, problems),
            channel_notes,
        )
    return survey


def exclude_training_speech(survey: Survey) -> None:
    """Where a held-out set shares a recording with the training set, only its own part is scored."""
    dev = survey.sets.get(DEV)
    if dev and dev.source.held_out:
        for key, spans in training_stretches(dev.source, survey.sets[TRAIN].source).items():
            if key in dev.nist_sources:
                dev.marked_stretches.setdefault(dev.nist_sources[key], []).extend(spans)


def text_and_tokens(
    pairs: Mapping[str, Sequence[tuple[str, ReferenceToken]]],
) -> tuple[dict[str, list[str]], dict[str, list[ReferenceToken]]]:
    """The two halves of each utterance's interpreted transcript."""
    text = {key: [word for word, _ in utterance] for key, utterance in pairs.items()}
    return text, {key: [token for _, token in utterance] for key, utterance in pairs.items()}


def spelling_samples(corpus: SourceCorpus) -> list[tuple[str, ...]]:
    """The transcripts that show how the language is written: the training set's, or else the first set's."""
    source = next((source for source in corpus.sets.values() if source.transcribed), None)
    source = corpus.sets.get(TRAIN, source)
    return [segment.words for segment in source.segments] if source else []


def _survey_language(corpus: SourceCorpus, options: ImportOptions) -> Survey:
    """A survey with the lexicon and the rules for text, and no sets yet."""
    transcripts = spelling_samples(corpus)
    spelling = infer_spelling(
        transcripts,
        [entry.word for entry in corpus.lexicon or []],
        case=options.case,
        letters=options.punctuation_letters,
        language=corpus.language,
    )
    entries = [entry for entry in spelling.lexicon(corpus.lexicon or []) if is_word(entry.word)]
    prefilters = options.prefilters
    if prefilters is None:
        prefilters = default_prefilters(corpus.language, chain.from_iterable(transcripts))
    cutter = WordCutter({entry.word for entry in entries}) if "charsplit" in prefilters else None
    with_all_words = Survey(corpus, entries, spelling, prefilters, cutter)

    def words_of(name: str) -> set[str]:
        segments = corpus.sets[name].segments if name in corpus.sets else []
        return {token for segment in segments for token, _ in with_all_words.interpret(segment.words)}

    training_words = words_of(TRAIN)
    if corpus.lexicon is None:
        entries = [Entry(word, spell(word, spelling.letters)) for word in filter(is_word, training_words)]
    elif corpus.training_words_only:
        entries = [entry for entry in entries if entry.word in training_words]
    elif DEV in corpus.sets and corpus.sets[DEV].held_out:
        entries = _without_held_out_words(entries, training_words, words_of(DEV), corpus.sets[DEV].notes)
    return replace(with_all_words, lexicon=sorted(entries, key=lambda entry: entry.word))


def _without_held_out_words(
    entries: list[Entry], training_words: set[str], dev_words: set[str], notes: list[str]
) -> list[Entry]:
    """A lexicon of the transcripts' words would hide dev's unknown words. A dictionary stays whole."""
    listed = {entry.word for entry in entries}
    held_out = (dev_words - training_words) & listed
    if not held_out or 2 * len(listed & (training_words | dev_words)) < len(listed):
        return entries
    notes.append(f"{len(held_out)} words that only dev has are left out of the lexicon")
    return [entry for entry in entries if entry.word not in held_out]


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
