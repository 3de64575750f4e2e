"""A log-linear model that chooses among candidates.

A feature pairs a predicate that is true of the context with a trait of the candidate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array, vstack

from kws.units import Bools, Floats, Ints

ITERATIONS = 60
UNKNOWN = 0


class Choice(NamedTuple):
    predicates: Sequence[str]
    candidates: Sequence[Sequence[str]]
    """The traits of each candidate."""
    chosen: int


class Maxent:
    """Only the features of a chosen candidate get weights, under a Gaussian prior of this variance."""

    def __init__(self, choices: Sequence[Choice], variance: float):
        predicates = dict.fromkeys(predicate for choice in choices for predicate in choice.predicates)
        traits = dict.fromkeys(trait for choice in choices for trait in choice.candidates[choice.chosen])
        self._predicates = {predicate: number for number, predicate in enumerate(predicates, 1)}
        self._traits = {trait: number for number, trait in enumerate(traits, 1)}
        keys = [self._keys(choice.predicates, self.encode(choice.candidates)) for choice in choices]
        seen = np.concatenate([rows[choice.chosen] for rows, choice in zip(keys, choices, strict=True)])
        seen = np.unique(seen[seen % (len(traits) + 1) != UNKNOWN])
        self._features = np.append(seen, np.iinfo(np.int64).max)
        design = vstack([self._design(rows) for rows in keys], format="csr")
        sizes = [len(choice.candidates) for choice in choices]
        starts = np.cumsum([0, *sizes[:-1]])
        chosen = starts + [choice.chosen for choice in choices]
        self.weights = minimize(
            penalised_loss,
            np.zeros(len(self._features)),
            (design, starts, chosen, variance),
            method="L-BFGS-B",
            jac=True,
            options={"maxiter": ITERATIONS},
        ).x

    def encode(self, candidates: Sequence[Sequence[str]]) -> Ints:
        width = max(map(len, candidates))
        rows = [[self._traits.get(trait, UNKNOWN) for trait in traits] for traits in candidates]
        return np.array([row + [UNKNOWN] * (width - len(row)) for row in rows])

    def scores(self, predicates: Sequence[str], encoded: Ints) -> Floats:
        """Each candidate's log score, unnormalised. Scores for two lists of predicates add up."""
        places, found = self._find(self._keys(predicates, encoded))
        return (self.weights[places] * found).sum(axis=1)

    def _keys(self, predicates: Sequence[str], encoded: Ints) -> Ints:
        known = np.array(
            [self._predicates[predicate] for predicate in predicates if predicate in self._predicates],
            np.int64,
        )
        return (encoded[:, None, :] + (len(self._traits) + 1) * known[:, None]).reshape(len(encoded), -1)

    def _find(self, keys: Ints) -> tuple[Ints, Bools]:
        places = self._features.searchsorted(keys)
        return places, self._features[places] == keys

    def _design(self, keys: Ints) -> csr_array:
        places, found = self._find(keys)
        row_starts = np.append(0, found.sum(axis=1).cumsum())
        return csr_array(
            (np.ones(row_starts[-1]), places[found], row_starts), (len(keys), len(self._features))
        )


def penalised_loss(
    weights: Floats, design: csr_array, starts: Ints, chosen: Ints, variance: float
) -> tuple[float, Floats]:
    """Minus the log posterior, and its gradient. A row is a candidate; choices begin at `starts`."""
    scores, sizes = design @ weights, np.diff(starts, append=design.shape[0])
    scores -= np.repeat(np.maximum.reduceat(scores, starts), sizes)
    odds = np.exp(scores)
    totals = np.add.reduceat(odds, starts)
    errors = odds / np.repeat(totals, sizes)
    errors[chosen] -= 1
    loss = np.log(totals).sum() - scores[chosen].sum() + weights @ weights / (2 * variance)
    return loss, design.T @ errors + weights / variance
