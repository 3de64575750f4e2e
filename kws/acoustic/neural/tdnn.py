"""A factorised TDNN behind two convolutions, and the acoustic model that it makes."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kws.acoustic.neural.device import choose_device
from kws.acoustic.neural.standardizer import Standardizer
from kws.acoustic.neural.weights import device_of, set_weights, weights_of
from kws.features.transforms import change_frame_rate
from kws.formats.store import StoreFormat
from kws.lang.hmm import Hmm
from kws.units import Floats, Ints, Seconds

# Version 1 has no `input_step`, which was always 1.
TDNN_FORMAT = StoreFormat("tdnn", 2)

# Scores stay within this of zero, so that the products of LF-MMI fit single precision.
MAX_SCORE = 20.0
# Blocks take their dropout masks from one draw, this far apart: drawing is slow on a CPU.
MASK_OFFSET = 1009
# Short utterances are scored together up to this many input frames, where a CPU reaches its full speed.
BATCH_FRAMES = 2000


class TdnnShape(NamedTuple):
    inputs: int
    bands: int  # the first inputs, which the convolutions read; may be 0
    channels: int
    subsampling: int
    dilations: tuple[int, ...]
    width: int
    bottleneck: int
    senones: int


class FactorizedBlock(nn.Module):
    """Three frames of the bottleneck, widened, rectified and narrowed again; added to the input."""

    def __init__(self, bottleneck: int, width: int, dilation: int):
        super().__init__()
        self.dilation = dilation
        self.widen = nn.Parameter(torch.randn(3, bottleneck, width) / (3 * bottleneck) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(width))
        self.narrow = nn.Parameter(0.5 * torch.randn(1, width, bottleneck) / width**0.5)

    def forward(self, hidden: Tensor, mask: Tensor | None, gaps: Tensor | None = None) -> Tensor:
        """The frames numbered in `gaps` are heard as padding."""
        reach, normalized = self.dilation, functional.layer_norm(hidden, hidden.shape[2:])
        if gaps is not None:
            normalized[gaps] = 0
        padded = functional.pad(normalized, (0, 0, 0, 0, reach, reach))
        spliced = torch.cat([padded[: -2 * reach], normalized, padded[2 * reach :]], dim=2)
        wide = torch.addmm(self.bias, spliced.flatten(0, 1), self.widen.flatten(0, 1)).relu_()
        if mask is not None:
            wide = wide * mask.view_as(wide)
        return hidden + (wide @ self.narrow.squeeze(0)).view_as(hidden)


class TdnnNetwork(nn.Module):
    def __init__(self, shape: TdnnShape, dropout: float = 0.0):
        super().__init__()
        self.shape, self.dropout = shape, dropout
        stacked = (shape.inputs - shape.bands) * shape.subsampling
        if shape.bands:
            self.convolutions = nn.Sequential(
                nn.Conv2d(1, shape.channels, (shape.subsampling + 2, 5), (shape.subsampling, 2), (1, 2)),
                nn.ReLU(inplace=True),
                nn.Conv2d(shape.channels, shape.channels, 3, (1, 2), 1),
                nn.ReLU(inplace=True),
            ).to(memory_format=torch.channels_last)  # type: ignore[call-overload]
            stacked += shape.channels * -(-shape.bands // 4)
        self.project = nn.Parameter(torch.randn(1, stacked, shape.bottleneck) / stacked**0.5)
        self.blocks = nn.ModuleList(
            FactorizedBlock(shape.bottleneck, shape.width, dilation) for dilation in shape.dilations
        )
        self.output = nn.Linear(shape.bottleneck, 2 * shape.senones)
        self.frame_output = nn.Linear(shape.bottleneck, shape.senones)

    def forward(self, features: Tensor) -> Tensor:
        """From (chunks, input frames, inputs) to the last layer, (output frames, chunks, bottleneck)."""
        hidden = self._first_layer(features)
        for block, mask in zip(self.blocks, self._masks(hidden), strict=True):
            hidden = block(hidden, mask)
        return functional.layer_norm(hidden, hidden.shape[2:])

    def end_to_end(self, utterances: Sequence[Tensor]) -> list[Tensor]:
        """The last layer of each (input frames, inputs), in one pass, with gaps that no block spans."""
        gap = max(self.shape.dilations, default=0)
        pieces = [functional.pad(self._first_layer(each[None]), (0, 0, 0, 0, 0, gap)) for each in utterances]
        hidden, lengths = torch.cat(pieces), list(map(len, pieces))
        gaps = (torch.tensor(lengths).cumsum(0)[:, None] - 1 - torch.arange(gap)).flatten().to(hidden.device)
        for block in self.blocks:
            hidden = block(hidden, None, gaps)
        last = functional.layer_norm(hidden, hidden.shape[2:])[:, 0]
        return [piece[: len(piece) - gap] for piece in last.split(lengths)]

    def _first_layer(self, features: Tensor) -> Tensor:
        shape, frame_count = self.shape, features.shape[1] // self.shape.subsampling
        parts = [features[:, :, shape.bands :].reshape(len(features), frame_count, -1)]
        if shape.bands:
            maps = self.convolutions(features[:, None, :, : shape.bands])
            parts = [maps.permute(0, 2, 3, 1).flatten(2), parts[0].to(maps.dtype)]
        return torch.cat([part.transpose(0, 1) for part in parts], dim=2) @ self.project.squeeze(0)

    def pretrained_parameters(self) -> list[nn.Parameter]:
        """Those that were trained elsewhere first, and so learn at a lower rate."""
        return []

    def _masks(self, hidden: Tensor) -> list[Tensor | None]:
        if not (self.training and self.dropout):
            return [None] * len(self.blocks)
        size = hidden.shape[0] * hidden.shape[1] * self.shape.width
        drawn = functional.dropout(hidden.new_ones(size + MASK_OFFSET * len(self.blocks)), self.dropout)
        return [drawn[MASK_OFFSET * number :][:size] for number in range(len(self.blocks))]


# From a shape, and optionally a dropout, to an untrained network.
NetworkMaker = Callable[..., TdnnNetwork]


@dataclass(frozen=True, eq=False)
class TdnnModel:
    hmm: Hmm
    standardize: Standardizer
    network: TdnnNetwork
    frame_shift: Seconds
    acoustic_scale: float = 1.0
    input_step: float = 1.0  # the features' frames for each of the network's input frames

    @torch.inference_mode()
    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        scores = self.network.output(self._last_layer(features))
        likelihoods = scores.clamp_(-MAX_SCORE, MAX_SCORE).cpu().numpy()
        return likelihoods if pdfs is None else likelihoods[:, pdfs]

    def log_likelihoods_of_all(self, utterances: Iterable[Floats]) -> Iterator[Floats]:
        """What `log_likelihoods` gives for each, but for rounding, computed in batches."""
        if type(self.network) is not TdnnNetwork:
            # Its time goes to the encoder beneath it, which takes one utterance at a time.
            yield from map(self.log_likelihoods, utterances)
            return
        batch: list[Floats] = []
        for features in utterances:
            if batch and sum(map(len, batch)) + len(features) > BATCH_FRAMES:
                yield from self._score_batch(batch)
                batch = []
            batch.append(features)
        yield from self._score_batch(batch) if batch else ()

    @torch.inference_mode()
    def _score_batch(self, batch: Sequence[Floats]) -> list[Floats]:
        layers = self.network.end_to_end(list(map(self._inputs, batch)))
        scores = self.network.output(torch.cat(layers)).clamp_(-MAX_SCORE, MAX_SCORE).cpu()
        return [each.numpy() for each in scores.split(list(map(len, layers)))]

    @torch.inference_mode()
    def log_posteriors(self, features: Floats) -> Floats:
        """Of the senones, from the output layer that is trained by cross-entropy."""
        scores = self.network.frame_output(self._last_layer(features))
        return functional.log_softmax(scores, dim=1).cpu().numpy()

    def _last_layer(self, features: Floats) -> Tensor:
        return self.network(self._inputs(features)[None])[:, 0]

    def _inputs(self, features: Floats) -> Tensor:
        """Columns that `features` lacks at the end, which are the adapted ones, are taken as blank."""
        if self.input_step != 1:
            features = change_frame_rate(
                features, self.input_step, math.ceil(len(features) / self.input_step)
            )
        blank = np.tile(self.standardize.mean[features.shape[1] :], (len(features), 1))
        missing = -len(features) % self.network.shape.subsampling
        padded = np.pad(self.standardize(np.hstack([features, blank])), ((0, missing), (0, 0)), mode="edge")
        return torch.from_numpy(padded).to(device_of(self.network))

    def save(self, folder: Path) -> None:
        self.hmm.save(folder / "hmm")
        arrays = weights_of(self.network) | self.standardize._asdict()
        TDNN_FORMAT.write(
            folder,
            arrays,
            shape=self.network.shape._asdict(),
            frame_shift=self.frame_shift,
            input_step=self.input_step,
        )

    @classmethod
    def load(
        cls,
        folder: Path,
        device: str = "cpu",
        acoustic_scale: float = 1.0,
        make_network: NetworkMaker = TdnnNetwork,
    ) -> "TdnnModel":
        arrays, header = TDNN_FORMAT.read(folder)
        network = make_network(TdnnShape(**header["shape"])).to(choose_device(device)).eval()
        set_weights(network, arrays)
        standardize = Standardizer(arrays["mean"], arrays["deviation"])
        hmm, input_step = Hmm.load(folder / "hmm"), header.get("input_step", 1.0)
        return cls(hmm, standardize, network, header["frame_shift"], acoustic_scale, input_step)
