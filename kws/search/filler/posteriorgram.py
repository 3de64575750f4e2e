"""An inverted index of each frame's likeliest symbols, which tells where a keyword is worth verifying.

A symbol is whatever a model scores: a pdf, a phone, a letter. Speech comes in stretches, which no match
crosses, and what is found in one depends on no other. `scan_kernels` explains the layout.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from kws.search.filler import scan_kernels as kernels
from kws.search.filler.scan_kernels import STEPS
from kws.units import Bools, Floats, Ints

# The symbols that may score a state's first frame, and those for its later ones. The best of each counts.
State: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]

# Lanes come in whole vectors.
_LANE_MULTIPLE = 32


class Events(NamedTuple):
    """What the scan knows of each frame, in the steps of `scan_kernels`."""

    symbols: Ints  # (frames, k)
    gains: Ints  # (frames, k): each symbol's score over the floor
    floors: Ints
    before: Ints
    after: Ints

    @classmethod
    def of(
        cls, symbols: Ints, scores: Floats, floor: Floats, before: ArrayLike = 0, after: ArrayLike = 0
    ) -> "Events":
        """Scores are in nats over the filler's. Each symbol that a frame does not list scores its `floor`.

        A match also earns `before` of its first frame and `after` of its last.
        """
        floor = np.maximum(floor, scores.max(axis=1) - kernels.MAX_GAIN * kernels.GAIN_STEP)
        floors = np.rint(np.clip(floor, *kernels.FLOOR_RANGE) / kernels.FLOOR_STEP).astype(np.int8)
        gains = np.rint((scores - floors[:, None] * np.float32(kernels.FLOOR_STEP)) / kernels.GAIN_STEP)
        edges = (np.broadcast_to(side, floor.shape) / kernels.GAIN_STEP for side in (before, after))
        return cls(
            symbols.astype(np.uint16),
            np.clip(gains, 0, kernels.MAX_GAIN).astype(np.uint8),
            floors,
            *(np.rint(np.clip(side, -128, 127)).astype(np.int8) for side in edges),
        )

    @classmethod
    def concatenate(cls, parts: Iterable["Events"]) -> "Events":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Pattern(NamedTuple):
    """A prefix tree of states, under node 0. A row stands for a set of symbols."""

    parents: Ints
    enter_rows: Ints
    stay_rows: Ints
    tips: Ints
    least_scores: Floats  # for each tip
    symbols: Ints
    rows: Ints  # for each of `symbols`

    @classmethod
    def of(cls, variants: Iterable[tuple[Sequence[State], float]]) -> "Pattern":
        """Each way to say a keyword has its states, and the log likelihood ratio that makes a match."""
        rows: dict[tuple[int, ...], int] = {}
        nodes = {(-1, 0, 0): 0}
        tips: dict[int, float] = {}
        for states, least in variants:
            node = 0
            for state in states:
                enter, stay = (rows.setdefault(symbols, len(rows)) for symbols in state)
                node = nodes.setdefault((node, enter, stay), len(nodes))
            if states:
                tips[node] = min(least, tips.get(node, np.inf))
        parents, enter_rows, stay_rows = np.array(list(nodes), np.int64).T.copy()
        members = [(symbol, row) for symbols, row in rows.items() for symbol in symbols]
        symbols, symbol_rows = np.array(members, np.int64).reshape(-1, 2).T.copy()
        least_scores = np.array(list(tips.values()), float)
        return cls(
            parents, enter_rows, stay_rows, np.array(list(tips), np.int64), least_scores, symbols, symbol_rows
        )


class Posteriorgram(NamedTuple):
    """Each stretch is cut into pieces of STEPS frames, and each lane takes a run of whole stretches."""

    bounds: Ints  # each stretch's first frame, and the end
    piece_bounds: Ints  # the same in pieces
    lane_starts: Ints  # each lane's first piece
    opens: Bools  # (tiles, lanes): whether the piece begins a stretch
    floors: Ints  # (tiles, STEPS, lanes), as are the next two
    before: Ints
    after: Ints
    counts: Ints  # (symbols, tiles): of postings
    firsts: Ints  # each symbol's first posting
    postings: Ints

    @classmethod
    def of(cls, events: Events, bounds: Ints, symbol_count: int) -> "Posteriorgram":
        """`bounds` has each stretch's first frame, and the end of the last."""
        bounds = np.asarray(bounds, np.int64)
        sizes = -(-np.diff(bounds) // STEPS)
        piece_bounds = np.append(0, sizes.cumsum())
        total = max(piece_bounds[-1], 1)
        # Lanes are padded to the longest, so each should hold several stretches.
        wanted = total // (2 * sizes.max(initial=1) * _LANE_MULTIPLE) + 1
        lane_count = min(wanted * _LANE_MULTIPLE, kernels.MAX_LANES)
        lane_of = piece_bounds[:-1] * lane_count // total
        lane_bounds = piece_bounds[np.searchsorted(lane_of, np.arange(lane_count + 1))]

        stretches, pieces = np.repeat(np.arange(len(sizes)), sizes), np.arange(piece_bounds[-1])
        lanes, within = lane_of[stretches], pieces - piece_bounds[stretches]
        tiles, tile_count = pieces - lane_bounds[lanes], np.diff(lane_bounds).max()
        opens = np.ones((tile_count, lane_count), bool)
        opens[tiles, lanes] = within == 0
        frames = np.full((tile_count, STEPS, lane_count), kernels.NO_FRAME, np.int32)
        for step in range(STEPS):
            own = bounds[stretches] + STEPS * within + step
            frames[tiles, step, lanes] = np.where(own < bounds[stretches + 1], own, kernels.NO_FRAME)

        def laid_out(values: Ints, padding: float) -> Ints:
            return np.append(values, np.int8(padding))[frames]

        return cls(
            bounds,
            piece_bounds,
            lane_bounds[:-1],
            opens,
            laid_out(events.floors, kernels.FLOOR_RANGE[0] / kernels.FLOOR_STEP),
            laid_out(events.before, -128),
            laid_out(events.after, -128),
            *kernels.invert(frames, events.symbols, events.gains, symbol_count),
        )

    def scan(self, pattern: Pattern, margin: int = 0) -> tuple[Ints, Ints]:
        """The first and end frames of disjoint windows that hold the matches, with a margin of frames."""
        first, last = kernels.scan(self, pattern).T
        stretches = np.searchsorted(self.piece_bounds, last, "right") - 1
        origins, first_pieces = self.bounds[stretches], self.piece_bounds[stretches]
        starts = origins + np.maximum(STEPS * (first - first_pieces) - margin, 0)
        ends = np.minimum(origins + STEPS * (last + 1 - first_pieces) + margin, self.bounds[stretches + 1])
        return merge_windows(starts, ends)


def merge_windows(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """In order, with those that overlap made one."""
    order = np.argsort(starts)
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    is_apart = np.ones(len(starts) + 1, bool)
    is_apart[1:-1] = starts[1:] >= ends[:-1]
    return starts[is_apart[:-1]], ends[is_apart[1:]]
