"""From detection scores to posteriors, by logistic regression."""

import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from kws.formats.store import StoreFormat
from kws.logistic import fit_logistic
from kws.units import Bools, Floats, Ints

CALIBRATION_FORMAT = StoreFormat("point process calibration", 1)

# Weights of `evidence` that take a score as it stands, under prior odds of one in a thousand.
UNFITTED = (-7.0, 1.0, 0.0, 0.0, 0.0)
# Draws the weights towards those, which keeps them finite where the scores part true from false cleanly.
RIDGE = 0.1

logger = logging.getLogger(__name__)


def evidence(scores: Floats, phone_count: int | Ints, example_count: int | Ints) -> Floats:
    """A row for each detection. A longer word gathers more events, so its scores run higher."""
    root = np.sqrt(phone_count)
    return np.column_stack(np.broadcast_arrays(1.0, scores, scores / root, root, np.log1p(example_count)))


class Calibration(NamedTuple):
    weights: Floats = np.array(UNFITTED)

    @classmethod
    def fit(cls, rows: Floats, is_true: Bools, sample_weight: Floats) -> "Calibration":
        if is_true.all() or not is_true.any():
            logger.warning("dev needs both true and false detections to calibrate on; scores stay unfitted")
            return cls()

        return cls(fit_logistic(rows, is_true, RIDGE, sample_weight, np.array(UNFITTED)))

    def posteriors(self, rows: Floats) -> Floats:
        return expit(rows @ self.weights)

    def score_for(self, posterior: float, phone_count: int, example_count: int) -> float:
        """The score below which a keyword's detections are less likely than this."""
        at_zero, at_one = evidence(np.array([0.0, 1.0]), phone_count, example_count) @ self.weights
        return float((logit(posterior) - at_zero) / (at_one - at_zero)) if at_one > at_zero else -np.inf

    def save(self, folder: Path) -> None:
        CALIBRATION_FORMAT.write(folder, self._asdict())

    @classmethod
    def load(cls, folder: Path) -> "Calibration":
        return cls(**CALIBRATION_FORMAT.read(folder)[0])
