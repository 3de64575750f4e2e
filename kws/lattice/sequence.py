"""Sequence-discriminative criteria on denominator lattices: MMI, boosted MMI and sMBR.

Scores, gradients and accuracies have an entry for each (frame, pdf) pair of a lattice. With k the acoustic
scale, a path weighs exp(k x its log-likelihood - its graph cost).
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from kws.lang.hmm import Hmm
from kws.lattice.paths import forward_backward
from kws.lattice.sequence_lattice import DenominatorLattice
from kws.units import Bools, Floats, Ints

NON_SPEECH_CLASS = -1


class SequenceResult(NamedTuple):
    objective: float  # summed over the utterance; training raises it
    gradient: Floats  # with respect to k x score, so in frames: it sums to zero at each frame


def mmi(
    lattice: DenominatorLattice,
    scores: Floats,
    acoustic_scale: float,
    boosts: Floats | None = None,
    drop_frames: bool = False,
) -> SequenceResult:
    """The reference's log-posterior, but for its graph and transition costs, which training leaves alone.

    `boosts` are added to the rivals' log-weights: b x (1 - accuracy) gives boosted MMI. The gradient is
    the numerator's occupancy less the denominator's. With `drop_frames` it is zero at frames where no rival
    is in the reference's state, as the lattice says nothing there about how near the reference is to winning.
    """
    log_weights = acoustic_scale * scores.astype(np.float64)
    costs = _link_costs(lattice, log_weights if boosts is None else log_weights + boosts, acoustic_scale)
    forward, backward = forward_backward(lattice.sources, lattice.targets, costs, lattice.final_costs)
    posteriors = np.exp(backward[0] - forward[lattice.sources] - costs - backward[lattice.targets])
    gradient = -_sum_by_pair(lattice.lengths, lattice.pairs, posteriors, len(scores))
    is_missing = gradient[lattice.reference] == 0
    gradient[lattice.reference] += 1
    if drop_frames:
        gradient[is_missing[lattice.frames]] = 0
    return SequenceResult(float(log_weights[lattice.reference].sum() + backward[0]), gradient)


def smbr(
    lattice: DenominatorLattice, scores: Floats, acoustic_scale: float, accuracies: Floats | Bools
) -> SequenceResult:
    """The expected number of correct frames.

    A link's gradient is its posterior, times the mean accuracy of its paths less that of all paths.
    """
    sources, targets = lattice.sources, lattice.targets
    costs = _link_costs(lattice, acoustic_scale * scores.astype(np.float64), acoustic_scale)
    forward, backward = forward_backward(sources, targets, costs, lattice.final_costs)
    correct = _sum_by_link(lattice.lengths, lattice.pairs, accuracies.astype(np.float64))
    before, after = _expected_sums(sources, targets, costs, forward, backward, correct)
    posteriors = np.exp(backward[0] - forward[sources] - costs - backward[targets])
    advantages = before[sources] + correct + after[targets] - after[0]
    gradient = _sum_by_pair(lattice.lengths, lattice.pairs, posteriors * advantages, len(scores))
    return SequenceResult(float(after[0]), gradient)


def pair_accuracies(lattice: DenominatorLattice, classes: Ints) -> Bools:
    """Whether each pair's pdf is of the same class as the reference's at that frame."""
    of_pair = classes[lattice.pdfs]
    return of_pair == of_pair[lattice.reference][lattice.frames]


def state_classes(hmm: Hmm) -> Ints:
    """A class for each speech pdf, and one for all the rest: taking a noise for silence is no error."""
    return np.where(hmm.is_speech_pdf, np.arange(hmm.pdf_count), NON_SPEECH_CLASS)


def phone_classes(hmm: Hmm) -> Ints:
    """Each speech pdf's base phone, and one class for all the rest."""
    classes = np.zeros(hmm.pdf_count, np.int32)
    classes[hmm.entry_pdf] = classes[hmm.loop_pdf] = hmm.base_phones
    return np.where(hmm.is_speech_pdf, classes, NON_SPEECH_CLASS)


def _link_costs(lattice: DenominatorLattice, log_weights: Floats, acoustic_scale: float) -> Floats:
    fixed = lattice.graph_costs + acoustic_scale * lattice.transition_costs.astype(np.float64)
    return fixed - _sum_by_link(lattice.lengths, lattice.pairs, log_weights)


@njit(cache=True)
def _sum_by_link(lengths: Ints, pairs: Ints, values: Floats) -> Floats:
    sums = np.zeros(len(lengths))
    first = 0
    for link in range(len(lengths)):
        for row in range(first, first + lengths[link]):
            sums[link] += values[pairs[row]]
        first += lengths[link]
    return sums


@njit(cache=True)
def _sum_by_pair(lengths: Ints, pairs: Ints, values: Floats, pair_count: int) -> Floats:
    sums = np.zeros(pair_count)
    first = 0
    for link in range(len(lengths)):
        for row in range(first, first + lengths[link]):
            sums[pairs[row]] += values[link]
        first += lengths[link]
    return sums


@njit(cache=True)
def _expected_sums(
    sources: Ints, targets: Ints, costs: Floats, forward: Floats, backward: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """For each node, the mean sum of the links' values on the paths to it, and on those from it."""
    before, after = np.zeros(len(forward)), np.zeros(len(forward))
    for link in range(len(costs)):
        source, target = sources[link], targets[link]
        share = np.exp(forward[target] - forward[source] - costs[link])
        before[target] += share * (before[source] + values[link])
    for link in range(len(costs) - 1, -1, -1):
        source, target = sources[link], targets[link]
        share = np.exp(backward[source] - backward[target] - costs[link])
        after[source] += share * (after[target] + values[link])
    return before, after
