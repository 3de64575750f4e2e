"""A feed-forward network on spliced frames, and the hybrid acoustic model that it makes."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kws.acoustic.neural.device import PLAIN_CPU, Hardware
from kws.acoustic.neural.options import Activation
from kws.acoustic.neural.standardizer import Standardizer
from kws.acoustic.neural.weights import set_weights, weights_of
from kws.formats.store import StoreFormat
from kws.lang.hmm import Hmm
from kws.units import Floats, Ints, Seconds

PERCEPTRON_FORMAT = StoreFormat("perceptron", 1)
DNN_FORMAT = StoreFormat("dnn", 1)

# A sigmoid's slope at zero is a quarter; without this, the signal would fade from layer to layer.
SIGMOID_GAIN = 4.0
# In bf16 a kernel is compiled, and kept, for each shape. Rows are padded to a multiple of this, so few arise.
ROW_MULTIPLE = 32


class PerceptronShape(NamedTuple):
    inputs: int  # of one frame
    offsets: tuple[int, ...]  # of the frames that are spliced
    layers: int
    width: int
    activation: Activation
    pnorm_group: int
    outputs: int
    bottleneck: int = 0  # units of a linear layer before the last hidden one; 0 for none


class HiddenLayer(nn.Module):
    def __init__(self, inputs: int, shape: PerceptronShape):
        super().__init__()
        self.activation, self.width = shape.activation, shape.width
        self.affine = nn.Linear(
            inputs, shape.width * (shape.pnorm_group if self.activation == "pnorm" else 1)
        )
        gain = SIGMOID_GAIN if self.activation == "sigmoid" else 1.0
        nn.init.xavier_normal_(self.affine.weight, gain)

    def forward(self, inputs: Tensor) -> Tensor:
        units = self.affine(inputs)
        if self.activation == "sigmoid":
            return units.sigmoid()
        if self.activation == "pnorm":
            units = (units.square().unflatten(1, (-1, self.width)).sum(dim=1) + 1e-12).sqrt()
        else:
            units = units.relu()
        return units * (units.square().mean(dim=1, keepdim=True) + 1e-6).rsqrt()


class Perceptron(nn.Module):
    def __init__(self, shape: PerceptronShape, standardize: Standardizer, hardware: Hardware):
        super().__init__()
        self.shape, self.standardize, self.hardware = shape, standardize, hardware
        inputs = shape.inputs * len(shape.offsets)
        self.hidden = nn.Sequential()
        for number in range(shape.layers):
            if shape.bottleneck and number == shape.layers - 1:
                self.hidden.append(nn.Linear(inputs, shape.bottleneck))
                inputs = shape.bottleneck
            self.hidden.append(HiddenLayer(inputs, shape))
            inputs = shape.width
        self.output = nn.Linear(inputs, shape.outputs)
        self.to(hardware.device)

    def forward(self, spliced: Tensor) -> Tensor:
        return self.output(self.hidden(_pad_rows(spliced)))[: len(spliced)]

    def splice(self, features: Floats) -> Tensor:
        """One utterance's stored features as the network's input. The edge frames repeat."""
        neighbours = np.arange(len(features))[:, None] + self.shape.offsets
        spliced = self.standardize(features).take(neighbours, axis=0, mode="clip")
        return torch.from_numpy(spliced).flatten(1).to(self.hardware.device)

    @torch.no_grad()
    def log_posteriors(self, features: Floats) -> Floats:
        with self.hardware.autocast():
            logits = self(self.splice(features))
        return functional.log_softmax(logits.float(), dim=1).cpu().numpy()

    @torch.no_grad()
    def bottleneck(self, features: Floats) -> Floats:
        with self.hardware.autocast():
            return self.hidden[:-1](_pad_rows(self.splice(features)))[: len(features)].float().cpu().numpy()

    def save(self, folder: Path) -> None:
        PERCEPTRON_FORMAT.write(folder, weights_of(self) | self.standardize._asdict(), **self.shape._asdict())

    @classmethod
    def load(cls, folder: Path, hardware: Hardware = PLAIN_CPU) -> "Perceptron":
        arrays, header = PERCEPTRON_FORMAT.read(folder)
        network = cls(PerceptronShape(**header), Standardizer(arrays["mean"], arrays["deviation"]), hardware)
        set_weights(network, arrays)
        return network.eval()


def _pad_rows(matrix: Tensor) -> Tensor:
    return functional.pad(matrix, (0, 0, 0, -len(matrix) % ROW_MULTIPLE))


@dataclass(frozen=True, eq=False)
class DnnModel:
    """A state's likelihood is its posterior over its prior (Karakos et al., 6.2)."""

    hmm: Hmm
    network: Perceptron
    log_priors: Floats
    frame_shift: Seconds
    acoustic_scale: float = 0.1

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        scores = self.log_posteriors(features) - self.log_priors
        return scores if pdfs is None else scores[:, pdfs]

    def log_posteriors(self, features: Floats) -> Floats:
        return self.network.log_posteriors(features)

    def save(self, folder: Path) -> None:
        self.hmm.save(folder / "hmm")
        self.network.save(folder / "network")
        DNN_FORMAT.write(folder, {"log_priors": self.log_priors}, frame_shift=self.frame_shift)

    @classmethod
    def load(cls, folder: Path, hardware: Hardware = PLAIN_CPU) -> "DnnModel":
        arrays, header = DNN_FORMAT.read(folder)
        network = Perceptron.load(folder / "network", hardware)
        return cls(Hmm.load(folder / "hmm"), network, arrays["log_priors"], header["frame_shift"])
