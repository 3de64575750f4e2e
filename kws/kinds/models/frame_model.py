"""A base for plug-in acoustic models that learn another model's states, frame by frame."""

import shutil
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from pydantic import Field

from kws.acoustic.model import AcousticModel
from kws.errors import InputError
from kws.features.table import FeatureTable
from kws.formats.store import StoreFormat
from kws.kinds.models.model import ALIGNMENTS, HMM, MODEL, TrainableModel
from kws.kinds.models.neural import frame_targets, named_or_adapted_features
from kws.kinds.stage_planner import StagePlanner
from kws.lang.hmm import Hmm
from kws.options import OptionalStageName, StageName
from kws.units import Floats, Ints, Seconds
from kws.workflow.plan import Artefact

FRAME_MODEL_FORMAT = StoreFormat("frame model", 1)
# Inside a trained model's folder: what the subclass stored, under the name that stored models have.
PARAMETERS = "own"

# From an utterance's features to its log-likelihoods, (frames, pdfs).
Scorer: TypeAlias = Callable[[Floats], Floats]
# Each call goes through the training set: an utterance's features, and the pdf of each of its frames.
Examples: TypeAlias = Callable[[], Iterator[tuple[Floats, Ints]]]


class FrameModel(TrainableModel):
    """A subclass writes `train` and `scorer`, and so needs to know nothing of jobs, trees or graphs."""

    features: OptionalStageName = None
    """The entry of `features` to train on; by default what `align_with` scores, after fMLLR if it adapts."""
    align_with: StageName
    """The model whose alignments and tied states are the targets."""
    acoustic_scale: float = Field(default=0.1, gt=0)
    """The weight of its scores against the graph's in decoding. Changing it does not train again."""

    @abstractmethod
    def train(self, out: Path, examples: Examples, pdf_count: int) -> None:
        """Fill the empty folder `out`."""

    @abstractmethod
    def scorer(self, trained: Path) -> Scorer:
        """Read what `train` stored."""

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        training_set = planner.training_set(name)
        trained = planner.plan.add(
            "train",
            train_frame_model,
            f"train {name}",
            kind=self.without("acoustic_scale"),
            features=self.plan_inputs(planner, name, training_set),
            previous=planner.aligned(self.align_with, training_set),
        )
        return self.request_training(planner, trained)

    def plan_inputs(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        return named_or_adapted_features(planner, self.features, self.align_with, set_name)

    def tied_states(self, planner: StagePlanner, name: str) -> tuple[object, ...] | None:
        return planner.tied_states(self.align_with)

    def load(self, trained: Path) -> AcousticModel:
        frame_shift = FRAME_MODEL_FORMAT.read(trained / MODEL)[1]["frame_shift"]
        return _Scoring(
            Hmm.load(trained / HMM), frame_shift, self.acoustic_scale, self.scorer(trained / PARAMETERS)
        )


@dataclass(frozen=True, eq=False)
class _Scoring:
    hmm: Hmm
    frame_shift: Seconds
    acoustic_scale: float
    score: Scorer

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        scores = checked_scores(self.score(features), self.hmm.pdf_count, len(features))
        return scores if pdfs is None else np.ascontiguousarray(scores[:, pdfs])


def checked_scores(given: Floats, pdf_count: int, frame_count: int | None = None) -> Floats:
    """A plug-in's log-likelihoods as float32. Without a `frame_count`, they may have any number of rows."""
    scores = np.atleast_1d(np.asarray(given, np.float32))
    shape = (len(scores) if frame_count is None else frame_count, pdf_count)
    if scores.shape != shape or not np.isfinite(scores).all():
        raise InputError(
            f"your model's scorer must give finite scores of shape {shape}, frames by pdfs; "
            f"it gave shape {scores.shape}, with {np.count_nonzero(~np.isfinite(scores))} not finite"
        )
    return scores


def train_frame_model(out: Path, kind: FrameModel, features: Path, previous: Path) -> None:
    table = FeatureTable(features)
    alignments, hmm = frame_targets(table, previous)
    (out / PARAMETERS).mkdir()
    kind.train(
        out / PARAMETERS,
        lambda: ((table[name], alignment.pdfs(hmm)) for name, alignment in alignments.items()),
        hmm.pdf_count,
    )
    hmm.save(out / HMM)
    shutil.copytree(previous / ALIGNMENTS, out / ALIGNMENTS)
    FRAME_MODEL_FORMAT.write(out / MODEL, {}, frame_shift=table.frame_shift)
