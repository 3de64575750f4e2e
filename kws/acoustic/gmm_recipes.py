"""The four steps from a flat start to a speaker-adapted GMM-HMM."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pydantic import Field

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.gmm import FrontEnd, GmmModel
from kws.acoustic.gmm_training import GmmTrainer, Schedule
from kws.acoustic.mixture_update import MIN_FRAMES_TO_SPLIT
from kws.acoustic.training_set import STATES_PER_PHONE, TrainingSet
from kws.acoustic.tree import MIN_FRAMES_IN_LEAF
from kws.lang.hmm import Hmm, monophone_tree
from kws.lattice.aligner import align_evenly
from kws.lattice.alignment import Alignment
from kws.options import Options
from kws.units import Floats

Alignments = dict[str, Alignment]

# Monophones only supply the first alignments, and realign often: a sample of the corpus is enough.
MONOPHONE_FRAMES = 400_000
TRANSFORM_ITERATIONS = (2, 4, 6, 12)


class GmmOptions(Options):
    gaussians: int = Field(default=12000, ge=1)
    """Gaussians in all, as far as `min_gaussian_frames` allows."""
    min_gaussian_frames: float = Field(default=MIN_FRAMES_TO_SPLIT, ge=0)
    """A state gets no more Gaussians than leaves this many frames for each."""
    iterations: int = Field(default=24, ge=1)
    """Rounds of re-estimation."""
    variance_prior: float = Field(default=20.0, ge=0)
    """Frames' worth of pull on each variance towards its mixture's average; 0 is maximum likelihood."""
    seed: int = Field(default=0, ge=0)
    """Decides the directions in which Gaussians split."""

    def schedule(self) -> Schedule:
        thirds = (self.iterations // 3, 2 * self.iterations // 3)
        return Schedule(
            self.iterations,
            self.gaussians,
            self.variance_prior,
            realign=thirds,
            seed=self.seed,
            min_gaussian_frames=self.min_gaussian_frames,
        )


class MonoOptions(GmmOptions):
    gaussians: int = Field(default=1000, ge=1)
    """Gaussians in all."""
    iterations: int = Field(default=30, ge=1)
    """Rounds of re-estimation."""


class TriOptions(GmmOptions):
    leaves: int = Field(default=950, ge=1)
    """Tied states in all, as far as `min_leaf_frames` allows."""
    min_leaf_frames: int = Field(default=MIN_FRAMES_IN_LEAF, ge=1)
    """The fewest training frames that a tied state may have."""


class LdaOptions(TriOptions):
    context: int = Field(default=3, ge=0, le=20)
    """Frames spliced on either side."""
    dimension: int = Field(default=40, ge=1)
    """Dimensions that LDA keeps."""


class SatOptions(TriOptions):
    fmllr_prior: float = Field(default=100.0, gt=0)
    """Frames' worth of pull on each training speaker's transform towards no adaptation."""


class SatResult(NamedTuple):
    model: GmmModel  # scores adapted features
    unadapted: GmmModel  # scores stored features, for the first pass
    alignments: Alignments
    features: Iterator[tuple[str, Floats]]  # adapted, and read from the scratch folder


def train_mono(
    data: TrainingSet, options: MonoOptions, checkpoints: Checkpoints, scratch: Path
) -> tuple[GmmModel, Alignments]:
    """Monophones and their alignments. Here and below, the caller deletes the folder `scratch`."""
    frames = data.table.frame_counts
    stride = max(1, round(sum(frames.values()) / MONOPHONE_FRAMES))
    even = {
        utterance: align_evenly(
            data.transcripts[utterance], data.dictionary, STATES_PER_PHONE, frames[utterance]
        )
        for utterance in list(data.graphs)[::stride]
    }
    trainer = GmmTrainer(data, even, FrontEnd(deltas=2), scratch)
    phones = data.dictionary.phones
    model = trainer.start(Hmm.of_tree(phones, monophone_tree(phones, STATES_PER_PHONE)))
    often = (*range(1, 10), *range(10, 20, 2), *range(20, options.iterations, 4))
    model = trainer.train(model, replace(options.schedule(), realign=often), checkpoints)
    return model, data.align(model)


def train_tri(
    data: TrainingSet, alignments: Alignments, options: TriOptions, checkpoints: Checkpoints, scratch: Path
) -> tuple[GmmModel, Alignments]:
    trainer = GmmTrainer(data, alignments, FrontEnd(deltas=2), scratch)
    return _train_tied(trainer, options, options.schedule(), checkpoints), trainer.alignments


def train_lda(
    data: TrainingSet, alignments: Alignments, options: LdaOptions, checkpoints: Checkpoints, scratch: Path
) -> tuple[GmmModel, Alignments]:
    trainer = GmmTrainer(data, alignments, FrontEnd(deltas=2), scratch)
    # The classes are tied states of a tree grown here, so the alignments may come from any model.
    classes = trainer.tie_states(options.leaves, options.min_leaf_frames)
    trainer.set_front_end(trainer.lda(classes, options.context, options.dimension))
    schedule = replace(options.schedule(), mllt=TRANSFORM_ITERATIONS)
    return _train_tied(trainer, options, schedule, checkpoints), trainer.alignments


def train_sat(
    data: TrainingSet,
    alignments: Alignments,
    previous: GmmModel,
    options: SatOptions,
    checkpoints: Checkpoints,
    scratch: Path,
) -> SatResult:
    trainer = GmmTrainer(data, alignments, previous.front_end, scratch)
    trainer.adapt(previous, options.fmllr_prior)
    schedule = replace(options.schedule(), fmllr=TRANSFORM_ITERATIONS, fmllr_prior=options.fmllr_prior)
    model = _train_tied(trainer, options, schedule, checkpoints)
    unadapted = trainer.unadapted(model, options.variance_prior)
    return SatResult(replace(model, front_end=FrontEnd()), unadapted, trainer.alignments, trainer.features())


def _train_tied(
    trainer: GmmTrainer, options: TriOptions, schedule: Schedule, checkpoints: Checkpoints
) -> GmmModel:
    model = trainer.start(trainer.tie_states(options.leaves, options.min_leaf_frames))
    return trainer.realign(trainer.train(model, schedule, checkpoints))
