"""The `ensemble` kind of model: the mean of several models' scores, frame by frame."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pydantic import Field

from kws.acoustic.model import AcousticModel
from kws.acoustic.stored_scores import StoredScores
from kws.errors import InputError
from kws.features.table import FeatureTable, join_feature_tables, write_feature_table
from kws.formats.store import StoreFormat
from kws.kinds.models.model import ALIGNMENTS, HMM, MODEL, Model
from kws.kinds.stage_planner import StagePlanner
from kws.lang.hmm import Hmm
from kws.options import OptionalStageName, StageNames
from kws.progress import track
from kws.units import Floats
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

ENSEMBLE_FORMAT = StoreFormat("ensemble", 1)
OTHER_STATES = (
    "different tied states or frame rates; give all the same align_with, leaves and subsampling, "
    "or combine their searches instead"
)


class Ensemble(Model):
    """The mean of several models' log-likelihoods. A set is scored once, for all the searches that use it."""

    features: OptionalStageName = None
    """Only for a model that aligns with this one, and names no features."""
    members: StageNames = Field(min_length=2)
    """Models with the same tied states: `tdnn`s with one `align_with` and `leaves`, or `dnn`s with one
    `align_with`. Their features, shapes and seeds may differ."""

    @property
    def alignments_from(self) -> str | None:
        return self.members[0]

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        origins = {member: origin for member in self.members if (origin := planner.tied_states(member))}
        if len(set(origins.values())) > 1:
            first = next(iter(origins))
            other = next(member for member in origins if origins[member] != origins[first])
            raise InputError(f"models.{name}.members: '{other}' and '{first}' have {OTHER_STATES}")
        gathered = planner.plan.add(
            "train",
            gather_ensemble,
            f"gather the members of {name}",
            kinds=[planner.scorer(member) for member in self.members],
            trained=[planner.model(member) for member in self.members],
        )
        return planner.request_scoring(gathered, *self.members)

    def plan_inputs(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        scores = planner.plan.add(
            "features",
            average_scores,
            f"score {set_name} with {name}",
            ensemble=planner.model(name),
            kinds=[planner.scorer(member) for member in self.members],
            trained=[planner.model(member) for member in self.members],
            inputs=[planner.model_inputs(member, set_name) for member in self.members],
        )
        return planner.plan.scatter(
            planner.request_scoring(scores, *self.members), average_scores, join_feature_tables
        )

    def tied_states(self, planner: StagePlanner, name: str) -> tuple[object, ...] | None:
        return planner.tied_states(self.members[0])

    def load(self, trained: Path) -> AcousticModel:
        return _load(trained)


def gather_ensemble(out: Path, kinds: list[Model], trained: list[Path]) -> None:
    first, *others = models = [kind.load(folder) for kind, folder in zip(kinds, trained, strict=True)]
    for number, other in enumerate(others, start=2):
        if (other.hmm.fingerprint, other.frame_shift) != (first.hmm.fingerprint, first.frame_shift):
            raise InputError(f"members: model {number} and the first have {OTHER_STATES}")
    first.hmm.save(out / HMM)
    shutil.copytree(trained[0] / ALIGNMENTS, out / ALIGNMENTS)
    scale = sum(model.acoustic_scale for model in models) / len(models)
    ENSEMBLE_FORMAT.write(out / MODEL, {}, frame_shift=first.frame_shift, acoustic_scale=scale)


def average_scores(
    out: Path,
    ensemble: Path,
    kinds: list[Model],
    trained: list[Path],
    inputs: list[Path],
    shard: Shard = WHOLE,
) -> None:
    """Store the mean of the members' log-likelihoods, weighted by their acoustic scales."""
    models = [kind.load(folder) for kind, folder in zip(kinds, trained, strict=True)]
    tables, scales = list(map(FeatureTable, inputs)), [model.acoustic_scale for model in models]
    names = [name for name in shard.utterances(tables[0]) if all(name in table for table in tables)]

    def items() -> Iterator[tuple[str, str, Floats]]:
        for name in track(names, "utterances", len(names)):
            scores = [model.log_likelihoods(table[name]) for model, table in zip(models, tables, strict=True)]
            # Feature sets may frame the end of an utterance differently.
            length = min(map(len, scores))
            mean = np.average([matrix[:length] for matrix in scores], axis=0, weights=scales)
            yield name, tables[0].speaker_of[name], mean

    write_feature_table(out, items(), _load(ensemble).frame_shift)


def _load(trained: Path) -> StoredScores:
    header = ENSEMBLE_FORMAT.read(trained / MODEL)[1]
    return StoredScores(Hmm.load(trained / HMM), header["frame_shift"], header["acoustic_scale"])
