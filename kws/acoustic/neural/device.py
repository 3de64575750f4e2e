"""Where a network runs, and in what precision."""

import logging
import os
from typing import NamedTuple

import torch

from kws.errors import InputError


class Hardware(NamedTuple):
    device: torch.device
    dtype: torch.dtype

    def autocast(self) -> torch.autocast:
        return torch.autocast(self.device.type, torch.bfloat16, enabled=self.dtype == torch.bfloat16)


PLAIN_CPU = Hardware(torch.device("cpu"), torch.float32)

logger = logging.getLogger(__name__)


def choose_device(name: str) -> torch.device:
    """The device that the option `device` names. It is logged."""
    if name == "auto":
        name = "cuda" if torch.cuda.device_count() and torch.cuda.is_available() else "cpu"
    if not _exists(name):
        count = torch.cuda.device_count()
        raise InputError(f"device: torch finds {count} GPUs, so there is no '{name}'; set it to auto or cpu")
    visible = os.environ.get("CUDA_VISIBLE_DEVICES") if name != "cpu" else None
    logger.info("the network runs on %s%s", name, f" (CUDA_VISIBLE_DEVICES={visible})" if visible else "")
    return torch.device(name)


def scoring_device(name: str) -> str:
    """`name`, or `auto` where there is no such GPU: a job that decodes asks a queue for none."""
    return name if name == "auto" or _exists(name) else "auto"


def _exists(name: str) -> bool:
    return name == "cpu" or int(name.partition(":")[2] or 0) < torch.cuda.device_count()


def choose_hardware(device_name: str, precision: str) -> Hardware:
    device = choose_device(device_name)
    if device.type == "cuda":
        # Without these, a GPU sums in a different order on each run.
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
        torch.use_deterministic_algorithms(True, warn_only=True)
    halved = precision == "bf16" or (precision == "auto" and has_bf16(device))
    return Hardware(device, torch.bfloat16 if halved else torch.float32)


def has_bf16(device: torch.device) -> bool:
    """Emulated bf16 is slower than fp32, so only native instructions count."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    is_supported = getattr(torch.cpu, "_is_avx512_bf16_supported", None)
    return bool(is_supported and is_supported())
