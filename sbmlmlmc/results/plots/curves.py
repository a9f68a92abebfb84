"""The 2D plots of SED-ML."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sbmlmlmc.results.captions import Caption
from sbmlmlmc.results.plots.figures import axes_for, label
from sbmlmlmc.results.plots.layout import FLATTENED, add_key, add_legend, joint_caption, peak

_MOST_IN_LEGEND = 16
"""More would crowd the curves out."""


@dataclass(frozen=True)
class Curve:
    x: str
    y: str
    """Both are headings in the plot's table."""
    x_title: str
    title: str
    as_points: bool


@dataclass(frozen=True)
class Chart:
    title: str
    curves: tuple[Curve, ...]
    log_x: bool
    log_y: bool


class Line(NamedTuple):
    """One simulation's part of a curve."""

    x: Any
    y: Any
    band: tuple[Any, Any] | None = None


def plot_chart(chart: Chart, lines_of: Callable[[Curve], Iterable[Line]]) -> Any:
    """The plot as the file has it. Curves that it flattens are drawn again in a panel beside it."""
    lines = {k: list(lines_of(curve)) for k, curve in enumerate(chart.curves)}
    peaks = [peak([peak(line.y) for line in parts]) for parts in lines.values()]
    low = {k: lines[k] for k in lines if 0 < FLATTENED * peaks[k] < max(peaks)}
    panels = [lines, low] if low and not chart.log_y else [lines]
    figure, axes = axes_for(len(panels), None)
    for axis, panel in zip(axes, panels, strict=True):
        _draw(axis, chart, panel)
        axis.set_title(label(chart.title if axis is axes[0] else "the lowest curves, enlarged"))
    add_legend(figure, axes, below=True)
    return figure


def _draw(axis: Any, chart: Chart, panel: dict[int, list[Line]]) -> None:
    """`panel` has the lines of some curves, by their places in the chart."""
    for index, lines in panel.items():
        curve, color = chart.curves[index], f"C{index % 10}"
        # A gap parts two simulations, unless each is one point of a longer line.
        gap = [np.nan] if any(len(line.x) > 1 for line in lines) else []
        x, y = (_joined([line[k] for line in lines], gap) for k in range(2))
        style = "o" if curve.as_points or len(x) == 1 else "-" if index < 10 else "--"
        name = label(curve.title) if len(chart.curves) <= _MOST_IN_LEGEND else None
        axis.plot(x, y, style, color=color, lw=1.2, ms=3, label=name)
        if bands := [line.band for line in lines if line.band]:
            low, high = (_joined([band[k] for band in bands], gap) for k in range(2))
            axis.fill_between(x, low, high, color=color, alpha=0.25, lw=0)
    axis.set_xlabel(label(", ".join(dict.fromkeys(curve.x_title for curve in chart.curves))))
    axis.set_ylabel(label(joint_caption([Caption(chart.curves[k].title) for k in panel])))
    for is_log, values, set_scale in (
        (chart.log_x, axis.dataLim.x1, axis.set_xscale),
        (chart.log_y, axis.dataLim.y1, axis.set_yscale),
    ):
        if is_log and values > 0:
            set_scale("log")
    if axis.collections:
        add_key(axis, "confidence interval of the mean")


def _joined(parts: list[Any], gap: list[float]) -> Any:
    return np.concatenate([piece for part in parts for piece in (part, gap)] or [[]])
