"""Reading a training set a buffer at a time."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from kws.features.table import FeatureTable


class Block(NamedTuple):
    """Utterances that are in memory together."""

    epoch: int
    utterances: list[str]


def plan_blocks(frame_counts: Mapping[str, int], buffer_frames: int, epochs: int, seed: int) -> list[Block]:
    """Each epoch in a new order, in blocks of nearly equal size: at most the buffer and one utterance."""
    names, counts = np.array(list(frame_counts), object), np.array(list(frame_counts.values()))
    per_epoch = -(-counts.sum() // buffer_frames)
    blocks = []
    for epoch in range(epochs):
        order = np.random.default_rng([seed, epoch]).permutation(len(names))
        block_of = (counts[order].cumsum() - 1) * per_epoch // counts.sum()
        parts = np.split(names[order], np.flatnonzero(np.diff(block_of)) + 1)
        blocks += [Block(epoch, part.tolist()) for part in parts]
    return blocks


def frame_counts_of(table: FeatureTable, utterances: Iterable[str]) -> dict[str, int]:
    return {utterance: table.frame_counts[utterance] for utterance in utterances}
