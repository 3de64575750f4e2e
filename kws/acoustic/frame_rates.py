"""The frame rate of alignments, which a model at another rate may have been trained on."""

from collections.abc import Mapping

import numpy as np

from kws.features.framing import FRAME_SHIFT
from kws.features.table import FeatureTable
from kws.lattice.alignment import Alignment
from kws.ragged import starts_of
from kws.units import Seconds


def alignment_shift(alignments: Mapping[str, Alignment], seconds: Mapping[str, Seconds]) -> Seconds:
    """The time between the alignments' frames, from the lengths of their utterances in `seconds`."""
    shared = [name for name in alignments if name in seconds]
    frames = sum(int(alignments[name].durations.sum()) for name in shared)
    return FRAME_SHIFT * round(sum(seconds[name] for name in shared) / frames / FRAME_SHIFT)


def seconds_of(table: FeatureTable) -> dict[str, Seconds]:
    return {name: frames * table.frame_shift for name, frames in table.frame_counts.items()}


def with_frame_count(alignment: Alignment, frame_count: int) -> Alignment:
    """The alignment at another frame rate. A state that is shorter than the new frames may be left none."""
    edges = starts_of(alignment.durations.ravel())
    durations = np.diff(np.rint(edges * frame_count / edges[-1])).astype(alignment.durations.dtype)
    return alignment._replace(durations=durations.reshape(alignment.durations.shape))
