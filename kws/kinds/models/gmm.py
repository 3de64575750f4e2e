"""The kinds of GMM-HMM, and the jobs that plan them."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar

from pydantic import Field

from kws.acoustic.adaptation import FmllrAdapter, FmllrOptions
from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.confidences import Confidences
from kws.acoustic.gmm import GmmModel
from kws.acoustic.gmm_recipes import (
    GmmOptions,
    LdaOptions,
    MonoOptions,
    SatOptions,
    TriOptions,
    train_lda,
    train_mono,
    train_sat,
    train_tri,
)
from kws.acoustic.memory import Memory, gmm_memory
from kws.acoustic.training_set import TrainingSet
from kws.acoustic.workers import Workers
from kws.corpus.dataset import read_transcripts
from kws.features.table import FeatureTable, join_feature_tables, write_feature_table
from kws.formats.lexicon import read_prepared_lexicon
from kws.kinds.capabilities import Models
from kws.kinds.model_folder import UNADAPTED
from kws.kinds.models.model import ALIGNMENTS, MODEL, TrainableModel
from kws.kinds.models.rescaling import ScaleOptions
from kws.kinds.stage_planner import StagePlanner
from kws.lang.dictionary import Dictionary
from kws.lang.graph import DecodingGraph
from kws.lattice.alignment import Alignment, load_alignments, save_alignments
from kws.options import StageName
from kws.progress import track
from kws.workflow.failures import Failures
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

# Inside a SAT model's folder.
ADAPTED_FEATURES = "features"


@dataclass(frozen=True)
class GmmTraining:
    """What a GMM is trained from. `previous` is the folder of the model that it aligns with."""

    data: TrainingSet
    previous: Path | None
    checkpoints: Checkpoints
    scratch: Path
    out: Path

    def earlier_alignments(self) -> dict[str, Alignment]:
        assert self.previous is not None
        return self.data.usable(load_alignments(self.previous / ALIGNMENTS))


class Gmm(TrainableModel, GmmOptions, ScaleOptions):
    has_front_end: ClassVar[bool] = True
    scores_in_workers: ClassVar[bool] = True
    suits_references: ClassVar[bool] = True
    continued_by: ClassVar[tuple[str, ...]] = ("sat",)

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        return self.plan_scaled(planner, name)

    def estimate(self, run: GmmTraining) -> tuple[GmmModel, dict[str, Alignment]]:
        """The trained model, and its alignments of the training set."""
        raise NotImplementedError

    def tied_states(self, planner: StagePlanner, name: str) -> tuple[object, ...] | None:
        return (planner.model(name),)

    def memory(self, models: Models) -> Memory:
        return gmm_memory(self.gaussians, self.pdf_limit(models))

    def load(self, trained: Path) -> GmmModel:
        return GmmModel.load(trained / MODEL)

    def _plan_training(
        self, planner: StagePlanner, name: str, title: str, previous: Artefact | None
    ) -> Artefact:
        training_set = planner.training_set(name)
        trained = planner.plan.add(
            "train",
            train_gmm,
            title,
            threads=planner.plan.shards,
            options=self,
            features=planner.features(planner.features_of(name), training_set),
            text=planner.text(training_set),
            lexicon=planner.corpus.lexicon,
            previous=previous,
            max_failed_share=planner.experiment.max_failed_share,
            confidences=planner.confidences(name),
        )
        return self.request_training(planner, trained)


class Mono(MonoOptions, Gmm):
    """Monophones on features with deltas, from a flat start."""

    features: StageName
    """The entry of `features` to train on."""

    def _plan_unscaled(self, planner: StagePlanner, name: str) -> Artefact:
        return self._plan_training(planner, name, f"train {name}", None)

    def estimate(self, run: GmmTraining) -> tuple[GmmModel, dict[str, Alignment]]:
        return train_mono(run.data, self, run.checkpoints, run.scratch)

    def tied_states(self, planner: StagePlanner, name: str) -> tuple[object, ...] | None:
        """Every monophone model of one lexicon has the same states."""
        return ("monophones",)


class TiedGmm(Gmm, TriOptions):
    align_with: StageName
    """The model whose alignments training starts from."""

    def _plan_unscaled(self, planner: StagePlanner, name: str) -> Artefact:
        return self._plan_training(planner, name, f"train {name}", self._plan_alignments(planner, name))

    def _plan_alignments(self, planner: StagePlanner, name: str) -> Artefact:
        return planner.aligned(self.align_with, planner.training_set(name))

    def pdf_limit(self, models: Models) -> int:
        return self.leaves


class Tri(TiedGmm):
    """Tree-tied cross-word triphones on features with deltas."""

    def estimate(self, run: GmmTraining) -> tuple[GmmModel, dict[str, Alignment]]:
        return train_tri(run.data, run.earlier_alignments(), self, run.checkpoints, run.scratch)


class Lda(TiedGmm, LdaOptions):
    """Triphones on spliced features, reduced by LDA and rotated by MLLT."""

    def estimate(self, run: GmmTraining) -> tuple[GmmModel, dict[str, Alignment]]:
        return train_lda(run.data, run.earlier_alignments(), self, run.checkpoints, run.scratch)


class Sat(TiedGmm, SatOptions):
    """Triphones trained and decoded with an fMLLR transform for each speaker.

    It keeps the front end of the model that it aligns with. If that is not an unadapted GMM on the same
    features, an `lda` model is trained in between.
    """

    continued_by: ClassVar[tuple[str, ...]] = ()

    adaptation: FmllrOptions = Field(default_factory=FmllrOptions)
    """How new speakers' transforms are found."""
    units: StageName = "word"
    """The units of the decodings that find those transforms."""

    def _plan_unscaled(self, planner: StagePlanner, name: str) -> Artefact:
        previous = self._plan_alignments(planner, name)
        same_features = planner.features_of(self.align_with) == planner.features_of(name)
        if not (same_features and "sat" in planner.experiment.models[self.align_with].continued_by):
            bridge = Lda(
                align_with=self.align_with,
                leaves=self.leaves,
                gaussians=self.gaussians,
                min_leaf_frames=self.min_leaf_frames,
                min_gaussian_frames=self.min_gaussian_frames,
            )
            previous = bridge._plan_training(planner, name, f"train LDA+MLLT for {name}", previous)
        return self.without("adaptation")._plan_training(planner, name, f"train {name}", previous)

    def estimate(self, run: GmmTraining) -> tuple[GmmModel, dict[str, Alignment]]:
        assert run.previous is not None
        earlier, table = GmmModel.load(run.previous / MODEL), run.data.table
        model, unadapted, alignments, adapted = train_sat(
            run.data, run.earlier_alignments(), earlier, self, run.checkpoints, run.scratch
        )
        unadapted.save(run.out / UNADAPTED)
        items = ((name, table.speaker_of[name], matrix) for name, matrix in adapted)
        write_feature_table(run.out / ADAPTED_FEATURES, items, table.frame_shift)
        return model, alignments

    def plan_inputs(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        if set_name == planner.training_set(name):
            return self.plan_as_trained(planner, name).part(ADAPTED_FEATURES)
        adapted = planner.plan.add(
            "adapt",
            adapt_speakers,
            f"adapt {name} to {set_name}",
            options=self.adaptation,
            trained=planner.model(name),
            graph=planner.graph(name, self.units),
            features=super().plan_inputs(planner, name, set_name),
        )
        return planner.plan.scatter(
            planner.request_scoring(adapted, name), adapt_speakers, join_feature_tables
        )


def train_gmm(
    out: Path,
    checkpoints: Checkpoints,
    workers: Workers,
    options: Gmm,
    features: Path,
    text: Path,
    lexicon: Path,
    previous: Path | None,
    max_failed_share: float,
    confidences: Path | None = None,
) -> None:
    dictionary = Dictionary.of_lexicon(read_prepared_lexicon(lexicon))
    data = TrainingSet(
        FeatureTable(features), read_transcripts(text), dictionary, workers, Confidences.load(confidences)
    )
    failures = Failures("alignment", len(data.table), max_failed_share)
    for utterance in data.too_short:
        failures.add(utterance, "is too short for its transcript")
    failures.check(out)

    with TemporaryDirectory(dir=out) as scratch:
        model, alignments = options.estimate(GmmTraining(data, previous, checkpoints, Path(scratch), out))
    model.save(out / MODEL)
    save_alignments(out / ALIGNMENTS, alignments)


def adapt_speakers(
    out: Path, options: FmllrOptions, trained: Path, graph: Path, features: Path, shard: Shard = WHOLE
) -> None:
    table = FeatureTable(features)
    model, unadapted = GmmModel.load(trained / MODEL), GmmModel.load(trained / UNADAPTED)
    adapter = FmllrAdapter(model, unadapted, DecodingGraph.load(graph), options)
    speakers = shard.speakers(table)
    items = (
        (utterance, speaker, matrix)
        for speaker, utterances in track(speakers.items(), "speakers", len(speakers))
        for utterance, matrix in zip(
            utterances, adapter.adapt([table[name] for name in utterances]), strict=True
        )
    )
    write_feature_table(out, items, table.frame_shift)
