"""Reads the data, and says which rows come from one path, and under which conditions."""

import math
import numbers
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbmlmlmc.errors import InputError, suggest, warn
from sbmlmlmc.formulas.expression import TIME, ZERO, postorder, symbols
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.starts import free_values, moving_in
from sbmlmlmc.model.states import Array
from sbmlmlmc.model.system import System
from sbmlmlmc.studies.conditions.cells import NUMBER, refuse_repeats
from sbmlmlmc.studies.conditions.files import read_cells, with_decimal_points
from sbmlmlmc.support.text import first_few, one_line

Indices = NDArray[np.intp]
_TIME = re.compile(r"time([\s_]*[(\[].*[)\]])?", re.IGNORECASE)
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "nd")
_FOR_EVER = ("inf", "steady")
_NEGATIVE_TIME = (
    "a negative time. The model starts at 0, so count the times from the first reading, and give "
    "a stimulus its later time with with_event"
)


class Cohort(NamedTuple):
    """Cells that have the same conditions, and were measured at the same times."""

    condition: int
    times: tuple[float, ...]
    rows: Indices
    """By cell and time."""


@dataclass(frozen=True, eq=False)
class Data:
    """Rows are in the order of their cells, and then of time."""

    times: Array
    columns: tuple[str, ...]
    readings: Array
    """By row and column. NaN where nothing was measured."""
    cells: Indices
    """For each row, the number of its path."""
    conditions: Mapping[str, Array]
    """By the id of what they set, and by row."""
    covariates: Mapping[str, Array]
    """By name and row: the columns that only observables read, such as each reading's error."""
    places: tuple[Any, ...]
    """Each row's line in the file, or its label in the DataFrame."""
    file: str | None
    is_steady: bool = False
    """Whether every time was infinite, and has been made zero."""

    @cached_property
    def _conditions(self) -> tuple[Array, Indices]:
        table = np.column_stack([np.zeros(len(self.times)), *self.conditions.values()])
        distinct, numbers = np.unique(table, axis=0, return_inverse=True)
        return distinct[:, 1:], numbers.ravel()

    @property
    def settings(self) -> Array:
        """By condition, the values that it sets."""
        return self._conditions[0]

    @property
    def condition_of(self) -> Indices:
        return self._conditions[1]

    @cached_property
    def cohorts(self) -> list[Cohort]:
        members: dict[tuple[int, tuple[float, ...]], list[Indices]] = {}
        for rows in np.split(np.arange(len(self.cells)), np.flatnonzero(np.diff(self.cells)) + 1):
            key = int(self.condition_of[rows[0]]), tuple(self.times[rows].tolist())
            members.setdefault(key, []).append(rows)
        return [Cohort(*key, np.array(members[key])) for key in sorted(members)]

    @property
    def cell_count(self) -> int:
        return int(self.cells[-1]) + 1

    @property
    def kind(self) -> str:
        return "snapshots" if 1 < self.cell_count == len(self.cells) else "series"

    def select(self, rows: Indices) -> "Data":
        return replace(
            self,
            times=self.times[rows],
            readings=self.readings[rows],
            cells=self.cells[rows],
            conditions={name: values[rows] for name, values in self.conditions.items()},
            covariates=self.covariates_of(rows),
            places=tuple(self.places[row] for row in rows),
        )

    def covariates_of(self, rows: Indices) -> dict[str, Array]:
        return {name: values[rows] for name, values in self.covariates.items()}

    def described(self) -> str:
        count, conditions = self.cell_count, len(self.settings)
        if self.kind == "snapshots":
            text = f"snapshots of {count:,} cells"
        else:
            text = f"{'one' if count == 1 else f'{count:,}'} series, {len(self.cells):,} row"
            text += "s" if len(self.cells) > 1 else ""
        return text + (f", under {conditions:,} conditions" if conditions > 1 else "")

    def named(self, row: int) -> str:
        """For a message."""
        measured = zip(self.columns, self.readings[row].tolist(), strict=True)
        shown = [f"{name} = {value:.10g}" for name, value in measured if not math.isnan(value)]
        time = "steady" if self.is_steady else f"time {self.times[row]:g}"
        content = first_few([time, *shown], 5)
        return one_line(f"{_place(self.places[row], self.file)} ({content})")


