"""A TDNN behind the top layers of a pretrained encoder, which are trained together with it."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from kws.acoustic.neural.tdnn import TdnnNetwork, TdnnShape
from kws.pretrained.encoder import overlapping_spans
from kws.pretrained.families import load_encoder
from kws.pretrained.options import EncoderSource


class TunedLayers(nn.Module):
    """From the output of the last frozen layer to that of `top_layer`, with each frame normalised."""

    def __init__(self, source: EncoderSource, frozen_layers: int, top_layer: int):
        super().__init__()
        self.transformer = load_encoder(source, top_layer)[1].above(frozen_layers).requires_grad_(True)

    def forward(self, hidden: Tensor) -> Tensor:
        spans = overlapping_spans(hidden.shape[1])
        hidden = torch.cat([self.transformer(hidden[:, span])[:, kept] for span, kept in spans], dim=1)
        return functional.layer_norm(hidden, hidden.shape[2:])


class FineTunedNetwork(TdnnNetwork):
    def __init__(self, encoder: TunedLayers, shape: TdnnShape, dropout: float = 0.0):
        super().__init__(shape, dropout)
        self.encoder = encoder

    def forward(self, features: Tensor) -> Tensor:
        return super().forward(self.encoder(features))

    def pretrained_parameters(self) -> list[nn.Parameter]:
        return list(self.encoder.parameters())
