"""Where the keywords truly occur, by KWSEval's rules."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from kws.arguments import public
from kws.errors import InputError, Problems
from kws.formats.coverage import check_coverage
from kws.formats.ecf import Ecf, read_ecf
from kws.formats.hits import Hits
from kws.formats.keyword_spelling import KeywordSpeller
from kws.formats.kwlist import Kwlist, read_kwlist
from kws.formats.prefilters import apply_prefilters
from kws.formats.rttm import RttmRow, read_rttm
from kws.formats.spelling import is_punctuation
from kws.formats.spelling_evidence import infer_spelling
from kws.formats.text import Case, normalize_word, split_fields
from kws.units import Bools, Floats, Ints, Seconds

BETA = 999.9
MAX_WORD_GAP: Seconds = 0.5
# KWSEval compares times after rounding to this many decimals.
TIME_DECIMALS = 4

_CANNOT_START_A_MATCH = ("frag", "fp")

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Reference:
    """The truth for one set and one keyword list. Build it once, and score many tables against it.

    `occurrences` has the kwlist's kwids and the ECF's recordings, sorted by keyword, recording and start.
    """

    ecf: Ecf
    kwlist: Kwlist
    occurrences: Hits

    @classmethod
    @public
    def read(
        cls,
        ecf: Path,
        rttm: Path,
        kwlist: Path,
        prefilters: Collection[str] = (),
        encoding: str | None = None,
        *,
        partial_rttm: bool = True,
        keep_case: bool = False,
    ) -> "Reference":
        """Without `partial_rttm`, an RTTM that leaves much of the ECF uncovered is refused."""
        problems = Problems()
        with problems.catching():
            excerpts = read_ecf(ecf)
        with problems.catching():
            rows = read_rttm(rttm, encoding)
        with problems.catching():
            keywords = read_kwlist(kwlist, encoding, keep_case=keep_case)
        problems.raise_if_any()
        if rows and set(excerpts.recordings).isdisjoint((row.file, row.channel) for row in rows):
            file, channel = excerpts.recordings[0]
            raise InputError(
                f"no row is from a recording in {ecf}: one has '{rows[0].file}' channel {rows[0].channel}, "
                f"the other '{file}' channel {channel}; give the RTTM and the ECF of one set",
                rttm,
            )
        if rows and not partial_rttm:
            remedy = "give the ECF of these recordings alone, or --partial-rttm to score as KWSEval does"
            check_coverage(excerpts, rows, ecf, rttm, remedy=remedy)
        literal = cls.build(excerpts, rows, keywords, prefilters)
        if (respelt := _in_one_spelling(rows, keywords)) == (rows, keywords):
            return literal
        reference = replace(cls.build(excerpts, *respelt, prefilters), kwlist=keywords)
        if changed := np.flatnonzero(reference.targets != literal.targets).tolist():
            logger.warning(
                "%s: %d keywords, such as '%s', are matched without punctuation or by the Turkish case rule, "
                "which KWSEval would not do",
                *(rttm, len(changed), keywords.keywords[changed[0]].text),
            )
        return reference

    @classmethod
    def build(
        cls, ecf: Ecf, rttm: Iterable[RttmRow], kwlist: Kwlist, prefilters: Collection[str] = ()
    ) -> "Reference":
        transcript = _Transcript(rttm, prefilters, kwlist.ignore_case)
        number = {recording: index for index, recording in enumerate(ecf.recordings)}
        found = sorted(
            (
                index,
                number[first.file, first.channel],
                first.start,
                last.start + last.duration,
                first.duration,
            )
            for index, keyword in enumerate(kwlist.keywords)
            for first, last in transcript.find(_tokens(keyword.text, prefilters), keyword.is_verbatim)
            if (first.file, first.channel) in number
        )
        keyword, recording, start, end, first_word_duration = np.array(found).reshape(-1, 5).T
        occurrences = Hits.from_columns(
            kwlist.kwids, ecf.recordings, keyword, recording, start, end - start, np.ones(len(found))
        )
        inside = inside_excerpts(ecf, occurrences.recording, start, start + first_word_duration)
        return cls(ecf, kwlist, occurrences.select(inside))

    def as_if_lasting(self, hours: float | None) -> "Reference":
        """The reference in which a false alarm costs what it would in a set of that length."""
        ecf = self.ecf.as_if_lasting(hours)
        return self if ecf is self.ecf else replace(self, ecf=ecf)

    @cached_property
    def targets(self) -> Ints:
        """How often each keyword occurs."""
        return np.bincount(self.occurrences.keyword, minlength=len(self.kwlist.keywords))

    @cached_property
    def hit_value(self) -> Floats:
        """What a correct YES adds to each keyword's TWV. Keywords that never occur do not count."""
        return np.where(self.targets > 0, 1 / np.maximum(self.targets, 1), 0.0)

    @cached_property
    def false_alarm_cost(self) -> Floats:
        """What a false YES takes from each keyword's TWV."""
        return np.where(self.targets > 0, BETA / np.maximum(self.ecf.trials - self.targets, 1), 0.0)


