"""A system that needs no corpus and no work directory: its searches rest on pretrained models alone."""

import os
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from kws.corpus.sources import DEV
from kws.errors import InputError
from kws.formats.ecf import Ecf, Excerpt
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.fusion.fitted import FittedNormalizer
from kws.fusion.normalizer import Normalizer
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
    def __init__(self, origin: Origin, source: Path):
        # No job's folder is ever found in this stand-in for a work directory.
        self.pipeline = Pipeline(origin, source, workdir=Path(os.devnull))

    @classmethod
    def of_settings(cls, settings: dict[str, Any], system: str, source: str) -> Self:
        """`settings` are a config's sections, of which `system` names a search. Errors cite `source`."""
        return cls(Origin(settings=settings, corpus=NO_CORPUS, system=system, is_final=True), Path(source))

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
            fitted={name: _unfitted(kind.normalize).to_json() for name, kind in pipeline.searches.items()},
            least_seconds=LEAST_SECONDS,
            origin=origin.model_dump(mode="json"),
        )

    def recognizer(self, scratch: Path) -> Recognizer:
        return Recognizer(self.pipeline, scratch)


def _unfitted(normalizer: Normalizer) -> FittedNormalizer:
    return FittedNormalizer.fit(
        normalizer, Hits.from_columns((), ()), Task(Ecf((Excerpt("", 1, 0, 1),)), Kwlist(())), None
    )
