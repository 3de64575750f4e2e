"""Making up for the faint hits that a compact index lacks.

No such hit would be a YES. But together they are much of a rare keyword's expected count, on which its
threshold rests, so without them the weights that were fitted on dev let in too many false alarms.
"""

from typing import Self

import numpy as np
from pydantic import BaseModel, NonNegativeFloat

from kws.formats.hits import Hits
from kws.units import Floats

FAINT = 0.1


class FaintHits(BaseModel):
    """What is lacking from the sum of a keyword's scores."""

    iv_per_hour: NonNegativeFloat = 0
    oov_per_hour: NonNegativeFloat = 0
    per_faint_score: NonNegativeFloat = 0
    """And so much for each unit of score in the faint hits that were found."""

    @classmethod
    def fit(cls, whole: Floats, found: Hits, hours: float) -> Self:
        """`whole` has the exhaustive search's sums. Errors count as shares of them, as they do in KST."""
        from scipy.optimize import nnls

        if not whole.any():
            return cls()
        lacking, weights = whole - found.sum_by_keyword(found.score), 1 / (whole + whole.mean() / 10)
        iv, oov, faint = nnls(_design(found, hours) * weights[:, None], lacking * weights)[0].tolist()
        return cls(iv_per_hour=iv, oov_per_hour=oov, per_faint_score=faint)

    def sums(self, found: Hits, hours: float) -> Floats:
        """For each keyword, in so many hours of compactly indexed audio."""
        return _design(found, hours) @ [self.iv_per_hour, self.oov_per_hour, self.per_faint_score]


def _design(found: Hits, hours: float) -> Floats:
    is_oov, faint = found.oov_count > 0, found.sum_by_keyword(found.score * (found.score < FAINT))
    return np.column_stack([hours * ~is_oov, hours * is_oov, faint])
