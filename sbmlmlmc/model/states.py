"""Where paths stand: all that it takes to go on from there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
STEP_COLUMNS = 11
"""Of a step of the rate equations: its path and lag, three of its own, and six coefficients."""
PATH, EVENT, DUE, VALUES = range(4)
"""The columns of `pending`. The last is the first of the values to assign."""
KIND = EVENT
"""In the rows of a `Past`, which has those columns too."""


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Those that exact paths have pending. There may be millions, so they stay packed."""

    changes: list[dict[str, float]]
    """What each kind adds to the variables."""
    code_mask: int
    entries: NDArray[np.int64]
    spans: NDArray[np.int64]
    """For each path, where its entries begin and end."""

    def unpacked(self) -> tuple[NDArray[np.intp], NDArray[np.int64], Array]:
        """Each one's path, kind and time."""
        places, paths = _between(*self.spans.T)
        entries = self.entries[places]
        return paths, entries & self.code_mask, (entries & ~self.code_mask).view(np.float64)

    def select(self, paths: NDArray[np.intp]) -> Arrivals:
        spans = self.spans[paths]
        ends = np.cumsum(counts := spans[:, 1] - spans[:, 0])
        entries = self.entries[_between(*spans.T)[0]]
        return replace(self, entries=entries, spans=np.column_stack([ends - counts, ends]))

    @classmethod
    def joined(cls, parts: Sequence[Arrivals]) -> Arrivals:
        firsts = np.cumsum([0, *(len(part.entries) for part in parts[:-1])])
        spans = np.concatenate(
            [part.spans + first for part, first in zip(parts, firsts, strict=True)]
        )
        return replace(
            parts[0], entries=np.concatenate([part.entries for part in parts]), spans=spans
        )


@dataclass(frozen=True, eq=False)
class Past:
    """What the delays of some paths still hold. It goes by names, for another model to take up."""

    is_exact: bool
    has_products: bool
    """Whether a reaction's products may be on their way."""
    lags: list[str]
    sources: list[str]
    values: Array
    delays: Array
    """Both by path and lag. A delay that varies, or is random, is NaN."""
    rows: Array
    """In order of path. Of exact paths, the pending jumps of `kernels.paths.delays`. Of the rate
    equations, each lag's steps."""
    arrivals: Arrivals | None = None
    variables: list[str] = field(default_factory=list)
    """Those that the jumps' kinds refer to."""

    @property
    def size(self) -> int:
        """The numbers that are pending, or that the steps take."""
        return self.rows.size + (self.arrivals.entries.size if self.arrivals else 0)

    def check(self, times: Array) -> None:
        """Raises `ValueError`, as `States.check` does."""
        paths, kinds = self.rows[:, PATH], self.rows[:, KIND]
        known = (
            np.arange(2, 2 + 2 * len(self.variables)) if self.is_exact else range(len(self.lags))
        )
        if not (
            len(self.sources) == len(self.lags)
            and np.isin(paths, np.arange(len(times))).all()
            and (np.diff(paths) >= 0).all()
            and np.isin(kinds, known).all()
            and np.isfinite(self.rows[:, DUE]).all()
            and (self.arrivals is None or np.isfinite(self.arrivals.unpacked()[2]).all())
        ):
            raise ValueError("damaged states")

    def select(self, paths: NDArray[np.intp]) -> Past:
        rows, arrivals = _rows_of(self.rows, paths), self.arrivals and self.arrivals.select(paths)
        values, delays = self.values[paths], self.delays[paths]
        return replace(self, values=values, delays=delays, rows=rows, arrivals=arrivals)

    @classmethod
    def joined(cls, parts: Sequence[Past]) -> Past:
        return replace(
            parts[0],
            values=np.concatenate([part.values for part in parts]),
            delays=np.concatenate([part.delays for part in parts]),
            rows=_end_to_end([part.rows for part in parts], [len(part.values) for part in parts]),
            arrivals=parts[0].arrivals
            and Arrivals.joined([x.arrivals for x in parts if x.arrivals]),
        )


