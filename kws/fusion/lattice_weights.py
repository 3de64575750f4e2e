"""Nelder-Mead tuning of the weights that turn lattice costs into posteriors (Wegmann et al., section 2.3)."""

import logging
from collections.abc import Callable
from functools import cache

import numpy as np

from kws.formats.hits import Hits
from kws.fusion.kst import kst
from kws.fusion.threshold import smoothed_keyword_twv
from kws.fusion.validation import choose_setting
from kws.scoring.alignment import align
from kws.scoring.reference import Reference
from kws.units import Floats

# The simplex moves in log weights: it starts a factor of 1.5 wide and stays within a factor of 8.
_FIRST_STEP = np.log(1.5)
_REACH = np.log(8)

logger = logging.getLogger(__name__)


def tune_lattice_weights(
    search: Callable[[float, float], Hits],
    reference: Reference,
    acoustic_weight: float,
    lm_weight: float = 1.0,
    max_searches: int = 16,
) -> tuple[float, float]:
    """The acoustic and LM weights whose dev hits have the best smoothed MTWV after KST.

    `search` takes the two weights and gives raw posteriors. The given weights stay, unless others prove
    better on held-out keywords.
    """
    from scipy.optimize import minimize

    tried: dict[tuple[float, float], Floats] = {}

    @cache
    def loss_at(weights: tuple[float, float]) -> float:
        alignment = align(search(*weights), reference)
        posteriors = alignment.hits.with_scores(np.clip(alignment.hits.score, 0, 1))
        tried[weights] = smoothed_keyword_twv(alignment, kst(posteriors, reference.ecf.trials))
        logger.debug("acoustic weight %.4f, LM weight %.3f: MTWV %.4f", *weights, tried[weights].mean())
        return -float(tried[weights].mean())

    def loss(point: Floats) -> float:
        return loss_at((acoustic_weight * float(np.exp(point[0])), lm_weight * float(np.exp(point[1]))))

    if not reference.targets.any():
        return acoustic_weight, lm_weight
    simplex = np.vstack([np.zeros(2), -_FIRST_STEP * np.eye(2)])
    settings = {"initial_simplex": simplex, "maxfev": max_searches, "xatol": 0.03, "fatol": 1e-3}
    minimize(loss, simplex[0], method="Nelder-Mead", bounds=[(-_REACH, _REACH)] * 2, options=settings)
    return list(tried)[choose_setting(list(tried.values()))]
