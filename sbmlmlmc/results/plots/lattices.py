"""A species over the voxels of a lattice."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from sbmlmlmc.model.names import Labels
from sbmlmlmc.results.captions import Caption
from sbmlmlmc.results.plots import marks
from sbmlmlmc.results.plots.figures import label, tick_counts, whole_ticks
from sbmlmlmc.results.plots.layout import MOST_OVERLAID, UPRIGHT_LINE, Pen, Subject, peak
from sbmlmlmc.results.voxels import AXES, voxel_of


def by_species(names: Iterable[str]) -> list[list[str]]:
    """The voxels of one species together, unless they are few enough to be curves. Others alone."""
    voxels: dict[tuple[str, int], list[str]] = {}
    for name in names:
        species, position = voxel_of(name)
        voxels.setdefault((species, len(position)), []).append(name)
    groups: list[list[str]] = []
    for group in voxels.values():
        groups += [group] if len(group) > MOST_OVERLAID else [[name] for name in group]
    return groups


def whole_caption(voxel: Caption) -> Caption:
    """Of a species, from that of one of its voxels."""
    return voxel._replace(name=Labels.parts(voxel.name)[0])


def lattice_subject(rows: pd.DataFrame, caption: Caption) -> Subject:
    """On a line, a profile for each of a few times, or else an image of space against time.

    On a plane or in a box, an image of the last time, summed over depth.
    """
    is_line = AXES[1] not in rows or rows[AXES[1]].isna().all()
    times, top = rows["time"].nunique(), peak(rows["estimate"])
    is_constant = rows["estimate"].nunique() == 1
    if is_line and times < marks.FEW_POINTS:
        return Subject(caption, partial(_profiles, rows), "profile", top, times > 1, is_constant)
    draw = partial(_image, rows, caption, is_line)
    return Subject(caption, draw, "image", is_constant=is_constant)


def _profiles(rows: pd.DataFrame, pen: Pen) -> None:
    groups = rows.sort_values(AXES[0]).groupby("time")
    for time, profile in groups:
        part = pen.captions.moment(time) if len(groups) > 1 else ""
        marks.curve(pen, profile[AXES[0]], profile, pen.style(part))
    pen.set_moment(rows["time"])
    pen.set_across("voxel")
    whole_ticks(pen.axis.xaxis)


def _image(rows: pd.DataFrame, caption: Caption, is_line: bool, pen: Pen) -> None:
    axis, last = pen.axis, rows["time"].max()
    if is_line:
        rows, upward = rows[rows["time"] < np.inf], "time"
        axis.set(xlabel="voxel", ylabel=label(pen.captions.time))
        tick_counts(axis.yaxis, rows["time"].to_numpy(float))
    else:
        rows, upward = rows[rows["time"] == last], AXES[1]
        is_deep = AXES[2] in rows and rows[AXES[2]].nunique() > 1
        pen.set_moment(last, ", summed over z" if is_deep else "")
        axis.set(xlabel="voxel x", ylabel="voxel y")
        whole_ticks(axis.yaxis)
    whole_ticks(axis.xaxis)
    image = rows.groupby([upward, AXES[0]])["estimate"].sum(min_count=1).unstack()
    across, up = image.columns.to_numpy(float), image.index.to_numpy(float)
    mesh = axis.pcolormesh(across, up, marks.finite(image), rasterized=True)
    axis.figure.colorbar(mesh, ax=axis, label=label(caption, UPRIGHT_LINE))
