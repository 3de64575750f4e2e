"""Weights of a linear score, by Powell's method on MTWV (Karakos et al., sections 4.1 and 5.1)."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import Field

from kws.fusion.threshold import smoothed_peak, top_rows
from kws.fusion.validation import MIN_KEYWORDS_PER_FOLD, cautious_choice, held_out_twvs
from kws.options import Options
from kws.scoring.alignment import Alignment
from kws.units import Bools, Floats

# Takes a mask of the rows to train on, and gives weights.
Learner: TypeAlias = Callable[[Bools], Floats]

_MIN_CONTENDERS = 5000

logger = logging.getLogger(__name__)


class PowellOptions(Options):
    """How weights are searched for, and guarded against overfitting."""

    penalties: tuple[Annotated[float, Field(ge=0)], ...] = Field(default=(0.1, 0.005), min_length=1)
    """MTWV charged for moving the weights by their own length (squared). Cross-validation picks one."""
    folds: int = Field(default=5, ge=1, le=20)
    """Folds of keywords. With 1 nothing is held out, and the lowest penalty is used."""
    standard_errors: float = Field(default=0.5, ge=0)
    """A freer model must beat a more cautious one on held-out keywords by this many standard errors."""
    iterations: int = Field(default=3, ge=1)
    """The most rounds of line searches."""


def learn_weights(
    features: Floats,
    alignment: Alignment,
    starts: Mapping[str, Learner],
    options: PowellOptions,
    *,
    nonnegative: bool = False,
    refit: Callable[[Bools], tuple[Floats, Mapping[str, Learner]]] | None = None,
) -> tuple[Floats, dict[str, object]]:
    """The weights, and a record of how they were chosen.

    `starts` runs from the most cautious on. Powell's method sets out from the last, and cross-validation
    chooses among the starts themselves and the penalties. `refit` makes the features and the starts anew,
    with all that they learn from dev taken from some rows only.
    """
    learners = _learners(features, alignment, starts, options, nonnegative)
    names, held_out = list(learners), {}
    if options.folds == 1:
        chosen = names[-1]
    elif len(np.unique(alignment.hits.keyword[alignment.is_true])) < options.folds * MIN_KEYWORDS_PER_FOLD:
        chosen = names[0]
        logger.warning("too few keywords are found on dev to learn weights from; using %s", chosen)
    else:

        def scores(rows: Bools) -> list[Floats]:
            table, of_fold = refit(rows) if refit else (features, starts)
            return [
                table @ learn(rows)
                for learn in _learners(table, alignment, of_fold, options, nonnegative).values()
            ]

        held_out = dict(zip(names, held_out_twvs(alignment, scores, options.folds), strict=True))
        chosen = names[cautious_choice(list(held_out.values()), options.standard_errors)]
    record: dict[str, object] = {
        "chosen": chosen,
        "held_out_twv": {name: round(float(twv.mean()), 4) for name, twv in held_out.items()},
    }
    logger.info("weights: %s", record)
    return learners[chosen](np.ones(len(features), bool)), record


def _learners(
    features: Floats,
    alignment: Alignment,
    starts: Mapping[str, Learner],
    options: PowellOptions,
    nonnegative: bool,
) -> dict[str, Learner]:
    *_, start = starts.values()

    def refine(penalty: float, rows: Bools) -> Floats:
        rows = rows & (alignment.gain != 0)
        keywords = len(np.unique(alignment.hits.keyword[rows]))
        gain = alignment.gain[rows] / max(keywords, 1)
        return maximize_mtwv(features[rows], gain, start(rows), penalty, options.iterations, nonnegative)

    penalties = sorted(options.penalties, reverse=True)
    return {**starts, **{f"Powell, penalty {penalty:g}": partial(refine, penalty) for penalty in penalties}}


def maximize_mtwv(
    features: Floats, gain: Floats, start: Floats, penalty: float, iterations: int, nonnegative: bool = False
) -> Floats:
    """The weights of the best MTWV, with the norm of `start`. Accepting a row adds its `gain` to TWV."""
    from scipy.optimize import minimize

    true_hits, length = int(np.count_nonzero(gain > 0)), np.linalg.norm(start)
    if not true_hits or not length:
        return start
    # Most rows stay far below any threshold, whatever the weights, and would only slow each trial.
    promise = features.sum(axis=1) if nonnegative else features @ start
    depth = true_hits + len(smoothed_peak(promise, gain, true_hits)[0])
    contenders = top_rows(promise, max(2 * depth, _MIN_CONTENDERS))
    features, gain = np.asfortranarray(features[contenders]), gain[contenders]

    def direction(point: Floats) -> Floats:
        weights = np.abs(point) if nonnegative else point
        return weights / max(float(np.linalg.norm(weights)), 1e-12)

    def loss(point: Floats) -> float:
        weights = direction(point)
        mtwv = smoothed_peak(features @ weights, gain, true_hits, depth)[1].sum()
        return float(penalty * np.square(weights - start / length).sum() - mtwv)

    settings = {"maxiter": iterations, "xtol": 1e-3, "ftol": 1e-4, "direc": 0.25 * np.eye(len(start))}
    return length * direction(minimize(loss, start / length, method="Powell", options=settings).x)