def inside_excerpts(ecf: Ecf, recording: Ints, start: Floats, end: Floats) -> Bools:
    """Which spans lie wholly inside one excerpt. `recording` indexes `ecf.recordings`."""
    owner, first, last = ecf.bounds
    if len(owner) == len(ecf.recordings):
        # With one excerpt each, there is none to search for.
        return (_ticks(start) >= _ticks(first)[recording]) & (_ticks(end) <= _ticks(last)[recording])
    reach = np.maximum.accumulate(on_one_axis(owner, last))
    latest_begun = np.searchsorted(on_one_axis(owner, first), on_one_axis(recording, start), "right") - 1
    return (latest_begun >= 0) & (on_one_axis(recording, end) <= reach[latest_begun])


def on_one_axis(group: Ints, time: Floats) -> Ints:
    """Lay each group's times end to end as whole ticks, so that one sorted search serves all groups."""
    half_span = 1 << 33  # Ten days of ticks.
    ticks = np.clip(_ticks(time), -half_span, half_span - 1).astype(np.int64)
    return group.astype(np.int64) * (2 * half_span) + ticks


def _ticks(time: Floats) -> Floats:
    return np.rint(time * 10**TIME_DECIMALS)


class _Transcript:
    """Each speaker's words in time order, and the places where each word may start a phrase."""

    def __init__(self, rttm: Iterable[RttmRow], prefilters: Collection[str], ignore_case: bool):
        self._first_word_case: Case = "lower" if ignore_case else "keep"
        streams = defaultdict(list)
        for row in sorted((row for row in rttm if row.type == "LEXEME"), key=lambda row: row.start):
            streams[row.file, row.channel, row.speaker].extend(_split_row(row, prefilters))
        self._starts = defaultdict(list)
        for words in streams.values():
            for position, word in enumerate(words):
                if word.subtype.lower() not in _CANNOT_START_A_MATCH:
                    self._starts[normalize_word(word.token, self._first_word_case)].append((words, position))

    def find(self, tokens: Sequence[str], keep_case: bool) -> Iterator[tuple[RttmRow, RttmRow]]:
        """The first and last word of each occurrence. KWSEval itself never heeds the case of later words."""
        if not tokens:
            return
        case: Case = "keep" if keep_case and self._first_word_case == "keep" else "lower"
        later_words = [normalize_word(token, case) for token in tokens[1:]]
        for words, position in self._starts.get(normalize_word(tokens[0], self._first_word_case), ()):
            phrase = words[position : position + len(tokens)]
            if [normalize_word(word.token, case) for word in phrase[1:]] == later_words and all(
                map(_follows_closely, phrase, phrase[1:])
            ):
                yield phrase[0], phrase[-1]


def _follows_closely(previous: RttmRow, word: RttmRow) -> bool:
    return round(word.start - previous.start - previous.duration, TIME_DECIMALS) <= MAX_WORD_GAP


def _tokens(text: str, prefilters: Collection[str]) -> list[str]:
    return apply_prefilters(normalize_word(text, "keep"), prefilters)


def _in_one_spelling(rows: list[RttmRow], kwlist: Kwlist) -> tuple[list[RttmRow], Kwlist]:
    """The reference and the keywords without sentence punctuation, and in Turkish case if it applies."""
    tokens = [row.token for row in rows if row.type == "LEXEME"]
    phrases = [split_fields(keyword.text) for keyword in kwlist.keywords]
    characters = set("".join(set(chain(tokens, *phrases))))
    is_plain = not any(is_punctuation(character) or character in "I'\u2018" for character in characters)
    if is_plain or not kwlist.ignore_case:
        return rows, kwlist
    spelling = infer_spelling([tokens], set(chain(*phrases)), language=kwlist.language)
    if spelling.punctuated:
        rows = spelling.reference(rows)
    elif spelling.case == "turkish":
        rows = spelling.reference(rows, set(map(spelling.fold, tokens)))
    spoken = {normalize_word(row.token) for row in rows if row.type == "LEXEME"}
    return rows, KeywordSpeller(spoken, spelling)(kwlist)


def _split_row(row: RttmRow, prefilters: Collection[str]) -> list[RttmRow]:
    """A word's pieces share its time equally."""
    if not prefilters:
        return [row]
    tokens = _tokens(row.token, prefilters)
    share = row.duration / max(len(tokens), 1)
    return [
        row._replace(token=token, start=row.start + index * share, duration=share)
        for index, token in enumerate(tokens)
    ]
