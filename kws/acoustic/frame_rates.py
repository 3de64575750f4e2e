"""The frame rate of alignments, which a model at another rate may have been trained on."""

from collections.abc import Mapping

from kws.features.framing import FRAME_SHIFT
from kws.features.table import FeatureTable
from kws.lattice.alignment import Alignment
from kws.units import Seconds


def alignment_shift(alignments: Mapping[str, Alignment], seconds: Mapping[str, Seconds]) -> Seconds:
    """The time between the alignments' frames, from the lengths of their utterances in `seconds`."""
    shared = [name for name in alignments if name in seconds]
    frames = sum(int(alignments[name].durations.sum()) for name in shared)
    return FRAME_SHIFT * round(sum(seconds[name] for name in shared) / frames / FRAME_SHIFT)


def seconds_of(table: FeatureTable) -> dict[str, Seconds]:
    return {name: frames * table.frame_shift for name, frames in table.frame_counts.items()}
