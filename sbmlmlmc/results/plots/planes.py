"""Two quantities against each other: joint histograms, phase plots and scatter plots."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sbmlmlmc.errors import InputError
from sbmlmlmc.results.bins import FIRST, SECOND
from sbmlmlmc.results.captions import Caption, Captions, axis_key
from sbmlmlmc.results.plots import marks
from sbmlmlmc.results.plots.figures import label, tick_counts
from sbmlmlmc.results.plots.layout import UPRIGHT_LINE, Pen, Subject, arranged, peak, with_commas

_MOST_ORBITS = 10
"""More paths than that fill a phase plot, and hide its cycles."""
_CLEAR_DOTS = 100
"""Beyond so many, dots are drawn ever fainter, so that their density shows."""


def heat_maps(parts: Sequence[tuple[str, pd.DataFrame]], shade: str) -> list[Subject]:
    """One for each named part of a joint histogram, and each time."""
    return [
        Subject(Caption(shade), partial(_heat_map, rows, name, shade), "image")
        for name, whole in parts
        for _, rows in whole.groupby("time")
    ]


def _heat_map(rows: pd.DataFrame, name: str, shade: str, pen: Pen) -> None:
    axis, quantity = pen.axis, rows["quantity"].iloc[0]
    image = rows.groupby([SECOND[0], FIRST[0]])["estimate"].first().unstack()
    across, up = (_edges(rows, pair) for pair in (FIRST, SECOND))
    is_signed, top = "parameter" in rows, peak(image) or 1.0
    scale = {"cmap": "RdBu_r", "vmin": -top} if is_signed else {"cmap": "Blues", "vmin": 0.0}
    mesh = axis.pcolormesh(across, up, marks.finite(image), vmax=top, rasterized=True, **scale)
    # The widest interval of any bin stands for them all.
    widest = peak([rows["ci_high"] - rows["estimate"], rows["estimate"] - rows["ci_low"]])
    words = f"{shade} (± {widest:.2g})" if widest else shade
    axis.figure.colorbar(mesh, ax=axis, label=label(words, UPRIGHT_LINE + 4))
    keys = (axis_key(quantity, k) for k in range(2))
    # A table that was read from a file has no captions.
    x, y = (
        pen.captions.quantities.get(key, f"axis {k} of {quantity}") for k, key in enumerate(keys, 1)
    )
    axis.set(xlabel=label(x), ylabel=label(y, UPRIGHT_LINE))
    moment = pen.captions.moment(rows["time"].iloc[0])
    axis.set_title(label(with_commas(name, moment, marks.share_held(rows))), fontsize="medium")


def _edges(rows: pd.DataFrame, pair: list[str]) -> Any:
    """A bin with an open end is drawn as wide as the others."""
    edges = np.unique(rows[pair].to_numpy(float))
    closed = edges[np.isfinite(edges)] if np.isfinite(edges).any() else np.zeros(1)
    width = np.median(np.diff(closed)) if len(closed) > 1 else 1.0
    return edges.clip(closed[0] - width, closed[-1] + width)


def plot_plane(
    kind: str,
    values: Any,
    times: Any,
    names: Sequence[str],
    captions: Captions,
    variables: Any,
    ax: Any,
) -> Any:
    """A "phase" or "scatter" plot. `values` is by path, time and variable."""
    shown = captions.chosen(variables, names)
    if variables is None:
        known = (x[np.isfinite(x)] for x in np.moveaxis(values, 2, 0))
        changing = [name for name, x in zip(names, known, strict=True) if (x != x[:1]).any()]
        shown = (changing if changing[1:] else shown)[:2]
    if len(shown) != 2:
        raise InputError(f"A {kind} plot needs two variables, and has {len(shown)}.")
    if kind == "phase" and np.isfinite(times).sum(axis=-1).max() < 2:
        raise InputError('A phase plot needs a time course. For one time, there is "scatter".')
    pair = marks.finite(values[:, :, [names.index(name) for name in shown]])
    across, up = map(captions.quantity, shown)

    def draw(pen: Pen) -> None:
        (_orbits if kind == "phase" else _dots)(pair, np.broadcast_to(times, pair.shape[:2]), pen)
        pen.axis.set(xlabel=label(across), ylabel=label(up, UPRIGHT_LINE))
        tick_counts(pen.axis.xaxis, pair[..., 0])
        tick_counts(pen.axis.yaxis, pair[..., 1])

    return arranged([Subject(up, draw, "image")], captions, "", shown, ax)


def _orbits(pair: Any, times: Any, pen: Pen) -> None:
    """The stationary state is not joined to the time before it."""
    shown, colour = pair[:_MOST_ORBITS], pen.colour("")
    for k, (path, when) in enumerate(zip(shown, times, strict=False)):
        pen.axis.plot(*path[when < np.inf].T, color=colour, lw=0.8, alpha=0.3 if k else 1.0)
    start = {"marker": "o", "ms": 5, "mfc": "white", "ls": ""}
    pen.axis.plot(*shown[:, 0].T, color="0.3", **start)
    pen.key(pen.captions.moment(times[0, 0]), **start)
    if len(pair) > 1:
        of_all = f" of {len(pair):,}" if len(shown) < len(pair) else ""
        pen.key(f"{len(shown)}{of_all} sample paths", lw=0.8)


def _dots(pair: Any, times: Any, pen: Pen) -> None:
    """Each path at its last time."""
    ends = np.arange(len(pair)), np.nanargmax(times, axis=1)
    dots = pair[ends][~np.isnan(pair[ends]).any(axis=1)]
    faint = max(0.7 * min(_CLEAR_DOTS / max(len(dots), 1), 1.0) ** 0.5, 0.05)
    pen.axis.plot(*dots.T, "o", ms=3.5, mew=0, color=pen.colour(""), alpha=faint, rasterized=True)
    pen.set_moment(times[ends], f", {len(dots):,} paths")
