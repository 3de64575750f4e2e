"""Treating in-vocabulary and out-of-vocabulary keywords apart."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from kws.formats.hits import Hits
from kws.fusion.combiner import Combiner
from kws.fusion.fitted import FittedNormalizer
from kws.fusion.normalizer import Normalizer, Raw
from kws.fusion.task import Parameters, Task, Vocabulary, of_vocabulary
from kws.options import StageNames
from kws.scoring.reference import Reference
from kws.units import Floats

HALVES: tuple[Vocabulary, ...] = ("iv", "oov")
COMMON_THRESHOLD = 0.5
_JUST_UNDER_ONE = 1 - 1e-5


class ByVocabularyNormalizer(Normalizer):
    """One normaliser for the keywords whose words are all in the lexicon, and another for the rest.

    Each is fitted on its own keywords, with its own threshold. Both thresholds are then moved to 0.5.
    """

    iv: Normalizer = Field("kst", validate_default=True)
    """For the keywords in the vocabulary."""
    oov: Normalizer = Field("kst", validate_default=True)
    """For those with a word outside it."""
    threshold: float | None = COMMON_THRESHOLD
    """With null, it is tuned once more on dev."""

    @property
    def uses_training_counts(self) -> bool:  # type: ignore[override]
        return self.iv.uses_training_counts or self.oov.uses_training_counts

    @property
    def uses_dev_false_alarms(self) -> bool:
        return self.iv.uses_dev_false_alarms or self.oov.uses_dev_false_alarms

    def fit(self, hits: Hits, task: Task, reference: Reference | None) -> Parameters:
        parameters: Parameters = {}
        for half in HALVES:
            rows = of_vocabulary(hits, half)
            # With nothing of its own to learn from, a half learns from all the keywords.
            fitted = FittedNormalizer.fit(
                getattr(self, half), hits.select(rows) if rows.any() else hits, task, reference
            )
            parameters[half] = {"parameters": fitted.parameters, "threshold": fitted.threshold}
        return parameters

    def apply(self, parameters: Parameters, hits: Hits, task: Task) -> Floats:
        scores = np.zeros(len(hits))
        for half in HALVES:
            rows, fitted = (
                of_vocabulary(hits, half),
                FittedNormalizer(getattr(self, half), **parameters[half]),
            )
            scores[rows] = _around_common_threshold(fitted.apply(hits.select(rows), task))
        return scores


class ByVocabularyCombiner(Combiner):
    """Takes the keywords in the vocabulary from one system, and the rest from another, each as it decided."""

    routes_keywords: ClassVar[bool] = True

    of: StageNames = Field(min_length=2, max_length=2)
    """The system for the keywords whose words are all in the lexicon, and then the system for the others."""
    normalize: Normalizer = Raw(threshold=COMMON_THRESHOLD)
    """Each system's threshold is moved to 0.5, so nothing more is tuned."""

    def keywords_of(self, place: int) -> Vocabulary:
        return HALVES[place]

    def apply(self, parameters: Parameters, lists: Sequence[Hits], task: Task) -> Hits:
        halves = [hits.select(of_vocabulary(hits, half)) for half, hits in zip(HALVES, lists, strict=True)]
        return Hits.concatenate([half.with_scores(_around_common_threshold(half)) for half in halves])


def _around_common_threshold(hits: Hits) -> Floats:
    """Squeeze each NO below the common threshold, and each YES above it, keeping their order."""
    return (hits.decision + _JUST_UNDER_ONE * hits.score) * COMMON_THRESHOLD
