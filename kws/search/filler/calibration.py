"""From a candidate's likelihood ratio and confidences to a posterior, by logistic regression."""

from pathlib import Path

import numpy as np

from kws.formats.store import StoreFormat
from kws.logistic import fit_logistic
from kws.units import Bools, Floats, Ints

CALIBRATION_FORMAT = StoreFormat("filler calibration", 1)

# Without examples this is Bayes's rule, for a keyword that is one word in about 8,000.
PRIOR_WEIGHTS = {
    "bias": -9.0,
    "log_ratio": 1.0,
    "confidence": 0.0,
    "unweighted_confidence": 0.0,
    "least_confidence": 0.0,
    "hurried": 0.0,
    "log_phones": 0.0,
    "log_frames_per_phone": 0.0,
    "has_pause": 0.0,
    "log_training_count": 0.0,
    "is_oov": 0.0,
}
RIDGE = 0.5


def evidence(candidates: np.ndarray, training_counts: Ints, is_oov: Bools) -> Floats:
    """A column for each of PRIOR_WEIGHTS. The last two arguments have an entry for each keyword."""
    frames = candidates["end"] - candidates["start"] - candidates["longest_pause"]
    derived = {
        "bias": np.ones(len(candidates)),
        "log_phones": np.log(candidates["phones"]),
        "log_frames_per_phone": np.log(frames / candidates["phones"]),
        "has_pause": candidates["longest_pause"] > 0,
        "log_training_count": np.log1p(training_counts)[candidates["keyword"]],
        "is_oov": is_oov[candidates["keyword"]],
    }
    return np.column_stack([derived[name] if name in derived else candidates[name] for name in PRIOR_WEIGHTS])


def fit_calibration(rows: Floats, is_true: Bools) -> Floats:
    """The likeliest weights for these rows of `evidence`, under a Gaussian about PRIOR_WEIGHTS."""
    return fit_logistic(rows, is_true, RIDGE, prior=np.array(list(PRIOR_WEIGHTS.values())))


def save_calibration(folder: Path, weights: Floats) -> None:
    CALIBRATION_FORMAT.write(folder, {}, **dict(zip(PRIOR_WEIGHTS, weights.tolist(), strict=True)))


def load_calibration(folder: Path) -> Floats:
    header = CALIBRATION_FORMAT.read(folder)[1]
    return np.array([header[name] for name in PRIOR_WEIGHTS])
