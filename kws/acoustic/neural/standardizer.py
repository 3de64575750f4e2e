"""The scaling of a network's input."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kws.features.transforms import CmvnStatistics
from kws.units import Floats

VARIANCE_FLOOR = 1e-6


class Standardizer(NamedTuple):
    """Gives each column zero mean and unit variance over the training set."""

    mean: Floats
    deviation: Floats

    @classmethod
    def fit(cls, matrices: Iterable[Floats]) -> "Standardizer":
        statistics = CmvnStatistics()
        for matrix in matrices:
            statistics.add(matrix)
        return cls(
            statistics.mean.astype(np.float32), statistics.deviation(VARIANCE_FLOOR).astype(np.float32)
        )

    def __call__(self, features: Floats) -> Floats:
        return (features - self.mean) / self.deviation
