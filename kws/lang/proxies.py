"""Proxies: the sequences of known words that sound most like a run of phones.

They are the shortest paths of K o E o L^-1, where K is the run, E the confusions and L the lexicon. The
composition is made on the fly, keeping `width` states after each phone, so time and memory are bounded.
"""

import heapq
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numba import njit

from kws.formats.fst import build_fst
from kws.lang.confusions import NOTHING, Confusions
from kws.lang.pieces import Symbols
from kws.units import Floats, Ints

ROOT = 0
NO_WORDS = 0


class ProxyFinder:
    def __init__(self, lexicon: Iterable[tuple[int, Symbols]], confusions: Confusions, word_cost: float):
        """`lexicon` has word ids with their phones. Each word of a proxy after the first pays `word_cost`."""
        self._ids = {symbol: number for number, symbol in enumerate(confusions.symbols)}
        self._costs, self._word_cost = -np.log(confusions.relative_edits()), word_cost
        # L^-1 is a prefix tree. An arc reads a phone, or else writes a word and returns to the root.
        children: dict[tuple[int, int], int] = {}
        endings = []
        for word, symbols in lexicon:
            node = ROOT
            for symbol in symbols:
                node = children.setdefault((node, self._ids[symbol]), len(children) + 1)
            endings.append((node, ROOT, NOTHING, word))
        arcs = [*((node, child, phone, 0) for (node, phone), child in children.items()), *endings]
        sources, targets, phones, words = np.array(arcs, np.int32).reshape(-1, 4).T
        self._tree = build_fst(sources, targets, phones, words, 0.0, np.zeros(len(children) + 1))

    def find(self, symbols: Sequence[str], width: int, beam: float) -> list[tuple[tuple[int, ...], float]]:
        """At most `width` word sequences with their costs, the cheapest first, within `beam` of it."""
        said = np.array([self._ids[symbol] for symbol in symbols])
        tree, limits = self._tree, (width, float(beam), float(self._word_cost))
        ends, histories = _compose(said, self._costs, tree.states, tree.arcs, limits)

        def words_of(history: int) -> tuple[int, ...]:
            earlier, word = histories[history]
            return (word,) if earlier == NO_WORDS else (*words_of(earlier), word)

        return [(words_of(history), cost - self._word_cost) for cost, _, history in ends]


@njit(cache=True)
def _compose(
    said: Ints, costs: Floats, states: np.ndarray, arcs: np.ndarray, limits: tuple[int, float, float]
) -> tuple[list[Any], list[Any]]:
    """The best complete states, and the table of histories, by beam search over the keyword's phones.

    A state is (cost, node of the lexicon's tree, history), and a history is (the history before, a word).
    Each phone is deleted or heard as an arc of the tree, and one phone may be inserted between any two.
    After each step, a state at the end of a word also returns to the root, and the `width` best are kept.
    """
    width, beam, word_cost = limits
    histories: list[Any] = [(0, 0)]
    numbers = {histories[0]: NO_WORDS}

    def after_hearing(current: list[Any], phone: int) -> list[Any]:
        following = [(cost + costs[phone, NOTHING], node, history) for cost, node, history in current]
        for cost, node, history in current:
            for arc in arcs[states[node].first_arc : states[node].first_arc + states[node].arc_count]:
                if arc.ilabel != NOTHING and cost + costs[phone, arc.ilabel] <= current[0][0] + 2 * beam:
                    following.append((cost + costs[phone, arc.ilabel], np.int64(arc.target), history))
        return _cheapest(following, width, beam)

    def after_words(current: list[Any]) -> list[Any]:
        ended = current[:0]
        for cost, node, history in current:
            for arc in arcs[states[node].first_arc : states[node].first_arc + states[node].arc_count]:
                if arc.ilabel == NOTHING:
                    longer = (history, np.int64(arc.olabel))
                    if longer not in numbers:
                        numbers[longer] = len(histories)
                        histories.append(longer)
                    ended.append((cost + word_cost, ROOT, numbers[longer]))
        return ended

    current: list[Any] = [(0.0, ROOT, NO_WORDS)]
    # Even steps may insert one phone: there nothing is said, and to hear nothing is free.
    for step in range(2 * len(said) + 1):
        current = after_hearing(current, said[step // 2] if step % 2 else NOTHING)
        current = _cheapest(current + after_words(current), width, beam + word_cost)
    return _cheapest(
        [state for state in current if state[1] == ROOT and state[2] != NO_WORDS], width, beam
    ), histories


@njit(cache=True)
def _cheapest(states: list[Any], width: int, beam: float) -> list[Any]:
    """The best way into each state, in order of cost."""
    heapq.heapify(states)
    kept, seen = states[:0], {(-1, -1)}
    while states and len(kept) < width:
        cost, node, history = heapq.heappop(states)
        if kept and cost > kept[0][0] + beam:
            break
        if (node, history) not in seen:
            seen.add((node, history))
            kept.append((cost, node, history))
    return kept
