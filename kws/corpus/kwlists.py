"""A searched set's keyword lists: the user's, drawn from its transcripts, or dev's.

A set is searched once, for the keywords of all its lists. The hits are parted by list when they are written.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from kws.corpus.characters import WordCutter
from kws.corpus.importing import ImportOptions
from kws.corpus.keywords import marked_kwlist, sample_keywords
from kws.corpus.sources import DEV, TRAIN
from kws.corpus.survey import SetSurvey, Survey
from kws.corpus.tokens import ReferenceToken
from kws.errors import InputError, Problems
from kws.formats.kwlist import Kwlist, read_kwlist
from kws.formats.rttm import RttmRow

KWLIST = "kwlist.xml"


def kwlist_names(survey: Survey, name: str) -> tuple[str, ...]:
    """The file name of each of the set's lists. A drawn one is called KWLIST."""
    source = survey.sets[name].source
    if borrows_keywords(survey, name):
        return kwlist_names(survey, DEV)
    return tuple(path.name for path in source.kwlists) or (KWLIST,)


def borrows_keywords(survey: Survey, name: str) -> bool:
    """Whether the set is searched for dev's keywords, having neither a list nor transcripts."""
    source = survey.sets[name].source
    return name != DEV and DEV in survey.sets and not source.kwlists and not source.transcribed


def stored_name(list_name: str) -> str:
    """Where a list lies in its set's prepared folder, as NIST's XML."""
    return f"kwlists/{list_name}" + ("" if list_name.lower().endswith(".xml") else ".xml")


def searched_kwid(kwid: str, list_number: int, list_count: int) -> str:
    """A keyword's id among the keywords of all lists, which may use the same ids."""
    return kwid if list_count == 1 else f"{list_number + 1}-{kwid}"


def prepare_kwlists(
    dataset: SetSurvey, survey: Survey, rttm: Sequence[RttmRow], options: ImportOptions, problems: Problems
) -> dict[str, Kwlist]:
    """By name, those that could be read or drawn."""
    source, kwlists = dataset.source, {}
    for path in source.kwlists:
        with problems.catching():
            kwlist = read_kwlist(path, options.encoding, keep_case=survey.keeps_case)
            if "rttm" not in source.references:
                # A derived reference is under the corpus's case rule, whatever the list asks for.
                kwlist = replace(kwlist, ignore_case=True)
            kwlists[path.name] = survey.speller(kwlist)
    if not source.kwlists and dataset.tokens and not source.lost_transcripts:
        with problems.catching():
            kwlists[KWLIST] = _draw_kwlist(dataset, survey, rttm, options)
    elif not (source.kwlists or source.transcribed) and TRAIN not in survey.sets:
        problems.add("there are no keywords to search for; put them in keywords.txt", source.folder)
    return kwlists


def list_to_search(kwlists: Sequence[Kwlist], survey: Survey) -> Kwlist:
    """The keywords of all lists. In a language without spaces, they are cut into the lexicon's words."""
    keywords = (
        replace(keyword, kwid=searched_kwid(keyword.kwid, number, len(kwlists)))
        for number, kwlist in enumerate(kwlists)
        for keyword in kwlist.keywords
    )
    joined = Kwlist(tuple(keywords), kwlists[0].language, any(each.ignore_case for each in kwlists))
    return WordCutter(survey.vocabulary).cut_keywords(joined) if "charsplit" in survey.prefilters else joined


def _draw_kwlist(
    dataset: SetSurvey, survey: Survey, rttm: Sequence[RttmRow], options: ImportOptions
) -> Kwlist:
    transcripts = _scored_transcripts(dataset, survey, rttm)
    phrases = sample_keywords(transcripts, options.keywords, options.seed, survey.prefilters)
    if not phrases:
        raise InputError(
            "the transcripts have no words to draw keywords from; add keywords.txt", dataset.source.folder
        )
    kwlist = marked_kwlist(phrases, survey.vocabulary, survey.language)
    return kwlist.keeping_case() if survey.keeps_case else kwlist


def _scored_transcripts(
    dataset: SetSurvey, survey: Survey, rttm: Sequence[RttmRow]
) -> Iterator[Sequence[ReferenceToken]]:
    """The runs of tokens that lie outside every stretch that is not scored."""
    marked = set(dataset.marked_segments)
    words = defaultdict(list)
    for row in rttm if dataset.marked_stretches else ():
        if row.type == "LEXEME":
            words[row.file, row.channel].append(row)
    for segment in dataset.source.segments:
        recording = dataset.nist_sources.get(segment.recording, (segment.recording, 1))
        if segment.id in marked or segment.id not in dataset.tokens:
            continue
        start, end = segment.start, math.inf if segment.end is None else segment.end
        stretches = dataset.marked_stretches.get(recording, ())
        holes = [(first, last) for first, last in stretches if min(last, end) - max(first, start) > 0.01]
        if not holes:
            yield dataset.tokens[segment.id]
            continue
        # Only the RTTM's times can tell which of the segment's words are outside the holes.
        rows = sorted(words[recording], key=lambda row: row.start)
        for first, last in zip([start, *(b for _, b in holes)], [*(a for a, _ in holes), end], strict=True):
            run = [
                row.token
                for row in rows
                if first <= row.start and row.start + row.duration <= last
                if row.subtype == "lex" and not any(a < row.start + row.duration / 2 < b for a, b in holes)
            ]
            yield [token for _, token in survey.interpret(run)]
