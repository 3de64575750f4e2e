"""The `dnn` and `smbr` kinds: a hybrid network trained on frames, and then on sequences."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.confidences import Confidences
from kws.acoustic.memory import Memory, scores_mb
from kws.acoustic.model import AcousticModel
from kws.acoustic.neural.options import DnnOptions, SmbrOptions, TrainingOptions
from kws.corpus.dataset import read_transcripts
from kws.errors import InputError
from kws.features.table import FeatureTable
from kws.formats.lexicon import read_prepared_lexicon
from kws.kinds.capabilities import Models
from kws.kinds.models.denominator import DenominatorOptions, plan_denominators
from kws.kinds.models.iterations import IterationOptions
from kws.kinds.models.model import ALIGNMENTS, MODEL, TrainableModel
from kws.kinds.models.neural import (
    asks_for_gpu,
    frame_targets,
    named_or_adapted_features,
    perceptron_memory,
    save_history,
)
from kws.kinds.stage_planner import StagePlanner
from kws.lang.dictionary import Dictionary
from kws.lang.transcript import TranscriptGraph, transcript_graph
from kws.lattice.alignment import save_alignments
from kws.lattice.sequence_lattice import DenominatorLattices
from kws.options import OptionalStageName, StageName
from kws.workflow.plan import Artefact

if TYPE_CHECKING:
    from kws.acoustic.neural.perceptron import DnnModel


class Dnn(TrainableModel, DnnOptions):
    """A hybrid DNN on spliced frames, trained by cross-entropy on the tied states of another model."""

    continued_by: ClassVar[tuple[str, ...]] = ("smbr",)

    features: OptionalStageName = None
    """The entry of `features` to train on; by default what `align_with` scores, after fMLLR if it adapts."""
    align_with: StageName
    """The GMM or SGMM whose alignments and tied states are the targets."""

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        training_set = planner.training_set(name)
        trained = planner.plan.add(
            "train",
            train_dnn_model,
            f"train {name}",
            threads=self.threads,
            options=self.without("threads"),
            features=self.plan_inputs(planner, name, training_set),
            text=planner.text(training_set),
            lexicon=planner.corpus.lexicon,
            previous=planner.aligned(self.align_with, training_set),
            confidences=planner.confidences(name),
        )
        return self.request_training(planner, trained, asks_for_gpu(self))

    def plan_inputs(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        return named_or_adapted_features(planner, self.features, self.align_with, set_name)

    def memory(self, models: Models) -> Memory:
        return perceptron_memory(self, self.pdf_limit(models), self.batch_frames)

    def tied_states(self, planner: StagePlanner, name: str) -> tuple[object, ...] | None:
        return planner.tied_states(self.align_with)

    def load(self, trained: Path) -> AcousticModel:
        from kws.acoustic.neural.device import scoring_device

        return _load(trained, self, scoring_device(self.device))


class Smbr(TrainableModel, SmbrOptions, IterationOptions):
    """A hybrid DNN, trained further by state-level minimum Bayes risk on lattices of the training set."""

    continued_by: ClassVar[tuple[str, ...]] = ("smbr",)

    align_with: StageName
    """The `dnn` or `smbr` model to start from, which also makes the lattices."""
    denominator: DenominatorOptions = Field(default={}, validate_default=True)
    """How the training set is decoded, under a unigram language model."""

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        if "smbr" not in planner.experiment.models[self.align_with].continued_by:
            raise InputError(f"models.{name}.align_with: '{self.align_with}' is not a dnn; name one")
        if self.features is not None:
            raise InputError(
                f"models.{name}.features: they are those of '{self.align_with}'; remove this key"
            )
        training_set = planner.training_set(name)
        trained = planner.plan.add(
            "train",
            train_smbr_model,
            f"train {name}",
            threads=self.threads,
            options=self.without("threads"),
            features=self.plan_inputs(planner, name, training_set),
            lattices=plan_denominators(planner, self.align_with, self.denominator, set_name=training_set),
            previous=planner.aligned(self.align_with, training_set),
        )
        self.request_training(planner, trained, asks_for_gpu(self))
        return self.plan_choice(planner, name, self.align_with, trained, self.epochs)

    def plan_inputs(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        return planner.model_inputs(self.align_with, set_name)

    def memory(self, models: Models) -> Memory:
        earlier = models[self.align_with].memory(models)
        # A step holds whole utterances: their scores, their gradients, and the layers' outputs.
        return earlier._replace(
            training=earlier.training + 2 * self.batch_utterances * scores_mb(self.pdf_limit(models))
        )

    def tied_states(self, planner: StagePlanner, name: str) -> tuple[object, ...] | None:
        return planner.tied_states(self.align_with)

    def load(self, trained: Path) -> AcousticModel:
        from kws.acoustic.neural.device import scoring_device

        return _load(trained, self, scoring_device(self.device))


def _load(trained: Path, options: TrainingOptions, device: str) -> "DnnModel":
    from kws.acoustic.neural.device import choose_hardware
    from kws.acoustic.neural.perceptron import DnnModel

    return DnnModel.load(trained / MODEL, choose_hardware(device, options.precision))


def train_dnn_model(
    out: Path,
    checkpoints: Checkpoints,
    options: Dnn,
    features: Path,
    text: Path,
    lexicon: Path,
    previous: Path,
    confidences: Path | None = None,
) -> None:
    from kws.acoustic.neural.dnn_training import train_dnn

    table, transcripts = FeatureTable(features), read_transcripts(text)
    alignments, hmm = frame_targets(table, previous)
    dictionary = Dictionary.of_lexicon(read_prepared_lexicon(lexicon), hmm.phones)

    def graph_of(utterance: str) -> TranscriptGraph:
        return transcript_graph(transcripts[utterance], dictionary)

    result = train_dnn(table, alignments, hmm, graph_of, options, checkpoints, Confidences.load(confidences))
    result.model.save(out / MODEL)
    save_alignments(out / ALIGNMENTS, result.alignments)
    save_history(out, result.history)


def train_smbr_model(
    out: Path, checkpoints: Checkpoints, options: Smbr, features: Path, lattices: Path, previous: Path
) -> None:
    from kws.acoustic.neural.smbr import train_smbr

    model = _load(previous, options, options.device)
    table, rivals = FeatureTable(features), DenominatorLattices(lattices)
    scale, keeps_all = options.denominator.acoustic_scale, options.keep != "last"
    history = train_smbr(model, table, rivals, options, checkpoints, scale, keeps_all)
    if keeps_all:
        checkpoints.copy_iterations(out)
    model.save(out / MODEL)
    shutil.copytree(previous / ALIGNMENTS, out / ALIGNMENTS)
    save_history(out, history)
