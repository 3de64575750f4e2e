"""Tensors as plain arrays, since torch's files are pickles."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import nn


def weights_of(network: nn.Module) -> dict[str, np.ndarray]:
    return {name: tensor.detach().cpu().numpy() for name, tensor in network.state_dict().items()}


def set_weights(network: nn.Module, arrays: Mapping[str, np.ndarray]) -> None:
    """Load the network's weights from `arrays`, which may hold other things too."""
    network.load_state_dict({name: torch.tensor(arrays[name]) for name in network.state_dict()})


def device_of(network: nn.Module) -> torch.device:
    return next(network.parameters()).device
