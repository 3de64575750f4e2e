"""Training on shuffled frames: by cross-entropy, and a layer at a time before that."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.confidences import Confidences
from kws.acoustic.neural.device import choose_hardware
from kws.acoustic.neural.options import PerceptronOptions
from kws.acoustic.neural.perceptron import HiddenLayer, Perceptron, PerceptronShape
from kws.acoustic.neural.rbm import Rbm
from kws.acoustic.neural.standardizer import Standardizer
from kws.acoustic.neural.streaming import plan_blocks
from kws.acoustic.neural.trainer import History, Loss, Trainer, weighted_cross_entropy
from kws.lang.hmm import Hmm
from kws.lattice.alignment import Alignment
from kws.units import Floats, Ints

WEIGHT_DECAY = 0.05
# As a share of the learning rate of cross-entropy: contrastive divergence is a much noisier gradient.
RBM_RATE_SHARE = 0.5


class Frames(NamedTuple):
    """Some frames of a buffer. They are spliced only when their step comes, which saves memory."""

    buffer: Floats
    neighbours: Ints  # (frames, offsets): rows of the buffer
    pdfs: Ints
    weights: Floats | None = None

    def spliced(self, device: torch.device) -> Tensor:
        return torch.from_numpy(self.buffer.take(self.neighbours, axis=0)).flatten(1).to(device)


@dataclass(frozen=True)
class LabelledSpeech:
    features_of: Callable[[str], Floats]
    alignments: Mapping[str, Alignment]
    hmm: Hmm
    confidences: Confidences = field(default_factory=Confidences)

    def log_priors(self) -> Floats:
        counts = np.ones(self.hmm.pdf_count)
        for name, alignment in self.alignments.items():
            counts += np.bincount(alignment.pdfs(self.hmm), self.weights([name]), len(counts))
        return np.log(counts / counts.sum()).astype(np.float32)

    def weights(self, utterances: list[str]) -> Floats | None:
        """Of these utterances' frames; None where every transcript is trusted."""
        if not self.confidences:
            return None
        return self.confidences.of_frames({name: self.alignments[name] for name in utterances})


class FrameTrainer:
    """A new perceptron, and the phases that train it. `history` has each phase's figures."""

    def __init__(
        self,
        speech: LabelledSpeech,
        options: PerceptronOptions,
        checkpoints: Checkpoints,
        offsets: tuple[int, ...],
        bottleneck: int = 0,
    ):
        self.speech, self.options, self.checkpoints = speech, options, checkpoints
        self.hardware = choose_hardware(options.device, options.precision)
        self.history: dict[str, History] = {}
        standardize = Standardizer.fit(map(speech.features_of, speech.alignments))
        shape = PerceptronShape(
            inputs=len(standardize.mean),
            offsets=offsets,
            layers=options.layers,
            width=options.width,
            activation=options.activation,
            pnorm_group=options.pnorm_group,
            outputs=speech.hmm.pdf_count,
            bottleneck=bottleneck,
        )
        torch.manual_seed(options.seed)
        self.network = Perceptron(shape, standardize, self.hardware)

    def train(self, phase: str) -> None:
        loss_of = partial(self._cross_entropy, self.network)
        self._run(phase, self.network, loss_of, self.options.epochs, self.options.learning_rate)

    def pretrain_discriminatively(self, epochs: int) -> None:
        """Grow the network: each new layer is trained, with those below, under a temporary output layer."""
        for depth in range(1, self.options.layers):
            torch.manual_seed(self.options.seed + depth)
            output = nn.Linear(self.options.width, self.network.shape.outputs).to(self.hardware.device)
            lower = nn.Sequential(self.network.hidden[:depth], output)
            loss_of = partial(self._cross_entropy, lower)
            self._run(f"layer {depth}", lower, loss_of, epochs, self.options.learning_rate)

    def pretrain_rbms(self, epochs: int) -> None:
        """Each layer in turn learns to model the outputs of those below it."""
        for depth, layer in enumerate(self.network.hidden):
            torch.manual_seed(self.options.seed + depth)
            assert isinstance(layer, HiddenLayer)
            rbm = Rbm(layer.affine, gaussian=depth == 0).to(self.hardware.device)
            loss_of = partial(self._contrast, rbm, self.network.hidden[:depth])
            self._run(f"RBM {depth + 1}", rbm, loss_of, epochs, RBM_RATE_SHARE * self.options.learning_rate)

    def _run(
        self, phase: str, network: nn.Module, loss_of: Callable[[Frames], Loss], epochs: int, rate: float
    ) -> None:
        seed = self.options.seed + len(self.history)
        counts = {name: int(found.durations.sum()) for name, found in self.speech.alignments.items()}
        optimizer = torch.optim.AdamW(network.parameters(), rate, weight_decay=WEIGHT_DECAY, fused=True)
        trainer = Trainer(phase, network, [optimizer], self._shuffled_frames, loss_of, seed)
        blocks = plan_blocks(counts, self.options.buffer_frames, epochs, seed)
        self.history[phase] = trainer.train(blocks, self.checkpoints)

    def _shuffled_frames(self, utterances: list[str], random: np.random.Generator) -> list[Frames]:
        matrices = [self.network.standardize(self.speech.features_of(name)) for name in utterances]
        pdfs = np.concatenate([self.speech.alignments[name].pdfs(self.speech.hmm) for name in utterances])
        lengths = np.array([len(matrix) for matrix in matrices])
        ends = np.repeat(lengths.cumsum(), lengths)[:, None]
        neighbours = np.arange(len(pdfs))[:, None] + self.network.shape.offsets
        neighbours = neighbours.clip(ends - np.repeat(lengths, lengths)[:, None], ends - 1)
        size = min(self.options.batch_frames, len(pdfs))
        order = random.permutation(len(pdfs))[: len(pdfs) // size * size].reshape(-1, size)
        buffer = np.concatenate(matrices)
        # Once for the buffer, not once for each spliced copy of a frame: drawing is slow.
        buffer += self.options.input_noise * random.standard_normal(buffer.shape, np.float32)
        weights = self.speech.weights(utterances)
        return [
            Frames(buffer, neighbours[rows], pdfs[rows], None if weights is None else weights[rows])
            for rows in order
        ]

    def _cross_entropy(self, network: nn.Module, batch: Frames) -> Loss:
        with self.hardware.autocast():
            scores = network(batch.spliced(self.hardware.device))
        value = weighted_cross_entropy(scores, batch.pdfs, batch.weights)
        return Loss(value, len(batch.pdfs), {"cross-entropy": value.item()})

    def _contrast(self, rbm: Rbm, lower: nn.Module, batch: Frames) -> Loss:
        with self.hardware.autocast():
            with torch.no_grad():
                visible = lower(batch.spliced(self.hardware.device))
            return rbm.contrastive_divergence(visible)
