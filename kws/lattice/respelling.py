"""Lattices of words as lattices of smaller tokens, such as phones (Karakos et al., section 6.2 iii)."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from kws.lattice.lattice import LATTICE_ARC, Lattice, LatticeSet, Weights
from kws.lattice.paths import arc_posteriors
from kws.units import Floats, Ints

# A word's time is shared evenly by its tokens, which needs a finer clock than its frames.
TICKS_PER_FRAME = 4


def posteriors_of(lattice: Lattice, weights: Weights) -> Floats:
    final_costs = np.append(np.full(len(lattice.frames) - 1, np.inf), 0.0)
    return arc_posteriors(lattice.arcs["source"], lattice.arcs["target"], lattice.costs(weights), final_costs)


def pruned(lattice: Lattice, weights: Weights, least_posterior: float) -> Lattice:
    """Without the arcs below this posterior, unless that would leave no path."""
    kept = lattice.arcs[posteriors_of(lattice, weights) >= least_posterior]
    smaller = Lattice.of_arcs(lattice.frames, kept, lattice.frame_shift)
    return smaller if len(smaller.arcs) else lattice


class Respeller:
    """Each arc becomes a chain of tokens for each of its word's spellings, which share its probability.

    The costs of the new lattices hold the weights that they were made with, so they are read with `WEIGHTS`.
    A word's costs are shared evenly by its tokens.
    """

    WEIGHTS = Weights(1.0)

    def __init__(
        self, words: Sequence[str], spellings: Mapping[str, Sequence[Sequence[str]]], tokens: Sequence[str]
    ):
        """A word with no spelling stays one token."""
        variants = [spellings.get(word) or [(word,)] for word in words]
        self.tokens = tuple(dict.fromkeys(chain(words[:1], tokens, chain.from_iterable(chain(*variants)))))
        ids = {token: number for number, token in enumerate(self.tokens)}
        self._variant_counts = np.array([len(own) for own in variants])
        self._lengths = np.array([len(spelling) for spelling in chain(*variants)])
        self._first_variants, self._first_tokens = _starts(self._variant_counts), _starts(self._lengths)
        self._spelt = np.array([ids[token] for spelling in chain(*variants) for token in spelling])

    def respell_all(self, lattices: LatticeSet, weights: Weights, least_posterior: float) -> LatticeSet:
        respelt = {
            name: self.respell(pruned(own, weights, least_posterior), weights) for name, own in lattices
        }
        return LatticeSet(self.tokens, respelt, lattices.frame_shift / TICKS_PER_FRAME, self.WEIGHTS)

    def respell(self, lattice: Lattice, weights: Weights) -> Lattice:
        counts = self._variant_counts[lattice.arcs["word"]]
        chains, choice = _repeated(counts)
        variants = self._first_variants[lattice.arcs["word"][chains]] + choice
        links, place = _repeated(self._lengths[variants])
        row, length = chains[links], self._lengths[variants][links]
        old, is_inner = lattice.arcs[row], place < length - 1

        # A chain's inner nodes come straight after its source, so arcs still point forward.
        renumbered = _starts(1 + np.bincount(old["source"][is_inner], minlength=len(lattice.frames)))
        inner = old["source"] + np.cumsum(is_inner)
        arcs = np.empty(len(old), LATTICE_ARC)
        arcs["target"] = np.where(is_inner, inner, renumbered[old["target"]])
        arcs["source"] = np.where(place == 0, renumbered[old["source"]], np.roll(inner, 1))
        arcs["word"] = self._spelt[self._first_tokens[variants][links] + place]
        acoustic = weights.scale * old["acoustic_cost"] / weights.lm_weight
        arcs["acoustic_cost"] = acoustic / length
        arcs["graph_cost"] = (lattice.costs(weights)[row] - acoustic + np.log(counts[row])) / length

        old_ticks = TICKS_PER_FRAME * lattice.frames
        ticks = np.empty(len(lattice.frames) + is_inner.sum(), np.int32)
        ticks[renumbered] = old_ticks
        start, end = old_ticks[old["source"]], old_ticks[old["target"]]
        ticks[arcs["target"]] = start + (end - start) * (place + 1) // length
        return Lattice.of_arcs(ticks, arcs, lattice.frame_shift / TICKS_PER_FRAME)


def _starts(sizes: Ints) -> Ints:
    return np.cumsum(sizes) - sizes


def _repeated(counts: Ints) -> tuple[Ints, Ints]:
    """Each row's number, repeated by its count; and which repeat each is."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - _starts(counts)[rows]
