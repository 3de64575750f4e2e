"""Muon (Jordan et al., 2024): momentum whose singular values are all brought near one.

torch.optim.Muon always works in bf16, which is slow on a CPU without it, and takes no stacks of matrices.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

# Of the odd quintic that is applied to each singular value.
QUINTIC = (3.4445, -4.7750, 2.0315)
ITERATIONS = 4
MOMENTUM = 0.9
# Updates are scaled to the size of Adam's, so that one learning rate serves both.
UPDATE_RMS = 0.2


def orthogonalize(matrices: Tensor) -> Tensor:
    """Newton-Schulz iteration on a stack (count, rows, columns)."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalize(matrices.mT.contiguous()).mT
    linear, cubic, quintic = QUINTIC
    matrices = matrices / (torch.linalg.vector_norm(matrices, dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(ITERATIONS):
        gram = matrices @ matrices.mT
        polynomial = torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrices = torch.baddbmm(matrices, polynomial, matrices, beta=linear)
    return matrices


class Muon(torch.optim.Optimizer):
    """For parameters that are stacks of matrices."""

    def __init__(self, stacks: Iterable[Tensor], lr: float, weight_decay: float, dtype: torch.dtype):
        super().__init__(stacks, {"lr": lr, "weight_decay": weight_decay})
        self.dtype = dtype

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for stack in group["params"]:
                state = self.state[stack]
                if not state:
                    state["momentum"] = torch.zeros_like(stack)
                state["momentum"].lerp_(stack.grad, 1 - MOMENTUM)
                update = orthogonalize(stack.grad.lerp(state["momentum"], MOMENTUM).to(self.dtype))
                stack.mul_(1 - group["lr"] * group["weight_decay"])
                stack.add_(update, alpha=-group["lr"] * UPDATE_RMS * max(stack.shape[1:]) ** 0.5)
