"""Stacked bottleneck features (Karakos et al., 6.2) and tandem features (Wegmann et al., 2.2)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.confidences import Confidences
from kws.acoustic.neural.device import PLAIN_CPU, Hardware
from kws.acoustic.neural.frames import FrameTrainer, LabelledSpeech
from kws.acoustic.neural.options import BottleneckOptions
from kws.acoustic.neural.perceptron import Perceptron
from kws.acoustic.neural.trainer import History
from kws.acoustic.transforms import estimate_lda
from kws.features.table import FeatureTable, write_feature_table
from kws.features.transforms import splice
from kws.formats.store import StoreFormat
from kws.lang.hmm import Hmm
from kws.lattice.alignment import Alignment
from kws.units import Floats

BOTTLENECK_FORMAT = StoreFormat("stacked bottleneck", 1)
TANDEM_CONTEXT = 3


@dataclass(frozen=True, eq=False)
class StackedBottleneck:
    """The second network reads the first's bottleneck at several times, and so sees a longer stretch."""

    first: Perceptron
    second: Perceptron
    projection: Floats  # of the spliced input, to the tandem columns; it may have no rows

    def __call__(self, features: Floats) -> Floats:
        learned = self.second.bottleneck(self.first.bottleneck(features))
        return np.hstack([splice(features, TANDEM_CONTEXT) @ self.projection.T, learned])

    def save(self, folder: Path) -> None:
        self.first.save(folder / "first")
        self.second.save(folder / "second")
        BOTTLENECK_FORMAT.write(folder, {"projection": self.projection})

    @classmethod
    def load(cls, folder: Path, hardware: Hardware = PLAIN_CPU) -> "StackedBottleneck":
        first, second = (Perceptron.load(folder / name, hardware) for name in ("first", "second"))
        return cls(first, second, BOTTLENECK_FORMAT.read(folder)[0]["projection"])


def train_bottleneck(
    table: FeatureTable,
    alignments: Mapping[str, Alignment],
    hmm: Hmm,
    options: BottleneckOptions,
    checkpoints: Checkpoints,
    scratch: Path,
    confidences: Confidences | None = None,
) -> tuple[StackedBottleneck, dict[str, History]]:
    """Both networks learn the pdfs of `hmm`. The first's outputs are kept under `scratch` for a while."""
    speech = LabelledSpeech(table.__getitem__, alignments, hmm, confidences or Confidences())
    offsets = tuple(range(-options.context, options.context + 1))
    first = FrameTrainer(speech, options, checkpoints, offsets, options.first_dimension)
    first.train("first network")
    with TemporaryDirectory(dir=scratch) as folder:
        items = ((name, table.speaker_of[name], first.network.bottleneck(table[name])) for name in alignments)
        write_feature_table(Path(folder), items, table.frame_shift)
        stacked = replace(speech, features_of=FeatureTable(Path(folder)).__getitem__)
        second = FrameTrainer(stacked, options, checkpoints, options.offsets, options.dimension)
        second.train("second network")
    projection = _tandem_projection(table, alignments, hmm, options.tandem_dimension)
    return StackedBottleneck(first.network, second.network, projection), first.history | second.history


def _tandem_projection(
    table: FeatureTable, alignments: Mapping[str, Alignment], hmm: Hmm, dimension: int
) -> Floats:
    if dimension == 0:
        return np.zeros((0, table.dimension * (2 * TANDEM_CONTEXT + 1)), np.float32)
    is_speech = hmm.is_speech_pdf
    labelled = ((splice(table[name], TANDEM_CONTEXT), found.pdfs(hmm)) for name, found in alignments.items())
    speech = ((features[is_speech[pdfs]], pdfs[is_speech[pdfs]]) for features, pdfs in labelled)
    return estimate_lda(speech, hmm.pdf_count, dimension)
