"""The table of a scan: against time, against a value that it varies, or by condition."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sbmlmlmc.errors import InputError
from sbmlmlmc.results.bins import edge_columns
from sbmlmlmc.results.captions import ATTRIBUTE, Captions
from sbmlmlmc.results.plots import marks
from sbmlmlmc.results.plots.estimates import interval_words
from sbmlmlmc.results.plots.figures import log_ticks
from sbmlmlmc.results.plots.layout import COLOURS, Pen, Subject, arranged, peak, with_commas
from sbmlmlmc.results.plots.planes import heat_maps

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_USAGE = "plot_scan takes the table that scan returns"
_NEEDED = ("condition", "quantity", "time", "estimate", "ci_low", "ci_high")
_OF_PETAB = ("preequilibration", "observable_parameters")
"""Measurements of one condition that differ in these are not on one curve."""
_MOST_TICKS = 6
"""Values such as 0.0125 are wider than Matplotlib allows for."""
_DECADES = 30.0
"""The least ratio of the greatest value to the least, for a log axis. It is a decade and a half."""
_MOST_SETTINGS = 4
"""Values that the name of a condition can list. With more, it goes by its number."""
_MEASURED = "_measured"
"""The column of PEtab's measurements. It is empty in other scans."""
_RUN = "_run"
"""The column that numbers the conditions, since two may have one label."""


