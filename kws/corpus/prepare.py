"""Checking a whole corpus, and writing the files that every later stage reads."""

import logging
from collections import Counter
from pathlib import Path

from kws.corpus.audio_cache import AudioCache
from kws.corpus.cutting import transcribe_pieces
from kws.corpus.importing import ImportOptions
from kws.corpus.references import prepare_ecf, prepare_kwlist, prepare_rttm
from kws.corpus.sources import DEV, TRAIN
from kws.corpus.speech import Speech, check_speech, write_speech
from kws.corpus.survey import SetSurvey, Survey, text_and_tokens
from kws.corpus.tokens import SPECIAL_TOKENS
from kws.errors import Problems
from kws.formats.datadir import write_table
from kws.formats.ecf import write_ecf
from kws.formats.kwlist import write_kwlist
from kws.formats.lexicon import write_prepared_lexicon
from kws.formats.rttm import read_rttm, write_rttm
from kws.formats.store import StoreFormat

FORMAT = StoreFormat("prepared corpus", 1)
LEXICON = "lexicon.tsv"
TEXT = "text"
TOKENS = "reference_tokens"
ECF = "ecf.xml"
KWLIST = "kwlist.xml"
RTTM = "ref.rttm"
MAX_UNKNOWN_SHARE = 0.5

logger = logging.getLogger(__name__)


def write_corpus(
    out: Path, survey: Survey, options: ImportOptions, workdir: Path, problems: Problems
) -> None:
    """Fill `out`, or raise every problem at once, with those that reading the corpus left in `problems`."""
    cache = AudioCache(workdir)
    _check_vocabulary(survey.sets[TRAIN], survey.vocabulary, problems)
    write_prepared_lexicon(out / LEXICON, survey.lexicon)
    training_audio = set()
    for name, dataset in survey.sets.items():
        try:
            speech = check_speech(dataset.source, options, cache, problems)
        finally:
            cache.save()
        write_speech(out / name, speech, dataset.nist_sources, workdir)
        if dataset.source.transcribed:
            with problems.catching():
                _write_transcripts(out / name, dataset, speech, survey.vocabulary, options.encoding)
        if name == TRAIN:
            training_audio = _stretches(dataset, speech, cache)
        else:
            _write_references(out / name, dataset, speech, survey, options, problems)
            if shared := training_audio & _stretches(dataset, speech, cache):
                logger.warning(
                    "%d utterances of %s are also in train, which flatters its results", len(shared), name
                )
        hours = sum(utterance.end - utterance.start for utterance in speech.utterances) / 3600
        speakers = {utterance.speaker for utterance in speech.utterances}
        logger.info(
            "%s: %.2f h; utterances: %d; speakers: %d", name, hours, len(speech.utterances), len(speakers)
        )
    # Sets that share a file would each report its faults.
    problems.messages = list(dict.fromkeys(problems.messages))
    problems.raise_if_any()
    FORMAT.write(out, {}, language=survey.language, sets=list(survey.sets))


def _write_transcripts(
    folder: Path, dataset: SetSurvey, speech: Speech, vocabulary: set[str], encoding: str | None
) -> None:
    text, tokens = dataset.text, dataset.tokens
    if dataset.source.cut:
        rows = read_rttm(dataset.source.references["rttm"], encoding)
        pairs = transcribe_pieces(speech.utterances, rows, dataset.nist_sources, vocabulary)
        text, tokens = text_and_tokens(pairs)
    write_table(folder / TEXT, text)
    write_table(
        folder / TOKENS, {key: [field for token in own for field in token] for key, own in tokens.items()}
    )


def _write_references(
    folder: Path,
    dataset: SetSurvey,
    speech: Speech,
    survey: Survey,
    options: ImportOptions,
    problems: Problems,
) -> None:
    with problems.catching():
        write_ecf(folder / ECF, prepare_ecf(dataset, speech, survey.language))
    with problems.catching():
        if rows := prepare_rttm(dataset, options.encoding):
            write_rttm(folder / RTTM, rows)
    with problems.catching():
        kwlist = prepare_kwlist(
            dataset, survey.vocabulary, survey.language, options.keywords, options.seed, options.encoding
        )
        if kwlist:
            write_kwlist(folder / KWLIST, kwlist)
        elif (dev_list := folder.parent / DEV / KWLIST).exists():
            (folder / KWLIST).write_bytes(dev_list.read_bytes())


def _stretches(dataset: SetSurvey, speech: Speech, cache: AudioCache) -> set[tuple[str, int, float]]:
    digests = {key: cache.digest(dataset.source.recordings[key]) for key in speech.audio}
    return {(digests[key], speech.audio[key].channel, start) for _, key, _, start, _ in speech.utterances}


def _check_vocabulary(train: SetSurvey, vocabulary: set[str], problems: Problems) -> None:
    words = Counter(word for tokens in train.text.values() for word in tokens if word not in SPECIAL_TOKENS)
    unknown = Counter({word: count for word, count in words.items() if word not in vocabulary})
    summary = (
        f"{unknown.total()} of the {words.total()} training words are not in the lexicon, such as "
        + ", ".join(f"'{word}'" for word, _ in unknown.most_common(5))
    )
    if train.text and not words and not train.source.lost_transcripts:
        problems.add("the transcripts hold no words; transcribe the training set", train.source.folder)
    elif unknown.total() > MAX_UNKNOWN_SHARE * words.total():
        problems.add(f"{summary}; add them, or set corpus.lexicon to 'graphemic'", train.source.folder)
    elif unknown:
        logger.warning("%s; they are trained as unknown speech, and cannot be recognised", summary)
