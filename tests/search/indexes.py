"""Small indexes, and what enumeration finds in their lattices."""

from collections import Counter

import numpy as np

from kws.lattice.lattice import LATTICE_ARC, Lattice, LatticeSet, Weights
from kws.search.index import build_index
from kws.search.places import Place
from tests.lattice.brute_force import path_posteriors

WORDS = ("<eps>", "a", "b", "c", "<noise>")
WEIGHTS = Weights(8, 0.3, 0.9)


def index_of(*lattices, **options):
    named = {f"u{number}": lattice for number, lattice in enumerate(lattices)}
    places = {name: Place("call", 2, 100.0 * number) for number, name in enumerate(named)}
    return build_index(LatticeSet(WORDS, named, lattices[0].frame_shift, WEIGHTS), places, WEIGHTS, **options)


def chain(*steps, frame_shift=0.01):
    """One path of (word, frames)."""
    arcs = np.array(
        [(at, at + 1, WORDS.index(word), 1, 1) for at, (word, _) in enumerate(steps)], LATTICE_ARC
    )
    return Lattice.of_arcs(np.cumsum([0, *(frames for _, frames in steps)]), arcs, frame_shift)


def factors_by_enumeration(lattices):
    """The posterior of each (words, utterance, start, end)."""
    found = Counter()
    for number, lattice in enumerate(lattices):
        for arcs, posterior in path_posteriors(lattice, WEIGHTS):
            starts, ends = lattice.frames[arcs["source"]], lattice.frames[arcs["target"]]
            for first in range(len(arcs)):
                for last in range(first, len(arcs)):
                    if last > first and starts[last] - ends[last - 1] > 50:
                        break
                    found[tuple(arcs["word"][first : last + 1]), number, starts[first], ends[last]] += (
                        posterior
                    )
    return found


def as_dict(spans):
    return {(utterance, start, end): posterior for utterance, start, end, posterior in spans.tolist()}
