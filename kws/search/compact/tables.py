"""Tables of narrow records, whose rows lie in groups, such as an utterance's nodes.

A row numbers nodes and arcs within its own utterance. So 16 bits nearly always do, and parts are joined
without renumbering.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit

from kws.ragged import starts_of
from kws.search.spans import concatenate_rows
from kws.units import Bools, Floats, Ints


def narrow_table(**columns: Ints) -> np.ndarray:
    """Records of these numbers, none of them negative. A field has 16 bits if that is enough, or else 32."""
    fields = [(name, "<u2" if column.max(initial=0) < 1 << 16 else "<u4") for name, column in columns.items()]
    table = np.empty(len(next(iter(columns.values()))), fields)
    for name, column in columns.items():
        table[name] = column
    return table


def to_bfloat(weights: Floats) -> Ints:
    """The upper halves of single-precision numbers, which are within 0.4% of them."""
    return (weights.astype(np.float32).view(np.uint32) + 0x8000) >> 16


@njit(cache=True, inline="always")
def from_bfloat(weight: int) -> float:
    return np.uint32(weight << 16).view(np.float32)  # type: ignore[return-value]


def concatenate_tables(tables: Sequence[np.ndarray]) -> np.ndarray:
    """All their rows, with each field as wide as it is in any."""
    widest = np.result_type(*{table.dtype for table in tables})
    return concatenate_rows([table.astype(widest, copy=False) for table in tables])


def join_groups(parts: Sequence[tuple[np.ndarray, Ints]], kept: Bools) -> tuple[np.ndarray, Ints]:
    """The groups that are `kept`, and their starts. A part is a table, and where each group begins in it."""
    rows = concatenate_tables([table for table, _ in parts])
    counts = np.concatenate([np.diff(starts) for _, starts in parts])
    return (rows if kept.all() else rows.compress(np.repeat(kept, counts))), starts_of(counts[kept])


@njit(cache=True, nogil=True)
def take_groups(rows: np.ndarray, firsts: Ints, counts: Ints) -> np.ndarray:
    """So many rows from each of these on."""
    taken, filled = np.empty(counts.sum(), rows.dtype), 0
    for group in range(len(firsts)):
        for row in range(firsts[group], firsts[group] + counts[group]):
            taken[filled] = rows[row]
            filled += 1
    return taken


@njit(cache=True, inline="always")
def gallop(values: Ints, low: int, end: int, wanted: int) -> int:
    """The first place from `low` on whose value reaches `wanted`, or `end`. It is quick if that is near."""
    step = 1
    while low + step < end and values[low + step] < wanted:
        low, step = low + step, 2 * step
    high = min(low + step, end)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < wanted else (low, middle)
    return low
