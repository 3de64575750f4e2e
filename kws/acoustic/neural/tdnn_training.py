"""Train a TDNN by LF-MMI, from another model's alignments."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.confidences import Confidences
from kws.acoustic.neural.augmentation import Augmenter, InputLayout
from kws.acoustic.neural.device import Hardware, choose_hardware
from kws.acoustic.neural.lfmmi import ENTRY, LOOP, Denominator, lfmmi
from kws.acoustic.neural.muon import Muon
from kws.acoustic.neural.options import LfmmiOptions
from kws.acoustic.neural.standardizer import Standardizer
from kws.acoustic.neural.streaming import frame_counts_of, plan_blocks
from kws.acoustic.neural.tdnn import MAX_SCORE, NetworkMaker, TdnnModel, TdnnNetwork, TdnnShape
from kws.acoustic.neural.trainer import History, Loss, Trainer, weighted_cross_entropy, with_gradient
from kws.acoustic.tree import ContextStatistics, context_statistics, grow_tree
from kws.features.framing import FRAME_SHIFT
from kws.features.table import FeatureTable
from kws.lang.hmm import CENTRE, LEFT, RIGHT, Hmm
from kws.lang.phones import SILENCE_PHONE, PhoneSet
from kws.lattice.alignment import Alignment, join_alignments
from kws.units import Bools, Floats, Ints, Seconds

# On the square of each score. LF-MMI is blind to a constant added to a frame's scores, so they would drift.
SCORE_PENALTY = 5e-5
ADAM_BETAS = (0.9, 0.98)

logger = logging.getLogger(__name__)


class Chunks(NamedTuple):
    features: Floats  # (chunks, input frames, inputs)
    senones: Ints  # (chunks, output frames)
    starts: Bools
    weights: Floats | None = None  # of the output frames, where some transcripts are a recogniser's


class Pretraining(NamedTuple):
    """A network whose first layers were trained elsewhere, and the rate at which those go on learning."""

    make_network: NetworkMaker
    learning_rate: float


def train_tdnn(
    table: FeatureTable,
    layout: InputLayout,
    alignments: Mapping[str, Alignment],
    hmm: Hmm,
    options: LfmmiOptions,
    checkpoints: Checkpoints,
    pretraining: Pretraining | None = None,
    confidences: Confidences | None = None,
) -> tuple[TdnnModel, History]:
    """`hmm` is from `biphone_hmm`, and `alignments` are at the frame rate of `table`."""
    hardware, senone_count = choose_hardware(options.device, options.precision), hmm.tree.senone_count
    if pretraining:
        # Such layers expect their input as it is.
        standardize = Standardizer(
            np.zeros(table.dimension, np.float32), np.ones(table.dimension, np.float32)
        )
    else:
        standardize = Standardizer.fit(table[utterance] for utterance in alignments)
    stacked, input_step = input_frames(options.subsampling, table.frame_shift)
    sentences = (hmm.tree.senones(alignment.contexts)[:, 0] for alignment in alignments.values())
    denominator = Denominator.estimate(sentences, senone_count, options.leak)
    torch.manual_seed(options.seed)
    shape = TdnnShape(
        inputs=table.dimension,
        bands=len(layout.band_centres) if options.convolution_channels else 0,
        channels=options.convolution_channels,
        subsampling=stacked,
        senones=senone_count,
        **options.model_dump(include={"dilations", "width", "bottleneck"}),
    )
    network = (pretraining.make_network if pretraining else TdnnNetwork)(shape, options.dropout).to(
        hardware.device
    )
    logger.info(
        "%d weights, %d denominator arcs; on %s in %s",
        *(sum(map(torch.numel, network.parameters())), len(denominator.weights), *hardware),
    )
    augment = Augmenter(options.augmentation, layout, standardize, table.frame_shift, stacked, input_step)
    trainer = Trainer(
        "LF-MMI",
        network,
        _optimizers(network, options, hardware, pretraining),
        Chunker(table, alignments, hmm, augment, options, confidences or Confidences()),
        LfmmiLoss(network, denominator, options, hardware),
        options.seed,
    )
    frame_counts = frame_counts_of(table, alignments)
    hours = sum(frame_counts.values()) * table.frame_shift / 3600
    epochs = max(options.epochs, round(options.min_hours / hours))
    blocks = plan_blocks(frame_counts, options.buffer_frames, epochs, options.seed)
    history = trainer.train(blocks, checkpoints)
    frame_shift = FRAME_SHIFT * options.subsampling
    return TdnnModel(hmm, standardize, network, frame_shift, input_step=input_step), history


def input_frames(subsampling: int, frame_shift: Seconds) -> tuple[int, float]:
    """How many input frames the network reads for each output, and how many of the features' each spans.

    Where an output does not span a whole number of the features' frames, it reads one interpolated frame.
    """
    spanned = round(subsampling * FRAME_SHIFT / frame_shift, 6)
    return (int(spanned), 1.0) if spanned.is_integer() else (1, spanned)


def biphone_hmm(
    table: FeatureTable, alignments: Mapping[str, Alignment], phones: PhoneSet, options: LfmmiOptions
) -> Hmm:
    """One state a phone, tied by its left context; the network learns durations, so transitions are free."""
    moments: dict[tuple[int, ...], Floats] = {}
    standardize = Standardizer.fit(table[utterance] for utterance in alignments)
    for block in plan_blocks(frame_counts_of(table, alignments), options.buffer_frames, 1, 0):
        contexts, durations, tokens = join_alignments({name: alignments[name] for name in block.utterances})
        contexts[:, RIGHT] = SILENCE_PHONE
        features = np.concatenate([standardize(table[name]) for name in block.utterances])
        whole_phones = Alignment(contexts, durations.sum(axis=1, keepdims=True), tokens)
        for context, sums in zip(*context_statistics(whole_phones, features), strict=True):
            moments[tuple(context)] = moments.get(tuple(context), 0) + sums
    statistics = ContextStatistics(np.array(list(moments)), np.array(list(moments.values())))
    tree = grow_tree(statistics, phones, options.leaves, sides=(LEFT, CENTRE))
    pdfs, free = 2 * np.arange(tree.senone_count, dtype=np.int32), np.zeros(tree.senone_count, np.float32)
    return Hmm(phones, tree, pdfs + ENTRY, pdfs + LOOP, free, free)


@dataclass(frozen=True)
class Chunker:
    """Lays distorted utterances end to end and cuts them into equal chunks, so that nothing is padding."""

    table: FeatureTable
    alignments: Mapping[str, Alignment]
    hmm: Hmm
    augment: Augmenter
    options: LfmmiOptions
    confidences: Confidences = field(default_factory=Confidences)

    def __call__(self, utterances: list[str], random: np.random.Generator) -> list[Chunks]:
        features, senones, starts, weights = self._join(utterances, random)
        length, step = min(self.options.chunk_frames, len(senones)), self.augment.subsampling
        count = len(senones) // length
        everything = Chunks(
            features[: count * length * step].reshape(count, length * step, -1),
            senones[: count * length].reshape(count, length),
            starts[: count * length].reshape(count, length),
            weights[: count * length].reshape(count, length) if self.confidences else None,
        )
        # A ragged last batch is left out: the kernels are tuned to a shape, and the next epoch differs.
        size = min(self.options.batch_chunks, count)
        order = random.permutation(count)[: count // size * size].reshape(-1, size)
        return [Chunks(*(column[rows] for column in everything if column is not None)) for rows in order]

    def _join(self, utterances: list[str], random: np.random.Generator) -> tuple[Floats, Ints, Bools, Floats]:
        pieces = []
        for utterance in utterances:
            contexts, durations, _ = self.alignments[utterance]
            is_pause = contexts[:, CENTRE] == SILENCE_PHONE
            distorted = self.augment(self.table[utterance], durations.sum(axis=1), is_pause, random)
            weights = self.confidences.of_phones(utterance, self.alignments[utterance])
            pieces.append((*distorted, contexts, weights))
        features, durations, contexts, weights = map(np.concatenate, zip(*pieces, strict=True))
        contexts[1:, LEFT] = contexts[:-1, CENTRE]
        # Two silences that meet are one.
        is_new = (contexts[:, [LEFT, CENTRE]] != SILENCE_PHONE).any(axis=1)
        starts = np.zeros(durations.sum(), bool)
        starts[durations.cumsum() - durations] = is_new
        senones = self.hmm.tree.senones(contexts)[:, 0]
        return features, np.repeat(senones, durations), starts, np.repeat(weights, durations)


@dataclass(frozen=True)
class LfmmiLoss:
    network: TdnnNetwork
    denominator: Denominator
    options: LfmmiOptions
    hardware: Hardware

    def __call__(self, batch: Chunks) -> Loss:
        device, frames, output = self.hardware.device, batch.senones.size, self.network.output
        with self.hardware.autocast():
            hidden = self.network(torch.from_numpy(batch.features).to(device)).flatten(0, 1)
            # Pdfs first, which leaves the chunks innermost, as the recursions want them.
            scores = torch.addmm(output.bias[:, None], output.weight, hidden.T)
            frame_scores = self.network.frame_output(hidden)
        objective, gradient = self._objective(scores.detach(), batch)
        weights = None if batch.weights is None else batch.weights.T.ravel()
        if weights is not None:
            # As Kaldi's derivative weights: a doubtful frame stays in the paths, but teaches less.
            gradient *= torch.from_numpy(weights).to(gradient)
        cross_entropy = weighted_cross_entropy(frame_scores, batch.senones.T.ravel(), weights)
        value = (
            self.options.cross_entropy_weight * cross_entropy
            - with_gradient(scores, objective, gradient) / frames
        )
        return Loss(value, frames, {"objective": objective / frames, "cross-entropy": cross_entropy.item()})

    def _objective(self, scores: Tensor, batch: Chunks) -> tuple[float, Tensor]:
        """Of (pdfs, frames x chunks) scores. The gradient also carries the SCORE_PENALTY."""
        by_frame = scores.unflatten(1, (-1, len(batch.senones))).transpose(0, 1)
        likelihoods = by_frame.to(torch.float32, memory_format=torch.contiguous_format, copy=True)
        likelihoods = likelihoods.clamp_(-MAX_SCORE, MAX_SCORE).exp_().cpu()
        objective, gradient = lfmmi(
            likelihoods.numpy(), batch.senones, batch.starts, self.denominator, self.options.tolerance
        )
        by_pdf = torch.from_numpy(gradient).transpose(0, 1).to(scores, memory_format=torch.contiguous_format)
        return objective, by_pdf.flatten(1).sub_(scores, alpha=SCORE_PENALTY)


def _optimizers(
    network: TdnnNetwork, options: LfmmiOptions, hardware: Hardware, pretraining: Pretraining | None
) -> list[torch.optim.Optimizer]:
    """Muon for the hidden layers' stacks of matrices, and AdamW for the rest."""
    pretrained = network.pretrained_parameters()
    new = [weights for weights in network.parameters() if all(weights is not old for old in pretrained)]
    stacks = [weights for weights in new if weights.ndim == 3]
    others = [weights for weights in new if weights.ndim != 3]
    optimizers = [
        Muon(stacks, options.learning_rate, options.weight_decay, hardware.dtype),
        torch.optim.AdamW(others, options.learning_rate, ADAM_BETAS, weight_decay=options.weight_decay),
    ]
    if pretraining:
        # No decay, which would pull the weights away from what they have learnt.
        optimizers.append(torch.optim.Adam(pretrained, pretraining.learning_rate, ADAM_BETAS, fused=True))
    return optimizers
