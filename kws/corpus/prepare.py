"""Checking a whole corpus, and writing the files that every later stage reads."""

import logging
import os
from collections import Counter
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from kws.corpus.audio_cache import AudioCache
from kws.corpus.blemishes import MAX_FAILED_SHARE, check_share, count_blemishes
from kws.corpus.cutting import transcribe_pieces
from kws.corpus.dataset import UNSCORED
from kws.corpus.importing import ImportOptions
from kws.corpus.kwlists import KWLIST, borrows_keywords, list_to_search, prepare_kwlists, stored_name
from kws.corpus.references import check_rttm_covers, prepare_ecf, prepare_rttm, unscored_stretches
from kws.corpus.sources import DEV, TRAIN
from kws.corpus.speech import Speech, check_speech, write_speech
from kws.corpus.summary import BLEMISHES, SetSummary, write_summary
from kws.corpus.survey import SetSurvey, Survey, spelling_samples, text_and_tokens
from kws.corpus.tokens import SPECIAL_TOKENS
from kws.errors import InputError, Problems
from kws.formats.datadir import write_table
from kws.formats.ecf import write_ecf
from kws.formats.kwlist import Kwlist, write_kwlist
from kws.formats.lexicon import write_prepared_lexicon
from kws.formats.rttm import RttmRow, read_rttm, write_rttm
from kws.formats.spelling_evidence import spelling_warnings
from kws.formats.store import StoreFormat

FORMAT = StoreFormat("prepared corpus", 1)
LEXICON = "lexicon.tsv"
PREFILTERS = "prefilters.txt"
TEXT = "text"
TOKENS = "reference_tokens"
ECF = "ecf.xml"
RTTM = "ref.rttm"
MAX_UNKNOWN_SHARE = 0.5

logger = logging.getLogger(__name__)


