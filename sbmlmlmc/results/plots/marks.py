"""Curves, bars and histograms of rows that have an estimate and an interval."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sbmlmlmc.results.plots.figures import label
from sbmlmlmc.results.plots.layout import UPRIGHT_LINE, Pen, with_commas

FEW_POINTS = 5
"""Fewer are drawn as points with error bars, since a band would claim to know what lies between."""
_MOST_FILLED, _MOST_FILLED_BINS = 2, 300
"""More histograms than that hide each other, and more bins are slow, so outlines are drawn."""
_NEARLY_ALL = 0.995
"""A histogram that holds a smaller share of the paths says so."""
_AT_THE_EDGE = 0.985
"""Of the panel's width: where the stationary state is marked."""
_MOST_NAMED = 100
"""Bars. The figure grows to hold their names, and of more bars only some are named."""
_BESIDE_BARS = 0.2
"""Of the width that bars span: the room for their values."""
_ERROR_BAR = {"marker": "|", "ms": 10, "ls": ""}


def finite(values: Any) -> Any:
    """With NaN for infinities, which Matplotlib then leaves out."""
    values = np.asarray(values, float)
    return np.where(np.isfinite(values), values, np.nan)


def flagged(name: str, estimates: Any) -> str:
    """The name of a curve or a bar, which says so if there is nothing to draw."""
    if np.isfinite(estimates).any():
        return name
    return f"{name}: no estimate" if name else "no estimate"


def _numbers(rows: pd.DataFrame) -> tuple[Any, Any, Any]:
    """The estimates, and the ends of those intervals that have two."""
    middle, low, high = (finite(rows[name]) for name in ("estimate", "ci_low", "ci_high"))
    unknown = np.isnan(middle + low + high)
    return middle, np.where(unknown, np.nan, low), np.where(unknown, np.nan, high)


def _errors(rows: pd.DataFrame) -> Any:
    middle, low, high = _numbers(rows)
    return np.maximum([middle - low, high - middle], 0.0)


def _flag_unbounded(pen: Pen, x: Any, y: Any, rows: pd.DataFrame, colour: Any) -> None:
    """Without a mark, an estimate with no interval would look exact."""
    middle, low, _ = _numbers(rows)
    if (lacking := np.isnan(low) & ~np.isnan(middle)).any():
        hollow = {"marker": "o", "mfc": "white", "ms": 5, "ls": ""}
        x, y = np.asarray(x)[lacking], np.asarray(y)[lacking]
        pen.axis.plot(x, y, color=colour, **hollow, zorder=3)
        pen.key("no finite interval", **hollow)


