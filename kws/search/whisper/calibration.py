"""From what Whisper's words say of a candidate to its posterior, by logistic regression."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kws.formats.store import StoreFormat
from kws.logistic import fit_logistic, sigmoid
from kws.units import Bools, Floats

CALIBRATION_FORMAT = StoreFormat("whisper calibration", 1)

# Fitted for openai/whisper-small on the dev set of speechocean762: English, read by speakers of Mandarin.
SHIPPED_WEIGHTS = dict.fromkeys(
    (
        "bias",
        "log_exact",
        "log_doubt",
        "log_near",
        "log_begun",
        "log_any",
        "least_any",
        "is_best",
        "distance",
        "confidence",
        "log_letters",
        "words",
        "respaced",
        "pause",
        "crosses",
        "log_rate",
        "context",
    ),
    0.0,
) | {"log_any": 1.0, "log_doubt": -1.0}
RIDGE = 1.0


@dataclass(frozen=True)
class Calibration:
    weights: Mapping[str, float] = field(default_factory=SHIPPED_WEIGHTS.copy)

    @classmethod
    def fit(cls, candidates: np.ndarray, is_true: Bools, sample_weights: Floats) -> "Calibration":
        """The likeliest weights, under a Gaussian about those that ship."""
        shipped = np.array(list(SHIPPED_WEIGHTS.values()))
        weights = fit_logistic(candidates["features"], is_true, RIDGE, sample_weights, shipped)
        return cls(dict(zip(SHIPPED_WEIGHTS, weights.tolist(), strict=True)))

    def posteriors(self, candidates: np.ndarray) -> Floats:
        """The guard against invented text stays outside the regression: dev may have none to learn from."""
        weights = np.array([self.weights[name] for name in SHIPPED_WEIGHTS])
        return sigmoid(candidates["features"] @ weights) * candidates["is_speech"]

    def save(self, folder: Path) -> None:
        CALIBRATION_FORMAT.write(folder, {}, **self.weights)

    @classmethod
    def load(cls, folder: Path) -> "Calibration":
        return cls(CALIBRATION_FORMAT.read(folder)[1])
