"""The `paste` kind of features: other entries of `features` side by side, whatever their frame rates."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from pydantic import Field

from kws.errors import InputError
from kws.features.table import FeatureTable, write_feature_table
from kws.features.transforms import average_frames
from kws.kinds.capabilities import FeatureCapabilities
from kws.kinds.features import FRAME_COUNT_TOLERANCE, Features
from kws.kinds.stage_planner import StagePlanner
from kws.options import StageNames
from kws.units import Floats
from kws.workflow.plan import Artefact


class Paste(Features):
    """Feature sets side by side, at the lowest of their frame rates. The others' frames are averaged."""

    features: StageNames = Field(min_length=2)
    """The entries of `features` to join."""

    def column_count(self, features: Mapping[str, FeatureCapabilities]) -> int:
        return sum(features[name].column_count(features) for name in self.features)

    def plan(self, planner: StagePlanner, set_name: str, speed: float = 1.0) -> Artefact:
        parts = [planner.features(name, set_name, speed) for name in self.features]
        title = f"paste {'+'.join(self.features)} of {set_name}"
        return planner.plan.add("features", paste_features, title, parts=parts)


def paste_features(out: Path, parts: list[Path]) -> None:
    """Tables side by side, for the utterances that are in all."""
    tables = [FeatureTable(part) for part in parts]
    slowest = max(tables, key=lambda table: table.frame_shift)

    def columns(table: FeatureTable, name: str) -> Floats:
        factor, count = round(slowest.frame_shift / table.frame_shift), slowest.frame_counts[name]
        if factor == 1 and table.frame_counts[name] == count:
            return table[name]
        if factor == 1 or abs(table.frame_counts[name] / factor - count) > FRAME_COUNT_TOLERANCE:
            raise InputError(
                f"cannot put features side by side: '{name}' has {count} frames in one set of them and "
                f"{table.frame_counts[name]} in another; give both the same sample_rate"
            )
        return average_frames(table[name], factor, count)

    items = (
        (name, tables[0].speaker_of[name], np.hstack([columns(table, name) for table in tables]))
        for name in tables[0]
        if all(name in table for table in tables)
    )
    write_feature_table(out, items, slowest.frame_shift)
