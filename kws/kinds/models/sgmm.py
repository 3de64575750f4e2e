"""The kinds of SGMM, and the jobs that train them and find new speakers' vectors."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar

from pydantic import Field

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.confidences import Confidences
from kws.acoustic.gmm import FrontEnd, GmmModel
from kws.acoustic.memory import Memory, sgmm_memory
from kws.acoustic.sgmm.mmi import MmiOptions, train_mmi
from kws.acoustic.sgmm.model import SGMM_FORMAT, SgmmModel, with_speaker
from kws.acoustic.sgmm.speakers import SpeakerAdapter, SpeakerVectorOptions
from kws.acoustic.sgmm.speech import spread_sample
from kws.acoustic.sgmm.state import TrainingState
from kws.acoustic.sgmm.training import SgmmOptions, train_sgmm
from kws.acoustic.training_set import TrainingSet
from kws.acoustic.workers import Workers
from kws.corpus.dataset import read_transcripts
from kws.errors import InputError
from kws.features.table import FeatureTable, join_feature_tables, write_feature_table
from kws.formats.lexicon import read_prepared_lexicon
from kws.formats.store import read_header
from kws.kinds.capabilities import Models
from kws.kinds.models.denominator import DenominatorOptions, plan_denominators
from kws.kinds.models.iterations import IterationOptions
from kws.kinds.models.model import ALIGNMENTS, MODEL, TrainableModel
from kws.kinds.models.rescaling import ScaleOptions
from kws.kinds.stage_planner import StagePlanner
from kws.lang.dictionary import Dictionary
from kws.lang.graph import DecodingGraph
from kws.lattice.alignment import load_alignments, save_alignments
from kws.lattice.sequence_lattice import DenominatorLattices
from kws.options import StageName
from kws.progress import track
from kws.units import Floats
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

# Inside a trained SGMM's folder.
INPUTS = "inputs"
OBJECTIVES = "objectives.json"

# Finding the rivals can do with rough scores, as MMI scores them again.
LATTICE_GAUSSIANS = 4


class SubspaceModel(TrainableModel):
    """Its inputs are the features of the model that it aligns with, and the speaker's vector after them."""

    has_front_end: ClassVar[bool] = True
    continued_by: ClassVar[tuple[str, ...]] = ("sgmm_mmi",)

    align_with: StageName
    """The model whose alignments training starts from, and whose features it works on."""

    def plan_features(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        """The features that it is built on, without the speakers' vectors."""
        self._check_features(planner, name)
        return planner.adapted_features(self.align_with, set_name)

    def _check_features(self, planner: StagePlanner, name: str) -> None:
        if planner.features_of(name) != planner.features_of(self.align_with):
            raise InputError(
                f"models.{name}.features: an SGMM works on the features of the model that it aligns with; "
                f"remove this key, and align with a `sat` model that has `features: {self.features}`"
            )

    def load(self, trained: Path) -> SgmmModel:
        return SgmmModel.load(trained / MODEL)


class Sgmm(SubspaceModel, SgmmOptions, ScaleOptions):
    """A subspace Gaussian mixture model (SGMM2), with a new tree and a vector for each speaker."""

    adaptation: SpeakerVectorOptions = Field(default_factory=SpeakerVectorOptions)
    """How new speakers' vectors are found."""
    units: StageName = "word"
    """The units of the decoding that finds those vectors."""

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        return self.plan_scaled(planner, name)

    def _plan_unscaled(self, planner: StagePlanner, name: str) -> Artefact:
        training_set = planner.training_set(name)
        trained = planner.plan.add(
            "train",
            train_subspace,
            f"train {name}",
            threads=planner.plan.shards,
            options=self.without("adaptation"),
            features=self.plan_features(planner, name, training_set),
            text=planner.text(training_set),
            lexicon=planner.corpus.lexicon,
            previous=planner.aligned(self.align_with, training_set),
            keeps_front_end=planner.experiment.models[self.align_with].has_front_end,
            confidences=planner.confidences(name),
        )
        return self.request_training(planner, trained)

    def pdf_limit(self, models: Models) -> int:
        return self.leaves

    def memory(self, models: Models) -> Memory:
        substates = max(self.substates, min(self.groups, self.leaves))
        return sgmm_memory(substates, self.gaussians, self.leaves, self.phone_dimension)

    def plan_inputs(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        if set_name == planner.training_set(name):
            return self.plan_as_trained(planner, name).part(INPUTS)
        inputs = planner.plan.add(
            "adapt",
            find_speaker_vectors,
            f"adapt {name} to {set_name}",
            options=self.adaptation,
            trained=planner.model(name),
            graph=planner.graph(name, self.units),
            features=self.plan_features(planner, name, set_name),
        )
        return planner.plan.scatter(
            planner.request_scoring(inputs, name), find_speaker_vectors, join_feature_tables
        )

    def tied_states(self, planner: StagePlanner, name: str) -> tuple[object, ...] | None:
        return (planner.model(name),)

    def load(self, trained: Path) -> SgmmModel:
        model = super().load(trained)
        return replace(model, selected=min(model.selected, self.selected))


class SgmmMmi(SubspaceModel, MmiOptions, IterationOptions):
    """An SGMM trained further by boosted MMI. It keeps that model's tree and its speakers' vectors."""

    align_with: StageName
    """The `sgmm` or `sgmm_mmi` model to start from."""
    denominator: DenominatorOptions = Field(default_factory=DenominatorOptions)
    """How the training set is decoded, under a unigram, to find the reference's rivals."""

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        scorer = Sgmm(align_with=self.align_with, selected=LATTICE_GAUSSIANS)
        training_set = planner.training_set(name)
        trained = planner.plan.add(
            "train",
            train_subspace_mmi,
            f"train {name}",
            threads=planner.plan.shards,
            options=self,
            features=self.plan_inputs(planner, name, training_set),
            text=planner.text(training_set),
            lexicon=planner.corpus.lexicon,
            previous=planner.aligned(self.align_with, training_set),
            lattices=plan_denominators(planner, self.align_with, self.denominator, scorer, training_set),
        )
        self.request_training(planner, trained)
        return self.plan_choice(planner, name, self.align_with, trained, self.iterations)

    def memory(self, models: Models) -> Memory:
        return models[self.align_with].memory(models)

    def plan_inputs(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        earlier = planner.experiment.models[self.align_with]
        if "sgmm_mmi" not in earlier.continued_by:
            raise InputError(
                f"models.{name}.align_with: '{self.align_with}' is of kind {earlier.kind}; name an sgmm"
            )
        self._check_features(planner, name)
        return planner.model_inputs(self.align_with, set_name)

    def tied_states(self, planner: StagePlanner, name: str) -> tuple[object, ...] | None:
        return planner.tied_states(self.align_with)


def train_subspace(
    out: Path,
    checkpoints: Checkpoints,
    workers: Workers,
    options: Sgmm,
    features: Path,
    text: Path,
    lexicon: Path,
    previous: Path,
    keeps_front_end: bool,
    confidences: Path | None = None,
) -> None:
    data = _training_set(features, text, lexicon, workers, confidences)
    alignments = data.usable(load_alignments(previous / ALIGNMENTS))
    front_end = _front_end(previous / MODEL) if keeps_front_end else FrontEnd()
    with TemporaryDirectory(dir=out) as scratch:
        state = train_sgmm(data, alignments, front_end, options, checkpoints, Path(scratch))
    _save(out, state)
    _write_inputs(out / INPUTS, data.table, state.vectors, data.table.by_speaker())


def train_subspace_mmi(
    out: Path,
    checkpoints: Checkpoints,
    workers: Workers,
    options: SgmmMmi,
    features: Path,
    text: Path,
    lexicon: Path,
    previous: Path,
    lattices: Path,
) -> None:
    model, data = options.load(previous), _training_set(features, text, lexicon, workers)
    alignments, rivals = load_alignments(previous / ALIGNMENTS), DenominatorLattices(lattices)
    with TemporaryDirectory(dir=out) as scratch:
        scale, keeps_all = options.denominator.acoustic_scale, options.keep != "last"
        _save(
            out,
            train_mmi(model, data, alignments, rivals, options, checkpoints, Path(scratch), scale, keeps_all),
        )
    if keeps_all:
        checkpoints.copy_iterations(out)


def find_speaker_vectors(
    out: Path, options: SpeakerVectorOptions, trained: Path, graph: Path, features: Path, shard: Shard = WHOLE
) -> None:
    table = FeatureTable(features)
    adapter = SpeakerAdapter(SgmmModel.load(trained / MODEL), DecodingGraph.load(graph), options)
    speakers, vectors = shard.speakers(table), {}
    for speaker, utterances in track(speakers.items(), "speakers", len(speakers)):
        heard = spread_sample(utterances, table.frame_counts, options.seconds / table.frame_shift)
        vectors[speaker] = adapter.vector([table[utterance] for utterance in heard])
    _write_inputs(out, table, vectors, speakers)


def _front_end(model: Path) -> FrontEnd:
    is_sgmm = read_header(model)["format"] == SGMM_FORMAT.name
    return (SgmmModel.load(model) if is_sgmm else GmmModel.load(model)).front_end


def _training_set(
    features: Path, text: Path, lexicon: Path, workers: Workers, confidences: Path | None = None
) -> TrainingSet:
    dictionary = Dictionary.of_lexicon(read_prepared_lexicon(lexicon))
    return TrainingSet(
        FeatureTable(features), read_transcripts(text), dictionary, workers, Confidences.load(confidences)
    )


def _save(out: Path, state: TrainingState) -> None:
    state.model.save(out / MODEL)
    save_alignments(out / ALIGNMENTS, state.alignments)
    (out / OBJECTIVES).write_text(json.dumps(state.objectives), encoding="utf-8")


def _write_inputs(
    folder: Path, table: FeatureTable, vectors: Mapping[str, Floats], speakers: Mapping[str, list[str]]
) -> None:
    items = (
        (utterance, speaker, with_speaker(table[utterance], vectors[speaker]))
        for speaker, utterances in speakers.items()
        for utterance in utterances
    )
    write_feature_table(folder, items, table.frame_shift)
