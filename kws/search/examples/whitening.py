"""From an encoder's layers to frames whose cosine tells how alike they sound, whoever is speaking."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kws.formats.store import StoreFormat
from kws.units import Floats, Seconds

WHITENING_FORMAT = StoreFormat("example whitening", 1)
# Two of the encoder's frames are averaged. That quarters a search's work, and costs it little.
FRAME_SHIFT: Seconds = 0.04
DIMENSION = 128
# The weight, in frames, of the prior that steadies a mean or a covariance of little speech.
PRIOR_FRAMES = 100


@dataclass(frozen=True, eq=False)
class Whitening:
    """The leading principal components of the variation within speakers, each scaled to a variance of 1."""

    mean: Floats
    clip_mean: Floats
    """The mean of words that were encoded alone. Without their context, they are offset from the rest."""
    axes: Floats

    @classmethod
    def fit(cls, speakers: Sequence[Floats], clips: Floats) -> "Whitening":
        """Each of `speakers` has the frames of one voice."""
        centred = np.concatenate([frames - frames.mean(axis=0) for frames in speakers])
        scatter = (centred.T @ centred).astype(float)
        scatter += np.diag(PRIOR_FRAMES * (np.diag(scatter) / len(centred) + 1e-6))
        variances, axes = np.linalg.eigh(scatter / (len(centred) + PRIOR_FRAMES))
        whitening = (axes / np.sqrt(variances))[:, ::-1][:, :DIMENSION].astype(np.float32)
        return cls(np.concatenate(speakers).mean(axis=0), clips.mean(axis=0), whitening)

    @property
    def dimension(self) -> int:
        return self.axes.shape[1]

    def of_speaker(self, frames: Floats) -> Floats:
        """For all that one voice says, in its context."""
        projected = (frames - self.mean) @ self.axes
        return unit_length(projected - projected.sum(axis=0) / (len(frames) + PRIOR_FRAMES))

    def of_clip(self, frames: Floats) -> Floats:
        return unit_length((frames - self.clip_mean) @ self.axes)

    def save(self, folder: Path) -> None:
        WHITENING_FORMAT.write(folder, vars(self))

    @classmethod
    def load(cls, folder: Path) -> "Whitening":
        return cls(**WHITENING_FORMAT.read(folder)[0])


def pooled(states: Floats) -> Floats:
    """From the encoder's (frames, layers, width) to frames of FRAME_SHIFT, with the layers side by side."""
    frames = np.concatenate([states, states[-1:]])[: len(states) + len(states) % 2]
    return frames.reshape(-1, 2, states.shape[1] * states.shape[2]).mean(axis=1)


def unit_length(frames: Floats) -> Floats:
    return frames / np.maximum(np.linalg.norm(frames, axis=1, keepdims=True), np.float32(1e-9))
