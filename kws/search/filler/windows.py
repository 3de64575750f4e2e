"""Reads windows of a compact index, and unpacks just the scores that one keyword's network needs."""

from typing import NamedTuple

import numpy as np
from numba import njit, types

from kws.search.filler.compact_index import CompactIndex
from kws.search.filler.network import Network
from kws.search.filler.sparse_scores import (
    CELL_NUMBERS,
    FRAME,
    KEPT_CONTEXTS,
    KEPT_PDFS,
    LEVEL_BITS,
    LEVELS,
    TOP_STEP,
    TOTAL_STEP,
    SparseCode,
)
from kws.units import Floats, Ints

_pread = types.ExternalFunction("pread", types.intp(types.intc, types.uintp, types.uintp, types.int64))
_FRAME_BYTES, _LEVEL_MASK = FRAME.itemsize, len(LEVELS) - 1
_SHARES = np.exp(-LEVELS)
# Indexed by a signed byte.
_TOPS = np.exp(TOP_STEP * np.arange(256).astype(np.int8))


class Selection(NamedTuple):
    """The pdfs, senones and contexts of a network, numbered as the columns of its `Windows`."""

    group_starts: Ints  # for each cell of a frame, where its group begins in the next array
    cell_columns: Ints  # by group and number; the pdfs that are not needed share the last column
    pdf_columns: Ints
    senones: Ints
    entry_columns: Ints  # for each senone, as are the next three
    loop_columns: Ints
    entry_factors: Floats
    loop_factors: Floats
    classes: Floats  # (contexts and then the rest, classes): the weight of a root after each
    last_contexts: Ints


class Windows(NamedTuple):
    """Windows in a row. After each comes a frame that no path can cross. `Scores` explains most columns."""

    firsts: Ints  # each window's first row
    frames: np.ndarray
    levels: Ints  # (rows, pdfs)
    enter: Floats
    stay: Floats
    entries: Floats  # (rows, classes): the filler's score on entering a root
    after: Floats

    def log_posteriors(self, rows: Ints, columns: Ints, scale: float) -> Floats:
        return -LEVELS[self.levels[rows, columns]] / scale - TOTAL_STEP * self.frames["log_total"][rows]

    def filler(self, states: int, phone_cost: float) -> tuple[Floats, Floats]:
        """`enter` and `stay` of a loop of one phone, which at each frame is the best monophone."""
        first, later = (
            _SHARES[self.frames[name]] * self.frames["best"] for name in ("filler_enter", "filler_stay")
        )
        stay = later[:, None].repeat(states, axis=1)
        return np.column_stack([first * np.exp(-phone_cost), stay[:, 1:]]), stay


def select(network: Network, code: SparseCode, scale: float) -> tuple[Network, Selection]:
    """The network with its senones and last phones renumbered as columns, and what those stand for."""
    hmm = code.loop.hmm
    senones, senone_columns = np.unique(network.senones, return_inverse=True)
    contexts, end_columns = np.unique(code.context_of[network.end_phones], return_inverse=True)
    pdfs = np.union1d(hmm.entry_pdf[senones], hmm.loop_pdf[senones])
    columns = np.full(CELL_NUMBERS * code.group_count, len(pdfs), np.uint32)
    columns[pdfs] = np.arange(len(pdfs))
    classes = code.context_means @ network.classes
    selection = Selection(
        (code.groups * CELL_NUMBERS).astype(np.uint32),
        columns.reshape(CELL_NUMBERS, -1).T.flatten(),
        columns,
        senones,
        columns[hmm.entry_pdf[senones]],
        columns[hmm.loop_pdf[senones]],
        np.exp(-scale * hmm.exit_cost[senones], dtype=float),
        np.exp(-scale * hmm.loop_cost[senones], dtype=float),
        np.vstack([classes, code.context_priors @ classes]),
        contexts,
    )
    renumbered = network._replace(
        senones=senone_columns.astype(np.int32), end_phones=end_columns.astype(np.int32)
    )
    return renumbered, selection


def read_windows(index: CompactIndex, selection: Selection, starts: Ints, ends: Ints) -> Windows:
    bounds = np.append(0, np.cumsum(ends - starts + 1))
    rows, senone_count = bounds[-1], len(selection.senones)
    windows = Windows(
        bounds[:-1],
        np.zeros(rows, FRAME),
        np.empty((rows, selection.pdf_columns.max() + 1), np.uint8),
        *(
            np.empty((rows, width))
            for width in (
                senone_count,
                senone_count,
                selection.classes.shape[1],
                len(selection.last_contexts),
            )
        ),
    )
    if not _unpack(index.descriptor, starts, ends, selection, windows):
        raise index.damaged()
    return windows


@njit(cache=True, nogil=True)
def _unpack(descriptor: int, starts: Ints, ends: Ints, selection: Selection, windows: Windows) -> bool:
    """Fill the windows' arrays, and say whether the file had all their frames."""
    firsts, frames, levels, enter, stay, entries, after = windows
    group_starts, cell_columns, _, _, entry_columns, loop_columns = selection[:6]
    entry_factors, loop_factors, classes, last_contexts = selection[6:]
    for window in range(len(starts)):
        address = np.uintp(frames.ctypes.data) + np.uintp(firsts[window] * _FRAME_BYTES)
        size = (ends[window] - starts[window]) * _FRAME_BYTES
        if _pread(np.intc(descriptor), address, np.uintp(size), starts[window] * _FRAME_BYTES) != size:
            return False

    for row in range(len(frames)):
        frame = frames[row]
        for column in range(levels.shape[1]):
            levels[row, column] = frame.floor
        for slot in range(KEPT_PDFS):
            cell = frame.pdfs[slot]
            levels[row, cell_columns[group_starts[slot] + np.uint32(cell >> LEVEL_BITS)]] = cell & _LEVEL_MASK
        best = np.float64(frame.best)
        for senone in range(enter.shape[1]):
            enter[row, senone] = best * entry_factors[senone] * _SHARES[levels[row, entry_columns[senone]]]
            stay[row, senone] = best * loop_factors[senone] * _SHARES[levels[row, loop_columns[senone]]]

        top, rest = _TOPS[frame.before_top], _SHARES[frame.before_rest]
        for column in range(entries.shape[1]):
            total = rest * classes[-1, column]
            for slot in range(KEPT_CONTEXTS):
                cell = frame.before[slot]
                total += _SHARES[cell & _LEVEL_MASK] * classes[np.uint32(cell >> LEVEL_BITS), column]
            entries[row, column] = top * total
        for column in range(after.shape[1]):
            level = np.int64(frame.after_rest)
            for slot in range(KEPT_CONTEXTS):
                if frame.after[slot] >> LEVEL_BITS == last_contexts[column]:
                    level = frame.after[slot] & _LEVEL_MASK
            after[row, column] = _TOPS[frame.after_top] * _SHARES[level]
    return True
