"""Which GPU a job's networks use, on a machine whose GPUs no queue hands out."""

import os
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

VISIBLE_GPUS = "CUDA_VISIBLE_DEVICES"
# In the work directory: a lock for each job that is on a GPU.
GPU_LOCKS = "exp/.gpus"


def devices_in(arguments: Any) -> set[str]:
    """The values of `device` among a job's encoded arguments, at any depth."""
    if isinstance(arguments, dict):
        named = {arguments["device"]} if isinstance(arguments.get("device"), str) else set()
        return named | devices_in(list(arguments.values()))
    return set().union(*map(devices_in, arguments)) if isinstance(arguments, list) else set()


def on_cpu(arguments: Any) -> Any:
    """The encoded arguments, with `cpu` for every CUDA device."""
    if isinstance(arguments, dict):
        is_cuda = str(arguments.get("device")).startswith("cuda")
        return {key: on_cpu(value) for key, value in arguments.items()} | (
            {"device": "cpu"} if is_cuda else {}
        )
    return list(map(on_cpu, arguments)) if isinstance(arguments, list) else arguments


def visible_gpus() -> list[str]:
    """Their ids, as CUDA_VISIBLE_DEVICES takes them. Asking torch would fix its choice for this process."""
    if VISIBLE_GPUS in os.environ:
        names = [name.strip() for name in os.environ[VISIBLE_GPUS].split(",")]
        return [name for name in names if name.isdigit() or name.startswith(("GPU-", "MIG-"))]
    try:
        listing = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True, timeout=60, check=True)
    except (OSError, subprocess.SubprocessError):
        return []
    return [
        str(number) for number in range(sum(line.startswith("GPU ") for line in listing.stdout.splitlines()))
    ]


@contextmanager
def least_used_gpu(gpus: list[str]) -> Iterator[str]:
    """Show this process only the GPU that the fewest jobs of the work directory are on, and give its id."""
    Path(GPU_LOCKS).mkdir(parents=True, exist_ok=True)
    for gpu, turn in ((gpu, turn) for turn in count() for gpu in gpus):
        lock = FileLock(Path(GPU_LOCKS, f"{socket.gethostname()}.{gpu.replace('/', '-')}.{turn}"))
        try:
            lock.acquire(blocking=False)
        except Timeout:
            continue
        os.environ[VISIBLE_GPUS] = gpu
        try:
            yield gpu
        finally:
            lock.release()
        return
