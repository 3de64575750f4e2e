"""Side tables for an index: facts of lattice arcs, in the order of its output labels."""

from collections.abc import Collection, Iterable

import numpy as np

from kws.lattice.lattice import LatticeSet


def by_occurrence(
    lattices: LatticeSet, fillers: Collection[str], values: Iterable[np.ndarray], blank: np.ndarray
) -> np.ndarray:
    """`values` has a row for each arc of each lattice. `blank` is the row of label 0, which no arc has."""
    is_indexed = np.array([number > 0 and word not in fillers for number, word in enumerate(lattices.words)])
    rows = (own[is_indexed[lattice.arcs["word"]]] for (_, lattice), own in zip(lattices, values, strict=True))
    return np.concatenate([blank, *rows])
