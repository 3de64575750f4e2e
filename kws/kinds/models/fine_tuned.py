"""The `fine_tuned` kind: the top layers of a pretrained encoder and a small TDNN, trained by LF-MMI.

The layers below them are frozen, so they run once over each set, and training streams their stored output.
"""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field, PositiveInt

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.memory import TORCH_MB, Memory, network_memory
from kws.acoustic.model import AcousticModel
from kws.acoustic.neural.augmentation import InputLayout
from kws.corpus.dataset import read_utterances
from kws.errors import InputError
from kws.features.table import write_feature_table
from kws.kinds.capabilities import ModelCapabilities
from kws.kinds.encoder import STATISTICS_SAMPLE, calibrated_encoder, read_sample, write_encoded
from kws.kinds.features import normalize_speakers
from kws.kinds.models.model import MODEL
from kws.kinds.models.neural import asks_for_gpu, named_or_adapted_features
from kws.kinds.models.tdnn import LfmmiModel, train_lfmmi_model
from kws.kinds.stage_planner import StagePlanner
from kws.options import OptionalStageName
from kws.pretrained.options import FRAME_SHIFT, EncoderOptions, EncoderSource
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

if TYPE_CHECKING:
    from kws.acoustic.neural.tdnn import NetworkMaker


class FineTuned(LfmmiModel, EncoderSource):
    """The top layers of a Whisper or wav2vec2-family encoder and a small TDNN, trained together by LF-MMI.

    It reads audio, and needs the extra `pretrained`.
    """

    features: OptionalStageName = None
    """Only for a model that aligns with this one, and names no features."""
    top_layer: int | None = Field(default=None, ge=1)
    """The last layer that is used; by default, the one two thirds of the way up."""
    tuned_layers: int = Field(default=2, ge=1)
    """Layers that are trained, from `top_layer` down."""
    encoder_learning_rate: float = Field(default=2e-4, gt=0)
    """Adam's for those layers, at the peak of the schedule."""
    subsampling: int = Field(default=2, ge=2, le=4)
    """An output comes every so many times 10 ms."""
    dilations: tuple[PositiveInt, ...] = Field(default=(1, 2), min_length=1)
    """A block of the TDNN for each, which sees the frames that far before and after."""
    epochs: int = Field(default=8, ge=1)
    """Passes over the training set, each distorted anew."""
    chunk_frames: int = Field(default=200, ge=2)
    """Output frames in a training sequence."""
    batch_chunks: int = Field(default=4, ge=1)
    """Sequences in a step."""
    learning_rate: float = Field(default=0.003, gt=0)
    """The TDNN's, at the peak of the schedule."""
    buffer_frames: int = Field(default=40_000, ge=1)
    """Frames that are read and shuffled at a time. Memory holds no more features than these."""

    def layer_range(self) -> tuple[int, int]:
        """The last frozen layer, which may be 0, and the last tuned one."""
        top = self.top_layer or max(round(2 * self.total_layers() / 3), 1)
        self.check_layer(top)
        if self.tuned_layers > top:
            raise InputError(f"tuned_layers: there are only {top} layers up to `top_layer`; ask for no more")
        return top - self.tuned_layers, top

    def memory(self, models: Mapping[str, ModelCapabilities]) -> Memory:
        width, frames = self.layer_width(), self.batch_chunks * self.chunk_frames
        tuned = network_memory(12 * width**2 * self.tuned_layers, 0, 12 * width * self.tuned_layers * frames)
        head = self.memory_with_inputs(width)
        extra = self.memory_mb() - TORCH_MB
        return Memory(head.scoring + tuned.scoring + extra, head.training + tuned.training + extra)

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        training_set = planner.training_set(name)
        trained = planner.plan.add(
            "train",
            fine_tune_encoder,
            f"train {name}",
            threads=self.threads,
            options=self.without("threads", "acoustic_scale"),
            features=self.plan_inputs(planner, name, training_set),
            previous=planner.aligned(self.align_with, training_set),
            previous_features=planner.adapted_features(self.align_with, training_set),
            confidences=planner.confidences(name),
        )
        return self.request_training(planner, trained, asks_for_gpu(self))

    def plan_inputs(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        options = EncoderOptions(**self.model_dump(include=set(EncoderOptions.model_fields)))
        frozen: dict[str, Any] = {"options": options, "layer": self.layer_range()[0]}
        calibrated = planner.plan.add(
            "train",
            calibrate_frozen_layers,
            f"calibrate the frozen layers of {name}",
            speech=planner.speech(planner.training_set(name)),
            **frozen,
        )
        table = planner.plan.add(
            "features",
            run_frozen_layers,
            f"frozen layers of {name} for {set_name}",
            calibrated=calibrated,
            speech=planner.speech(set_name),
            max_failed_share=planner.experiment.max_failed_share,
            **frozen,
        )
        for job in (calibrated, table):
            planner.plan.request(job, TORCH_MB + self.memory_mb())
        return planner.plan.scatter(table, run_frozen_layers, join_frozen_layers)

    def plan_features(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        return named_or_adapted_features(planner, self.features, self.align_with, set_name)

    def network_maker(self) -> "NetworkMaker":
        from kws.acoustic.neural.fine_tuning import FineTunedNetwork, TunedLayers

        return partial(FineTunedNetwork, TunedLayers(self, *self.layer_range()))

    def load(self, trained: Path) -> AcousticModel:
        from kws.acoustic.neural.device import scoring_device
        from kws.acoustic.neural.tdnn import TdnnModel

        device = scoring_device(self.device)
        return TdnnModel.load(trained / MODEL, device, self.acoustic_scale, self.network_maker())


def calibrate_frozen_layers(out: Path, options: EncoderOptions, layer: int, speech: Path) -> None:
    calibrated_encoder(out, options, [layer], read_sample(speech, read_utterances(speech), STATISTICS_SAMPLE))


def run_frozen_layers(
    out: Path,
    options: EncoderOptions,
    layer: int,
    calibrated: Path,
    speech: Path,
    max_failed_share: float,
    shard: Shard = WHOLE,
) -> None:
    """A table of the last frozen layer's output, just as the next layer expects it."""
    failures = write_encoded(
        out, options, calibrated, [layer], lambda states: states[:, 0], speech, 1.0, shard, max_failed_share
    )
    failures.check(out, shard)


def join_frozen_layers(out: Path, parts: list[Path], max_failed_share: float) -> None:
    write_feature_table(out, normalize_speakers(out, parts, "none", max_failed_share), FRAME_SHIFT)


def fine_tune_encoder(
    out: Path,
    checkpoints: Checkpoints,
    options: FineTuned,
    features: Path,
    previous: Path,
    previous_features: Path,
    confidences: Path | None = None,
) -> None:
    from kws.acoustic.neural.tdnn_training import Pretraining

    pretraining = Pretraining(options.network_maker(), options.encoder_learning_rate)
    train_lfmmi_model(
        out,
        checkpoints,
        options,
        features,
        InputLayout(),
        previous,
        previous_features,
        confidences,
        pretraining,
    )
