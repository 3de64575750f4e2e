"""The state of an SGMM's training, for checkpoints, and the check that it has not diverged."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.sgmm.model import SgmmModel
from kws.errors import InputError
from kws.formats.store import StoreFormat
from kws.lattice.alignment import Alignment, load_alignments, save_alignments
from kws.units import Floats

STATE_FORMAT = StoreFormat("sgmm training", 1)

logger = logging.getLogger(__name__)


@dataclass
class TrainingState:
    model: SgmmModel
    vectors: dict[str, Floats]  # by speaker
    alignments: dict[str, Alignment]
    objectives: list[float] = field(default_factory=list)  # a frame, at the start of each iteration

    def save(self, folder: Path) -> None:
        self.model.save(folder / "model")
        save_alignments(folder / "alignments", self.alignments)
        arrays = {"vectors": np.array(list(self.vectors.values()))}
        STATE_FORMAT.write(
            folder / "training", arrays, speakers=list(self.vectors), objectives=self.objectives
        )

    @classmethod
    def resume(cls, checkpoints: Checkpoints) -> "TrainingState | None":
        if (latest := checkpoints.latest()) is None:
            return None
        done, folder = latest
        logger.info("resuming after iteration %d", done)
        arrays, header = STATE_FORMAT.read(folder / "training")
        vectors = dict(zip(header["speakers"], arrays["vectors"], strict=True))
        model, alignments = SgmmModel.load(folder / "model"), load_alignments(folder / "alignments")
        return cls(model, vectors, alignments, header["objectives"])

    def record(self, objective: float, largest_fall: float) -> None:
        best = max(self.objectives, default=-math.inf)
        if not math.isfinite(objective):
            raise FloatingPointError(f"the objective is {objective}")
        if objective < best - largest_fall:
            raise FloatingPointError(f"the objective fell from {best:.4f} to {objective:.4f} a frame")
        self.objectives.append(objective)


@contextmanager
def stopping_on_divergence(remedy: str) -> Iterator[None]:
    try:
        with np.errstate(over="raise", invalid="raise"):
            yield
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        raise InputError(f"training diverged ({error}); {remedy}") from error
