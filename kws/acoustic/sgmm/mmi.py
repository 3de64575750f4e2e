"""Boosted MMI training of an SGMM on denominator lattices."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import Field

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.pdf_posteriors import join_posteriors
from kws.acoustic.sgmm.model import SgmmModel
from kws.acoustic.sgmm.speech import Projected, SelectedSpeech
from kws.acoustic.sgmm.state import TrainingState, stopping_on_divergence
from kws.acoustic.sgmm.statistics import NEGLIGIBLE_SHARE, Statistics
from kws.acoustic.sgmm.update import extended_baum_welch
from kws.acoustic.training_set import TrainingSet
from kws.lattice.alignment import Alignment
from kws.lattice.sequence import mmi, pair_accuracies, phone_classes
from kws.lattice.sequence_lattice import DenominatorLattice
from kws.lattice.states import PdfPosteriors
from kws.options import Options
from kws.units import Floats

# In the objective a frame: several times what a whole training gains.
MAX_FALL = 0.1

logger = logging.getLogger(__name__)


class MmiOptions(Options):
    iterations: int = Field(default=4, ge=1)
    """Rounds of extended Baum-Welch."""
    boost: float = Field(default=0.1, ge=0, le=10)
    """A rival's log-weight gains this much for each frame in a wrong phone; 0 is plain MMI."""
    learning_rate: float = Field(default=0.5, gt=0, le=100)
    """The length of each step, where 1 is that of an EM update."""
    drop_frames: bool = True
    """Ignore the frames at which the lattice lacks the reference's state."""


def train_mmi(
    model: SgmmModel,
    data: TrainingSet,
    alignments: dict[str, Alignment],
    lattices: Mapping[str, DenominatorLattice],
    options: MmiOptions,
    checkpoints: Checkpoints,
    scratch: Path,
    scale: float | None = None,
    keeps_iterations: bool = False,
) -> TrainingState:
    """The model after boosted MMI, with its objective before each iteration and after the last.

    The features of `data` end with the speakers' vectors. `scale` replaces the model's in the criterion.
    """
    table = data.table
    with stopping_on_divergence("lower this model's learning_rate"):
        examples = {table.speaker_of[name]: name for name in alignments}
        vectors = {speaker: model.split(table[name])[1] for speaker, name in examples.items()}
        state = TrainingState.resume(checkpoints) or TrainingState(model, vectors, dict(alignments))
        speech = SelectedSpeech(scratch, model, data, alignments, lambda name: model.split(table[name])[0])
        for done in range(len(state.objectives), options.iterations + 1):
            statistics = Statistics(state.model.subspace) if done < options.iterations else None
            scaled = replace(state.model, acoustic_scale=scale or model.acoustic_scale)
            state.record(mmi_pass(scaled, state.vectors, speech, lattices, options, statistics), MAX_FALL)
            logger.info("objective %.4f a frame after %d iterations", state.objectives[-1], done)
            if statistics is not None:
                state.model = replace(model, subspace=extended_baum_welch(statistics, options.learning_rate))
                if keeps_iterations:
                    checkpoints.keep_iteration(done + 1, state.model.save)
                checkpoints.offer(done + 1, state.save)
        state.alignments |= speech.align(state.model, state.vectors)
    return state


def mmi_pass(
    model: SgmmModel,
    vectors: Mapping[str, Floats],
    speech: SelectedSpeech,
    lattices: Mapping[str, DenominatorLattice],
    options: MmiOptions,
    statistics: Statistics | None,
) -> float:
    """The MMI objective per frame. Numerator less denominator statistics are added to `statistics`."""
    classes = phone_classes(model.hmm)

    def accumulate(batches: Iterator[Projected]) -> tuple[float, int, tuple[Floats, ...]]:
        objective, seen, part = 0.0, 0, Statistics(model.subspace)
        for batch, densities, frames in batches:
            posteriors = []
            for name in batch.rows:
                lattice = lattices[name]
                scores = densities.score_entries(batch.frames_of(name, frames), lattice.frames, lattice.pdfs)
                boosts = options.boost * ~pair_accuracies(lattice, classes)
                result = mmi(lattice, scores, model.acoustic_scale, boosts, options.drop_frames)
                objective += result.objective
                kept = np.abs(result.gradient) > NEGLIGIBLE_SHARE
                posteriors.append(
                    PdfPosteriors(lattice.frames[kept], lattice.pdfs[kept], result.gradient[kept])
                )
            seen += len(batch.features)
            if statistics is not None:
                lengths = [rows.stop - rows.start for rows in batch.rows.values()]
                part.add(densities, batch.features, frames, join_posteriors(posteriors, lengths))
        return objective, seen, () if statistics is None else part.totals()

    total, frame_count = 0.0, 0
    for objective, seen, totals in speech.scatter(accumulate, model, vectors, lattices):
        total, frame_count = total + objective, frame_count + seen
        if statistics is not None:
            statistics.add_totals(totals)
        # Or the next worker's would arrive beside them.
        del totals
    return total / frame_count
