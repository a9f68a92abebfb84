"""Where paths stand: all that it takes to go on from there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
PATH, EVENT, DUE, VALUES = range(4)
"""The columns of `pending`. The last is the first of the values to assign."""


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

    def part(self, first: int, count: int) -> States:
        """A row for each of these paths."""
        if (first, count) == (self.first, len(self)) and len(self.triggers) == count:
            return self
        rows = (first - self.first + np.arange(count)) % len(self)
        return replace(self.select(rows), first=first)

    def select(self, rows: NDArray[np.intp]) -> States:
        begins, ends = (np.searchsorted(self.pending[:, PATH], rows + k) for k in (0, 1))
        counts = ends - begins
        pending = self.pending[np.repeat(ends - counts.cumsum(), counts) + np.arange(counts.sum())]
        pending[:, PATH] = np.repeat(np.arange(len(rows)), counts)
        triggers = np.broadcast_to(self.triggers, (len(self), self.triggers.shape[1]))
        return States(self.times[rows], self.variables[rows], triggers[rows], pending)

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
        pending = np.concatenate([part.pending for part in parts])
        firsts = np.cumsum([0, *map(len, parts[:-1])])
        pending[:, PATH] += np.repeat(firsts, [len(part.pending) for part in parts])
        names = "times", "variables", "triggers"
        times, variables, triggers = (np.concatenate([getattr(p, x) for p in parts]) for x in names)
        return cls(times, variables, triggers, pending, parts[0].first)
