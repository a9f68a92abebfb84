"""From the results of simulations to the values of a data generator."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.formulas.expression import Expr, symbols
from sbmlmlmc.sedml.calculations import Aggregate, Calculation
from sbmlmlmc.sedml.unrolling import Run

Parts = list[NDArray[np.float64]]
"""The values in each simulation of a task. There are none in a simulation of another model."""
NONE = np.empty(0)


@dataclass(frozen=True)
class Series:
    parts: Parts
    runs: Sequence[Run] = ()
    concatenate: bool = False

    def joined(self) -> "Series":
        return Series([np.concatenate(self.parts)]) if self.concatenate else self


def generated(calculation: Calculation, variables: Mapping[str, Series]) -> Parts:
    """Repeats are concatenated last, so that a statistic can still tell them apart."""
    known = dict(variables)
    for name, aggregate in calculation.aggregates.items():
        known[name] = _reduced(aggregate, _pointwise(aggregate.formula, known, calculation))
    joined = {name: series.joined() for name, series in known.items()}
    return _pointwise(calculation.formula, joined, calculation).parts


def _pointwise(formula: Expr, known: Mapping[str, Series], calculation: Calculation) -> Series:
    """One simulation's values serve in each simulation, and a statistic at each time."""
    filled = {name: list(filter(len, known[name].parts)) for name in symbols([formula])}
    longest = max(filled, key=lambda x: (len(filled[x]), len(filled[x][0])), default=None)
    layout = Series([np.zeros(1)]) if longest is None else known[longest]
    lengths = [len(part) for part in layout.parts]
    wanted, flat = list(filter(None, lengths)), {}
    for name, parts in filled.items():
        parts = parts * len(wanted) if len(parts) == 1 else parts
        if name in calculation.aggregates and len(parts) == len(wanted):
            parts = [x.repeat(n) if len(x) == 1 else x for x, n in zip(parts, wanted, strict=True)]
        if [len(part) for part in parts] != wanted:
            raise InputError(
                f"{calculation.where} joins variables with different numbers of points."
            )
        flat[name] = np.concatenate(parts)
    values = np.broadcast_to(on_arrays(formula, flat), sum(lengths))
    return replace(layout, parts=np.split(values, np.cumsum(lengths)[:-1]))


def _reduced(aggregate: Aggregate, series: Series) -> Series:
    """A statistic of several simulations takes the place of the first of them."""
    over, groups = aggregate.dimensions, dict[object, list[int]]()
    # A statistic of nothing, such as the deviation of one value, is NaN.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        if not (over and series.runs):
            return Series([np.array([aggregate.function(np.concatenate(series.parts), 0)], float)])
        for k, (run, part) in enumerate(zip(series.runs, series.parts, strict=False)):
            place = [x._replace(number=0) if x.task in over else x for x in run.repeats]
            is_pooled = any(repeat.task in over for repeat in run.repeats)
            if len(part):
                groups.setdefault(tuple(place) if is_pooled else k, []).append(k)
        parts = [NONE] * (1 + max(members[0] for members in groups.values()))
        for members in groups.values():
            values = np.array([series.parts[k] for k in members])
            if series.runs[members[0]].task.name in over:
                values = values.reshape(-1, 1)
            parts[members[0]] = np.asarray(aggregate.function(values, 0), float)
    return replace(series, parts=parts)
