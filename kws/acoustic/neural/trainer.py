"""The loop that trains every network: a schedule, checkpoints, and a stop when the loss diverges."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.neural.streaming import Block
from kws.acoustic.neural.weights import set_weights, weights_of
from kws.errors import InputError
from kws.formats.store import StoreFormat
from kws.progress import track
from kws.units import Floats, Ints

CHECKPOINT_FORMAT = StoreFormat("network checkpoint", 1)

WARM_UP_SHARE = 0.05
MAX_GRADIENT_NORM = 5.0
# A block's mean loss has diverged when it is this many times the very first loss.
DIVERGENCE_FACTOR = 10.0

Batch = TypeVar("Batch")
History = list[dict[str, float]]

logger = logging.getLogger(__name__)


class Loss(NamedTuple):
    value: Tensor  # to minimise, for one frame
    frames: int
    figures: dict[str, float]  # to report, for one frame


class _KnownGradient(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, scores: Tensor, value: float, gradient: Tensor) -> Tensor:
        context.save_for_backward(gradient)
        return torch.tensor(value, device=scores.device)

    @staticmethod
    def backward(context: Any, *outer: Tensor) -> tuple[Tensor, None, None]:
        return context.saved_tensors[0] * outer[0].item(), None, None


def with_gradient(scores: Tensor, value: float, gradient: Tensor) -> Tensor:
    """A function of `scores` whose value and gradient were worked out outside torch."""
    return _KnownGradient.apply(scores, value, gradient)


def weighted_cross_entropy(scores: Tensor, targets: Ints, weights: Floats | None) -> Tensor:
    """The mean over the rows of `scores`, each times its weight if there are any."""
    classes = torch.from_numpy(targets).to(scores.device, torch.int64)
    if weights is None:
        return functional.cross_entropy(scores.float(), classes)
    losses = functional.cross_entropy(scores.float(), classes, reduction="none")
    return (losses * torch.from_numpy(weights).to(losses)).mean()


def one_cycle(progress: float) -> float:
    """The share of the peak learning rate: a short rise, then a straight fall to zero."""
    return min(progress / WARM_UP_SHARE, (1 - progress) / (1 - WARM_UP_SHARE))


@dataclass
class Trainer(Generic[Batch]):
    """One phase of a job. What is random follows from `seed` and the block, so resuming changes nothing."""

    phase: str
    network: nn.Module
    optimizers: Sequence[torch.optim.Optimizer]
    make_batches: Callable[[list[str], np.random.Generator], Sequence[Batch]]
    loss_of: Callable[[Batch], Loss]
    seed: int
    after_epoch: Callable[[int], None] = lambda epochs_done: None

    def __post_init__(self) -> None:
        self._totals: dict[str, Counter[str]] = {}
        self._first_loss: float | None = None

    def train(self, blocks: Sequence[Block], checkpoints: Checkpoints) -> History:
        """Returns each epoch's mean figures."""
        checkpoints, done = Checkpoints(checkpoints.folder / self.phase, checkpoints.interval), 0
        if latest := checkpoints.latest():
            done, folder = latest
            self._restore(folder)
            logger.info("%s: resuming after block %d of %d", self.phase, done, len(blocks))
        self.network.train()
        for number in track(range(done, len(blocks)), f"{self.phase}, blocks", len(blocks) - done):
            epoch = blocks[number].epoch
            self._train_block(blocks[number], number, len(blocks))
            if number + 1 == len(blocks) or blocks[number + 1].epoch != epoch:
                figures = ", ".join(f"{name} {value:.4f}" for name, value in self._history()[-1].items())
                logger.info("%s, epoch %d of %d: %s", self.phase, epoch + 1, blocks[-1].epoch + 1, figures)
                self.after_epoch(epoch + 1)
            if number + 1 == len(blocks):
                # Always, so that a job killed in a later phase does not repeat this one.
                checkpoints.interval = 0
            checkpoints.offer(number + 1, self._save)
        self.network.eval()
        return self._history()

    def _train_block(self, block: Block, number: int, block_count: int) -> None:
        random = np.random.default_rng([self.seed, number, 1])
        torch.manual_seed(random.integers(2**62))
        batches = self.make_batches(block.utterances, random)
        totals, mean_loss = self._totals.setdefault(str(block.epoch), Counter()), 0.0
        for place, batch in enumerate(batches):
            loss = self.loss_of(batch)
            self.network.zero_grad()
            loss.value.backward()
            norm = nn.utils.clip_grad_norm_(self.network.parameters(), MAX_GRADIENT_NORM, foreach=True)
            value = loss.value.item()
            if not math.isfinite(value + norm.item()):
                raise self._diverged(block, "the loss or its gradient is no longer finite")
            self._step(one_cycle((number + (place + 0.5) / len(batches)) / block_count))
            self._first_loss = value if self._first_loss is None else self._first_loss
            mean_loss += value / len(batches)
            totals.update({name: figure * loss.frames for name, figure in loss.figures.items()})
            totals["frames"] += loss.frames
        if self._first_loss is not None and mean_loss > DIVERGENCE_FACTOR * max(abs(self._first_loss), 1):
            raise self._diverged(block, f"the loss rose from {self._first_loss:.3g} to {mean_loss:.3g}")

    def _step(self, share_of_peak: float) -> None:
        for optimizer in self.optimizers:
            for group in optimizer.param_groups:
                group["lr"] = optimizer.defaults["lr"] * share_of_peak
            optimizer.step()

    def _diverged(self, block: Block, symptom: str) -> InputError:
        return InputError(
            f"{self.phase} training diverged in epoch {block.epoch + 1}: {symptom}; "
            f"lower its learning rate (now {self.optimizers[0].defaults['lr']:g})"
        )

    def _history(self) -> History:
        return [
            {name: total / totals["frames"] for name, total in totals.items() if name != "frames"}
            for totals in self._totals.values()
        ]

    def _save(self, folder: Path) -> None:
        arrays = weights_of(self.network)
        for number, optimizer in enumerate(self.optimizers):
            for parameter, state in optimizer.state_dict()["state"].items():
                arrays |= {f"{number}-{parameter}-{name}": state[name].cpu().numpy() for name in state}
        CHECKPOINT_FORMAT.write(folder, arrays, totals=self._totals, first_loss=self._first_loss)

    def _restore(self, folder: Path) -> None:
        arrays, header = CHECKPOINT_FORMAT.read(folder)
        set_weights(self.network, arrays)
        for number, optimizer in enumerate(self.optimizers):
            states: dict[int, dict[str, Tensor]] = {}
            for key in (key for key in arrays if key.startswith(f"{number}-")):
                _, parameter, name = key.split("-")
                states.setdefault(int(parameter), {})[name] = torch.tensor(arrays[key])
            optimizer.load_state_dict(optimizer.state_dict() | {"state": states})
        self._totals = {epoch: Counter(totals) for epoch, totals in header["totals"].items()}
        self._first_loss = header["first_loss"]
