"""An acoustic model whose scores are on disk already."""

from dataclasses import dataclass

import numpy as np

from kws.lang.hmm import Hmm
from kws.units import Floats, Ints, Seconds

# Programs frame the ends of an utterance differently.
LENGTH_TOLERANCE: Seconds = 0.1


@dataclass(frozen=True, eq=False)
class StoredScores:
    """Its features are the scores themselves."""

    hmm: Hmm
    frame_shift: Seconds
    acoustic_scale: float

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        return features if pdfs is None else np.ascontiguousarray(features[:, pdfs])
