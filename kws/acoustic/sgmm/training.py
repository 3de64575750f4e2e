"""Maximum-likelihood training of an SGMM, from another model's alignments."""

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import Field

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.gmm import FrontEnd
from kws.acoustic.pdf_posteriors import alignment_to_posteriors
from kws.acoustic.sgmm.model import SgmmModel
from kws.acoustic.sgmm.speakers import SpeakerEstimator
from kws.acoustic.sgmm.speech import Batch, Projected, SelectedSpeech, buffers_of, spread_sample
from kws.acoustic.sgmm.state import TrainingState, stopping_on_divergence
from kws.acoustic.sgmm.statistics import Statistics
from kws.acoustic.sgmm.structure import (
    MIN_FRAMES_PER_SUBSTATE,
    first_subspace,
    group_states,
    principal_axes,
    split_substates,
)
from kws.acoustic.sgmm.ubm import MIN_FRAMES_PER_GAUSSIAN, train_ubm
from kws.acoustic.sgmm.update import maximise_likelihood
from kws.acoustic.training_set import TrainingSet
from kws.acoustic.transitions import estimate_transitions
from kws.acoustic.tree import MIN_FRAMES_IN_LEAF, gather_context_statistics, grow_tree
from kws.lang.hmm import Hmm
from kws.lang.phones import NON_SPEECH
from kws.lattice.alignment import Alignment, join_alignments
from kws.lattice.states import PdfPosteriors
from kws.options import Options
from kws.progress import track
from kws.units import Floats, Ints

UBM_FRAMES = 200_000
# Silence is easy to model, so it gets at most this share of the UBM's frames, and so of its Gaussians.
UBM_SILENCE_SHARE = 0.15
SPEAKER_FRAMES = 12_000
SPEAKER_ITERATIONS = (3, 6, 10)
# Sub-states are split at every other iteration from this one, during this share of the training.
FIRST_SPLIT = 5
GROWING_SHARE = 0.7
# The speech is aligned again once, after this share of the iterations.
REALIGNING_SHARE = 0.8
# In log-likelihood a frame. Splitting costs a little; a fall like this is never mended.
MAX_FALL = 5.0

logger = logging.getLogger(__name__)


class SgmmOptions(Options):
    gaussians: int = Field(default=300, ge=1, le=10000)
    """Gaussians of the UBM, which every state shares."""
    leaves: int = Field(default=2500, ge=1)
    """Tied states in all."""
    groups: int = Field(default=1000, ge=1)
    """Clusters of similar states, which share their sub-states. With as many as `leaves`, none are shared."""
    substates: int = Field(default=6000, ge=1)
    """Sub-states in all; each group has at least one."""
    min_gaussian_frames: int = Field(default=MIN_FRAMES_PER_GAUSSIAN, ge=1)
    """Fewer `gaussians` are made where there are not this many frames for each."""
    min_leaf_frames: int = Field(default=MIN_FRAMES_IN_LEAF, ge=1)
    """Fewer `leaves` are made where there are not this many frames for each."""
    min_substate_frames: float = Field(default=MIN_FRAMES_PER_SUBSTATE, ge=0)
    """Fewer `substates` are made where there are not this many frames for each."""
    phone_dimension: int = Field(default=40, ge=2)
    """Size of a sub-state's vector; at most one more than the features' dimension is used."""
    speaker_dimension: int = Field(default=24, ge=0)
    """Size of a speaker's vector; 0 trains without them."""
    selected: int = Field(default=10, ge=1)
    """Gaussians evaluated at each frame. Scoring takes time in proportion."""
    iterations: int = Field(default=16, ge=1)
    """Rounds of re-estimation."""
    vector_prior: float = Field(default=5.0, gt=0)
    """Frames' worth of pull on each sub-state towards the average of its phone's state."""
    seed: int = Field(default=0, ge=0)
    """Decides the UBM's start, and the directions in which sub-states split."""


def train_sgmm(
    data: TrainingSet,
    alignments: dict[str, Alignment],
    front_end: FrontEnd,
    options: SgmmOptions,
    checkpoints: Checkpoints,
    scratch: Path,
) -> TrainingState:
    """The trained SGMM, its speakers' vectors and its alignments. The caller deletes `scratch`."""
    table = data.table
    with stopping_on_divergence("check the features for extreme values, or train a smaller SGMM"):
        state = TrainingState.resume(checkpoints) or _start(data, alignments, front_end, options)
        speech = SelectedSpeech(scratch, state.model, data, alignments, table.__getitem__)
        remaining = range(len(state.objectives) + 1, options.iterations + 1)
        for iteration in track(remaining, "iterations", len(remaining)):
            if iteration in SPEAKER_ITERATIONS and options.speaker_dimension:
                _adapt(state, speech, data)
            _reestimate(state, speech, data, options, iteration)
            if iteration == math.ceil(REALIGNING_SHARE * options.iterations):
                _realign(state, speech)
            checkpoints.offer(iteration, state.save)
    return state


