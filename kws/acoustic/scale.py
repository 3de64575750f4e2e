"""The acoustic scale of a GMM or SGMM: how a model stores it, and how it is set from the data."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from kws.acoustic.model import AcousticModel
from kws.formats.store import StoreFormat
from kws.units import Floats

SCALE_FORMAT = StoreFormat("acoustic scale", 1)
SCALE = "scale"
# SAT models of cepstra have a `spread` of 30 to 39 nats, and decode well at a scale of 1/15.
SCALED_SPREAD = 2.2


def save_scale(model_folder: Path, scale: float, default: float) -> None:
    """A model at its kind's own scale stores none, and so is as the first release wrote it."""
    if scale != default:
        SCALE_FORMAT.write(model_folder / SCALE, {}, scale=scale)


def load_scale(model_folder: Path, default: float) -> float:
    folder = model_folder / SCALE
    return SCALE_FORMAT.read(folder)[1]["scale"] if folder.exists() else default


def spread(model: AcousticModel, utterances: Iterable[tuple[Floats, np.ndarray]]) -> float:
    """How far the median state lies below the best, in nats, at the median frame of speech.

    An utterance is its features, and which of its frames are speech.
    """
    is_speech_pdf, gaps = model.hmm.is_speech_pdf, []
    for features, is_speech in utterances:
        scores = model.log_likelihoods(features)[is_speech][:, is_speech_pdf]
        gaps.append(scores.max(axis=1) - np.median(scores, axis=1))
    return float(np.median(np.concatenate(gaps)))
