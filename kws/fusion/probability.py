"""The probability that a hit is right, for people rather than for TWV.

TWV weighs a hit by how rare its keyword is in the whole set. This looks only at what each search scored at
the hit's place, and at the keyword's length, so it is the same whatever else is indexed.
"""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import BaseModel

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.fusion.combiner import Combiner
from kws.fusion.merge import scores_at
from kws.fusion.task import Vocabulary, of_vocabulary
from kws.logistic import fit_logistic, sigmoid
from kws.scoring.alignment import align
from kws.scoring.reference import Reference
from kws.units import Floats

MIN_OVERLAP = 0.1
# Scores far below this count as none, so it matters little where a search prunes its weak hits.
SCORE_FLOOR = 1e-3
COMPLEMENT_FLOOR = 1e-2
RIDGE = 1.0
# How freely the weights for OOV keywords may differ from the others.
OOV_FREEDOM = 0.3
# A dev set with fewer right hits than this, or fewer wrong ones, calibrates nothing.
MIN_EXAMPLES = 10


class HitProbability(BaseModel):
    """A logistic regression on the searches' raw scores. Until it is fitted, it gives the highest."""

    searches: dict[str, Vocabulary]
    """The searches behind the system, each with the keywords that the system asks it for."""
    weights: list[float] | None = None

    @classmethod
    def of_system(cls, name: str, combiners: Mapping[str, Combiner]) -> Self:
        """Not yet fitted. A system that is not among `combiners` is a search."""
        searches: dict[str, Vocabulary] = {}

        def ask(system: str, keywords: Vocabulary) -> None:
            if system not in combiners:
                searches[system] = keywords if searches.get(system, keywords) == keywords else "all"
                return
            for place, member in enumerate(combiners[system].of):
                taken = combiners[system].keywords_of(place)
                if "all" in (keywords, taken) or keywords == taken:
                    ask(member, taken if keywords == "all" else keywords)

        ask(name, "all")
        return cls(searches=searches)

    @property
    def is_calibrated(self) -> bool:
        return self.weights is not None

    def fitted(self, hits: Hits, raw: Mapping[str, Hits], reference: Reference) -> Self:
        """Learn from the system's hits in dev. Every hit counts alike, unlike in TWV."""
        alignment = align(hits, reference)
        if min(alignment.is_true.sum(), (~alignment.is_true).sum()) < MIN_EXAMPLES:
            return self
        design = self._design(alignment.hits, raw, reference.kwlist)
        ridge = np.append(np.full(design.shape[1] - 1, RIDGE), 0.01)
        return self.model_copy(update={"weights": fit_logistic(design, alignment.is_true, ridge).tolist()})

    def apply(self, hits: Hits, raw: Mapping[str, Hits], kwlist: Kwlist) -> Floats:
        """`hits` are the system's, numbered as `kwlist` is. `raw` has each search's, as posteriors."""
        if self.weights is not None:
            return sigmoid(self._design(hits, raw, kwlist) @ self.weights)
        return self._scores(hits, raw).max(axis=1, initial=0)

    def _scores(self, hits: Hits, raw: Mapping[str, Hits]) -> Floats:
        """A column for each search, with 0 where it has no hit or was not asked."""
        scores = np.zeros((len(hits), len(self.searches)))
        for column, (name, keywords) in enumerate(self.searches.items()):
            if name in raw and len(hits):
                found = raw[name].renumbered(hits.kwids, hits.recordings)
                scores[:, column] = of_vocabulary(hits, keywords) * scores_at(hits, found, MIN_OVERLAP)
        return np.clip(scores, 0, 1)

    def _design(self, hits: Hits, raw: Mapping[str, Hits], kwlist: Kwlist) -> Floats:
        scores, phrases = self._scores(hits, raw), [keyword.words for keyword in kwlist.keywords]
        letters = np.array([max(len("".join(words)), 1) for words in phrases])[hits.keyword]
        evidence = np.column_stack(
            [
                np.log1p(scores / SCORE_FLOOR),
                -np.log1p(-scores / (1 + COMPLEMENT_FLOOR)),
                np.log([max(len(words), 1) for words in phrases])[hits.keyword],
                np.log(letters),
                np.log((hits.duration + 0.01) / letters),
            ]
        )
        is_oov = of_vocabulary(hits, "oov")[:, None]
        return np.hstack([evidence, OOV_FREEDOM * is_oov * evidence, is_oov, np.ones((len(hits), 1))])