def _start(
    data: TrainingSet, alignments: dict[str, Alignment], front_end: FrontEnd, options: SgmmOptions
) -> TrainingState:
    random, phones = np.random.default_rng(options.seed), data.dictionary.phones
    sample = _sample_frames(data, alignments, front_end, random)
    ubm = train_ubm(sample, options.gaussians, random, options.min_gaussian_frames)
    statistics = gather_context_statistics(
        alignments,
        buffers_of(alignments, data.table.frame_counts),
        lambda names: np.concatenate([front_end(data.table[name]) for name in names]),
        data.workers,
    )
    tree = grow_tree(statistics, phones, options.leaves, min_leaf_frames=options.min_leaf_frames)
    hmm = estimate_transitions(Hmm.of_tree(phones, tree), join_alignments(alignments))
    groups = group_states(tree, options.groups)
    subspace = first_subspace(ubm, groups, options.phone_dimension, options.speaker_dimension)
    logger.debug("%d Gaussians, %d states, %d groups", len(ubm.weights), len(groups), groups.max() + 1)
    model = SgmmModel(hmm, front_end, ubm, subspace, options.selected, data.table.frame_shift)
    vectors = {speaker: np.zeros(subspace.speaker_dimension) for speaker in data.table.speaker_of.values()}
    return TrainingState(model, vectors, dict(alignments))


def _sample_frames(
    data: TrainingSet, alignments: Mapping[str, Alignment], front_end: FrontEnd, random: np.random.Generator
) -> Floats:
    counts = sum(
        np.bincount(alignment.phones() >= len(NON_SPEECH), minlength=2) for alignment in alignments.values()
    )
    wanted = np.minimum(counts, [UBM_SILENCE_SHARE * UBM_FRAMES, (1 - UBM_SILENCE_SHARE) * UBM_FRAMES])
    chances = wanted / np.maximum(counts, 1)
    parts = []
    for utterance, alignment in alignments.items():
        is_speech = alignment.phones() >= len(NON_SPEECH)
        kept = random.random(len(is_speech)) < chances[is_speech.astype(np.intp)]
        parts.append(front_end(data.table[utterance])[kept])
    return np.concatenate(parts)


def _aligned_pdfs(state: TrainingState, batch: Batch) -> Ints:
    return join_alignments({name: state.alignments[name] for name in batch.rows}).pdfs(state.model.hmm)


def _reestimate(
    state: TrainingState, speech: SelectedSpeech, data: TrainingSet, options: SgmmOptions, iteration: int
) -> None:
    model, statistics, frame_count = state.model, Statistics(state.model.subspace), 0.0

    def accumulate(batches: Iterator[Projected]) -> tuple[tuple[Floats, ...], float]:
        part, seen = Statistics(model.subspace), 0.0
        for batch, densities, frames in batches:
            targets = data.targets(
                {name: state.alignments[name] for name in batch.rows}, _aligned_pdfs(state, batch)
            )
            part.add(densities, batch.features, frames, targets)
            seen += float(targets.weights.sum())
        return part.totals(), seen

    for totals, seen in speech.scatter(accumulate, model, state.vectors):
        statistics.add_totals(totals)
        frame_count += seen
        # Or the next worker's would arrive beside them.
        del totals
    state.record(statistics.log_likelihood / frame_count, MAX_FALL)
    logger.debug(
        "iteration %d: log-likelihood %.3f a frame, %d sub-states",
        *(iteration, state.objectives[-1], len(model.subspace.vectors)),
    )
    basis = principal_axes(model.ubm)[:, : model.subspace.speaker_dimension]
    subspace = maximise_likelihood(
        statistics, model.hmm.monophone_states, options.vector_prior, basis, is_first=iteration == 1
    )
    last_split = int(GROWING_SHARE * options.iterations)
    splits = range(min(FIRST_SPLIT, last_split), last_split + 1, 2)
    if iteration in splits:
        groups = len(subspace.group_offsets) - 1
        size = groups + (options.substates - groups) * (splits.index(iteration) + 1) // len(splits)
        random = np.random.default_rng([options.seed, iteration])
        subspace = split_substates(
            subspace, statistics.counts.sum(axis=1), size, random, options.min_substate_frames
        )
    state.model = replace(model, subspace=subspace)


def _adapt(state: TrainingState, speech: SelectedSpeech, data: TrainingSet) -> None:
    estimator, is_speech = SpeakerEstimator(state.model.subspace), state.model.hmm.is_speech_pdf

    def spoken(utterances: list[str]) -> Iterator[tuple[Floats, Ints, PdfPosteriors]]:
        for batch in speech.batches(spread_sample(utterances, data.table.frame_counts, SPEAKER_FRAMES)):
            pdfs = _aligned_pdfs(state, batch)
            kept = is_speech[pdfs]
            yield batch.features[kept], batch.selected[kept], alignment_to_posteriors(pdfs[kept])

    def improve(speaker: str) -> Floats:
        return estimator.improve(state.vectors[speaker], spoken(speech.speakers[speaker]))

    state.vectors |= zip(speech.speakers, data.workers.each(improve, list(speech.speakers)), strict=True)


def _realign(state: TrainingState, speech: SelectedSpeech) -> None:
    state.alignments |= speech.align(state.model, state.vectors)
    hmm = estimate_transitions(state.model.hmm, join_alignments(state.alignments))
    state.model = replace(state.model, hmm=hmm)
