"""From a pretrained encoder's layers to features: choose the layers that tell phones apart, then reduce."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.linalg

from kws.acoustic.transforms import class_sums
from kws.formats.store import StoreFormat
from kws.units import Bools, Floats, Ints

PROJECTION_FORMAT = StoreFormat("encoder projection", 1)

# The classifier that judges a layer reads this many principal components, and shrinks their covariance.
PROBE_DIMENSION, PROBE_SHRINKAGE = 256, 0.1
VARIANCE_FLOOR = 1e-6


@dataclass(frozen=True)
class Projection:
    """The principal components of some layers side by side, each column of which is first standardised."""

    layers: tuple[int, ...]
    mean: Floats
    axes: Floats

    @classmethod
    def fit(cls, layers: Sequence[int], states: Floats, dimension: int) -> "Projection":
        """`states` are (frames, layers, width). There are no more components than columns or frames."""
        frames = _side_by_side(states)
        mean = frames.mean(axis=0)
        frames -= mean
        deviation = np.sqrt(np.einsum("ij,ij->j", frames, frames) / len(frames) + VARIANCE_FLOOR)
        frames /= deviation
        width, kept = frames.shape[1], min(dimension, *frames.shape)
        _, axes = scipy.linalg.eigh(frames.T @ frames, subset_by_index=(width - kept, width - 1))
        return cls(tuple(layers), mean, axes[:, ::-1] / deviation[:, None])

    def __call__(self, states: Floats) -> Floats:
        return (_side_by_side(states) - self.mean) @ self.axes

    def save(self, folder: Path) -> None:
        PROJECTION_FORMAT.write(folder, {"mean": self.mean, "axes": self.axes}, layers=self.layers)

    @classmethod
    def load(cls, folder: Path) -> "Projection":
        arrays, header = PROJECTION_FORMAT.read(folder)
        return cls(tuple(header["layers"]), arrays["mean"], arrays["axes"])


def phone_accuracy(states: Floats, phones: Ints, is_held_out: Bools) -> float:
    """The share of held-out frames whose phone a linear discriminant tells from one layer's `states`."""
    frames = Projection.fit([0], states[~is_held_out, None], PROBE_DIMENSION)(states[:, None])
    examples, classes = frames[~is_held_out], phones[~is_held_out]
    counts = np.bincount(classes)
    means = class_sums(classes, examples, len(counts)) / np.maximum(counts, 1)[:, None]
    residuals = examples - means[classes]
    within = residuals.T @ residuals / len(residuals)
    within += np.diag(PROBE_SHRINKAGE * np.diag(within) + VARIANCE_FLOOR)
    weights = scipy.linalg.solve(within, means.T, assume_a="pos")
    log_priors = np.log(counts, out=np.full(len(counts), -np.inf), where=counts > 0)
    scores = frames[is_held_out] @ weights - (means.T * weights).sum(axis=0) / 2 + log_priors
    return float((scores.argmax(axis=1) == phones[is_held_out]).mean())


def best_layers(accuracies: Mapping[int, float], count: int) -> list[int]:
    """The `count` most accurate layers, in order of depth. Of equals, the shallower costs less to run."""
    return sorted(sorted(accuracies, key=lambda layer: (-accuracies[layer], layer))[:count])


def _side_by_side(states: Floats) -> Floats:
    """Each frame of each layer is normalised: in deep layers, a few are a hundred times the others' size."""
    centred = states - states.mean(axis=2, keepdims=True, dtype=np.float32)
    centred /= np.sqrt(np.square(centred).mean(axis=2, keepdims=True) + VARIANCE_FLOOR)
    return centred.reshape(len(states), -1)
