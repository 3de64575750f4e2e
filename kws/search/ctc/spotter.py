"""Finding keywords in a CTC model's posteriors, and judging the places where another search found them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.lattice.overlaps import distinct_rows
from kws.search.ctc.alignment import COST, FIRST, LAST, UNREACHED, align, frames_at
from kws.search.ctc.alphabet import BLANK, SPACE, Alphabet
from kws.search.ctc.index import HIGHEST_COST, LEAD, NAT, TAIL, TICK, CtcIndex
from kws.search.filler.posteriorgram import Pattern
from kws.search.whisper.written_forms import letter_count, spoken_forms
from kws.units import Bools, Floats, Ints, Seconds

# A match of n letters may cost (n - FREE_LETTERS) x COST_PER_LETTER nats, and always LEAST_LIMIT.
COST_PER_LETTER = 3.0
FREE_LETTERS = 2
LEAST_LIMIT = 2.0
# The scan rounds costs, and may begin a match later than the alignment would: in nats, and in frames.
SCAN_SLACK, SCAN_MARGIN = 0.5, 4
# Another search's times may be off by this much.
REACH: Seconds = 0.5
# A hit that reaches further than this out of what the model heard is not judged.
OVERHANG: Seconds = 0.2
# No recording is longer, so a recording's number and a time make one sorted key.
_LONGEST: Seconds = 1e7


class CtcSpotter:
    """Its hits' scores are costs: the log likelihood ratio of the filler to the keyword, in nats."""

    def __init__(self, index: CtcIndex, language: str):
        self.index, self._language, self._alphabet = index, language, Alphabet(index.symbols)

    def letters(self, kwlist: Kwlist) -> Ints:
        """The length of each keyword as it is said."""
        said = (spoken_forms(" ".join(keyword.words), [self._language]) for keyword in kwlist.keywords)
        return np.array([letter_count(forms[0]) if forms else 1 for forms in said], int)

    def search(self, kwlist: Kwlist) -> Hits:
        found, keywords = [np.empty((0, 4), np.int64)], [np.empty(0, int)]
        for number, (keyword, letters) in enumerate(zip(kwlist.keywords, self.letters(kwlist), strict=True)):
            if spellings := self._spellings(keyword.words):
                limit = max(COST_PER_LETTER * (letters - FREE_LETTERS), LEAST_LIMIT)
                windows = self._windows(spellings, limit)
                found += [
                    align(self.index.frames, each, *windows, int(NAT * limit), False) for each in spellings
                ]
                keywords.append(np.full(sum(map(len, found[-len(spellings) :])), number))
        return self._hits(kwlist, np.concatenate(keywords), np.concatenate(found))

    def costs_at(self, kwlist: Kwlist, hits: Hits) -> Floats:
        """The cost of each hit's keyword near it; NaN where the model cannot write it, or did not hear it.

        The hits must number recordings as the index does.
        """
        index, costs = self.index, np.full(len(hits), np.nan)
        middle = hits.recording * _LONGEST + hits.start + hits.duration / 2
        ranks = np.searchsorted(self._piece_keys[0], middle, "right") - 1
        pieces = self._piece_keys[1][ranks] if len(index.frames) else ranks
        for keyword, rows in zip(kwlist.keywords, hits.posting_lists(), strict=True):
            if not (len(rows) and len(index.frames) and (spellings := self._spellings(keyword.words))):
                continue
            rows = np.sort(rows[self._lie_within(hits, rows, pieces[rows])])
            bounds, offset = (
                (index.bounds[pieces[rows] + end] for end in (0, 1)),
                index.places.start[pieces[rows]],
            )
            first, stop = bounds
            windows = [
                frames_at(index.frames, first, stop, ((time - offset) / TICK).astype(np.int64))
                for time in (hits.start[rows] - REACH, hits.end[rows] + REACH)
            ]
            # Too few frames for the keyword are as bad as none that fits.
            costs[rows] = HIGHEST_COST * min(map(len, spellings))
            for spelling in spellings:
                window, _, _, cost = align(index.frames, spelling, *windows, UNREACHED - 1, True).T
                costs[rows[window]] = np.minimum(costs[rows[window]], cost / NAT)
        return costs

    def _lie_within(self, hits: Hits, rows: Ints, pieces: Ints) -> Bools:
        index, start = self.index, hits.start[rows] - self.index.places.start[pieces]
        length = TICK * index.frames["time"][index.bounds[pieces + 1] - 1]
        is_inside = (start >= -OVERHANG) & (start + hits.duration[rows] <= length + OVERHANG)
        return is_inside & (index.places.recording[pieces] == hits.recording[rows])

    def _spellings(self, words: Sequence[str]) -> list[Ints]:
        forms = spoken_forms(" ".join(words), [self._language]) if len(self.index.frames) else []
        spelt = dict.fromkeys(spelling for form in forms for spelling in self._alphabet.spellings(form))
        return [np.array(spelling, np.int64) for spelling in spelt]

    def _windows(self, spellings: Sequence[Ints], limit: float) -> tuple[Ints, Ints]:
        """The runs of frames in which a match may lie."""
        if self.index.posteriorgram is None:
            return self.index.bounds[:-1], self.index.bounds[1:]
        variants = []
        for spelling in map(np.ndarray.tolist, spellings):
            between = (BLANK,) if spelling[-1] == SPACE else (BLANK, SPACE)
            variants.append(([((symbol,), (symbol, *between)) for symbol in spelling], -limit - SCAN_SLACK))
        return self.index.posteriorgram.scan(Pattern.of(variants), SCAN_MARGIN)

    def _hits(self, kwlist: Kwlist, keywords: Ints, matches: Ints) -> Hits:
        index, times = self.index, self.index.frames["time"]
        pieces = np.searchsorted(index.bounds, matches[:, FIRST], "right") - 1
        start = np.maximum(TICK * times[matches[:, FIRST]] - LEAD, 0)
        end = np.minimum(TICK * times[matches[:, LAST]] + TAIL, TICK * times[index.bounds[pieces + 1] - 1])
        recording, costs = index.places.recording[pieces], matches[:, COST] / NAT
        columns = keywords, recording, index.places.start[pieces] + start, end - start, costs
        hits = replace(Hits.from_columns(kwlist.kwids, (), *columns), recordings=index.places.recordings)
        # Other spellings, and overlapping pieces, find the same word again.
        posting_list = keywords.astype(np.int64) * len(hits.recordings) + recording
        return hits.select(
            distinct_rows(posting_list, np.arange(len(hits)), hits.start, hits.duration, -costs, TICK)
        )

    @cached_property
    def _piece_keys(self) -> tuple[Floats, Ints]:
        """The pieces' keys in order, and the piece of each."""
        keys = self.index.places.recording * _LONGEST + self.index.places.start
        order = np.argsort(keys, kind="stable")
        return keys[order], order
