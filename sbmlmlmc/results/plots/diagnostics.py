"""The levels of a run, and the graph that chose them."""

from itertools import pairwise
from typing import Any

import networkx as nx
import pandas as pd

from sbmlmlmc.results.captions import Captions
from sbmlmlmc.results.levels import START
from sbmlmlmc.results.plots.figures import axes_for, label, log_ticks
from sbmlmlmc.results.plots.layout import add_legend, nothing

_MEASURES = {"mean": "size of the mean", "variance": "variance", "kurtosis": "kurtosis"}
_MEASURES |= {"paths": "paths", "cost": "cost of a path (ns)"}


def plot_levels(levels: pd.DataFrame, variables: Any, ax: Any) -> Any:
    """A panel for each measure. A sensitivity has levels of its own for each parameter."""
    shown = Captions().chosen(variables, _MEASURES)
    if levels.empty:
        return nothing(ax)
    figure, axes = axes_for(len(shown), ax, (3.4, 2.6))
    ladders = levels.groupby("parameter", sort=False) if "parameter" in levels else [("", levels)]
    for axis, column in zip(axes, shown, strict=True):
        for name, ladder in ladders:
            axis.plot(ladder["level"], ladder[column].abs(), "o-", label=label(name) or None)
        axis.set_xticks(levels["level"].unique())
        least, most = levels[column].abs().agg(["min", "max"])
        if 0 < 10 * least < most:
            axis.set_yscale("log")
            log_ticks(axis.yaxis, least, most)
        axis.set(xlabel="level", ylabel=_MEASURES[column])
    add_legend(figure, axes, below=ax is None)
    return figure


def plot_plan(graph: nx.DiGraph, levels: list[Any], ax: Any) -> Any:
    """A row for each family of leaps, finer to the right. Edges are labelled by weight."""
    if not levels:
        return nothing(ax)
    figure, (axis,) = axes_for(1, ax, (7.0, 3.4))
    families: dict[type, list[Any]] = {}
    for vertex in graph:
        if vertex not in (START, levels[-1]):
            families.setdefault(type(vertex), []).append(vertex)
    places: dict[Any, tuple[float, float]] = {START: (0, 0), levels[-1]: (1, 0)}
    for row, members in enumerate(families.values()):
        for k, vertex in enumerate(members):
            x = (k + 1) / (len(members) + 1)
            places[vertex] = x, (1 + row // 2) * (-1) ** row * (0.35 + 2.6 * x * (1 - x))
    centred = {"size": 8, "ha": "center", "va": "center"}
    chosen = set(pairwise([START, *levels]))
    for u, v, weight in graph.edges(data="weight"):
        colour, width = ("C3", 2.4) if (u, v) in chosen else ("0.6", 0.8)
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": width, "shrinkA": 16, "shrinkB": 20}
        axis.annotate("", places[v], places[u], arrowprops=arrow)
        middle = [(a + b) / 2 for a, b in zip(places[u], places[v], strict=True)]
        box = {"fc": "white", "ec": "none", "pad": 0.5}
        axis.text(*middle, _rounded(weight, 2), color=colour, bbox=box, **centred)
    for vertex, place in places.items():
        values = getattr(vertex, "__dict__", {}).values()
        numbers = ", ".join(_rounded(x, 3) for x in values if isinstance(x, int | float))
        name = START if vertex == START else f"{type(vertex).__name__}\n{numbers}".strip()
        box = {"boxstyle": "round", "fc": "white", "ec": "C3" if vertex in levels else "0.4"}
        axis.text(*place, name, bbox=box, **centred)
    heights = [y for _, y in places.values()]
    axis.set(xlim=(-0.06, 1.06), ylim=(min(heights) - 0.3, max(heights) + 0.3))
    title = "Levels tried, weighted by √(variance \N{MULTIPLICATION SIGN} cost). The plan is red."
    axis.set_title(title, fontsize="medium")
    axis.set_axis_off()
    return figure


def _rounded(value: float, digits: int) -> str:
    """Such as 2880, and not 2.88e+03."""
    return f"{float(f'{value:.{digits}g}'):g}"
