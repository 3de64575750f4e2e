"""One shard of a job that is scattered over the cluster."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from kws.acoustic.workers import split_evenly
from kws.features.table import FeatureTable

Item = TypeVar("Item")


class Shard(NamedTuple):
    """A run of neighbours, so that the shards' results, joined, are in the order of an unscattered job."""

    number: int
    total: int

    def of(self, items: Sequence[Item], sizes: Sequence[float] | None = None) -> list[Item]:
        return split_evenly(items, self.total, sizes)[self.number]

    def utterances(self, table: FeatureTable, among: Sequence[str] | None = None) -> list[str]:
        names = table.ids if among is None else among
        return self.of(names, [table.frame_counts[name] for name in names])

    def speakers(self, table: FeatureTable) -> dict[str, list[str]]:
        groups = list(table.by_speaker().items())
        return dict(self.of(groups, [sum(table.frame_counts[name] for name in names) for _, names in groups]))


WHOLE = Shard(0, 1)
