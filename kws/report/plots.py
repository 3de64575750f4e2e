"""The report's plots, as SVG."""

import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import ndtri

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555")

_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "babel-kws",
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e6e8eb",
}
_FALSE_ALARM_TICKS = (0.0001, 0.001, 0.01, 0.1, 1.0)
_MISS_TICKS = (1, 2, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 98)

# By system: the columns of its curve, its `lowest_yes` and its `colour`.
Curves = Mapping[str, Mapping[str, Any]]


@mpl.rc_context(_STYLE)
def det_plot(curves: Curves) -> bytes:
    """Misses against false alarms, on normal-deviate axes. A dot marks each system's own decisions."""
    axes = _axes("False alarm probability (%)", "Miss probability (%)")
    for curve in curves.values():
        x, y = (ndtri(np.clip(curve[name], 1e-9, 1 - 1e-4)) for name in ("p_false_alarm", "p_miss"))
        _draw(axes, x, y, curve)
    for axis, ticks in ((axes.xaxis, _FALSE_ALARM_TICKS), (axes.yaxis, _MISS_TICKS)):
        axis.set_ticks(ndtri(np.array(ticks) / 100), [f"{tick:g}" for tick in ticks])
    lowest_miss = min((min(curve["p_miss"], default=1) for curve in curves.values()), default=1)
    axes.set_xlim(ndtri([1e-6, 1e-2]))
    axes.set_ylim(ndtri([min(max(lowest_miss - 0.08, 0.005), 0.8), 0.985]))
    return _svg(axes, curves)


@mpl.rc_context(_STYLE)
def threshold_plot(curves: Curves) -> bytes:
    axes = _axes("Threshold", "TWV")
    for curve in curves.values():
        _draw(axes, np.array(curve["threshold"]), np.array(curve["twv"]), curve)
    highest = max((max(curve["twv"], default=0) for curve in curves.values()), default=0)
    axes.set_ylim(-0.05, max(highest, 0.05) * 1.15)
    return _svg(axes, curves)


@mpl.rc_context(_STYLE)
def replicates_plot(boxes: Mapping[str, Sequence[float]], atwvs: Mapping[str, Mapping[str, float]]) -> bytes:
    """Wegmann et al.'s Figure 2. A box is the five-number summary of a system's bootstrap replicates on dev.

    `atwvs` has, for each set, the real ATWV of each system.
    """
    axes = _axes("", "ATWV")
    names = ("whislo", "q1", "med", "q3", "whishi")
    summaries = [dict(zip(names, box, strict=True)) | {"label": system} for system, box in boxes.items()]
    axes.bxp(summaries, showfliers=False, medianprops={"color": "black"})
    axes.tick_params("x", labelrotation=20)
    marks = [
        axes.plot(
            range(1, len(boxes) + 1), [of_set[system] for system in boxes], shape, color="black", mfc="none"
        )[0]
        for of_set, shape in zip(atwvs.values(), cycle("oD^sv"))
    ]
    return _svg(axes, atwvs, marks)


def _axes(x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(5.4, 3.8), layout="constrained").subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def _draw(axes: Axes, x: np.ndarray, y: np.ndarray, curve: Mapping[str, Any]) -> None:
    marked = []
    if curve["lowest_yes"] is not None and len(x):
        marked = [int(np.argmin(np.abs(np.array(curve["threshold"]) - curve["lowest_yes"])))]
    # The first curve is the run's end result, and lies on top.
    layer = 10 - len(axes.lines)
    axes.plot(x, y, color=curve["colour"], linewidth=1.4, marker="o", markevery=marked, zorder=layer)


def _svg(axes: Axes, labels: Iterable[str], lines: Sequence[Line2D] = ()) -> bytes:
    axes.legend(lines or axes.lines, list(labels), frameon=False, fontsize=8)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        axes.figure.figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