@dataclass(frozen=True, eq=False)
class States:
    """A row for each path. Columns follow a system's variables and events.

    What is NaN, or has no column, is as at the start of the model.
    """

    times: Array
    variables: Array
    triggers: Array = field(default_factory=lambda: np.empty((1, 0)))
    """Each as its event last saw it. If a trigger is true and was not seen so, its event fires."""
    pending: Array = field(default_factory=lambda: np.empty((0, VALUES)))
    """Delayed executions, by row number, and then in the order that they were triggered."""
    first: int = 0
    """The number of the path that the first row is for. Later paths take the rows in a cycle."""
    past: Past | None = None

    def __len__(self) -> int:
        return len(self.times)

    def check(self) -> None:
        """Raises `ValueError` for data that the kernels, which check no bounds, must not get."""
        paths, events = self.pending[:, PATH], self.pending[:, EVENT]
        if not (
            len(self)
            and ((self.times >= 0) & (self.times < np.inf)).all()
            and np.isin(paths, np.arange(len(self))).all()
            and (np.diff(paths) >= 0).all()
            and np.isin(events, np.arange(self.triggers.shape[1])).all()
            and (self.pending[:, DUE] >= self.times[paths.astype(int)]).all()
        ):
            raise ValueError("damaged states")
        if self.past is not None:
            self.past.check(self.times)

    def part(self, first: int, count: int) -> States:
        """A row for each of these paths."""
        if (first, count) == (self.first, len(self)) and len(self.triggers) == count:
            return self
        rows = (first - self.first + np.arange(count)) % len(self)
        return replace(self.select(rows), first=first)

    def select(self, rows: NDArray[np.intp]) -> States:
        pending, past = _rows_of(self.pending, rows), self.past and self.past.select(rows)
        triggers = np.broadcast_to(self.triggers, (len(self), self.triggers.shape[1]))
        return States(self.times[rows], self.variables[rows], triggers[rows], pending, past=past)

    def from_zero(self) -> States:
        """With each clock set back to zero."""
        pending = self.pending.copy()
        pending[:, DUE] -= self.times[pending[:, PATH].astype(int)]
        return replace(self, times=np.zeros(len(self)), pending=pending)

    @classmethod
    def joined(cls, parts: Sequence[States]) -> States:
        """Of consecutive paths."""
        if len(parts) == 1:
            return parts[0]
        pending = _end_to_end([part.pending for part in parts], list(map(len, parts)))
        past = parts[0].past and Past.joined([part.past for part in parts if part.past])
        names = "times", "variables", "triggers"
        times, variables, triggers = (np.concatenate([getattr(p, x) for p in parts]) for x in names)
        return cls(times, variables, triggers, pending, parts[0].first, past)


def _rows_of(table: Array, paths: NDArray[np.intp]) -> Array:
    """Those of these paths, which are numbered anew."""
    numbers = np.ascontiguousarray(table[:, PATH])
    places, owners = _between(*(np.searchsorted(numbers, paths + k) for k in (0, 1)))
    rows: Array = table[places]
    rows[:, PATH] = owners
    return rows


def _between(begins: NDArray[np.intp], ends: NDArray[np.intp]) -> tuple[NDArray[np.intp], ...]:
    """The places in these ranges, one range after another, and the number of each one's range."""
    counts = ends - begins
    places = np.repeat(ends - counts.cumsum(), counts) + np.arange(counts.sum())
    return places, np.repeat(np.arange(len(counts)), counts)


def _end_to_end(tables: Sequence[Array], paths: Sequence[int]) -> Array:
    """Each table is of so many paths."""
    rows = np.concatenate(tables)
    rows[:, PATH] += np.repeat(np.cumsum([0, *paths[:-1]]), list(map(len, tables)))
    return rows
