"""Matrix products in eight-bit integers, which a CPU without bf16 does about twice as fast as in floats.

torch's own dynamic quantisation has one scale for a whole input. But a few frames and a few columns of an
encoder's activations are many times larger than the rest, and would leave the rest too few levels. So each
column's size is shared out between the input and the weights (SmoothQuant; Xiao et al., 2023), and each frame
has a scale of its own, which also keeps its result free of the rest of its batch.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping

import torch
from torch import Tensor, nn

from kws.units import Floats

LARGEST_WEIGHT = 127
# As shares of the median column's. A column that was quiet in the sample may be loud in other speech.
DEVIATION_FLOOR, WEIGHT_FLOOR = 0.3, 0.1


def has_int8() -> bool:
    return {"fbgemm", "onednn"} <= set(torch.backends.quantized.supported_engines)


class Int8Linear(nn.Module):
    def __init__(self, linear: nn.Linear, mean: Tensor, deviation: Tensor):
        """`mean` and `deviation` are those of each column of the layer's input."""
        super().__init__()
        weight_sizes = linear.weight.norm(dim=0)
        self.mean, self.bias = mean, linear(mean)
        self.gains = (_floored(weight_sizes, WEIGHT_FLOOR) / _floored(deviation, DEVIATION_FLOOR)).sqrt()
        weight = linear.weight / self.gains
        steps = weight.abs().amax(dim=1).clamp_min(1e-12) / LARGEST_WEIGHT
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            rounded = torch.quantize_per_channel(
                weight, steps, torch.zeros(len(steps)).long(), 0, torch.qint8
            )
        self.packed = torch.ops.quantized.linear_prepack(rounded, None)
        self.row_sums = rounded.dequantize().sum(dim=1)

    def forward(self, hidden: Tensor) -> Tensor:
        smoothed = (hidden - self.mean).mul_(self.gains)
        lowest = smoothed.amin(dim=-1, keepdim=True)
        spans = (smoothed.amax(dim=-1, keepdim=True) - lowest).clamp_min_(1e-12)
        # The input takes seven bits: with eight, AVX2's sums of pairs of products could overflow.
        product = torch.ops.quantized.linear_dynamic(smoothed.sub_(lowest).div_(spans), self.packed, True)
        return product.mul_(spans).addcmul_(lowest, self.row_sums).add_(self.bias)


def measure_inputs(network: nn.Module, run: Callable[[], object]) -> dict[str, Floats]:
    """For each linear layer, the mean and the deviation of each column of what it is given during `run`."""
    moments: dict[str, Tensor] = {}

    def recorder(name: str) -> Callable[[nn.Module, tuple[Tensor, ...]], None]:
        def record(_: nn.Module, inputs: tuple[Tensor, ...]) -> None:
            rows = inputs[0].flatten(0, -2).double()
            moments[name] = moments.get(name, 0) + torch.stack([(rows**power).sum(0) for power in range(3)])

        return record

    hooks = [linear.register_forward_pre_hook(recorder(name)) for name, linear in _linear_layers(network)]
    run()
    for hook in hooks:
        hook.remove()
    statistics = {}
    for name, (count, sums, squares) in moments.items():
        deviation = (squares / count - (sums / count) ** 2).clamp_min(0).sqrt()
        statistics[name] = torch.stack([sums / count, deviation]).float().cpu().numpy()
    return statistics


@torch.no_grad()
def quantize(network: nn.Module, statistics: Mapping[str, Floats]) -> None:
    """Replace the linear layers that `measure_inputs` saw called. WavLM only reads the weights of some."""
    torch.backends.quantized.engine = "onednn"
    for name, linear in list(_linear_layers(network)):
        if name in statistics:
            network.set_submodule(name, Int8Linear(linear, *torch.tensor(statistics[name])))


def _linear_layers(network: nn.Module) -> Iterator[tuple[str, nn.Linear]]:
    return ((name, layer) for name, layer in network.named_modules() if isinstance(layer, nn.Linear))


def _floored(sizes: Tensor, share_of_median: float) -> Tensor:
    return sizes.clamp_min(max(share_of_median * sizes.median().item(), 1e-8))
