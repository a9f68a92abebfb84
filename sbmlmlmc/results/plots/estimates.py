"""Estimates and sensitivities, with their confidence intervals."""

from functools import partial
from typing import Any

import pandas as pd

from sbmlmlmc.results.bins import FIRST, edge_columns
from sbmlmlmc.results.captions import Caption, Captions
from sbmlmlmc.results.plots import marks
from sbmlmlmc.results.plots.lattices import by_species, lattice_subject, whole_caption
from sbmlmlmc.results.plots.layout import (
    COLOURS,
    MOST_BARS,
    NOISE,
    Pen,
    Subject,
    arranged,
    nothing,
    peak,
    with_commas,
)
from sbmlmlmc.results.plots.planes import heat_maps


def interval_words(confidence: float | None, holds_bias: bool | None) -> str:
    """For a legend. `holds_bias` is None if the levels have none."""
    level = f"{100 * confidence:g}% " if confidence else ""
    bias = {None: "", True: ", bias included", False: ", bias not included"}[holds_bias]
    return f"{level}confidence interval{bias}"


def plot_estimates(
    table: pd.DataFrame, captions: Captions, interval: str, scaled: bool, variables: Any, ax: Any
) -> Any:
    """`scaled` tells whether a table of sensitivities has scaled ones."""
    groups = dict(list(table.groupby("quantity", sort=False)))
    shown, subjects = captions.chosen(variables, groups), []
    if table["estimate"].isna().all():
        return nothing(ax)
    for names in by_species(shown):
        rows, caption = pd.concat([groups[name] for name in names]), captions.quantity(names[0])
        is_lattice = len(names) > 1
        caption = whole_caption(caption) if is_lattice else caption
        if edge_columns(rows):
            subjects += _distributions(rows, caption, captions)
        elif "parameter" not in rows:
            subjects.append((lattice_subject if is_lattice else _estimate)(rows, caption))
        elif is_lattice:
            for _, part in rows.groupby("parameter", sort=False):
                subjects.append(lattice_subject(part, _derivative(caption, part, captions, scaled)))
        else:
            caption = _derivative(caption, rows, captions, scaled)
            subjects.append(_sensitivity(rows, caption, scaled))
    return arranged(subjects, captions, interval, variables, ax)


def _estimate(rows: pd.DataFrame, caption: Caption) -> Subject:
    is_course, top = rows["time"].nunique() > 1, peak(rows["estimate"])
    if not is_course:
        return Subject(caption, lambda pen: marks.bars(pen, [pen.name], rows[:1]), "bars", top)
    is_constant = rows["estimate"].nunique() == 1 and (rows["std_error"] == 0).all()
    return Subject(caption, partial(_course, rows), "curve", top, False, is_constant)


def _course(rows: pd.DataFrame, pen: Pen) -> None:
    marks.course(pen, rows, pen.style())


def _distributions(rows: pd.DataFrame, caption: Caption, captions: Captions) -> list[Subject]:
    """A histogram, or its sensitivity to each parameter."""
    parts, subjects = [("probability", rows)], []
    if "parameter" in rows:
        groups = rows.groupby("parameter", sort=False)
        parts = [(f"d probability / d {captions.parameter(x).name}", part) for x, part in groups]
    for height, part in parts:
        if len(edge_columns(rows)) == 2:
            subjects += heat_maps([("", part)], height)
        else:
            has_parts = part["time"].nunique() > 1 or "parameter" in rows
            draw = partial(_histograms, part, height)
            subjects.append(Subject(caption, draw, "histogram", peak(part[FIRST]), has_parts))
    return subjects


def _histograms(rows: pd.DataFrame, height: str, pen: Pen) -> None:
    parts = [(pen.captions.moment(time), bins) for time, bins in rows.groupby("time")]
    marks.histograms(pen, parts if parts[1:] else [("", rows)], height)


def _sensitivity(rows: pd.DataFrame, caption: Caption, scaled: bool) -> Subject:
    """The parameters with the greatest effects, in order."""
    is_course = rows["time"].nunique() > 1
    parts = [part for _, part in rows.groupby("parameter", sort=False)]
    parts.sort(key=lambda part: (-peak(part["estimate"]), part["estimate"].isna().all()))
    most, top = COLOURS if is_course else MOST_BARS, peak(rows["estimate"])
    note = f"the {most} largest of {len(parts)}" if parts[most:] else ""
    draw = partial(_courses if is_course else _ranking, pd.concat(parts[:most]), scaled, note)
    if is_course:
        return Subject(caption, draw, "curve", top, bool(parts[1:]), needs_legend=bool(note))
    return Subject(caption, draw, "bars", top, True)


def _derivative(of: Caption, rows: pd.DataFrame, captions: Captions, scaled: bool) -> Caption:
    first, *others = map(captions.parameter, rows["parameter"].unique())
    by = "parameter" if others else first.name
    name = f"sensitivity of {of.name}" + ("" if others else f" to {by}")
    if scaled:
        what = "mean" if of.name.startswith(("mean ", "probability ")) else "value"
        return Caption(f"scaled {name}", f"d ln {what} / d ln {by}")
    per = first.unit if first.unit and not others else f"unit of {by}"
    return Caption(name, f"{of.unit} per {per}".strip())


def _parameter(text: str, scaled: bool, pen: Pen) -> str:
    caption = pen.captions.parameter(text)
    return caption.name if scaled else str(caption)


def _ranking(rows: pd.DataFrame, scaled: bool, note: str, pen: Pen) -> None:
    names = [with_commas(pen.name, _parameter(x, scaled, pen)) for x in rows["parameter"]]
    marks.bars(pen, names, rows, note and f", {note}")


def _courses(rows: pd.DataFrame, scaled: bool, note: str, pen: Pen) -> None:
    groups = rows.groupby("parameter", sort=False)
    for place, (name, curve) in enumerate(groups):
        part = _parameter(name, scaled, pen) if len(groups) > 1 else ""
        style = pen.style(marks.flagged(part, curve["estimate"]), place, len(groups))
        is_noise = ((curve["ci_low"] <= 0) & (curve["ci_high"] >= 0)).all()
        marks.course(pen, curve, style | {"gid": NOISE if is_noise else None})
    pen.axis.axhline(0.0, color="0.15", lw=0.6)
    if note:
        pen.axis.set_title(note, fontsize="medium")
