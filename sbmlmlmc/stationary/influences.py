"""What has to settle before a problem's outputs are stationary."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import TIME, Expr, postorder, symbol, symbols
from sbmlmlmc.formulas.infix import infix
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.states import Array
from sbmlmlmc.model.upstream import upstream
from sbmlmlmc.problems.lowering import rate_tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.path_numbers import Period, events_of, periods_in

_HUGE = 1e300
"""Stands for a count of firings, a record or a time that has grown for ever."""


class Influences:
    """The variables that can affect the outputs. A product that piles up unseen does no harm."""

    def __init__(self, problem: Problem) -> None:
        system, self.model, self.outputs = problem.model._system, problem.model, problem.outputs
        self.problem = replace(problem, outputs=tuple(map(symbol, system.variables)), products=())
        """Records every variable."""
        causes = upstream(system, problem.outputs)
        # A period is stationary only if it keeps being renewed, and so its age is stationary too.
        ages = [age for name, age in periods_in(system).items() if name in causes]
        self.outputs += tuple(ages)
        renewed = {a.variable for event in events_of(Period, system) for a in event.assignments}
        self._is_renewed = np.array([name in renewed for name in system.variables], bool)
        self.matters = np.array([name in causes for name in system.variables], bool)
        self.is_path_number = np.array(
            [x not in system.observables for x in system.variables], bool
        )
        self.last_switch, self.reads_time = _schedule(self.problem)
        self._outputs = Formulas(self.outputs, system.variables).bind(self.model._values)
        numbers = {x for x in system.variables if x not in system.observables}
        self._cumulative = [k for k, x in enumerate(self.outputs) if numbers & {*symbols([x])}]
        self._plain = np.flatnonzero(self.matters & ~self.is_path_number)
        self._is_sum = np.array([_is_sum(x) or x in ages for x in self.outputs], bool)

    def variable_called(self, place: int) -> str:
        system = self.model._system
        return labels_of(system).called(system.variables[place])

    def output_called(self, place: int) -> str:
        """By the number along a path that it reads, if there is one."""
        output, system = self.outputs[place], self.model._system
        numbers = [x for x in symbols([output]) if x in system.variables]
        numbers = [x for x in numbers if x not in system.observables]
        return f"'{numbers[0] if numbers else infix(output)}'"

    def watched(self, times: Array | float, states: Array) -> Array:
        """What must settle: the model's variables that matter, then outputs that read path numbers.

        `states` has the variables on its last axis, and the times on the one before.
        """
        shape = states.shape[:-1]
        rows = states.reshape(math.prod(shape), states.shape[-1])
        outputs = np.empty((len(rows), 0))
        if self._cumulative:
            outputs = self._outputs.many(np.broadcast_to(times, shape).ravel(), rows)
        values = np.hstack([rows[:, self._plain], outputs[:, self._cumulative]])
        return np.clip(np.nan_to_num(values), -_HUGE, _HUGE).reshape(*shape, values.shape[1])

    def watched_called(self, place: int) -> str:
        if self.is_cumulative(place):
            return self.output_called(self._cumulative[place - len(self._plain)])
        return self.variable_called(int(self._plain[place]))

    def is_cumulative(self, place: int) -> bool:
        """Whether that one of the watched values reads a path number."""
        return place >= len(self._plain)

    def may_yet_change(self, time: float, states: Array, rising: NDArray[np.bool_]) -> list[str]:
        """The outputs that would differ once time and the rising path numbers had grown for ever.

        That `Maximum(X) > 500` has not changed yet does not show that it never will. A plain sum,
        such as firings forward less backward, hides no such threshold.
        """
        now = self._outputs.many(time, states)
        grows = rising & self.is_path_number & ~self._is_renewed
        later = self._outputs.many(_HUGE, np.where(grows, _HUGE, states))
        differs = ~np.isclose(now, later, atol=0.0, equal_nan=True) & ~np.isnan(later)
        return [self.output_called(int(x)) for x in np.flatnonzero(differs.any(0) & ~self._is_sum)]


def _is_sum(formula: Expr) -> bool:
    return all(node.op in ("add", "sub", "symbol", "number") for node in postorder([formula]))


def _schedule(problem: Problem) -> tuple[float, bool]:
    """A time after every switch and dose whose time is fixed, and whether anything reads time."""
    tables, model = rate_tables_of(problem), problem.model

    def latest(formulas: list[Expr]) -> float:
        fixed = [x for x in formulas if all(n.op not in ("time", "draw") for n in postorder([x]))]
        return max([0.0, *filter(math.isfinite, evaluate(fixed, model._values))])

    delays = [event.delay for event in model._system.events if event.delay]
    switch = latest(tables.switches)
    start = problem.starts.times.max() if problem.starts else 0.0
    reads_time = TIME in postorder([*tables.propensities, *tables.rates, *tables.triggers])
    return float(max(start, switch + latest(delays) if switch else 0.0)), reads_time
