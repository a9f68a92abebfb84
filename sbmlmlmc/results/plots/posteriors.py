"""Posteriors, and data beside the predictions of a fitted model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sbmlmlmc.errors import InputError, suggest
from sbmlmlmc.results.captions import Caption
from sbmlmlmc.results.plots.figures import axes_for, grid, label, log_ticks, tick_counts
from sbmlmlmc.results.plots.layout import MOST_PANELS, add_legend
from sbmlmlmc.support.arguments import listed

_MOST_PAIRED = 6
"""Parameters whose pairs fit on a page."""
_BINS = 30
_WIDE_RANGE = 8.0
"""The ratio of a parameter's ends from which its axis is logarithmic."""
_MOST_LINES = 30
"""Series that can be told apart."""
_CROWD = 30
"""Cells at one time, from which a histogram or a range says more than their points."""


def _chosen(variables: Any, names: Sequence[str], what: str) -> list[str]:
    chosen = list(names) if variables is None else listed(variables, what)
    for name in (x for x in chosen if x not in names):
        raise InputError(f"There is no {what} {name!r}.{suggest(str(name), names)}")
    return chosen


def plot_parameters(samples: pd.DataFrame, priors: Any, variables: Any, ax: Any) -> Any:
    """`priors` are evenly spaced quantiles, by parameter."""
    names = _chosen(variables, list(samples), "parameter")
    count, quantiles = len(names), dict(zip(samples, priors, strict=True))
    if ax is not None or not 1 < count <= _MOST_PAIRED:
        figure, axes = axes_for(count, ax, (3.2, 2.2))
        for name, axis in zip(names, axes, strict=True):
            _marginal(axis, samples[name], quantiles[name])
            axis.set_xlabel(label(name))
        add_legend(figure, axes, below=ax is None)
        return figure
    figure, axes = grid(count**2, count, (2.6, 2.3) if count < 4 else (1.9, 1.8))
    for row, column in np.ndindex(count, count):
        axis, across, up = axes[row * count + column], samples[names[column]], samples[names[row]]
        if column > row:
            axis.remove()
            continue
        if column == row:
            _marginal(axis, across, quantiles[names[row]])
        else:
            axis.plot(across, up, ".", ms=4, mew=0, alpha=0.35, rasterized=True)
            _scale(axis, "x", across)
            _scale(axis, "y", up)
            axis.set_ylabel(label(up.name, 20) if column == 0 else "")
            axis.tick_params(labelleft=column == 0)
        axis.set_xlabel(label(across.name, 20) if row == count - 1 else "")
        axis.tick_params(labelbottom=row == count - 1)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="upper right", frameon=False)
    return figure


def _scale(axis: Any, side: str, draws: pd.Series) -> np.ndarray:
    """Sets an axis to the draws' range, and returns the edges of bins over it."""
    low, high = draws.quantile([0.001, 0.999])
    is_wide = 0 < low < high / _WIDE_RANGE
    edges = (np.geomspace if is_wide else np.linspace)(low, high, _BINS + 1)
    if low == high or (high - low <= _BINS and (draws % 1 == 0).all()):
        edges, is_wide = np.arange(np.floor(low) - 0.5, high + 1), False
    axis.set(**{f"{side}scale": "log" if is_wide else "linear", f"{side}lim": edges[[0, -1]]})
    if is_wide:
        log_ticks(getattr(axis, f"{side}axis"), low, high)
    else:
        axis.locator_params(side, nbins=4)
        axis.ticklabel_format(axis=side, scilimits=(-3, 4))
    return edges


def _marginal(axis: Any, draws: pd.Series, prior: np.ndarray) -> None:
    edges = _scale(axis, "x", draws)
    axis.stairs(np.histogram(draws, edges)[0] / len(draws), edges, fill=True, label="posterior")
    shares = np.diff(np.interp(edges, np.sort(prior), np.linspace(0, 1, len(prior))))
    axis.stairs(shares, edges, baseline=None, color="0.2", ls="--", label="prior")
    axis.set_yticks([])
    axis.spines["left"].set_visible(False)


def plot_fit(panels: Sequence[Mapping[str, Any]], variables: Any, ax: Any) -> Any:
    """A panel has one column under one condition. Its readings are lists, by time."""
    columns = _chosen(variables, list(dict.fromkeys(x["column"] for x in panels)), "column")
    panels = [panel for column in columns for panel in panels if panel["column"] == column]
    # The first and the last conditions are among those that are shown.
    shown = np.unique(np.linspace(0, len(panels) - 1, MOST_PANELS).round().astype(int))
    figure, axes = axes_for(len(shown), ax)
    for panel, axis in zip((panels[k] for k in shown), axes, strict=True):
        is_one_time = len(panel["times"]) == 1
        (_histograms if is_one_time else _courses)(axis, panel)
        title = ", ".join(f"{name} = {value:g}" for name, value in panel["condition"].items())
        axis.set_title(label(title), fontsize="medium")
    if len(shown) < len(panels) and ax is None:
        figure.suptitle(f"{len(shown)} of {len(panels)} panels")
    add_legend(figure, axes, below=ax is None)
    return figure


def _histograms(axis: Any, panel: Mapping[str, Any]) -> None:
    observed, predicted = panel["observed"][0], panel["predicted"][0]
    low, high = np.quantile(predicted, [0.001, 0.999])
    low, high = min(low, observed.min()), max(high, observed.max())
    edges = np.linspace(low, high, _BINS + 1)
    if (observed % 1 == 0).all():
        width = (high - low) // _BINS + 1
        edges = np.arange(np.floor(low) - 0.5, high + width, width)
    shares = (np.histogram(values, edges)[0] / len(values) for values in (observed, predicted))
    axis.stairs(next(shares), edges, fill=True, color="0.75", label="data")
    axis.stairs(next(shares), edges, color="C0", lw=1.8, label="model")
    axis.set(xlabel=label(panel["column"]), ylabel="share of cells")
    tick_counts(axis.xaxis, observed)


def _courses(axis: Any, panel: Mapping[str, Any]) -> None:
    times, observed, predicted = panel["times"], panel["observed"], panel["predicted"]
    low, high = np.array([np.quantile(x, [0.025, 0.975]) for x in predicted]).T
    axis.fill_between(times, low, high, color="C0", alpha=0.25, lw=0, label="model: 95% range")
    axis.plot(times, list(map(np.mean, predicted)), color="C0", label="model: mean")
    counts = list(map(len, observed))
    if np.median(counts) >= _CROWD:
        low, high = np.array([np.quantile(x, [0.025, 0.975]) for x in observed]).T
        axis.vlines(times, low, high, color="0.15", lw=1)
        means = list(map(np.mean, observed))
        axis.plot(times, means, "o", ms=4, color="0.15", label="data: mean and 95% range")
    else:
        when, values, cells = times.repeat(counts), *map(np.concatenate, (observed, panel["cells"]))
        series = np.unique(cells)
        for cell in series[:_MOST_LINES] if 1 < len(series) < len(cells) else ():
            axis.plot(when[cells == cell], values[cells == cell], color="0.5", lw=0.5)
        axis.plot(when, values, "o", ms=3.5, color="0.15", label="data")
    axis.set(xlabel=label(Caption(*panel["time_label"])), ylabel=label(panel["column"]))
