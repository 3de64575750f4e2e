"""The family of system combiners, and its members that learn little or nothing."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from kws.formats.hits import Hits
from kws.fusion.kst import ExpectedTwv
from kws.fusion.merge import keep_best_of_overlapping, merge_incrementally
from kws.fusion.normalizer import Normalizer, Raw
from kws.fusion.task import Parameters, Task, Vocabulary
from kws.options import Kind, StageNames
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from kws.units import Floats


class Combiner(Kind):
    """Merges the hits of several systems into one list.

    A member defines `apply`, and `fit` if it learns from dev. Both get a table per system, in the order of
    `of`, with scores in [0, 1], numbered as the task's kwlist and ECF are.
    """

    kinds: ClassVar[dict[str, str]] = {
        "fusionx": "kws.fusion.fusionx:FusionX",
        "bbn": "kws.fusion.bbn:Bbn",
        "combsum": "kws.fusion.combiner:CombSum",
        "combmnz": "kws.fusion.combiner:CombMnz",
        "wcombmnz": "kws.fusion.combiner:WeightedCombMnz",
        "max": "kws.fusion.combiner:MaxMerge",
        "log_linear": "kws.fusion.log_linear:LogLinear",
        "by_vocabulary": "kws.fusion.by_vocabulary:ByVocabularyCombiner",
    }
    needs_reference: ClassVar[bool] = False
    # Whether it takes each keyword's hits from one system alone, whose raw scores are then its raw scores.
    routes_keywords: ClassVar[bool] = False

    of: StageNames = Field(min_length=1)
    """The searches and combinations to combine."""
    inputs: Literal["normalized", "raw"] = "normalized"
    """Take each system's scores from after its `normalize`, or from before."""
    keywords: Vocabulary = "all"
    """Combine, and so tune for, only the `iv` or only the `oov` keywords. The others get no hits."""
    normalize: Normalizer = Raw()
    """Applied to the combined scores; it also sets the threshold."""

    def keywords_of(self, place: int) -> Vocabulary:
        """The keywords that it takes from the system at this place of `of`."""
        return self.keywords

    def fit(self, lists: Sequence[Hits], task: Task, reference: Reference | None) -> Parameters:
        """Learn from dev. `reference` is None only for members that do not need one."""
        return {}

    def apply(self, parameters: Parameters, lists: Sequence[Hits], task: Task) -> Hits:
        """The merged hits, with their scores."""
        raise NotImplementedError(f"{type(self).__name__} must define apply")


def dev_mtwvs(lists: Sequence[Hits], reference: Reference | None) -> list[float]:
    """Each system's MTWV; all 0 without a reference."""
    if reference is None:
        return [0.0] * len(lists)
    return [float(score(hits, reference).det_curve().twv.max(initial=0)) for hits in lists]


def best_first(mtwvs: Sequence[float]) -> list[int]:
    return sorted(range(len(mtwvs)), key=lambda system: -mtwvs[system])


class OverlapCombiner(Combiner):
    """The base of combiners that give each merged hit a vector of its systems' scores."""

    min_overlap: float = Field(default=0.1, gt=0, le=1)
    """Hits merge where they share this much of the shorter one. The better system on dev gives the times."""

    def fit(self, lists: Sequence[Hits], task: Task, reference: Reference | None) -> Parameters:
        return {"mtwv": dev_mtwvs(lists, reference)}

    def merge(self, parameters: Parameters, lists: Sequence[Hits]) -> tuple[Hits, Floats]:
        """The merged hits and their scores, a column per system in the order of `of`; NaN for none."""
        order = best_first(parameters["mtwv"])
        merged, scores = merge_incrementally([lists[system] for system in order], self.min_overlap)
        return merged, scores[:, np.argsort(order)]


class CombSum(OverlapCombiner):
    """The sum of the systems' scores, divided by the number of systems to stay in [0, 1]."""

    def apply(self, parameters: Parameters, lists: Sequence[Hits], task: Task) -> Hits:
        merged, scores = self.merge(parameters, lists)
        return merged.with_scores(np.nan_to_num(scores).mean(axis=1))


class CombMnz(OverlapCombiner):
    """CombSUM times the share of the systems that have the hit."""

    def weights(self, parameters: Parameters) -> Floats:
        return np.ones(len(parameters["mtwv"]))

    def apply(self, parameters: Parameters, lists: Sequence[Hits], task: Task) -> Hits:
        merged, scores = self.merge(parameters, lists)
        scores, weights = np.nan_to_num(scores), self.weights(parameters)
        return merged.with_scores(scores @ weights / weights.sum() * (scores > 0).mean(axis=1))


class WeightedCombMnz(CombMnz):
    """CombMNZ with each system weighted by its MTWV on dev."""

    needs_reference: ClassVar[bool] = True

    def weights(self, parameters: Parameters) -> Floats:
        return np.array(parameters["mtwv"]) if any(parameters["mtwv"]) else super().weights(parameters)


class MaxMerge(Combiner):
    """The union of the lists, where overlapping hits keep the highest score (Wegmann et al., section 3.3)."""

    inputs: Literal["normalized", "raw"] = "raw"
    """Take each system's scores from after its `normalize`, or from before, as the paper does."""
    normalize: Normalizer = ExpectedTwv()
    """Applied to the combined scores; it also sets the threshold."""

    def apply(self, parameters: Parameters, lists: Sequence[Hits], task: Task) -> Hits:
        return keep_best_of_overlapping(Hits.concatenate(lists))
