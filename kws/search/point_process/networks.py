"""Confusion networks of detections (section 4.1, after Mangu et al., 2000)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from rapidfuzz.distance import Levenshtein

from kws.lattice.lattice import LATTICE_ARC, Lattice
from kws.units import Floats, Ints, Seconds

LEAST_POSTERIOR = 1e-4
# Every bin may be skipped with at least this probability.
LEAST_SKIP = 0.01


@dataclass
class Bin:
    """Rival words. Its members all overlap between `start` and `end`, where no other bin's all do."""

    start: int
    end: int
    leader: tuple[int, int, int]  # the likeliest member's word, start and end
    posteriors: dict[int, float] = field(default_factory=dict)


def cluster(
    detections: np.ndarray, words: Ints, posteriors: Floats, sounds: Sequence[Sequence[int]]
) -> list[Bin]:
    """Bins in order of time. From the likeliest down, a detection joins a bin that it can without coming
    before or after any member: one that has its word, or else the most alike in sound and time."""
    bins: list[Bin] = []
    order = np.argsort(-posteriors, kind="stable")[: np.count_nonzero(posteriors >= LEAST_POSTERIOR)]
    columns = words, detections["start"], detections["end"], posteriors
    for word, start, end, posterior in zip(*(column[order].tolist() for column in columns), strict=True):
        open_bins = [one for one in bins if one.start < end and start < one.end]
        if open_bins:
            chosen = max(open_bins, key=partial(_affinity, sounds, word, start, end))
            chosen.start, chosen.end = max(chosen.start, start), min(chosen.end, end)
        else:
            chosen = Bin(start, end, (word, start, end))
            bins.append(chosen)
        chosen.posteriors[word] = chosen.posteriors.get(word, 0.0) + posterior
    return sorted(bins, key=lambda one: one.start)


def _affinity(
    sounds: Sequence[Sequence[int]], word: int, start: int, end: int, rivals: Bin
) -> tuple[bool, float]:
    leader, its_start, its_end = rivals.leader
    overlap = (min(end, its_end) - max(start, its_start)) / (max(end, its_end) - min(start, its_start))
    similarity = Levenshtein.normalized_similarity(sounds[word], sounds[leader])
    return word in rivals.posteriors, overlap * (1 + similarity)


def network_lattice(bins: Sequence[Bin], unigram_costs: Floats, length: int, time_step: Seconds) -> Lattice:
    """A bin has its leader's times, cut short where they would cross a neighbour's.

    A word's acoustic cost is that of its posterior over its unigram, which the language model puts back.
    """
    frames, arcs = [0], []
    for one, limit in zip(bins, [*(later.start for later in bins[1:]), length], strict=False):
        node = len(frames)
        frames.append(max(one.leader[1], frames[-1]))
        frames.append(min(one.leader[2], limit))
        skip = max(1 - sum(one.posteriors.values()), LEAST_SKIP)
        total = skip + sum(one.posteriors.values())
        arcs += [(node - 1, node, 0, 0.0, 0.0), (node, node + 1, 0, 0.0, math.log(total / skip))]
        arcs += [
            (node, node + 1, word, 0.0, math.log(total / posterior) - unigram_costs[word])
            for word, posterior in one.posteriors.items()
        ]
    arcs.append((len(frames) - 1, len(frames), 0, 0.0, 0.0))
    return Lattice.of_arcs(np.array([*frames, length]), np.array(arcs, LATTICE_ARC), time_step)