def curve(pen: Pen, x: Any, rows: pd.DataFrame, style: dict[str, Any]) -> None:
    """A line in a band."""
    (middle, low, high), x = _numbers(rows), np.asarray(x, float)
    if len(rows) < FEW_POINTS:
        return points(pen, x, rows, style)
    # A value between two gaps would be no line at all.
    known = np.pad(~np.isnan(middle), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    dots = {"marker": "o", "ms": 3, "markevery": alone} if alone.any() else {}
    pen.axis.plot(x, middle, lw=1.5, **dots, **style)
    if (high > low).any():
        pen.axis.fill_between(x, low, high, color=style["color"], alpha=0.25, lw=0)
        pen.key(pen.interval)
    _flag_unbounded(pen, x, middle, rows, style["color"])


def points(
    pen: Pen, x: Any, rows: pd.DataFrame, style: dict[str, Any], joined: bool = True
) -> None:
    middle, errors = finite(rows["estimate"]), _errors(rows)
    pen.axis.plot(x, middle, marker="o", ms=4, lw=1, ls="-" if joined else "", **style)
    if (errors > 0).any():
        pen.axis.errorbar(x, middle, errors, fmt="none", capsize=3, color=style["color"])
        pen.key(pen.interval, **_ERROR_BAR)
    _flag_unbounded(pen, x, middle, rows, style["color"])


def course(pen: Pen, rows: pd.DataFrame, style: dict[str, Any]) -> None:
    """Against time. The stationary state is a dashed level, with its interval at the right."""
    rows = rows.sort_values("time")
    early, steady = rows[rows["time"] < np.inf], rows[rows["time"] == np.inf]
    curve(pen, early["time"], early, style)
    pen.set_across(pen.captions.time)
    for middle, low, high in zip(*_numbers(steady), strict=True):
        if np.isnan(middle):
            continue
        pen.axis.axhline(middle, color=style["color"], ls="--", lw=1)
        pen.key("stationary state", ls="--", lw=1)
        if high > low:
            pen.axis.axhspan(low, high, 2 * _AT_THE_EDGE - 1, color=style["color"], alpha=0.4, lw=0)
            pen.key(pen.interval)


def bars(pen: Pen, names: Sequence[str], rows: pd.DataFrame, more: str = "") -> Any:
    """Horizontal bars at one time, below any that the panel has. Returns their places.

    Each has its name, and its value, since it may be too short to see. `more` ends the title.
    """
    axis, middle, errors = pen.axis, finite(rows["estimate"]), _errors(rows)
    earlier = zip(axis.get_yticks(), axis.get_yticklabels(), strict=True)
    ticks = {place: tick.get_text() for place, tick in earlier} if axis.containers else {}
    places = len(axis.patches) + np.arange(len(rows))
    colour = pen.colour("")
    axis.barh(places, np.nan_to_num(middle), height=0.6, color=colour, alpha=0.7)
    if (errors > 0).any():
        axis.errorbar(middle, places, xerr=errors, fmt="none", capsize=3, color="0.15")
        pen.key(pen.interval, marker="_", ms=14, ls="")
    _flag_unbounded(pen, middle, places, rows, "0.15")
    for k in range(0, len(rows), -(-len(rows) // _MOST_NAMED)):
        ticks[places[k]] = label(flagged(names[k], middle[k]), 26)
        if len(rows) <= _MOST_NAMED and np.isfinite(middle[k]):
            # The right of each bar is free, beyond its interval and the line at zero.
            end = max(middle[k] + np.nan_to_num(errors[1, k]), 0.0), places[k]
            text = f"{float(f'{middle[k]:.3g}'):g}"
            axis.annotate(text, end, (4, 0), textcoords="offset points", va="center", size="small")
    axis.set_yticks(list(ticks), list(ticks.values()))
    axis.tick_params(axis="y", length=0)
    axis.set_ylim(places[-1] + 1, -1)
    axis.axvline(0.0, color="0.15", lw=0.8)
    axis.set_xmargin(_BESIDE_BARS)
    pen.set_moment(rows["time"], more)
    return places


def share_held(rows: pd.DataFrame) -> str:
    """Empty if a histogram holds nearly all the paths."""
    share = rows["share"].min() if "share" in rows else 1.0
    return f"bins hold {100 * share:.3g}% of paths" if share < _NEARLY_ALL else ""


def histograms(
    pen: Pen, parts: Sequence[tuple[str, pd.DataFrame]], height: str = "probability"
) -> None:
    """Each part has a name, and a row for each bin."""
    for place, (name, rows) in enumerate(parts):
        style = pen.style(with_commas(name, share_held(rows)), place, len(parts))
        low, high = _edges(pen, rows)
        heights, middles = np.nan_to_num(finite(rows["estimate"])), (low + high) / 2
        if len(parts) <= _MOST_FILLED and len(rows) <= _MOST_FILLED_BINS:
            pen.axis.bar(middles, heights, high - low, alpha=0.55, lw=0, **style)
        else:
            pen.axis.plot(np.column_stack([low, high]).ravel(), heights.repeat(2), lw=1, **style)
        if ((errors := _errors(rows)) > 0).any():
            colour = style["color"] if parts[1:] or pen.name else "0.15"
            pen.axis.errorbar(middles, heights, errors, fmt="none", lw=0.8, color=colour)
            pen.key(pen.interval, **_ERROR_BAR)
        _flag_unbounded(pen, middles, heights, rows, style["color"])
    pen.axis.set_ylabel(label(height, UPRIGHT_LINE))
    pen.set_moment([time for _, rows in parts for time in rows["time"].unique()])


def _edges(pen: Pen, rows: pd.DataFrame) -> tuple[Any, Any]:
    """A bin with an open end is drawn as wide as the others, and says that it is open."""
    low, high = finite(rows["bin_low"]), finite(rows["bin_high"])
    widths = (high - low)[~np.isnan(high - low)]
    width = np.median(widths) if len(widths) else 1.0
    for k in np.flatnonzero(np.isnan(high - low)):
        if np.isnan(high[k]):
            low[k] = np.nan_to_num(low[k])
            text, high[k] = f"≥ {rows['bin_low'].iloc[k]:g}", low[k] + width
        else:
            text, low[k] = f"< {high[k]:g}", high[k] - width
        top = (low[k] + high[k]) / 2, np.nan_to_num(rows["estimate"].iloc[k])
        pen.axis.annotate(text, top, (0, 4), textcoords="offset points", ha="center", size="small")
    return low, high