@dataclass
class CorpusWriter:
    """Fills the folder `out`. `problems` holds those that reading the corpus found, and takes the rest."""

    out: Path
    survey: Survey
    options: ImportOptions
    workdir: Path
    cache: AudioCache
    problems: Problems
    summaries: dict[str, SetSummary] = field(default_factory=dict)
    _kwlists: dict[str, dict[str, Kwlist]] = field(default_factory=dict)

    def write(self) -> None:
        """Write every set, or raise every problem at once."""
        survey, problems = self.survey, self.problems
        self._write_language()
        training_audio = set()
        for name, dataset in survey.sets.items():
            speech = self._write_speech(name, dataset)
            if dataset.source.transcribed:
                with problems.catching():
                    self._write_transcripts(name, dataset, speech)
            if name == TRAIN:
                self.summaries[name].files["lexicon"] = self._describe_lexicon()
                training_audio = _stretches(dataset, speech, self.cache)
                continue
            self._write_kwlists(name, dataset, self._write_references(name, dataset, speech))
            if shared := training_audio & _stretches(dataset, speech, self.cache):
                logger.warning(
                    "%d utterances of %s are also in train, which flatters its results", len(shared), name
                )
        # Sets that share a file would each report its faults.
        problems.messages = list(dict.fromkeys(problems.messages))
        problems.raise_if_any()
        write_summary(self.out, self.summaries)
        FORMAT.write(self.out, {}, language=survey.language, sets=list(survey.sets))

    def _write_language(self) -> None:
        survey, transcripts = self.survey, spelling_samples(self.survey.source)
        listed_words = [entry.word for entry in survey.source.lexicon or []]
        for warning in spelling_warnings(survey.spelling, transcripts, listed_words):
            logger.warning("%s", warning)
        if TRAIN in survey.sets:
            _check_vocabulary(survey.sets[TRAIN], survey.vocabulary, self.problems)
        write_prepared_lexicon(self.out / LEXICON, survey.lexicon)
        (self.out / PREFILTERS).write_text(" ".join(survey.prefilters), encoding="utf-8")

    def _describe_lexicon(self) -> str:
        source, size = self.survey.source, f"{len(self.survey.vocabulary)} words"
        if source.lexicon is None:
            return f"{size} of the transcripts, with a phone for each letter"
        return f"{size} from {', '.join(map(self._shortened, source.lexicon_files)) or 'the importer'}"

    def _write_speech(self, name: str, dataset: SetSurvey) -> Speech:
        try:
            speech = check_speech(dataset.source, self.options, self.cache, self.problems)
        finally:
            self.cache.save()
        write_speech(self.out / name, speech, dataset.nist_sources, self.workdir)
        hours = sum(utterance.end - utterance.start for utterance in speech.utterances) / 3600
        speakers = {utterance.speaker for utterance in speech.utterances}
        size = f"{hours:.2f} h; utterances: {len(speech.utterances)}; speakers: {len(speakers)}"
        self.summaries[name] = SetSummary(size, notes=[*dataset.source.notes, *dataset.channel_notes])
        if dataset.source.transcripts_from:
            self.summaries[name].files["transcripts"] = dataset.source.transcripts_from
        if speech.blemishes:
            with self.problems.catching():
                self._list_blemishes(name, speech, len(dataset.source.segments))
        return speech

    def _list_blemishes(self, name: str, speech: Speech, total: int) -> None:
        max_share = self.options.max_failed_share
        check_share(name, speech.blemishes, total, MAX_FAILED_SHARE if max_share is None else max_share)
        lines = (f"{self._shortened(blemish)}\n" for blemish in speech.blemishes)
        (self.out / name / BLEMISHES).write_text("".join(lines), encoding="utf-8")
        self.summaries[name].notes.append(count_blemishes(speech.blemishes, total))

    def _write_transcripts(self, name: str, dataset: SetSurvey, speech: Speech) -> None:
        text, tokens = dataset.text, dataset.tokens
        if dataset.source.cut:
            rows = read_rttm(dataset.source.references["rttm"], self.options.encoding)
            pieces = transcribe_pieces(speech.utterances, rows, dataset.nist_sources)
            text, tokens = text_and_tokens({key: self.survey.interpret(pieces[key]) for key in pieces})
        kept = text.keys() & {utterance.id for utterance in speech.utterances}
        write_table(self.out / name / TEXT, {key: text[key] for key in kept})
        write_table(self.out / name / TOKENS, {key: chain.from_iterable(tokens[key]) for key in kept})
        write_table(self.out / name / UNSCORED, dict.fromkeys(kept & set(dataset.marked_segments), ()))

    def _write_references(self, name: str, dataset: SetSurvey, speech: Speech) -> list[RttmRow]:
        """Write the ECF and the RTTM, and return the RTTM's rows."""
        source, summary, rows = dataset.source, self.summaries[name], None
        no_rttm = "aligned from the transcripts" if source.transcribed else "none, so the set is not scored"
        summary.files["ECF"] = self._shortened(source.references.get("ecf", "derived from the audio"))
        summary.files["RTTM"] = self._shortened(source.references.get("rttm", no_rttm))
        with self.problems.catching():
            if rows := prepare_rttm(dataset, self.options.encoding):
                rows = self.survey.spelling.reference(rows, self.survey.vocabulary)
                write_rttm(self.out / name / RTTM, rows)
        with self.problems.catching():
            whole = prepare_ecf(dataset, speech, self.survey.language)
            skipped = [blemish.segment for blemish in speech.blemishes if blemish.is_skipped]
            ecf = whole.without(unscored_stretches(dataset, skipped))
            if whole.excerpts and not ecf.excerpts:
                raise InputError("all of this set is marked as not to be scored", source.folder)
            if (seconds := whole.duration - ecf.duration) > 0.005:
                reason = "trained on, marked or skipped" if source.held_out else "marked or skipped"
                summary.notes.append(f"{seconds:.1f} s are left out of the ECF, as {reason}")
            write_ecf(self.out / name / ECF, ecf)
            if rows:
                check_rttm_covers(ecf, rows, name, dataset, self.options)
        if self.survey.prefilters:
            summary.notes.append(f"scored with the prefilters {', '.join(self.survey.prefilters)}")
        return rows or []

    def _write_kwlists(self, name: str, dataset: SetSurvey, rttm: list[RttmRow]) -> None:
        is_borrowed = borrows_keywords(self.survey, name)
        kwlists = self._kwlists[name] = (
            self._kwlists[DEV]
            if is_borrowed
            else prepare_kwlists(dataset, self.survey, rttm, self.options, self.problems)
        )
        if not kwlists:
            return
        searched = list_to_search(list(kwlists.values()), self.survey)
        write_kwlist(self.out / name / KWLIST, searched)
        for list_name, kwlist in kwlists.items():
            path = self.out / name / stored_name(list_name)
            path.parent.mkdir(exist_ok=True)
            write_kwlist(path, kwlist)
        owner, summary = DEV if is_borrowed else name, self.summaries[name]
        paths = self.survey.sets[owner].source.kwlists
        drawn = f"{len(searched.keywords)} drawn at random from the transcripts of {owner}"
        origin = ", ".join(map(self._shortened, paths)) or drawn
        summary.files["keywords"] = "those of dev: " * is_borrowed + origin
        if not (paths or is_borrowed or dataset.source.held_out):
            summary.notes.append("no keyword list was found; figures for drawn keywords are not official")

    def _shortened(self, text: object) -> str:
        """Paths start at the corpus, which may be moved."""
        root = self.options.root(self.workdir)
        if isinstance(text, Path) and text.is_relative_to(root.resolve().parent):
            return os.path.relpath(text, root if text.is_relative_to(root) else root.resolve())
        return str(text).removeprefix(f"{root}{os.sep}")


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
