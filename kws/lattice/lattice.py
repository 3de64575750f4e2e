"""The time-marked lattice that every recogniser gives, and a stored set of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.formats.store import StoreFormat
from kws.units import Bools, Floats, Ints, Seconds

LATTICES_FORMAT = StoreFormat("lattices", 1)

# Costs are negative natural logarithms, and the acoustic one is not scaled. Word 0 is silence.
LATTICE_ARC = np.dtype(
    [("source", "<i4"), ("target", "<i4"), ("word", "<i4"), ("graph_cost", "<f4"), ("acoustic_cost", "<f4")]
)


class Weights(NamedTuple):
    """How an arc's two costs make one: (acoustic / lm_weight + graph + penalty per word) x scale."""

    lm_weight: float = 10.0
    insertion_penalty: float = 0.0
    # Below 1 it flattens posteriors; it never changes the best path.
    scale: float = 1.0


class Lattice(NamedTuple):
    """Every path runs from the first node to the last. Arcs point forward, sorted by source and word."""

    frames: Ints  # the time of each node
    arcs: np.ndarray
    frame_shift: Seconds

    @classmethod
    def of_arcs(cls, frames: Ints, arcs: np.ndarray, frame_shift: Seconds) -> "Lattice":
        """Sort forward-pointing arcs, and drop what lies on no path from the first node to the last."""
        arcs = arcs[np.lexsort((arcs["word"], arcs["source"]))]
        useful = _on_a_path(arcs, len(frames))
        arcs = arcs[useful[arcs["source"]] & useful[arcs["target"]]]
        renumbered = np.cumsum(useful) - 1
        arcs["source"], arcs["target"] = renumbered[arcs["source"]], renumbered[arcs["target"]]
        return cls(np.asarray(frames, np.int32)[useful], arcs, frame_shift)

    @property
    def final_costs(self) -> Floats:
        """The final cost of each node: zero for the last, and infinite for the others."""
        return np.append(np.full(len(self.frames) - 1, np.inf), 0.0)

    def costs(self, weights: Weights) -> Floats:
        """The cost of each arc under these weights."""
        costs = self.arcs["acoustic_cost"].astype(np.float64) / weights.lm_weight + self.arcs["graph_cost"]
        return weights.scale * (costs + weights.insertion_penalty * (self.arcs["word"] > 0))


@dataclass(frozen=True, eq=False)
class LatticeSet:
    """Lattices by utterance, with one table of words, one frame shift and the weights of decoding."""

    words: tuple[str, ...]
    lattices: Mapping[str, Lattice]
    frame_shift: Seconds
    weights: Weights

    def __iter__(self) -> Iterator[tuple[str, Lattice]]:
        return iter(self.lattices.items())

    def save(self, folder: Path) -> None:
        lattices = self.lattices.values()
        arrays: dict[str, np.ndarray | list[np.ndarray]] = {
            "frames": [np.empty(0, np.int32), *(lattice.frames for lattice in lattices)],
            "arcs": [np.empty(0, LATTICE_ARC), *(lattice.arcs for lattice in lattices)],
            "node_ends": np.cumsum([len(lattice.frames) for lattice in lattices], dtype=np.int64),
            "arc_ends": np.cumsum([len(lattice.arcs) for lattice in lattices], dtype=np.int64),
        }
        header = {"ids": list(self.lattices), "words": self.words, "frame_shift": self.frame_shift}
        LATTICES_FORMAT.write(folder, arrays, weights=self.weights, **header)

    @classmethod
    def load(cls, folder: Path) -> "LatticeSet":
        arrays, header = LATTICES_FORMAT.read(folder, mmap=True)
        frames = np.split(arrays["frames"], arrays["node_ends"])
        arcs = np.split(arrays["arcs"], arrays["arc_ends"])
        shift = header["frame_shift"]
        lattices = {
            name: Lattice(frames[place], arcs[place], shift) for place, name in enumerate(header["ids"])
        }
        return cls(tuple(header["words"]), lattices, shift, Weights(*header["weights"]))


@njit(cache=True)
def _on_a_path(arcs: np.ndarray, node_count: int) -> Bools:
    """Which nodes lie on a path from the first node to the last."""
    from_start, useful = np.zeros(node_count, np.bool_), np.zeros(node_count, np.bool_)
    from_start[0] = True
    for arc in arcs:
        from_start[arc.target] |= from_start[arc.source]
    useful[-1] = from_start[-1]
    for arc in arcs[::-1]:
        useful[arc.source] |= useful[arc.target] and from_start[arc.source]
    return useful
