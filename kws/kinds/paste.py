"""The `paste` kind of features: other entries of `features` side by side, whatever their frame rates."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from kws.errors import InputError
from kws.features.table import FeatureTable, write_feature_table
from kws.features.transforms import change_frame_rate
from kws.kinds.capabilities import FeatureCapabilities
from kws.kinds.features import FRAME_COUNT_TOLERANCE, Features
from kws.kinds.stage_planner import StagePlanner
from kws.options import StageNames
from kws.units import Floats
from kws.workflow.plan import Artefact


class Paste(Features):
    """Feature sets side by side, at one frame rate."""

    features: StageNames = Field(min_length=2)
    """The entries of `features` to join."""
    frame_rate: Literal["lowest", "highest"] = "lowest"
    """Which of their frame rates to keep. The frames of the others are interpolated."""
    max_columns: int | None = Field(default=None, ge=1)
    """Of each entry, only this many of the first columns. An encoder's are in order of variance."""

    def column_count(self, features: Mapping[str, FeatureCapabilities]) -> int:
        counts = [features[name].column_count(features) for name in self.features]
        return sum(min(count, self.max_columns or count) for count in counts)

    def plan(self, planner: StagePlanner, set_name: str, speed: float = 1.0) -> Artefact:
        parts = [planner.features(name, set_name, speed) for name in self.features]
        title = f"paste {'+'.join(self.features)} of {set_name}"
        return planner.plan.add(
            "features",
            paste_features,
            title,
            parts=parts,
            frame_rate=self.frame_rate,
            max_columns=self.max_columns,
        )


def paste_features(
    out: Path, parts: list[Path], frame_rate: str = "lowest", max_columns: int | None = None
) -> None:
    """Tables side by side, for the utterances that are in all."""
    tables = [FeatureTable(part) for part in parts]
    pace = (max if frame_rate == "lowest" else min)(tables, key=lambda table: table.frame_shift)

    def columns(table: FeatureTable, name: str) -> Floats:
        matrix, count = table[name][:, :max_columns], pace.frame_counts[name]
        step = pace.frame_shift / table.frame_shift
        if abs(len(matrix) / step - count) > (0 if step == 1 else FRAME_COUNT_TOLERANCE / min(step, 1)):
            raise InputError(
                f"cannot put features side by side: '{name}' has {count} frames in one set of them and "
                f"{len(matrix)} in another; give both the same sample_rate"
            )
        return matrix if step == 1 else change_frame_rate(matrix, step, count)

    items = (
        (name, tables[0].speaker_of[name], np.hstack([columns(table, name) for table in tables]))
        for name in tables[0]
        if all(name in table for table in tables)
    )
    write_feature_table(out, items, pace.frame_shift)
