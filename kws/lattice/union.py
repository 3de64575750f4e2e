"""The union of several recognisers' lattices, in which each recogniser has a fixed share of the posterior."""

import math
from collections.abc import Sequence

import numpy as np

from kws.lattice.lattice import LATTICE_ARC, Lattice, LatticeSet, Weights
from kws.lattice.paths import forward_backward
from kws.units import Ints, Seconds

# A union's costs are negative log probabilities, and all lie on the graph's side.
UNION_WEIGHTS = Weights(1.0)


def unite(sets: Sequence[LatticeSet], shares: Sequence[float]) -> LatticeSet:
    """Each set's own `weights` give its posteriors. An utterance that a set lacks is left to the others."""
    silence = sets[0].words[0]
    words = (silence, *sorted({word for each in sets for word in each.words[1:]}))
    number = {word: place for place, word in enumerate(words)}
    numbers = [np.array([0, *(number[word] for word in each.words[1:])], np.int32) for each in sets]
    shift, lattices = min(each.frame_shift for each in sets), {}
    for utterance in dict.fromkeys(name for each in sets for name in each.lattices):
        having = [place for place, each in enumerate(sets) if utterance in each.lattices]
        total = sum(shares[place] for place in having)
        members = [
            _normalised(
                sets[place].lattices[utterance],
                sets[place].weights,
                shares[place] / total,
                numbers[place],
                shift,
            )
            for place in having
        ]
        lattices[utterance] = _side_by_side(members, shift)
    return LatticeSet(words, lattices, shift, UNION_WEIGHTS)


def _normalised(lattice: Lattice, weights: Weights, share: float, numbers: Ints, shift: Seconds) -> Lattice:
    """Its paths' probabilities add up to `share`. Costs are pushed, to keep them small enough for float32."""
    sources, targets, costs = lattice.arcs["source"], lattice.arcs["target"], lattice.costs(weights)
    to_end = forward_backward(sources, targets, costs, lattice.final_costs)[1]
    arcs = np.zeros(len(costs), LATTICE_ARC)
    arcs["source"], arcs["target"], arcs["word"] = sources, targets, numbers[lattice.arcs["word"]]
    arcs["graph_cost"] = costs + to_end[targets] - to_end[sources] - math.log(share) * (sources == 0)
    return Lattice(np.rint(lattice.frames * (lattice.frame_shift / shift)).astype(np.int32), arcs, shift)


def _side_by_side(members: Sequence[Lattice], shift: Seconds) -> Lattice:
    """The members share their first node and their last. The rest are put in order of time."""
    inner = np.concatenate([member.frames[1:-1] for member in members])
    order = np.argsort(inner, kind="stable")
    places, parts, first = np.argsort(order) + 1, [], 0
    for member in members:
        count = len(member.frames) - 2
        renumbered = np.concatenate([[0], places[first : first + count], [len(inner) + 1]])
        arcs = member.arcs.copy()
        arcs["source"], arcs["target"] = renumbered[arcs["source"]], renumbered[arcs["target"]]
        parts.append(arcs)
        first += count
    frames = np.concatenate([[0], inner[order], [max(member.frames[-1] for member in members)]])
    return Lattice.of_arcs(frames, np.concatenate(parts), shift)
