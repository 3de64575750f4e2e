"""A normaliser or combiner with what it learnt on dev, to be saved and applied unchanged to other sets."""

import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kws.errors import InputError
from kws.formats.hits import Hits
from kws.formats.text import read_text
from kws.fusion.combiner import Combiner
from kws.fusion.normalizer import Normalizer, as_posteriors
from kws.fusion.task import Parameters, Task, false_alarms, of_vocabulary
from kws.fusion.threshold import tune_threshold
from kws.options import parse_options, to_plain
from kws.scoring.alignment import align, scorable
from kws.scoring.reference import Reference

FORMAT_VERSION = 1

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class FittedNormalizer:
    normalizer: Normalizer
    parameters: Parameters
    threshold: float

    @classmethod
    def fit(
        cls, normalizer: Normalizer, hits: Hits, task: Task, reference: Reference | None
    ) -> "FittedNormalizer":
        """Learn the parameters, and then the threshold, from the dev set."""
        reference = _usable(reference, normalizer)
        posteriors, posterior_task = _prepare(normalizer, hits, task)
        parameters = normalizer.fit(posteriors, posterior_task, reference)
        fitted = cls(normalizer, parameters, normalizer.natural_threshold)
        threshold = normalizer.threshold
        if threshold is None and reference is not None:
            threshold = tune_threshold(align(fitted.apply(hits, task), reference))
        return fitted if threshold is None else replace(fitted, threshold=threshold)

    def apply(self, hits: Hits, task: Task) -> Hits:
        """The hits inside the ECF, with new scores and decisions."""
        hits, task = _prepare(self.normalizer, hits, task)
        scores = self.normalizer.apply(self.parameters, hits, task)
        if isinstance(scores, Hits) or np.shape(scores) != (len(hits),):
            raise InputError(
                f"'{self.normalizer.kind}': `apply` must return an array with a score for each hit"
            )
        normalized = hits.with_scores(scores)
        if not np.isfinite(normalized.score).all():
            raise InputError(f"'{self.normalizer.kind}' gave scores that are not finite; check its input")
        return normalized.decided(self.threshold)

    def to_json(self) -> dict[str, Any]:
        return _to_json("normalizer", self.normalizer, self.parameters) | {"threshold": self.threshold}

    @classmethod
    def from_json(cls, saved: Any, path: Path) -> "FittedNormalizer":
        _check_format(saved, "normalizer", path)
        normalizer = parse_options(Normalizer, saved["options"], str(path))
        return cls(normalizer, saved["parameters"], float(saved["threshold"]))


@dataclass(frozen=True)
class FittedCombiner:
    combiner: Combiner
    parameters: Parameters
    normalizer: FittedNormalizer

    @classmethod
    def fit(
        cls, combiner: Combiner, lists: Sequence[Hits], task: Task, reference: Reference | None
    ) -> "FittedCombiner":
        lists = _prepare_lists(combiner, lists, task)
        parameters = combiner.fit(lists, task, _usable(reference, combiner))
        combined = _combine(combiner, parameters, lists, task)
        return cls(combiner, parameters, FittedNormalizer.fit(combiner.normalize, combined, task, reference))

    def combine(self, lists: Sequence[Hits], task: Task) -> Hits:
        """The combined hits, before they are normalised."""
        return _combine(self.combiner, self.parameters, _prepare_lists(self.combiner, lists, task), task)

    def apply(self, lists: Sequence[Hits], task: Task) -> Hits:
        return self.normalizer.apply(self.combine(lists, task), task)

    def to_json(self) -> dict[str, Any]:
        return _to_json("combiner", self.combiner, self.parameters) | {
            "normalizer": self.normalizer.to_json()
        }

    @classmethod
    def from_json(cls, saved: Any, path: Path) -> "FittedCombiner":
        _check_format(saved, "combiner", path)
        combiner = parse_options(Combiner, saved["options"], str(path))
        return cls(combiner, saved["parameters"], FittedNormalizer.from_json(saved["normalizer"], path))


def with_dev_false_alarms(task: Task, dev_hits: Hits, dev_reference: Reference, *, is_dev: bool) -> Task:
    """Give the task its keywords' false alarms, from a search for them in the dev audio."""
    return replace(task, dev_false_alarms=false_alarms(dev_hits, dev_reference), is_dev=is_dev)


def save_fitted(path: Path, fitted: FittedNormalizer | FittedCombiner) -> None:
    path.write_text(json.dumps(fitted.to_json(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read_saved(path: Path) -> Any:
    """The JSON that `from_json` takes."""
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"not a saved model ({error.msg}); fit it again", path, error.lineno) from error


def _combine(combiner: Combiner, parameters: Parameters, lists: Sequence[Hits], task: Task) -> Hits:
    combined = combiner.apply(parameters, lists, task)
    if not isinstance(combined, Hits):
        raise InputError(f"'{combiner.kind}': `apply` must return kws.Hits, not {type(combined).__name__}")
    return combined


def _to_json(family: str, options: Normalizer | Combiner, parameters: Parameters) -> dict[str, Any]:
    return {
        "format": family,
        "version": FORMAT_VERSION,
        "options": to_plain(options),
        "parameters": parameters,
    }


def _check_format(saved: Any, family: str, path: Path) -> None:
    if not isinstance(saved, dict) or saved.get("format") != family:
        raise InputError(f"this is not a saved {family}; give a file that --save-model wrote for one", path)
    if saved["version"] > FORMAT_VERSION:
        raise InputError(
            f"format version {saved['version']} is newer than this release; upgrade babel-kws", path
        )


def _usable(reference: Reference | None, method: Normalizer | Combiner) -> Reference | None:
    if reference is not None and reference.targets.any():
        return reference
    lack = "there is no dev reference" if reference is None else "no dev keyword occurs in the dev reference"
    if method.needs_reference:
        raise InputError(f"'{method.kind}' learns from dev, but {lack}; give one, or choose another kind")
    if reference is not None:
        logger.warning("%s, so '%s' is not tuned", lack, method.kind)
    return None


def _prepare(normalizer: Normalizer, hits: Hits, task: Task) -> tuple[Hits, Task]:
    if task.dev_false_alarms is not None:
        task = replace(task, dev_false_alarms=normalizer.to_posteriors(task.dev_false_alarms))
    return normalizer.to_posteriors(scorable(hits, task.ecf, task.kwlist)), task


def _prepare_lists(combiner: Combiner, lists: Sequence[Hits], task: Task) -> list[Hits]:
    if len(lists) != len(combiner.of):
        raise InputError(
            f"this combines {len(combiner.of)} lists ({', '.join(combiner.of)}), not {len(lists)}"
        )
    remedy = "first normalise '{}', with an input_scale of clip, log or logit"
    lists = [hits.select(of_vocabulary(hits, combiner.keywords)) for hits in lists]
    return [
        as_posteriors(scorable(hits, task.ecf, task.kwlist), combiner.kind, remedy.format(name))
        for name, hits in zip(combiner.of, lists, strict=True)
    ]
