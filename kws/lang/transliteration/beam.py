"""Beam search for the parts that each letter of a word stands for."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable
from math import exp

from kws.lang.transliteration.parts import Parts

BEAM = 12

# Given the place of a letter and the parts so far: each chunk that may come next, with its log score.
Extend = Callable[[int, Parts], Iterable[tuple[Parts, float]]]


def search(length: int, extend: Extend, finish: Callable[[Parts], float]) -> list[tuple[Parts, float]]:
    """Sequences of parts with their posteriors, best first. `finish` gives the log score of ending."""
    beam: list[tuple[Parts, float]] = [((), 1.0)]
    for place in range(length):
        totals: dict[Parts, float] = defaultdict(float)
        for parts, weight in beam:
            for chunk, score in extend(place, parts):
                totals[parts + chunk] += weight / beam[0][1] * exp(score)
        beam = heapq.nlargest(BEAM, totals.items(), key=lambda item: item[1]) or beam
    ended = [(parts, weight * exp(finish(parts))) for parts, weight in beam]
    total = sum(weight for _, weight in ended)
    return sorted(((parts, weight / total) for parts, weight in ended), key=lambda item: -item[1])