def read_data(
    source: Any, model: Model, measured: Mapping[str, str], series: Any, fitted: Collection[str]
) -> Data:
    """`measured` has the observable of each column that was given one. `fitted` are ids."""
    if series is not None and not isinstance(series, str):
        raise InputError(f'series takes the name of a column, such as "cell", not {series!r}.')
    table, file, separator = _table(source, model, {*measured, series or "time"})
    names = list(table.columns)
    for name in (x for x in (*measured, *filter(None, [series])) if x not in names):
        raise InputError(f"The data have no column {name!r}.{suggest(name, names)}")
    time = next((x for x in names if _TIME.fullmatch(x)), None)
    time = time or next((x for x in names if x == "t" and x not in model._system.observables), None)
    if time is None:
        raise InputError(f"The data need a column 'time'. They have {first_few(names, 8)}.")
    others = [x for x in names if x not in (time, series)]
    columns, conditions, covariates = _roles(others, model, measured)
    numeric = [time, *columns, *conditions, *covariates]
    if file:
        table[numeric] = with_decimal_points(table[numeric], separator, Path(file))
    values = {name: _numbers(table[name], file, is_time=name == time) for name in numeric}
    times, readings = values[time], np.column_stack([values[x] for x in columns])
    if np.isnan(readings).all():
        raise InputError(f"Nothing was measured: {first_few(columns, 8)} hold no numbers.")
    is_kept = ~(np.isnan(times) & np.isnan(readings).all(axis=1))
    for row in np.flatnonzero(is_kept & ~(times >= 0))[:1]:
        trouble = "no time" if np.isnan(times[row]) else _NEGATIVE_TIME
        raise InputError(f"In {_place(table.index[row], file)} there is {trouble}.")
    settings = {}
    for name, target in conditions.items():
        is_empty = np.isnan(values[name]) & is_kept
        if is_empty.any() and follows(model, target, [*fitted, *conditions.values()]):
            raise InputError(
                f"In {_place(table.index[is_empty.argmax()], file)}, '{name}' is empty, and has no "
                "one value to keep, since it follows from what is fitted or from another column. "
                "Give it in every row, or let its formula read a column of its own."
            )
        settings[target] = np.where(is_empty, model._value_of(target), values[name])[is_kept]
        if target.strip("[]") in moving_in(model._system):
            _refuse_time_course(name, settings[target], times[is_kept])
    for name in covariates:
        readers = [k for k, x in enumerate(columns) if name in _words(measured.get(x, ""))]
        is_empty, is_read = np.isnan(values[name]), ~np.isnan(readings[:, readers]).all(axis=1)
        for row in np.flatnonzero(is_empty & (is_read | is_empty.all()))[:1]:
            place = _place(table.index[row], file)
            raise InputError(f"In {place}, '{name}' is empty, but an observable reads it.")
        values[name][is_empty] = np.nanmedian(values[name])
    table = table[is_kept]
    data = Data(
        times[is_kept],
        tuple(columns),
        readings[is_kept],
        np.arange(len(table)),
        settings,
        {name: values[name][is_kept] for name in covariates},
        tuple(table.index),
        file,
    )
    return _in_cells(data, table[series] if series else None)


def follows(model: Model, name: str, others: Collection[str]) -> bool:
    """Whether its starting value is worked out from that of another of these."""
    seen, waiting = {name}, [name]
    while waiting:
        read = set(symbols([model._derived.get(waiting.pop(), ZERO)])) - seen
        seen, waiting = seen | read, [*waiting, *read]
    return bool(
        {x.strip("[]") for x in seen} & {x.strip("[]") for x in others} - {name.strip("[]")}
    )


def _refuse_time_course(name: str, values: Array, times: Array) -> None:
    if np.ptp(values) and len(np.unique([times, values], axis=1).T) == len(np.unique(times)):
        raise InputError(
            f"Column '{name}' has one value for each time, and an event changes '{name}'. If the "
            "column records that, leave it out, or give it in observables. If it has starting "
            f"values, make '{name}' start from another parameter, and name the column after that."
        )


def _table(source: Any, model: Model, wanted: set[str]) -> tuple[pd.DataFrame, str | None, str]:
    file, separator = None, ""
    if isinstance(source, str | os.PathLike):
        file, system = str(source), model._system
        known = {*wanted, "time", "Time", *system.observables, *labels_of(system).names.values()}
        table, separator = read_cells(Path(source).expanduser(), known)
    elif isinstance(source, pd.DataFrame | Mapping | list):
        try:
            table = pd.DataFrame(source)
        except ValueError as error:
            raise InputError(f"The data are not a table: {error}.") from None
        levels = [name for name in table.index.names if name not in (None, *table.columns)]
        table = table.reset_index(levels) if levels else table
    else:
        raise InputError("The data must be a DataFrame, or the path of a CSV or TSV file.")
    refuse_repeats(names := [str(name).strip() for name in table.columns])
    if table.empty:
        raise InputError("The data have no rows.")
    return table.set_axis(names, axis=1), file, separator


