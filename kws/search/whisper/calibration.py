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
SHIPPED_WEIGHTS = {
    "bias": 0.9,
    # The log of the keyword's posterior, and of one less that.
    "log_exact": 0.62,
    "log_doubt": -1.26,
    # Log evidence from words spelt alike, and from unfinished words that begin alike.
    "log_near": 0.12,
    "log_begun": 0.18,
    # The log of all three kinds together: its sum over the words, and its least.
    "log_any": -0.3,
    "least_any": 0.56,
    # The best text there: whether it is the keyword, its edit distance, and its least posterior.
    "is_best": -0.46,
    "distance": -1.35,
    "confidence": -2.59,
    # The keyword's length, its words after the first, and whether a space was moved.
    "log_letters": 1.82,
    "words": 0.83,
    "respaced": -0.68,
    # The longest pause inside, whether it spans utterances, and how odd its speaking rate is.
    "pause": -2.77,
    "crosses": -1.28,
    "odd_rate": -0.5,
    # The posteriors of the best words on either side.
    "context": 0.34,
}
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
