"""Reads a table of data, and decides what each of its columns means for the model."""

import math
import numbers
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sbmlmlmc.errors import InputError, suggest, warn
from sbmlmlmc.formulas.expression import TIME, ZERO, postorder, symbols
from sbmlmlmc.inference.data import Data, place_of
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.starts import free_values, moving_in
from sbmlmlmc.model.states import Array
from sbmlmlmc.model.system import System
from sbmlmlmc.studies.conditions.cells import NUMBER, refuse_repeats
from sbmlmlmc.studies.conditions.files import read_cells, with_decimal_points
from sbmlmlmc.support.text import first_few, one_line

_TIME = re.compile(r"time([\s_]*[(\[].*[)\]])?", re.IGNORECASE)
_TIME_UNITS = (
    "ms msec millisecond milliseconds",
    "s sec secs second seconds",
    "min mins minute minutes",
    "h hr hrs hour hours",
    "d day days",
)
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "nd")
_FOR_EVER = ("inf", "steady")
_NEGATIVE_TIME = (
    "a negative time. The model starts at 0, so count the times from the first reading, and give "
    "a stimulus its later time with with_event"
)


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
        raise InputError(
            f"The data need a column 'time'. They have {first_few(names, 8)}. If the cells were at "
            "steady state, add that column with 'steady' in every row."
        )
    _check_unit(time, labels_of(model._system).time_unit)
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
        raise InputError(f"In {place_of(table.index[row], file)} there is {trouble}.")
    settings = {}
    for name, target in conditions.items():
        is_empty = np.isnan(values[name]) & is_kept
        if is_empty.any() and follows(model, target, [*fitted, *conditions.values()]):
            raise InputError(
                f"In {place_of(table.index[is_empty.argmax()], file)}, '{name}' is empty, and has "
                "no one value to keep, since it follows from what is fitted or from another "
                "column. Give it in every row, or let its formula read a column of its own."
            )
        settings[target] = np.where(is_empty, model._value_of(target), values[name])[is_kept]
        if target in model._system.volumes and (settings[target] % 1).any():
            warn(
                f"Column '{name}' is taken as a number of molecules, but is not whole. If it is a "
                f"concentration, head it [{target}]."
            )
        if target.strip("[]") in moving_in(model._system):
            _refuse_time_course(name, settings[target], times[is_kept])
    for name in covariates:
        readers = [k for k, x in enumerate(columns) if name in _words(measured.get(x, ""))]
        is_empty, is_read = np.isnan(values[name]), ~np.isnan(readings[:, readers]).all(axis=1)
        for row in np.flatnonzero(is_empty & (is_read | is_empty.all()))[:1]:
            place = place_of(table.index[row], file)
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


def _check_unit(heading: str, unit: str) -> None:
    """Of a heading such as `Time (min)`, against the unit that the model declares."""
    words = re.findall(r"[a-z]+", heading.lower())[1:]
    given, declared = (
        next((k for k, x in enumerate(_TIME_UNITS) if word in x.split()), None)
        for word in ("".join(words), unit)
    )
    if None not in (given, declared) and given != declared:
        warn(
            f"The column is headed '{heading}', but the model's unit of time is {unit}. The times "
            "are not converted."
        )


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
                    f"In {place_of(cells.index[row], file)}, '{cells.name}' is {cell!r}, which is "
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
        steps = np.count_nonzero(np.diff(condition[times.argsort()]))
        if len(np.unique(times)) == len(times) and 0 < steps < len(times) - 1:
            warn(
                f"{first_few(list(data.conditions), 3)} changes as time goes on, and each of its "
                "values is taken as a cell of its own, which has that value from time 0. If it is "
                "a stimulus to one cell, leave out the column, and use with_event. To keep this "
                "reading, label the cells, and give series."
            )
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