def _roles(
    names: list[str], model: Model, measured: Mapping[str, str]
) -> tuple[list[str], dict[str, str], list[str]]:
    """The columns that were measured, the conditions with what each sets, and the covariates."""
    system, columns, conditions, covariates, unknown = model._system, [], {}, [], []
    for name in names:
        target = None if name in measured else labels_of(system).find(name, system.observables)
        holder = free_values(system).get(target or "")
        if target and holder and holder not in (*system.reacting, *dict(system.rate_rules)):
            conditions[name] = target
        elif target and not holder and _is_constant(system, target):
            raise InputError(
                f"Column '{name}' cannot set a value that follows from others. Name it after one "
                "that the rule reads, or leave it out."
            )
        elif target or name in measured:
            columns.append(name)
        elif name in _words(" ".join(measured.values())):
            covariates.append(name)
        else:
            unknown.append(name)
    if not columns:
        hint = suggest(unknown[0] if unknown else "", system.species)
        raise InputError(
            "No column of the data names a species. Say what each measures with observables, as "
            f'in {{"mRNA": "M"}}, or rename it.{hint}'
        )
    for name in (x for x in unknown if not x.startswith("Unnamed: ")):
        warn(
            one_line(
                f"Column '{name}' of the data is not in the model, so it is ignored. If it was "
                "measured, give it in observables. If it says which rows come from one cell, give "
                "it as series."
            )
        )
    return columns, conditions, covariates


def _is_constant(system: System, name: str) -> bool:
    formula = system.observables[name]
    return moving_in(system).isdisjoint(symbols([formula])) and TIME not in postorder([formula])


def _words(formula: str) -> list[str]:
    """Those that are not called as functions."""
    return re.findall(r"\b[^\W\d]\w*\b(?!\s*\()", formula)


def _numbers(cells: pd.Series, file: str | None, is_time: bool) -> Array:
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells.tolist()):
        text = cell.strip().replace("\N{MINUS SIGN}", "-").lower() if isinstance(cell, str) else ""
        if isinstance(cell, numbers.Real | np.bool_) or NUMBER.fullmatch(text):
            values[row] = float(text or cell)
        elif is_time and text in _FOR_EVER:
            values[row] = math.inf
        elif not (text in _MISSING if isinstance(cell, str) else pd.isna(cell) is True):
            values[row] = -math.inf
        if values[row] == -math.inf or (values[row] == math.inf and not is_time):
            raise InputError(
                one_line(
                    f"In {_place(cells.index[row], file)}, '{cells.name}' is {cell!r}, which is "
                    "not a number. Leave the cell empty if it was not measured."
                )
            )
    return values


def _in_cells(data: Data, labels: pd.Series | None) -> Data:
    """The rows in order, each with the number of its path."""
    condition, times = data.condition_of, data.times
    if labels is None:
        repeats = pd.MultiIndex.from_arrays([condition, times]).has_duplicates
        cells = np.arange(len(times)) if repeats else condition
    else:
        for row in np.flatnonzero(labels.isna() | (labels.astype(str).str.strip() == ""))[:1]:
            raise InputError(f"'{labels.name}' is empty in {data.named(row)}.")
        names = pd.factorize(labels)[0]
        cells = pd.MultiIndex.from_arrays([condition, names]).factorize(sort=True)[0]
        is_reused = pd.MultiIndex.from_arrays([names, times]).has_duplicates
        if cells.max() > names.max() and not is_reused:
            raise InputError(
                f"A condition changes within one '{labels.name}'. It is a value that holds for a "
                "whole series. To change one on the way, use with_event."
            )
        for row in np.flatnonzero(pd.MultiIndex.from_arrays([cells, times]).duplicated())[:1]:
            raise InputError(
                f"{labels.name} {labels.iloc[row]} has the same time twice, the second time in "
                f"{data.named(row)}. Give each cell a label of its own, and each repeated "
                "measurement of one cell a column of its own."
            )
    order = np.lexsort((times, cells))
    return replace(data.select(order), cells=cells[order])


def _place(label: Any, file: str | None) -> str:
    return f"the row on line {label} of '{file}'" if file else f"row {label} of the data"
