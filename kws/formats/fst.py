"""FSTs as flat arrays, laid out as in OpenFst's `const` files.

The layout lets whole graphs pass between NumPy and pywrapfst, and be memory-mapped, with no loop over arcs.
"""

import struct
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pywrapfst
from numpy.typing import ArrayLike

from kws.formats.store import damaged
from kws.units import Ints

ArcType = Literal["standard", "log"]

STATE = np.dtype(
    [
        ("final", "<f4"),
        ("first_arc", "<i4"),
        ("arc_count", "<i4"),
        ("input_epsilons", "<i4"),
        ("output_epsilons", "<i4"),
    ]
)
ARC = np.dtype([("ilabel", "<i4"), ("olabel", "<i4"), ("cost", "<f4"), ("target", "<i4")])

_MAGIC = 2125659606
_UNALIGNED_VERSION = 2
_EXPANDED = 1
# Version, flags, known properties, start state, states, arcs.
_COUNTS = struct.Struct("<iiQqqq")


class FlatFst(NamedTuple):
    start: int
    states: np.ndarray
    arcs: np.ndarray

    def sources(self) -> Ints:
        """The state that each arc leaves."""
        return np.repeat(np.arange(len(self.states), dtype=np.int32), self.states["arc_count"])


def build_fst(
    sources: ArrayLike,
    targets: ArrayLike,
    ilabels: ArrayLike,
    olabels: ArrayLike,
    costs: ArrayLike,
    finals: ArrayLike,
    start: int = 0,
) -> FlatFst:
    """Gather arcs by source, keeping their order. `finals` has a cost per state, infinite if not final."""
    sources, finals = np.asarray(sources, np.int32), np.asarray(finals)
    arcs = np.empty(len(sources), ARC)
    arcs["ilabel"], arcs["olabel"], arcs["cost"], arcs["target"] = ilabels, olabels, costs, targets
    states = np.empty(len(finals), STATE)
    states["final"] = finals
    states["arc_count"] = np.bincount(sources, minlength=len(states))
    states["first_arc"] = np.cumsum(states["arc_count"]) - states["arc_count"]
    states["input_epsilons"] = np.bincount(sources[arcs["ilabel"] == 0], minlength=len(states))
    states["output_epsilons"] = np.bincount(sources[arcs["olabel"] == 0], minlength=len(states))
    return FlatFst(start, states, arcs.take(np.argsort(sources, kind="stable")))


def to_openfst(fst: FlatFst, arc_type: ArcType = "standard") -> pywrapfst.MutableFst:
    header = _header(fst.start, len(fst.states), len(fst.arcs), arc_type)
    encoded = header + fst.states.tobytes() + fst.arcs.tobytes()
    return pywrapfst.convert(pywrapfst.Fst.read_from_string(encoded), "vector")


def from_openfst(fst: pywrapfst.Fst) -> FlatFst:
    if fst.input_symbols() is not None or fst.output_symbols() is not None:
        fst = pywrapfst.convert(fst, "vector").set_input_symbols(None).set_output_symbols(None)
    encoded = pywrapfst.convert(fst, "const").write_to_string()
    view = _parse(np.frombuffer(encoded, np.uint8), fst.arc_type())
    return FlatFst(view.start, view.states.copy(), view.arcs.copy())


def write_fst(path: Path, fst: FlatFst, arc_type: ArcType = "standard") -> None:
    write_fst_blocks(path, fst.start, len(fst.states), len(fst.arcs), [fst.states, fst.arcs], arc_type)


def write_fst_blocks(
    path: Path, start: int, state_count: int, arc_count: int, blocks: Iterable[np.ndarray], arc_type: ArcType
) -> None:
    """Write an FST too large for memory. `blocks` gives all the states, and then all the arcs."""
    with path.open("wb") as file:
        file.write(_header(start, state_count, arc_count, arc_type))
        for block in blocks:
            file.write(block.data)


def map_fst(path: Path, arc_type: ArcType = "standard") -> FlatFst:
    """Memory-map a file that `write_fst` wrote."""
    try:
        return _parse(np.asarray(np.memmap(path, np.uint8, mode="c")), arc_type)
    except (OSError, ValueError, struct.error) as error:
        raise damaged(path, error) from error


def _signature(arc_type: str) -> bytes:
    names = (struct.pack("<i", len(name)) + name.encode() for name in ("const", arc_type))
    return struct.pack("<i", _MAGIC) + b"".join(names)


def _header(start: int, state_count: int, arc_count: int, arc_type: ArcType) -> bytes:
    return _signature(arc_type) + _COUNTS.pack(
        _UNALIGNED_VERSION, 0, _EXPANDED, start, state_count, arc_count
    )


def _parse(data: np.ndarray, arc_type: str) -> FlatFst:
    signature = _signature(arc_type)
    if data[: len(signature)].tobytes() != signature:
        raise ValueError(f"not a const FST with {arc_type} arcs")
    states_at = len(signature) + _COUNTS.size
    *_, start, state_count, arc_count = _COUNTS.unpack(data[len(signature) : states_at].tobytes())
    arcs_at = states_at + state_count * STATE.itemsize
    if len(data) != arcs_at + arc_count * ARC.itemsize:
        raise ValueError("its length does not match its header")
    return FlatFst(start, data[states_at:arcs_at].view(STATE), data[arcs_at:].view(ARC))
