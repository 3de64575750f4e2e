"""Normalisation by machine learning (Karakos et al., section 4)."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from kws.errors import InputError
from kws.formats.hits import Hits
from kws.fusion.kst import Kst, keyword_threshold, kst
from kws.fusion.normalizer import Normalizer, sum_to_one
from kws.fusion.p_corr import fit_p_corr, p_corr
from kws.fusion.powell import Learner, PowellOptions, learn_weights
from kws.fusion.rank import fit_global_map, posterior_at_rank, ranks
from kws.fusion.task import Parameters, Task
from kws.logistic import fit_with_bias, sigmoid
from kws.scoring.alignment import align, list_of
from kws.scoring.reference import Reference
from kws.units import Bools, Floats

_MIN_FALSE_ALARMS = 5
_FLOOR = 1e-6


class MachineLearned(Normalizer):
    """A linear model over transforms of the score and features of the keyword, trained for MTWV."""

    needs_reference: ClassVar[bool] = True
    uses_training_counts: ClassVar[bool] = True

    powell: PowellOptions = PowellOptions()
    """The search for weights. Where nothing beats KST on held-out keywords, the ranking is KST's."""
    ridge: float = Field(default=3.0, gt=0)
    """The L2 penalty of the logistic regression from which Powell's method sets out."""
    keyword_maps: bool = True
    """Take the rank features from keyword-specific maps, rather than from the global one."""
    then_kst: bool = False
    """Pass the result through KST (the paper's optional step 4)."""
    refit_in_folds: bool = False
    """In cross-validation, fit KST and the maps behind the features anew in each fold. Otherwise KST, the
    rival to beat, is tuned on the very keywords that are held out."""

    @property
    def uses_dev_false_alarms(self) -> bool:
        return self.keyword_maps

    def fit(self, hits: Hits, task: Task, reference: Reference | None) -> Parameters:
        assert reference is not None
        alignment = align(hits, reference)
        parameters = _fit_features(hits, task, reference, alignment.is_true)
        names, features, mean, spread = self._standard_features(parameters, hits, task)

        def starts(table: Floats) -> dict[str, Learner]:
            return {
                "KST": lambda rows: np.eye(len(names))[names.index("kst")],
                "logistic regression": lambda rows: _logistic_weights(
                    table[rows], alignment.gain[rows], self.ridge
                ),
            }

        def refit(rows: Bools) -> tuple[Floats, dict[str, Learner]]:
            of_fold = _fit_features(hits.select(rows), task, reference, alignment.is_true[rows])
            table = self._standard_features(of_fold, hits, task)[1]
            return table, starts(table)

        weights, record = learn_weights(
            features, alignment, starts(features), self.powell, refit=refit if self.refit_in_folds else None
        )
        # Centred on the true hits, where the sigmoid has most room to tell scores apart.
        linear = features @ weights
        centre = float(np.median(linear[alignment.is_true])) if alignment.is_true.any() else 0.0
        if record["chosen"] == "KST":
            return parameters | record | {"weights": {}}
        return (
            parameters
            | record
            | {
                "weights": dict(zip(names, (weights / spread).tolist(), strict=True)),
                "bias": float(-centre - (weights * mean / spread).sum()),
                "output_p_corr": fit_p_corr(sigmoid(linear - centre), alignment.is_true),
            }
        )

    def apply(self, parameters: Parameters, hits: Hits, task: Task) -> Floats:
        if not parameters["weights"]:
            return Kst().apply(parameters, hits, task)
        columns = self._features(parameters, hits, task)
        if not set(parameters["weights"]) <= set(columns):
            raise InputError(
                "this model was fitted with the training text; give it again with --training-text"
            )
        linear = sum(weight * columns[name] for name, weight in parameters["weights"].items())
        probability = p_corr(sigmoid(linear + parameters["bias"]), parameters["output_p_corr"])
        return kst(hits.with_scores(probability), task.ecf.trials) if self.then_kst else probability

    def _standard_features(
        self, parameters: Parameters, hits: Hits, task: Task
    ) -> tuple[list[str], Floats, Floats, Floats]:
        """Their names, their standardised values, and the mean and the spread that were taken out."""
        columns = self._features(parameters, hits, task)
        names, features = list(columns), np.column_stack(list(columns.values()))
        del columns
        mean, spread = (
            (features.mean(axis=0), features.std(axis=0)) if len(hits) else (np.zeros(1), np.ones(1))
        )
        # A feature that is constant on dev must not gain a weight that acts on another set.
        spread = np.where(spread > 1e-9, spread, np.inf)
        return names, (features - mean) / spread, mean, spread

    def _features(self, parameters: Parameters, hits: Hits, task: Task) -> dict[str, Floats]:
        rank = ranks(hits, task, parameters["global_map"], _MIN_FALSE_ALARMS if self.keyword_maps else None)
        normalized = Kst().apply(parameters, hits, task)
        return {
            "score": hits.score,
            "log_score": np.log(hits.score + _FLOOR),
            "root_score": np.sqrt(hits.score),
            "squared_score": hits.score**2,
            "sigmoid_score": sigmoid(10 * (hits.score - 0.5)),
            "log_complement": np.log(1 - hits.score + 1e-3),
            "p_corr": p_corr(hits.score, parameters["input_p_corr"]),
            "kst": normalized,
            "log_kst": np.log(normalized + _FLOOR),
            "log_rank": np.log1p(rank),
            "rank_posterior": posterior_at_rank(rank, parameters["global_map"]),
            **_list_features(hits, task),
            **_keyword_features(hits, task),
        }


