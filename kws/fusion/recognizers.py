"""Joining two ready-made recognisers: a CTC model judges each of Whisper's hits, and adds its own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kws.formats.hits import Hits, with_common_tables
from kws.formats.kwlist import Kwlist
from kws.fusion.merge import scores_at
from kws.logistic import fit_logistic, sigmoid
from kws.scoring.alignment import label_rows
from kws.scoring.reference import Reference
from kws.search.ctc.spotter import CtcSpotter
from kws.units import Floats

# The evidence of the CTC model alone, and with Whisper's. Costs are log likelihood ratios against the hit.
CTC_FEATURES = ("bias", "log_cost", "cost_per_letter", "is_exact", "log_letters", "words")
JOINT_FEATURES = (*CTC_FEATURES, "log_whisper", "log_doubt", "whisper_lacks")
MIN_OVERLAP = 0.1
# Whisper's weaker hits count as none, so it matters little where its index is pruned.
LEAST_POSTERIOR = 1e-3
RIDGE = 1.0


class Evidence(NamedTuple):
    """`hits` have Whisper's posteriors, or 0. A row's cost is NaN where the CTC model cannot judge it."""

    hits: Hits
    features: dict[str, Floats]

    @classmethod
    def gather(cls, kwlist: Kwlist, spotter: CtcSpotter, of_whisper: Hits | None) -> "Evidence":
        own = spotter.search(kwlist)
        hits, costs = own.with_scores(np.zeros(len(own))), own.score
        if of_whisper is not None:
            hits, heard = with_common_tables([hits, of_whisper.select(of_whisper.score >= LEAST_POSTERIOR)])
            is_new = scores_at(hits, heard, MIN_OVERLAP) == 0
            costs = np.append(spotter.costs_at(kwlist, heard), costs[is_new])
            hits = Hits.concatenate([heard, hits.select(is_new)])
        letters = spotter.letters(kwlist)[hits.keyword]
        features = {
            "bias": np.ones(len(hits)),
            "log_cost": np.log1p(costs),
            "cost_per_letter": costs / letters,
            "is_exact": costs == 0,
            "log_letters": np.log(letters),
            "words": np.array([len(keyword.words) - 1 for keyword in kwlist.keywords])[hits.keyword],
            "log_whisper": np.log(hits.score + LEAST_POSTERIOR),
            "log_doubt": np.log(1 - hits.score + LEAST_POSTERIOR),
            "whisper_lacks": hits.score == 0,
        }
        return cls(hits, features)

    def posteriors(self, weights: Mapping[str, float]) -> Hits:
        """A hit that the CTC model cannot judge keeps Whisper's posterior."""
        log_odds = self._design(weights) @ list(weights.values())
        judged = sigmoid(np.nan_to_num(log_odds))
        return self.hits.with_scores(np.where(np.isnan(log_odds), self.hits.score, judged))

    def refit(self, weights: Mapping[str, float], reference: Reference) -> dict[str, float]:
        """The likeliest weights, under a Gaussian about the given ones. Each keyword counts alike."""
        rows, is_true = label_rows(self.posteriors(weights), reference)
        design, counts = self._design(weights)[rows], reference.targets[self.hits.keyword[rows]]
        judged, prior = ~np.isnan(design).any(axis=1), np.array(list(weights.values()))
        fitted = fit_logistic(
            design[judged], is_true[judged], RIDGE, 1 / np.maximum(counts[judged], 1), prior
        )
        return dict(zip(weights, fitted.tolist(), strict=True))

    def _design(self, weights: Mapping[str, float]) -> Floats:
        return np.column_stack([self.features[name] for name in weights])
