"""The `tdnn` kind: a factorised TDNN trained by lattice-free MMI."""

from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.model import AcousticModel
from kws.acoustic.neural.augmentation import InputLayout
from kws.acoustic.neural.options import TdnnOptions
from kws.corpus.sources import TRAIN
from kws.features.spectral import Fbank
from kws.features.table import FeatureTable
from kws.kinds.features import Features, StreamFeatures
from kws.kinds.models.model import ALIGNMENTS, HMM, MODEL, Model
from kws.kinds.models.neural import adapted_features, alignments_for, paste_features, save_history
from kws.lang.hmm import Hmm
from kws.lattice.alignment import save_alignments
from kws.options import StageName
from kws.units import Hertz
from kws.workflow.plan import Artefact

if TYPE_CHECKING:
    from kws.kinds.planner import Planner


class Tdnn(Model, TdnnOptions):
    """A factorised TDNN at a lowered frame rate, trained by LF-MMI on distorted speech.

    It does best on features whose first stream is `fbank`, which it warps and convolves.
    """

    align_with: StageName
    """The model whose alignments place the phones, and on whose features the tree is grown."""
    adapt: bool = True
    """Also read the features of `align_with`: with a `sat` model, those adapted to the speaker by fMLLR."""
    adapt_in_decoding: bool = True
    """False leaves those features blank when decoding, which saves the passes that adapt them. The network
    is used to that, by `augmentation.adaptation_dropout`. Changing it does not train again."""
    acoustic_scale: float = Field(1.0, gt=0)
    """The weight of its scores against the graph's in decoding. Changing it does not train again."""

    def plan(self, planner: "Planner", name: str) -> Artefact:
        return planner.plan.add(
            "train",
            train_tdnn_model,
            f"train {name}",
            threads=self.threads,
            options=self.without("threads", "adapt_in_decoding", "acoustic_scale"),
            features=self.plan_inputs(planner, name, TRAIN),
            band_centres=_band_centres(planner.experiment.features[planner.features_of(name)]),
            previous=planner.model(self.align_with),
            previous_features=adapted_features(planner, self.align_with, TRAIN),
        )

    def plan_inputs(self, planner: "Planner", name: str, set_name: str) -> Artefact:
        own = super().plan_inputs(planner, name, set_name)
        if not (self.adapt and (self.adapt_in_decoding or set_name == TRAIN)):
            return own
        parts = [own, adapted_features(planner, self.align_with, set_name)]
        return planner.plan.add("features", paste_features, f"inputs of {name} for {set_name}", parts=parts)

    def load(self, trained: Path) -> AcousticModel:
        from kws.acoustic.neural.tdnn import TdnnModel

        return TdnnModel.load(trained / MODEL, self.device, self.acoustic_scale)


def _band_centres(features: Features) -> list[Hertz]:
    """Of the filter bank that the features begin with; empty if they begin with something else."""
    if isinstance(features, StreamFeatures) and not features.splice:
        first = features.streams[0]
        if isinstance(first, Fbank):
            return [round(centre) for centre in first.filters(features.sample_rate)[1].tolist()]
    return []


def train_tdnn_model(
    out: Path,
    checkpoints: Checkpoints,
    options: Tdnn,
    features: Path,
    band_centres: tuple[Hertz, ...],
    previous: Path,
    previous_features: Path,
) -> None:
    from kws.acoustic.neural.tdnn_training import biphone_hmm, train_tdnn

    table, earlier = FeatureTable(features), FeatureTable(previous_features)
    alignments = alignments_for(table, previous)
    hmm = biphone_hmm(earlier, alignments, Hmm.load(previous / HMM).phones, options)
    layout = InputLayout(band_centres, earlier.dimension if options.adapt else 0)
    model, history = train_tdnn(table, layout, alignments, hmm, options, checkpoints)
    model.save(out / MODEL)
    save_history(out, {"LF-MMI": history})
    # Its own would be too coarse for any other model, so it hands on those that it was given.
    save_alignments(out / ALIGNMENTS, alignments)
