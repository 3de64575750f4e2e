"""A system that needs no corpus and no work directory: its searches rest on pretrained models alone."""

import os
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from kws.corpus.sources import DEV
from kws.errors import InputError
from kws.formats.ecf import Ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.fusion.fitted import FittedCombiner, FittedNormalizer
from kws.fusion.probability import HitProbability
from kws.fusion.task import Task
from kws.kinds.prepared_corpus import PreparedCorpus
from kws.options import to_plain
from kws.system.origin import Origin
from kws.system.pipeline import Pipeline
from kws.system.plugins import only_trusted_plugins
from kws.system.stored import StoredSearch, StoredSystem
from kws.system.trained import Recognizer, TrainedSystem
from kws.units import Seconds
from kws.workflow.plan import Artefact

# Planning names a search's parts by its index of dev, so there is such a set, with nothing in it.
NO_CORPUS = PreparedCorpus(Artefact("data/none", "", "data/none"), (DEV,), {DEV: ""})
LEAST_SECONDS: Seconds = 3600.0


def is_untrained(stored: StoredSystem) -> bool:
    """Whether more audio can be indexed with no work directory or model file."""
    return stored.indexes_audio and stored.origin.get("corpus", {}).get("folder") == asdict(NO_CORPUS.folder)


class UntrainedSystem(TrainedSystem):
    def __init__(self, origin: Origin, source: Path, probability: HitProbability | None = None):
        # No job's folder is ever found in this stand-in for a work directory.
        self.pipeline, self._probability = Pipeline(origin, source, workdir=Path(os.devnull)), probability

    @classmethod
    def of_settings(
        cls, settings: dict[str, Any], system: str, probability: HitProbability | None = None
    ) -> Self:
        """`settings` are a config's sections, of which `system` names a search or a combination."""
        origin = Origin(settings=settings, corpus=NO_CORPUS, system=system, is_final=True)
        return cls(origin, Path(system), probability)

    @classmethod
    def of_index(cls, stored: StoredSystem, index: Path, plugins: Collection[str]) -> Self:
        """The system that an index began with, down to the revisions of its models."""
        try:
            origin = Origin.model_validate(stored.origin)
        except ValidationError as error:
            raise InputError(f"damaged ({error.errors()[0]['msg']}); make it again", index) from error
        with only_trusted_plugins(index, plugins):
            return cls(origin, index)

    def store(self, folder: Path) -> StoredSystem:
        pipeline, planner = self.pipeline, self.pipeline.new_planner()
        pipeline.plan_batch(planner=planner)
        keys = pipeline.part_keys(planner)
        origin = planner.origin(pipeline.as_configured, pipeline.origin.system, True, NO_CORPUS)
        return StoredSystem(
            name=pipeline.name,
            folder=folder.name,
            searches={
                name: StoredSearch(options=to_plain(kind), index=keys[name])
                for name, kind in pipeline.searches.items()
            },
            fitted={name: self._as_fitted_without_dev(name).to_json() for name in pipeline.systems},
            least_seconds=LEAST_SECONDS,
            probability=self._probability,
            origin=origin.model_dump(mode="json"),
        )

    def recognizer(self, scratch: Path) -> Recognizer:
        return Recognizer(self.pipeline, scratch)

    def _as_fitted_without_dev(self, name: str) -> FittedNormalizer | FittedCombiner:
        experiment, none, task = (
            self.pipeline.experiment,
            Hits.from_columns((), ()),
            Task(Ecf(()), Kwlist(())),
        )
        if name in experiment.searches:
            return FittedNormalizer.fit(experiment.searches[name].normalize, none, task, None)
        combiner = experiment.combinations[name]
        return FittedCombiner.fit(combiner, [none] * len(combiner.of), task, None)
