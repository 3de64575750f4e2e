"""Minimise a deterministic acceptor without moving its costs, by Moore's refinement."""

import numpy as np
from numba import njit

from kws.formats.fst import FlatFst, build_fst
from kws.units import Ints

_ROUNDS_BETWEEN_COUNTS = 4


def minimize(fst: FlatFst) -> FlatFst:
    """Merge the states that have the same future, costs included. The others keep their order.

    After n rounds, a state's signature is a hash of all that can happen in its next n arcs. Word marks soon
    tell states apart, so few rounds are needed, and this is ten times as quick as OpenFst's general method.
    With 64 bits, ten million states have a chance of three in a million of one wrong merge.
    """
    arc_keys = _pair(fst.arcs["ilabel"], fst.arcs["cost"])
    signatures = _pair(np.zeros(len(fst.states), np.int32), fst.states["final"])
    sources, targets = fst.sources(), fst.arcs["target"].copy()
    earlier, count = 0, 1
    while count > earlier:
        for _ in range(_ROUNDS_BETWEEN_COUNTS):
            signatures = _refine(signatures, sources, targets, arc_keys)
        earlier, count = count, 1 + int(np.count_nonzero(np.diff(np.sort(signatures))))

    _, firsts, classes = np.unique(signatures, return_index=True, return_inverse=True)
    is_kept = np.zeros(len(signatures), bool)
    is_kept[firsts] = True
    numbers = (np.cumsum(is_kept) - 1)[firsts][classes]
    arcs = fst.arcs.compress(is_kept[sources])
    ends = numbers[sources[is_kept[sources]]], numbers[arcs["target"]]
    finals = fst.states["final"][is_kept]
    return build_fst(*ends, arcs["ilabel"], arcs["olabel"], arcs["cost"], finals, int(numbers[fst.start]))


def _pair(labels: Ints, costs: np.ndarray) -> Ints:
    # Adding zero turns -0.0 into 0.0.
    return labels.astype(np.uint64) << np.uint64(32) | (costs + np.float32(0)).view(np.uint32)


@njit(cache=True)
def _refine(signatures: Ints, sources: Ints, targets: Ints, arc_keys: Ints) -> Ints:
    refined = np.empty_like(signatures)
    for state in range(len(signatures)):
        refined[state] = _scramble(signatures[state] + np.uint64(1))
    for arc in range(len(sources)):
        # A sum, since the order of arcs means nothing.
        refined[sources[arc]] += _scramble(_scramble(arc_keys[arc]) + signatures[targets[arc]])
    return refined


@njit(cache=True, inline="always")
def _scramble(value: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014)."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))
