"""Lattices of words as lattices of smaller tokens, such as phones (Karakos et al., section 6.2 iii)."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from kws.lattice.lattice import LATTICE_ARC, Lattice, LatticeSet, Weights
from kws.lattice.paths import posteriors_of
from kws.ragged import pairs_in_ranges, starts_of

# A word's time is shared evenly by its tokens, which needs a finer clock than its frames.
TICKS_PER_FRAME = 4


def pruned(lattice: Lattice, weights: Weights, min_posterior: float) -> Lattice:
    """The lattice without its arcs below this posterior, unless that would leave no path."""
    kept = lattice.arcs[posteriors_of(lattice, weights) >= min_posterior]
    smaller = Lattice.of_arcs(lattice.frames, kept, lattice.frame_shift)
    return smaller if len(smaller.arcs) else lattice


class WordSplitter:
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
        self._variant_counts = np.array([len(spelt) for spelt in variants])
        self._lengths = np.array([len(spelling) for spelling in chain(*variants)])
        self._first_variants, self._first_tokens = starts_of(self._variant_counts), starts_of(self._lengths)
        self._spelt = np.array([ids[token] for spelling in chain(*variants) for token in spelling])

    def split_all(self, lattices: LatticeSet, weights: Weights, min_posterior: float) -> LatticeSet:
        split = {
            name: self.split(pruned(lattice, weights, min_posterior), weights) for name, lattice in lattices
        }
        return LatticeSet(self.tokens, split, lattices.frame_shift / TICKS_PER_FRAME, self.WEIGHTS)

    def split(self, lattice: Lattice, weights: Weights) -> Lattice:
        counts = self._variant_counts[lattice.arcs["word"]]
        chains, choice = pairs_in_ranges(0, counts)
        variants = self._first_variants[lattice.arcs["word"][chains]] + choice
        links, place = pairs_in_ranges(0, self._lengths[variants])
        row, length = chains[links], self._lengths[variants][links]
        old, is_inner = lattice.arcs[row], place < length - 1

        # A chain's inner nodes come straight after its source, so arcs still point forward.
        renumbered = starts_of(1 + np.bincount(old["source"][is_inner], minlength=len(lattice.frames)))[:-1]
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
