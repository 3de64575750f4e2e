"""BBN's system combination (Karakos et al., section 5.1)."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np

from kws.formats.hits import Hits
from kws.fusion.combiner import OverlapCombiner
from kws.fusion.learned import MachineLearned
from kws.fusion.normalizer import Normalizer
from kws.fusion.p_corr import fit_p_corr, p_corr
from kws.fusion.powell import PowellOptions, learn_weights
from kws.fusion.task import Parameters, Task
from kws.scoring.alignment import align
from kws.scoring.reference import Reference
from kws.units import Floats


def initial_weights(mtwvs: Sequence[float]) -> Floats:
    """A system counts half for each point of MTWV that it is behind the best (eq. 7)."""
    return 2.0 ** (100 * (np.array(mtwvs) - max(mtwvs)))


class Bbn(OverlapCombiner):
    """A weighted sum of the systems' scores, with weights trained for MTWV."""

    needs_reference: ClassVar[bool] = True

    inputs: Literal["normalized", "raw"] = "normalized"
    """The paper's pipeline P2 combines normalised scores, after p_corr; P1 combines raw ones."""
    normalize: Normalizer = MachineLearned()
    """Applied to the combined scores; it also sets the threshold. Both pipelines end with `ml`."""
    powell: PowellOptions = PowellOptions()
    """The search for weights."""

    def fit(self, lists: Sequence[Hits], task: Task, reference: Reference | None) -> Parameters:
        assert reference is not None
        parameters = super().fit(lists, task, reference)
        if self.inputs == "normalized":
            parameters["input_p_corr"] = [
                fit_p_corr(hits.score, align(hits, reference).is_true) for hits in lists
            ]
        merged, vectors = self._score_vectors(parameters, lists)
        start = initial_weights(parameters["mtwv"])
        alignment = align(merged.with_scores(_weighted_mean(vectors, start)), reference)
        starts = {"initial weights": lambda rows: start}
        weights, record = learn_weights(vectors, alignment, starts, self.powell, nonnegative=True)
        output_p_corr = fit_p_corr(_weighted_mean(vectors, weights), alignment.is_true)
        return parameters | record | {"weights": weights.tolist(), "output_p_corr": output_p_corr}

    def apply(self, parameters: Parameters, lists: Sequence[Hits], task: Task) -> Hits:
        merged, vectors = self._score_vectors(parameters, lists)
        combined = _weighted_mean(vectors, np.array(parameters["weights"]))
        return merged.with_scores(p_corr(combined, parameters["output_p_corr"]))

    def _score_vectors(self, parameters: Parameters, lists: Sequence[Hits]) -> tuple[Hits, Floats]:
        if self.inputs == "normalized":
            maps = zip(lists, parameters["input_p_corr"], strict=True)
            lists = [hits.with_scores(p_corr(hits.score, knots)) for hits, knots in maps]
        merged, vectors = self.merge(parameters, lists)
        return merged, np.nan_to_num(vectors, copy=False)


def _weighted_mean(vectors: Floats, weights: Floats) -> Floats:
    return vectors @ weights / weights.sum()
