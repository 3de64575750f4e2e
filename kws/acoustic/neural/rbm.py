"""A restricted Boltzmann machine that shares its weights with a sigmoid layer, to pre-train it."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from kws.acoustic.neural.trainer import Loss

FIRST_WEIGHT_DEVIATION = 0.02


class Rbm(nn.Module):
    """Hidden units are binary. Visible ones are too, or else `gaussian` with unit variance."""

    def __init__(self, affine: nn.Linear, gaussian: bool):
        super().__init__()
        self.affine, self.gaussian = affine, gaussian
        self.visible_bias = nn.Parameter(torch.zeros(affine.in_features))
        nn.init.normal_(affine.weight, std=FIRST_WEIGHT_DEVIATION)

    def free_energy(self, visible: Tensor) -> Tensor:
        """-log p(visible) of each row, but for a constant."""
        visible, from_hidden = visible.float(), functional.softplus(self.affine(visible).float()).sum(dim=1)
        if self.gaussian:
            return 0.5 * (visible - self.visible_bias).square().sum(dim=1) - from_hidden
        return -(visible * self.visible_bias).sum(dim=1) - from_hidden

    def contrastive_divergence(self, visible: Tensor) -> Loss:
        """CD-1 has a gradient but no objective, so the loss takes the reconstruction error for its value."""
        with torch.no_grad():
            hidden = torch.bernoulli(self.affine(visible).sigmoid())
            drive = hidden @ self.affine.weight + self.visible_bias
            reconstructed = drive if self.gaussian else drive.sigmoid()
            error = (reconstructed - visible).square().mean().item()
        gap = (self.free_energy(visible) - self.free_energy(reconstructed)).mean()
        return Loss(gap - gap.detach() + error, len(visible), {"reconstruction error": error})
