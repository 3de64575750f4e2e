"""The `bottleneck` kind of features: what two stacked networks learn, alone or beside their input."""

from pathlib import Path

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.confidences import Confidences
from kws.acoustic.neural.options import BottleneckOptions
from kws.errors import InputError
from kws.features.table import FeatureTable, join_feature_tables, write_feature_table
from kws.kinds.features import Features
from kws.kinds.models.neural import (
    asks_for_gpu,
    frame_targets,
    named_or_adapted_features,
    perceptron_memory,
    save_history,
)
from kws.kinds.stage_planner import StagePlanner
from kws.options import OptionalStageName, StageName
from kws.progress import track
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard


class Bottleneck(Features, BottleneckOptions):
    """Stacked bottleneck features; with `tandem_dimension`, tandem features."""

    features: OptionalStageName = None
    """The entry of `features` that the first network reads; by default what `align_with` scores, after fMLLR
    if it adapts."""
    align_with: StageName
    """The model whose alignments and tied states are the networks' targets."""

    def plan(self, planner: StagePlanner, set_name: str, speed: float = 1.0) -> Artefact:
        training_set, models = planner.training_set(self.align_with), planner.experiment.models
        memory = perceptron_memory(self, models[self.align_with].pdf_limit(models), self.batch_frames)
        trained = planner.plan.add(
            "train",
            train_extractor,
            "train the bottleneck networks",
            threads=self.threads,
            options=self.without("threads"),
            features=named_or_adapted_features(planner, self.features, self.align_with, training_set),
            previous=planner.model(self.align_with),
            confidences=planner.confidences(self.align_with),
        )
        # The first network is held while the second trains.
        planner.plan.request(trained, memory.scoring + memory.training, gpu=asks_for_gpu(self))
        table = planner.plan.add(
            "features",
            extract_bottleneck,
            f"bottleneck features of {set_name}",
            trained=trained,
            features=self._plan_inputs(planner, set_name, speed),
            device=self.device,
            precision=self.precision,
        )
        planner.plan.request(table, 2 * memory.scoring)
        return planner.plan.scatter(table, extract_bottleneck, join_feature_tables)

    def _plan_inputs(self, planner: StagePlanner, set_name: str, speed: float) -> Artefact:
        if self.features is not None:
            return planner.features(self.features, set_name, speed)
        if speed != 1:
            raise InputError("bottleneck features at another speed need `features`; name those to read")
        return planner.adapted_features(self.align_with, set_name)


def train_extractor(
    out: Path,
    checkpoints: Checkpoints,
    options: Bottleneck,
    features: Path,
    previous: Path,
    confidences: Path | None = None,
) -> None:
    from kws.acoustic.neural.bottleneck import train_bottleneck

    table = FeatureTable(features)
    extractor, history = train_bottleneck(
        table, *frame_targets(table, previous), options, checkpoints, out, Confidences.load(confidences)
    )
    extractor.save(out)
    save_history(out, history)


def extract_bottleneck(
    out: Path, trained: Path, features: Path, device: str, precision: str, shard: Shard = WHOLE
) -> None:
    from kws.acoustic.neural.bottleneck import StackedBottleneck
    from kws.acoustic.neural.device import choose_hardware, scoring_device

    extract = StackedBottleneck.load(trained, choose_hardware(scoring_device(device), precision))
    table = FeatureTable(features)
    utterances = shard.utterances(table)
    names = track(utterances, "utterances", len(utterances))
    items = ((name, table.speaker_of[name], extract(table[name])) for name in names)
    write_feature_table(out, items, table.frame_shift)
