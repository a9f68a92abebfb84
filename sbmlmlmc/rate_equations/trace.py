"""A rough solution of the rate equations that keeps its steps, and is solved only as far as asked.

One serves the course, the glance and the adjoint of a problem. Its steps do not depend on where it
paused, so each of them sees what it would have seen alone.
"""

import math
import threading
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.rate_equations.bdf import TERMS
from sbmlmlmc.model.model import Model
from sbmlmlmc.problems.lowering import rate_tables_of
from sbmlmlmc.problems.problem import Problem, Stop
from sbmlmlmc.rate_equations.equations import Array
from sbmlmlmc.rate_equations.solver import Solution
from sbmlmlmc.support.caching import kept

TOLERANCE = 1e-5
"""Relative, for each step. Nothing that a trace serves needs more than two digits."""
_FIRST_ROOM = 256
"""Steps. Most solutions need no more."""
_KEPT_FOR_A_SYSTEM = 3
"""A run follows its model and a baseline, from whole counts or not."""


@dataclass(frozen=True)
class Steps:
    """The variables of the rate tables, as a polynomial in each step."""

    starts: Array
    lengths: Array
    """The unit of each polynomial's argument. An event may cut a step short of it."""
    polynomials: Array
    """By step, variable and power."""
    reached: float
    final: Array | None
    """The state after all events, if the path came to the end or to its condition for ending."""
    cost: float

    def states(self, times: Array, before_events: bool = False) -> Array:
        """A row for each time."""
        if self.final is not None and not len(self.starts):
            return np.tile(self.final, (len(times), 1))
        after = np.searchsorted(self.starts, times, "left" if before_events else "right")
        owners = np.maximum(after - 1, 0)
        shares = np.clip((times - self.starts[owners]) / self.lengths[owners], 0.0, 1.0)[:, None]
        states: Array = self.polynomials[owners, :, -1]
        for power in range(TERMS - 2, -1, -1):
            states *= shares
            states += self.polynomials[owners, :, power]
        if self.final is not None:
            states[times > self.reached if before_events else times >= self.reached] = self.final
        return states


class Trace:
    def __init__(
        self, tables: Tables, values: Mapping[str, float], end: float, faint: Collection[str]
    ) -> None:
        self._solution = Solution(tables, values, (end,), TOLERANCE, faint)
        solver, self._lock = self._solution.solver, threading.Lock()
        solver.keeps, solver.starts, solver.lengths = True, [], []
        solver.polynomials = np.empty((0, len(tables.variables), TERMS))

    def follow(self, steps: int, cost: float = math.inf, stop: Stop | None = None) -> Steps:
        """To the end or a failure, or else for at least that many steps or that cost."""
        solution, solver = self._solution, self._solution.solver
        with self._lock:
            try:
                while not (finished := solution.run(stop, min(steps, len(solver.starts)), cost)):
                    if solver.steps >= steps or solution.cost >= cost:
                        break
                    self._make_room(min(steps, max(2 * solver.steps, _FIRST_ROOM)))
            except SimulationError:
                finished = False
            count, final = solver.steps, solution.state if finished else None
            parts = solver.starts[:count], solver.lengths[:count], solver.polynomials[:count]
            return Steps(*parts, solver.now, final, solution.cost)

    def _make_room(self, steps: int) -> None:
        solver = self._solution.solver
        for name in ("starts", "lengths", "polynomials"):
            old = getattr(solver, name)
            new = np.empty((steps, *old.shape[1:]))
            new[: len(old)] = old
            setattr(solver, name, new)


def trace_tables(model: Model) -> Tables:
    """With no outputs, so that all problems of a system share them."""
    return rate_tables_of(Problem(model, (), ()))


def trace_of(
    model: Model, values: Mapping[str, float], end: float, faint: Collection[str] = ()
) -> Trace:
    return _trace(model._system, trace_tables(model), tuple(values.items()), end, frozenset(faint))


@kept(_KEPT_FOR_A_SYSTEM)
def _trace(
    system: object,
    tables: Tables,
    values: tuple[tuple[str, float], ...],
    end: float,
    faint: frozenset[str],
) -> Trace:
    return Trace(tables, dict(values), end, faint)
