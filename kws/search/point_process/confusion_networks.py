"""Confusion networks of detections (section 4.1, after Mangu et al., 2000)."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from kws.lattice.lattice import LATTICE_ARC, Lattice
from kws.units import Floats, Ints, Seconds

# Posteriors are calibrated, so they need no scaling down against the language model.
NETWORK_SCALE = 1.2
MIN_POSTERIOR = 1e-5
# Every bin may be skipped with at least this probability.
MIN_SKIP = 0.01


class Bin(NamedTuple):
    """Rival words, led by the likeliest detection."""

    leader: int
    start: int
    end: int
    posteriors: dict[int, float]

    def overlap(self, start: int, end: int) -> int:
        return min(end, self.end) - max(start, self.start)


def cluster(
    detections: np.ndarray, words: Ints, posteriors: Floats, sounds: Sequence[Sequence[int]]
) -> list[Bin]:
    """Bins in order of time. From the likeliest down, a detection joins a leader that it overlaps by over
    half of the shorter: one whose bin has its word, or else the most alike in sound and time."""
    bins: list[Bin] = []
    order = np.argsort(-posteriors, kind="stable")[: np.count_nonzero(posteriors >= MIN_POSTERIOR)]
    columns = words, detections["start"], detections["end"], posteriors
    for word, start, end, posterior in zip(*(column[order].tolist() for column in columns), strict=True):
        open_bins = [
            one for one in bins if 2 * one.overlap(start, end) > min(end - start, one.end - one.start)
        ]
        if not open_bins:
            open_bins = [Bin(word, start, end, {})]
            bins += open_bins
        chosen = max(open_bins, key=partial(_affinity, sounds, word, start, end))
        chosen.posteriors[word] = chosen.posteriors.get(word, 0.0) + posterior
    return sorted(bins, key=lambda one: one.start)


def _affinity(
    sounds: Sequence[Sequence[int]], word: int, start: int, end: int, rivals: Bin
) -> tuple[bool, float]:
    overlap = rivals.overlap(start, end) / (max(end, rivals.end) - min(start, rivals.start))
    similarity = Levenshtein.normalized_similarity(sounds[word], sounds[rivals.leader])
    return word in rivals.posteriors, overlap * (1 + similarity)


def network_lattice(bins: Sequence[Bin], unigram_costs: Floats, length: int, time_step: Seconds) -> Lattice:
    """A bin has its leader's times, cut short where the next begins.

    A word's acoustic cost is that of its posterior over its unigram, which the language model puts back.
    """
    frames, arcs = [0], []
    for one, limit in zip(bins, [*(later.start for later in bins[1:]), length], strict=False):
        node = len(frames)
        frames += [one.start, min(one.end, limit)]
        skip = max(1 - sum(one.posteriors.values()), MIN_SKIP)
        total = skip + sum(one.posteriors.values())
        arcs += [(node - 1, node, 0, 0.0, 0.0), (node, node + 1, 0, 0.0, math.log(total / skip))]
        arcs += [
            (node, node + 1, word, 0.0, math.log(total / posterior) - unigram_costs[word])
            for word, posterior in one.posteriors.items()
        ]
    arcs.append((len(frames) - 1, len(frames), 0, 0.0, 0.0))
    return Lattice.of_arcs(np.array([*frames, length]), np.array(arcs, LATTICE_ARC), time_step)