def plot_scan(
    table: pd.DataFrame, *, variables: Any = None, ax: Axes | Sequence[Axes] | None = None
) -> Figure:
    """Each quantity in the table that `scan` returned, or in some of its rows.

    A scan over time has a curve for each condition. Otherwise the value that it varies is along
    the axis, which is logarithmic if the values span decades. A long scan over many values has a
    panel for each of them.

    Args:
        table: What `scan` returned.
        variables: The quantities to draw. By default all.
        ax: A Matplotlib `Axes` to draw on, or a list with one for each quantity.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{_USAGE}, not {type(table).__name__}.")
    for name in (name for name in _NEEDED if name not in table):
        raise InputError(f"{_USAGE}. This has no '{name}' column.")
    scan = _ScanPlot(table, may_split=ax is None)
    groups = dict(list(scan.table.groupby("quantity", sort=False)))
    shown = scan.captions.chosen(variables, groups)
    answered = (name for name in shown if groups[name]["estimate"].notna().any())
    subjects = [subject for name in answered for subject in scan.subjects(name, groups[name])]
    return arranged(subjects, scan.captions, scan.interval, variables, ax)


class _ScanPlot:
    def __init__(self, given: pd.DataFrame, may_split: bool) -> None:
        """A table read from a file has no `attrs`, and so no names, units or confidence."""
        plain, options = given.attrs.get(ATTRIBUTE), given.attrs.get("options", {})
        self.captions = Captions.of_plain(plain) if plain else Captions()
        table = pd.DataFrame(given).astype({"time": float, "quantity": str})
        self.interval = interval_words(options.get("confidence"), _holds_bias(table, options))
        columns = list(table)
        values = columns[columns.index("condition") + 1 : columns.index("quantity")]
        self.varied = [x for x in values if table[x].nunique(dropna=False) > 1]
        self.extras = [x for x in _OF_PETAB if x in table and x not in values]
        table = table.assign(
            **{_MEASURED: table.get("measurement", np.nan) if self.extras else np.nan}
        )
        self.has_names = not pd.api.types.is_integer_dtype(table["condition"])
        keys = ["condition", *self.varied, *self.extras]
        self.table = table.assign(**{_RUN: table.groupby(keys, sort=False, dropna=False).ngroup()})
        self.may_split = may_split and not (self.has_names or self.extras)
        # By run, the values that depart from the baseline. It is what most runs have, if any.
        runs = self.table.drop_duplicates(_RUN).set_index(_RUN)[self.varied]
        self.changed = runs.apply(lambda x: 2 * x.groupby(x, dropna=False).transform(len) <= len(x))
        self.is_one_at_a_time = len(self.varied) > 2 and self.changed.sum(axis=1).max() == 1

    def subjects(self, name: str, rows: pd.DataFrame) -> list[Subject]:
        if len(edge_columns(rows)) == 2:
            return heat_maps(self._conditions(rows.dropna(subset="bin_low")), "probability")
        if not self._needs_panels(rows):
            return [self._subject(name, rows)]
        caption, is_course = self.captions.quantity(name), rows["time"].nunique() > 1
        draws = (partial(self._effect, rows, value) for value in self.varied)
        return [Subject(caption, x, has_parts=True, needs_legend=is_course) for x in draws]

    def _needs_panels(self, rows: pd.DataFrame) -> bool:
        """Whether the conditions are too many for one panel, and can be drawn value by value."""
        runs, (along, others) = rows[_RUN].nunique(), self._along(rows)
        numbers = list(rows[self.varied].select_dtypes(["number", "bool"]))
        is_long = runs > COLOURS and runs >= 2 * len(numbers) > 0
        if not (self.may_split and is_long and numbers == self.varied) or edge_columns(rows):
            return False
        if self.is_one_at_a_time or rows["time"].nunique() > 1:
            return bool(self.is_one_at_a_time)
        return along is None or (len(others) > 1 and rows.groupby(others).ngroups > COLOURS)

    def _effect(self, rows: pd.DataFrame, value: str, pen: Pen) -> None:
        """Of one value, over the range of all the conditions."""
        ends = rows[["ci_low", "ci_high"]].to_numpy(float).ravel()
        pen.axis.update_datalim([(0, end) for end in ends], updatex=False)
        if self.is_one_at_a_time:
            rows = rows[~rows[_RUN].map(self.changed.drop(columns=value).any(axis=1))]
        if rows["time"].nunique() > 1:
            self._courses(rows, pen)
        elif len(rows := rows[np.isfinite(rows[value])]):
            self._response(rows, value, [], pen)

    def _subject(self, name: str, rows: pd.DataFrame) -> Subject:
        caption, top = self.captions.quantity(name), peak(rows["estimate"])
        times, runs = rows["time"].nunique(), rows[_RUN].nunique()
        if edge_columns(rows):
            return Subject(caption, partial(self._histograms, rows), "histogram", has_parts=True)
        along, others = self._along(rows)
        is_constant = rows["estimate"].nunique() == 1 and rows["ci_low"].equals(rows["ci_high"])
        if times > 1 and (along is None or times >= min(runs, marks.FEW_POINTS)):
            return Subject(caption, partial(self._courses, rows), "curve", top, True, is_constant)
        if along is None:
            draw = partial(self._by_condition, rows)
            return Subject(caption, draw, "bars", top, True, is_constant)
        draw = partial(self._response, rows, along, others)
        return Subject(caption, draw, "profile", top, times > 1 or bool(others), is_constant)

    def _along(self, rows: pd.DataFrame) -> tuple[str | None, list[str]]:
        """The value to put along the axis, if the conditions make curves over one, and the rest."""
        runs = rows.drop_duplicates(_RUN)
        varied = [x for x in self.varied if runs[x].nunique(dropna=False) > 1]
        numbers = runs[varied].select_dtypes(["number", "bool"])
        if not varied or list(numbers) != varied or not np.isfinite(numbers).all(axis=None):
            return None, []
        along = max(varied, key=lambda x: runs[x].nunique())
        others = [x for x in (*varied, *self.extras) if x != along and runs[x].nunique() > 1]
        if others and 2 * len(runs.drop_duplicates(others)) > len(runs):
            return None, []
        return along, others

    def _setting(self, row: Any, names: Sequence[str]) -> str:
        words = []
        for name in names:
            if pd.notna(row[name]) and name in self.extras:
                words.append(str(row[name] or ""))
            elif pd.notna(row[name]):
                caption = self.captions.parameter(name)
                value = row[name] if isinstance(row[name], str) else f"{row[name]:.4g}"
                words.append(f"{caption.name} = {value} {caption.unit}".strip())
        return with_commas(*words)

    def _name(self, row: Any) -> str:
        if self.has_names:
            return str(row["condition"])
        names = [x for x in self.varied if pd.notna(row[x])]
        if self.is_one_at_a_time:
            names = [x for x in names if self.changed.loc[row[_RUN], x]]
            return self._setting(row, names) or "baseline"
        is_short = 0 < len(names) <= _MOST_SETTINGS
        return self._setting(row, names) if is_short else f"condition {row['condition']}"

    def _conditions(self, rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
        """Each with its label, or else with what it sets. Names that are shared get a number."""
        extras, named = [x for x in self.extras if rows[x].nunique(dropna=False) > 1], []
        for _, run in rows.groupby(_RUN):
            row = run.iloc[0]
            named.append((with_commas(self._name(row), self._setting(row, extras)), run))
        uses = Counter(name for name, _ in named)
        return [(x if uses[x] == 1 else f"{x} ({k})", run) for k, (x, run) in enumerate(named, 1)]

    def _measurements(self, pen: Pen, x: Any, y: Any, colour: Any) -> None:
        if np.isfinite(marks.finite(x) + marks.finite(y)).any():
            cross = {"marker": "x", "ms": 5, "ls": ""}
            pen.axis.plot(marks.finite(x), marks.finite(y), c=colour, **cross)
            pen.key("measured", **cross)

    def _courses(self, rows: pd.DataFrame, pen: Pen) -> None:
        conditions = self._conditions(rows.dropna(subset="estimate"))
        for place, (name, part) in enumerate(conditions):
            style = pen.style(name, place, len(conditions))
            marks.course(pen, part.drop_duplicates("time"), style)
            self._measurements(pen, part["time"], part[_MEASURED], style["color"])

    def _response(self, rows: pd.DataFrame, along: str, others: list[str], pen: Pen) -> None:
        groups = rows.sort_values(along).groupby([*others, "time"], dropna=False)
        has_one_time = rows["time"].nunique() == 1
        for place, (_, part) in enumerate(groups):
            parts = self._setting(part.iloc[0], others), "" if has_one_time else self._moment(part)
            style = pen.style(with_commas(*parts), place, len(groups))
            # Points are a curve only if nothing else changes along it.
            is_curve = part[self.varied].nunique().gt(1).sum() < 2
            marks.points(pen, part[along].to_numpy(float), part, style, is_curve)
            self._measurements(pen, part[along], part[_MEASURED], style["color"])
        _set_scale(pen.axis, np.unique(rows[along].to_numpy(float)))
        pen.set_across(self.captions.parameter(along))
        pen.set_moment(rows["time"])

    def _by_condition(self, rows: pd.DataFrame, pen: Pen) -> None:
        names, runs = zip(*self._conditions(rows), strict=True)
        firsts = pd.concat([run[:1] for run in runs])
        places = marks.bars(pen, [with_commas(pen.name, name) for name in names], firsts)
        heights = places.repeat(list(map(len, runs)))
        self._measurements(pen, pd.concat(runs)[_MEASURED], heights, "0.15")

    def _histograms(self, rows: pd.DataFrame, pen: Pen) -> None:
        rows = rows.dropna(subset="bin_low")
        has_one_time = rows["time"].nunique() == 1
        parts = [
            (name if has_one_time else f"{name}, {self._moment(part)}", part)
            for name, whole in self._conditions(rows)
            for _, part in whole.groupby("time")
        ]
        marks.histograms(pen, parts)

    def _moment(self, rows: pd.DataFrame) -> str:
        return self.captions.moment(rows["time"].iloc[0])


def _holds_bias(table: pd.DataFrame, options: dict[str, Any]) -> bool | None:
    """With `target_rmse`, the bias has a column and is still outside the interval."""
    if "bias" in table and options:
        return not options.get("target_rmse")
    is_biased = "biased" in table and table["biased"].any() and (table["time"] < np.inf).all()
    return False if is_biased and "bias" not in table else None


def _set_scale(axis: Any, values: Any) -> None:
    """Logarithmic if the sorted values span decades and lie more evenly so. A zero dose stays."""
    positive = values[values > 0]
    if axis.get_xscale() == "linear":
        axis.locator_params("x", nbins=_MOST_TICKS)
    if values[0] < 0 or len(positive) < 2 or positive[-1] < _DECADES * positive[0]:
        return
    widest_log, widest = (np.diff(x).max() / np.ptp(x) for x in (np.log(positive), positive))
    if widest_log > widest:
        return
    if values[0] > 0:
        axis.set_xscale("log")
        log_ticks(axis.xaxis, values[0], values[-1])
    else:
        axis.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive[0])), linscale=0.7)
        axis.set_xlim(left=-0.3 * axis.xaxis.get_transform().linthresh)