def _fit_features(hits: Hits, task: Task, reference: Reference, is_true: Bools) -> Parameters:
    return Kst().fit(hits, task, reference) | {
        "global_map": fit_global_map(hits.select(~is_true), _MIN_FALSE_ALARMS),
        "input_p_corr": fit_p_corr(hits.score, is_true),
    }


def _list_features(hits: Hits, task: Task) -> dict[str, Floats]:
    """Features from the keyword's other hits: rates or per conversation, so that duration cancels."""
    conversation = np.unique(list_of(hits), return_inverse=True)[1]
    best_in_conversation = np.zeros(len(hits))
    np.maximum.at(best_in_conversation, conversation, hits.score)
    others_in_conversation = np.bincount(conversation, hits.score)[conversation] - hits.score
    hours = max(task.ecf.trials, 1) / 3600
    threshold = keyword_threshold(hits.sum_by_keyword(hits.score), task.ecf.trials)[hits.keyword]
    return {
        "keyword_threshold": threshold,
        "log_sum_to_one": np.log(sum_to_one(hits) * hours + _FLOOR),
        "log_hits_per_hour": np.log(np.bincount(hits.keyword)[hits.keyword] / hours),
        "conversation_best": best_in_conversation[conversation],
        "log_conversation_others": np.log1p(others_in_conversation),
    }


def _keyword_features(hits: Hits, task: Task) -> dict[str, Floats]:
    phrases = [keyword.words for keyword in task.kwlist.keywords]
    by_keyword = {
        "log_words": np.log([len(words) for words in phrases]),
        "log_letters": np.log([len("".join(words)) for words in phrases]),
        "out_of_vocabulary": (hits.oov_count > 0).astype(float),
    }
    if (counts := task.training_counts) is not None:
        rarest = [min(counts.get((word,), 0) for word in words) for words in phrases]
        by_keyword["log_training_count"] = np.log1p([counts.get(words, 0) for words in phrases])
        by_keyword["log_rarest_word_count"] = np.log1p(rarest)
    columns = {name: values[hits.keyword] for name, values in by_keyword.items()}
    return columns | {"log_duration": np.log(hits.duration + 0.01)}


def _logistic_weights(features: Floats, gain: Floats, ridge: float) -> Floats:
    """Weights by logistic regression. A hit's sample weight is the TWV that a wrong decision costs."""
    is_true = gain > 0
    sample_weight = np.abs(gain) / (gain[is_true].mean() if is_true.any() else 1)
    return fit_with_bias(features, is_true, ridge, sample_weight)[:-1]
