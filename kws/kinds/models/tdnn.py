"""The `tdnn` kind: a factorised TDNN trained by lattice-free MMI."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.confidences import Confidences
from kws.acoustic.memory import DIMENSION, Memory, network_memory
from kws.acoustic.model import AcousticModel
from kws.acoustic.neural.augmentation import InputLayout
from kws.acoustic.neural.options import LfmmiOptions, TdnnOptions
from kws.features.table import FeatureTable
from kws.kinds.capabilities import ModelCapabilities
from kws.kinds.models.model import ALIGNMENTS, HMM, MODEL, TrainableModel
from kws.kinds.models.neural import alignments_for, asks_for_gpu, save_history
from kws.kinds.paste import paste_features
from kws.kinds.stage_planner import StagePlanner
from kws.lang.hmm import Hmm
from kws.lattice.alignment import save_alignments
from kws.options import StageName
from kws.units import Hertz
from kws.workflow.plan import Artefact

if TYPE_CHECKING:
    from kws.acoustic.neural.tdnn_training import Pretraining

# A buffer of features is held as read, as distorted, as joined, and in batches.
BUFFER_COPIES = 4


class LfmmiModel(TrainableModel, LfmmiOptions):
    """What the kinds share that end in a TDNN, and grow a tree of their own for it."""

    shares_scores: ClassVar[bool] = True

    align_with: StageName
    """The model whose alignments place the phones, and on whose features the tree is grown."""
    acoustic_scale: float = Field(1.0, gt=0)
    """The weight of its scores against the graph's in decoding. Changing it does not train again."""

    @property
    def alignments_from(self) -> str | None:
        return self.align_with

    def pdf_limit(self, models: Mapping[str, ModelCapabilities]) -> int:
        return 2 * self.leaves

    def tied_states(self, planner: StagePlanner, name: str) -> tuple[object, ...] | None:
        return planner.aligned(self.align_with, planner.training_set(name)), self.leaves, self.subsampling

    def memory_with_inputs(self, inputs: int) -> Memory:
        """The TDNN's needs, for features of that width."""
        pdfs, blocks = 2 * self.leaves, len(self.dilations)
        parameters = self.bottleneck * (4 * self.width * blocks + self.subsampling * inputs + 2 * pdfs)
        values_in_frame = (
            self.width * blocks + self.subsampling * self.convolution_channels * DIMENSION + pdfs
        )
        needs = network_memory(parameters, pdfs, self.batch_chunks * self.chunk_frames * values_in_frame)
        return needs._replace(
            training=needs.training + (4 * BUFFER_COPIES * self.buffer_frames * inputs >> 20)
        )


class Tdnn(LfmmiModel, TdnnOptions):
    """A factorised TDNN at a lowered frame rate, trained by LF-MMI on distorted speech.

    It does best on `encoder` features, or where the first stream is `fbank`, which it warps and convolves.
    """

    adapt: bool = True
    """Also read the features of `align_with`: with a `sat` model, those adapted to the speaker by fMLLR."""
    adapt_in_decoding: bool = True
    """False leaves those features blank when decoding, which saves the passes that adapt them. The network
    is used to that, by `augmentation.adaptation_dropout`. Changing it does not train again."""

    def memory(self, models: Mapping[str, ModelCapabilities]) -> Memory:
        return self.memory_with_inputs(DIMENSION)

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        training_set, features = planner.training_set(name), planner.experiment.features
        inputs = features[planner.features_of(name)]
        trained = planner.plan.add(
            "train",
            train_tdnn_model,
            f"train {name}",
            threads=self.threads,
            options=self.without("threads", "adapt_in_decoding", "acoustic_scale"),
            features=self.plan_inputs(planner, name, training_set),
            band_centres=inputs.band_centres(),
            previous=planner.aligned(self.align_with, training_set),
            previous_features=planner.adapted_features(self.align_with, training_set),
            confidences=planner.confidences(name),
        )
        memory = self.memory_with_inputs(inputs.column_count(features) + DIMENSION * self.adapt)
        return planner.plan.request(trained, memory.training, gpu=asks_for_gpu(self))

    def plan_inputs(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        unadapted = super().plan_inputs(planner, name, set_name)
        if not (self.adapt and (self.adapt_in_decoding or set_name == planner.training_set(name))):
            return unadapted
        parts = [unadapted, planner.adapted_features(self.align_with, set_name)]
        return planner.plan.add("features", paste_features, f"inputs of {name} for {set_name}", parts=parts)

    def load(self, trained: Path) -> AcousticModel:
        from kws.acoustic.neural.device import scoring_device
        from kws.acoustic.neural.tdnn import TdnnModel

        return TdnnModel.load(trained / MODEL, scoring_device(self.device), self.acoustic_scale)


def train_tdnn_model(
    out: Path,
    checkpoints: Checkpoints,
    options: Tdnn,
    features: Path,
    band_centres: tuple[Hertz, ...],
    previous: Path,
    previous_features: Path,
    confidences: Path | None = None,
) -> None:
    adapted = FeatureTable(previous_features).dimension if options.adapt else 0
    layout = InputLayout(band_centres, adapted)
    train_lfmmi_model(out, checkpoints, options, features, layout, previous, previous_features, confidences)


def train_lfmmi_model(
    out: Path,
    checkpoints: Checkpoints,
    options: LfmmiOptions,
    features: Path,
    layout: InputLayout,
    previous: Path,
    previous_features: Path,
    confidences: Path | None = None,
    pretraining: "Pretraining | None" = None,
) -> None:
    """Grow the tree on the earlier model's features and alignments, then train the network on `features`."""
    from kws.acoustic.neural.tdnn_training import biphone_hmm, train_tdnn

    table, earlier = FeatureTable(features), FeatureTable(previous_features)
    given = {name: found for name, found in alignments_for(earlier, previous).items() if name in table}
    hmm = biphone_hmm(earlier, given, Hmm.load(previous / HMM).phones, options)
    alignments = alignments_for(table, previous, earlier.frame_shift)
    model, history = train_tdnn(
        table, layout, alignments, hmm, options, checkpoints, pretraining, Confidences.load(confidences)
    )
    model.save(out / MODEL)
    save_history(out, {"LF-MMI": history})
    # Alignments at the network's output rate would be too coarse for any other model.
    save_alignments(out / ALIGNMENTS, alignments)
