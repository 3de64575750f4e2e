"""Searching the compact index: only a word's likely arcs are read, and only likely places are scored."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numba import njit

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.search.whisper.calibration import Calibration
from kws.search.whisper.compact import LEVELS, CompactIndex
from kws.search.whisper.index import WordIndex
from kws.search.whisper.slots import MIN_POSTERIOR
from kws.search.whisper.spotter import (
    BEGUN,
    EXACT,
    LEAST_NEAR_POSTERIOR,
    LEAST_RESPACED_POSTERIOR,
    MISSING,
    NEAR,
    Spotter,
    least_evidence,
)
from kws.search.whisper.written_forms import Words, letter_count
from kws.units import Floats, Ints

# A run of arcs, and how it counts as evidence for one of a phrase's words.
TERM = np.dtype(
    [
        ("place", "<i8"),
        ("first", "<i8"),
        ("stop", "<i8"),
        ("kind", "<i8"),
        ("weight", "<f8"),
        ("least", "<f8"),
    ]
)
# Short words resemble much, and faint evidence for them is seldom right. A keyword of n letters needs
# (SURE_LETTERS / n) ** STEEPNESS times the evidence that the exhaustive search asks for.
SURE_LETTERS = 12
STEEPNESS = 4.0
LEAST_POSTERIOR = 1e-3


def spotter_for(index: WordIndex) -> Spotter:
    return CompactSpotter(index) if isinstance(index, CompactIndex) else Spotter(index)


class CompactSpotter(Spotter):
    def __init__(self, index: WordIndex):
        super().__init__(index)
        self._terms: Callable[[str], np.ndarray] = lru_cache(maxsize=1024)(self._find_terms)

    def search(self, kwlist: Kwlist, calibration: Calibration) -> Hits:
        hits = super().search(kwlist, calibration)
        return hits.select(hits.score >= LEAST_POSTERIOR)

    def _highest_posteriors(self) -> Floats:
        offsets, highest = self.index.offsets, np.zeros(len(self.index.words))
        has_arcs = np.diff(offsets) > 0
        highest[has_arcs] = LEVELS[self.index.arcs["posterior"][offsets[:-1][has_arcs]]]
        return highest

    def _places(self, words: Words, is_respaced: bool) -> tuple[Ints, Floats]:
        by_word = [self._terms(word) for word in words]
        terms = np.concatenate(by_word)
        terms["place"] = np.repeat(np.arange(len(words)), list(map(len, by_word)))
        least = least_evidence(len(words)) * max(SURE_LETTERS / letter_count(words), 1) ** STEEPNESS
        sure = LEAST_RESPACED_POSTERIOR if is_respaced else 0.0
        return _gather(self.index.arcs, LEVELS, terms, len(self.index.slots), len(words), least, sure)

    def _find_terms(self, word: str) -> np.ndarray:
        runs = []
        for kind, (ids, weights) in enumerate(self._related(word)):
            runs.append(terms := np.zeros(len(ids), TERM))
            terms["first"], terms["stop"] = self.index.offsets[ids], self.index.offsets[ids + 1]
            terms["kind"], terms["weight"] = kind, weights
            terms["least"] = LEAST_NEAR_POSTERIOR if kind == NEAR else 0
        return np.concatenate(runs)


@njit(cache=True, nogil=True)
def _gather(
    arcs: np.ndarray, levels: Floats, terms: np.ndarray, slots: int, count: int, least: float, sure: float
) -> tuple[Ints, Floats]:
    """The first slots of the places whose evidence reaches `least`, and that evidence by word and kind.

    Each word must itself have a posterior of `sure`. `terms` are in the order of the phrase's words.
    """
    may_lack = 1 if least <= MISSING and count > 1 and not sure else 0
    proposed = _propose(arcs, levels, terms, slots, count, count - may_lack, max(least / 3, sure))
    evidence = np.zeros((len(proposed), count, 3))
    if not len(proposed):
        return proposed, evidence
    row_of = np.zeros(slots, np.int32)
    row_of[proposed] = np.arange(1, len(proposed) + 1)
    for term in terms:
        for arc in arcs[term.first : term.stop]:
            if levels[arc.posterior] < max(term.least, MIN_POSTERIOR / term.weight):
                break
            number = row_of[arc.slot - term.place] if arc.slot >= term.place else 0
            if number:
                evidence[number - 1, term.place, term.kind] += _share(arc, term, levels)
    kept = np.zeros(len(proposed), np.bool_)
    for row in range(len(proposed)):
        product = 1.0
        for place in range(count):
            total = min(evidence[row, place].sum(), 1.0)
            product *= total + MISSING if evidence[row, place, EXACT] >= sure else 0.0
        kept[row] = product >= least
    return proposed[kept], evidence[kept]


@njit(cache=True, nogil=True)
def _propose(
    arcs: np.ndarray, levels: Floats, terms: np.ndarray, slots: int, count: int, needed: int, least: float
) -> Ints:
    """The places at which `needed` of the words each have an arc whose share reaches `least`."""
    votes, latest = np.zeros(slots, np.int16), np.zeros(slots, np.int16)
    proposed = []
    for term in terms:
        for arc in arcs[term.first : term.stop]:
            if levels[arc.posterior] < max(term.least, least / term.weight):
                break
            first = arc.slot - term.place
            if (
                0 <= first <= slots - count
                and latest[first] <= term.place
                and _share(arc, term, levels) >= least
            ):
                latest[first] = term.place + 1
                votes[first] += 1
                if votes[first] == needed:
                    proposed.append(first)
    return np.sort(np.array(proposed, np.int64))


@njit(cache=True)
def _share(arc: Any, term: Any, levels: Floats) -> float:
    return levels[arc.unfinished if term.kind == BEGUN else arc.posterior] * term.weight
