"""Markdown tables, and figures with their intervals."""

from collections.abc import Iterable, Sequence

import numpy as np

from kws.units import Floats


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = (f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
    print(*lines, "", sep="\n", flush=True)


def with_interval(value: float, low: float, high: float, style: str) -> str:
    return f"{value:{style}} ({low:{style}} to {high:{style}})"


def with_replicates(value: float, replicates: Floats, style: str) -> str:
    low, high = np.quantile(replicates, [0.025, 0.975])
    return with_interval(value, low, high, style)
