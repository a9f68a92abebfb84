"""Sample paths, their spread, and their distribution at one time."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sbmlmlmc.results.captions import Caption, Captions
from sbmlmlmc.results.plots import marks
from sbmlmlmc.results.plots.figures import tick_counts
from sbmlmlmc.results.plots.lattices import by_species, lattice_subject, whole_caption
from sbmlmlmc.results.plots.layout import Pen, Subject, arranged, peak
from sbmlmlmc.results.voxels import with_voxels

_MANY = 40
"""Paths. With fewer, not one is expected beyond each end of a 95% band."""
_MOST_STEPPED = 10
"""Paths drawn firing by firing, each of which may have millions of points."""
_MOST_BINS = 60
"""Of a histogram. More are thinner than a panel shows well."""


def plot_paths(
    values: Any, times: Any, names: Sequence[str], captions: Captions, variables: Any, ax: Any
) -> Any:
    """`values` is by path, time and variable."""
    places, subjects = {name: k for k, name in enumerate(names)}, []
    shown = captions.chosen(variables, places)
    for group in [[name] for name in shown] if times.ndim > 1 else by_species(shown):
        caption, columns = captions.quantity(group[0]), [places[name] for name in group]
        if len(group) == 1:
            subjects.append(_subject(values[:, :, columns[0]], times, caption))
        else:
            subjects.append(_lattice(values[:, :, columns], times, group, caption))
    band = f"spread of cells: middle 95% of {len(values):,} paths"
    return arranged(subjects, captions, band, variables, ax)


def _subject(paths: Any, times: Any, caption: Caption) -> Subject:
    """Here and below, `paths` is one variable by path and time."""
    known = paths[np.isfinite(paths)]
    top, is_constant = peak(known), not len(known) or known.min() == known.max()
    if times.shape != (1,):
        draw = _steps if times.ndim > 1 else _spread if len(paths) >= _MANY else _lines
        return Subject(caption, partial(draw, paths, times), "curve", top, False, is_constant)
    if len(paths) == 1:
        row = _spread_of(paths, times)
        return Subject(caption, lambda pen: marks.bars(pen, [pen.name], row), "bars", top)
    return Subject(caption, partial(_histogram, paths, times), "histogram", top, False, is_constant)


def _lattice(values: Any, times: Any, voxels: list[str], first: Caption) -> Subject:
    rows = _spread_of(values.reshape(len(values), -1), times.repeat(len(voxels)))
    caption = whole_caption(first)
    if len(values) > 1:
        caption = caption._replace(name=f"{caption.name}, mean of {len(values):,} paths")
    return lattice_subject(with_voxels(rows.assign(name=voxels * len(times)), "name"), caption)


def _draw(pen: Pen, times: Any, paths: Any, total: int, **how: Any) -> Any:
    """The first path stands out, so that one can be followed through the rest."""
    style, faint = pen.style(), max(0.6 / math.sqrt(max(len(paths) - 1, 1)), 0.15)
    for k, (x, y) in enumerate(zip(times, marks.finite(paths), strict=True)):
        rest = {"color": style["color"], "alpha": faint, "lw": 0.8, "zorder": 1.5}
        pen.axis.plot(x, y, **how, **(rest if k else style | {"lw": 1.1}))
    if len(paths) > 1:
        of_all = f" of {total:,}" if len(paths) < total else ""
        pen.key(f"{len(paths)}{of_all} sample paths", lw=0.8)
    tick_counts(pen.axis.yaxis, paths)
    pen.set_across(pen.captions.time)
    return style["color"]


def _steps(paths: Any, times: Any, pen: Pen) -> None:
    _draw(pen, times[:_MOST_STEPPED], paths[:_MOST_STEPPED], len(paths), drawstyle="steps-post")


def _lines(paths: Any, times: Any, pen: Pen) -> None:
    early = times < np.inf
    dots = {"marker": "o", "ms": 3} if early.sum() < marks.FEW_POINTS else {}
    colour = _draw(pen, [times[early]] * len(paths), paths[:, early], len(paths), **dots)
    if not early.all():
        mark = {"marker": "<", "ms": 5, "ls": ""}
        for level in paths[np.isfinite(paths[:, -1]), -1]:
            pen.axis.axhline(level, 1, 1, color=colour, clip_on=False, **mark)
        pen.key("stationary state", **mark)


def _spread(paths: Any, times: Any, pen: Pen) -> None:
    """One path is drawn too, since the mean of cells out of phase is like none of them."""
    style, early = pen.style(), times < np.inf
    marks.course(pen, _spread_of(paths, times), style)
    pen.key("mean", lw=1.5)
    if early.sum() >= marks.FEW_POINTS and (paths != paths[0]).any():
        thin = {"lw": 0.6, "alpha": 0.6}
        pen.axis.plot(times[early], marks.finite(paths[0, early]), c=style["color"], **thin)
        pen.key("one sample path", **thin)


def _histogram(paths: Any, times: Any, pen: Pen) -> None:
    known = paths[np.isfinite(paths)]
    counts, edges = np.histogram(known, _bins(known))
    shares = counts / len(paths)
    pen.axis.bar(edges[:-1], shares, np.diff(edges), align="edge", alpha=0.6, **pen.style())
    pen.axis.set_ylabel(f"share of {len(paths):,} paths")
    tick_counts(pen.axis.xaxis, known)
    pen.set_moment(times)


def _spread_of(values: Any, times: Any) -> pd.DataFrame:
    """For each column, the mean over paths, and the middle 95% if they are many."""
    values = marks.finite(values)
    mean = values.mean(axis=0)
    ends = np.quantile(values, [0.025, 0.975], axis=0) if len(values) >= _MANY else (mean, mean)
    return pd.DataFrame({"time": times, "estimate": mean, "ci_low": ends[0], "ci_high": ends[1]})


def _bins(values: Any) -> Any:
    """Their edges. Values on a grid, as counts are, get the same number of its points in each."""
    distinct = np.unique(values)
    if len(distinct) < 2:
        return distinct.sum() + max(0.5, 1e-6 * abs(distinct.sum())) * np.array([-1, 1])
    span = distinct[-1] - distinct[0]
    count = min(math.ceil(2 * math.sqrt(len(values))), _MOST_BINS)
    unit = 1.0 if (distinct == distinct.round()).all() else np.diff(distinct).min()
    steps = (distinct - distinct[0]) / unit
    if not np.allclose(steps, steps.round(), 0.0, 1e-6):
        return np.linspace(distinct[0], distinct[-1], count + 1)
    width = unit * math.ceil(round(span / unit + 1) / count)
    return distinct[0] - unit / 2 + width * np.arange(math.ceil((span + unit / 2) / width) + 1)
