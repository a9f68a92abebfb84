"""The data of a fit: which rows come from one path, and under which conditions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.model.states import Array
from sbmlmlmc.support.text import first_few, one_line

Indices = NDArray[np.intp]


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
        return one_line(f"{place_of(self.places[row], self.file)} ({content})")


def place_of(label: Any, file: str | None) -> str:
    return f"the row on line {label} of '{file}'" if file else f"row {label} of the data"
