"""Sequence training of a hybrid DNN by the state-level minimum Bayes risk criterion."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.neural.options import SmbrOptions
from kws.acoustic.neural.perceptron import DnnModel
from kws.acoustic.neural.streaming import frame_counts_of, plan_blocks
from kws.acoustic.neural.trainer import History, Loss, Trainer, weighted_cross_entropy, with_gradient
from kws.features.table import FeatureTable
from kws.lattice.sequence import pair_accuracies, smbr, state_classes
from kws.lattice.sequence_lattice import DenominatorLattice
from kws.units import Ints

ACCURACY = "expected accuracy"

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class SmbrLoss:
    """The expected share of frames in a wrong state; with `frame_smoothing`, part cross-entropy."""

    model: DnnModel
    table: FeatureTable
    lattices: Mapping[str, DenominatorLattice]
    scale: float | None = None
    frame_smoothing: float = 0.0

    @cached_property
    def _classes(self) -> Ints:
        return state_classes(self.model.hmm)

    def __call__(self, utterances: Sequence[str]) -> Loss:
        network, scale = self.model.network, self.scale or self.model.acoustic_scale
        inputs = [network.splice(self.table[name]) for name in utterances]
        with network.hardware.autocast():
            # No softmax: every path pays a frame's normaliser alike.
            logits = network(torch.cat(inputs))
        scores = logits.detach().float().cpu().numpy()
        gradient, correct, first = np.zeros_like(scores), 0.0, 0
        aligned = np.empty(len(scores), np.int64)
        for name, spliced in zip(utterances, inputs, strict=True):
            lattice = self.lattices[name]
            entries = first + lattice.frames, lattice.pdfs
            log_likelihoods = scores[entries] - self.model.log_priors[lattice.pdfs]
            result = smbr(lattice, log_likelihoods, scale, pair_accuracies(lattice, self._classes))
            gradient[entries] = scale * result.gradient
            aligned[first : first + len(spliced)] = lattice.pdfs[lattice.reference]
            correct, first = correct + result.objective, first + len(spliced)
        accuracy = with_gradient(logits, correct, torch.from_numpy(gradient).to(logits)) / len(scores)
        value = 1 - accuracy
        if self.frame_smoothing:
            cross_entropy = weighted_cross_entropy(logits, aligned, None)
            value = (1 - self.frame_smoothing) * value + self.frame_smoothing * cross_entropy
        return Loss(value, len(scores), {ACCURACY: correct / len(scores)})

    @torch.no_grad()
    def accuracy(self, batches: Sequence[Sequence[str]]) -> float:
        losses = [self(batch) for batch in batches]
        return float(
            np.average([loss.figures[ACCURACY] for loss in losses], weights=[loss.frames for loss in losses])
        )


def train_smbr(
    model: DnnModel,
    table: FeatureTable,
    lattices: Mapping[str, DenominatorLattice],
    options: SmbrOptions,
    checkpoints: Checkpoints,
    scale: float | None = None,
    keeps_iterations: bool = False,
) -> dict[str, History]:
    """Changes the model's network. The history also has the objective on one block, before and after."""
    network, size = model.network, options.batch_utterances
    loss = SmbrLoss(model, table, lattices, scale, options.frame_smoothing)

    def in_batches(utterances: list[str], _: object = None) -> list[Sequence[str]]:
        return [utterances[first : first + size] for first in range(0, len(utterances), size)]

    blocks = plan_blocks(
        frame_counts_of(table, lattices), options.buffer_frames, options.epochs, options.seed
    )
    sample = in_batches(blocks[0].utterances)
    before = loss.accuracy(sample)
    optimizer = torch.optim.Adam(network.parameters(), options.learning_rate, fused=True)
    trainer = Trainer("sMBR", network, [optimizer], in_batches, loss, options.seed)
    if keeps_iterations:
        trainer.after_epoch = lambda epochs_done: checkpoints.keep_iteration(epochs_done, model.save)
    history = trainer.train(blocks, checkpoints)
    after = loss.accuracy(sample)
    logger.info("expected frame accuracy went from %.4f to %.4f", before, after)
    return {"before": [{ACCURACY: before}], "sMBR": history, "after": [{ACCURACY: after}]}
