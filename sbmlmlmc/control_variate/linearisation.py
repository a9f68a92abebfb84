"""The rate equations' solution as the control variate reads it, backward or forward."""

import math
from collections.abc import Sequence

import numpy as np

from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.expression import ZERO, Expr
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.rate_equations.sums import sums_at
from sbmlmlmc.kernels.rate_equations.sweep import Recursion, step_forward
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import OdeSolution
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING


class Linearisation:
    def __init__(self, problem: Problem, solution: OdeSolution) -> None:
        self.problem, self.solution, self.tables = problem, solution, tables_of(problem)
        self.states, self.outputs = solution.all_states, _outputs(self.tables)
        self._laws, self.amounts = (x.bind(solution.values) for x in _channel_formulas(self.tables))
        with np.errstate(all="ignore"):
            # The solver's steps, unlike a coarser grid, resolve every pulse.
            self.step_firings = self.firings(solution.times)
        self.is_seen = self.step_firings.sum(axis=0) > SAMPLING.rare_firings
        """A channel that a sample may never see fire has no weight. Its expected firings would
        still be subtracted, at a weight that nothing checks, with no variance to show for it."""

    def fastest_rates(self, times: Array) -> Array:
        """A bound on how quickly a disturbance relaxes, at each time."""
        equations = self.solution.equations
        diagonal = self.solution.jacobian_entries(times)[:, equations.rows == equations.columns]
        rates: Array = 2 * np.abs(diagonal).max(axis=1, initial=0.0)
        return rates

    def euler_states(self, times: Array) -> Array:
        """Those of a leap with these steps, from its own recursion x += h F(x)."""
        states, equations = self.states(times), self.solution.equations
        if self.tables.events:
            return states
        along = equations.linearised(self.solution.values, times, states)
        find = sums_at(along.jacobian.point, equations.slopes)
        hook = Hook(step_forward, Recursion(along=along, slopes=find.record, find_slopes=find))
        hook.bound()()
        stepped: Array = along.states
        return stepped

    def firings(self, times: Array) -> Array:
        """How many to expect, by cell and channel."""
        middles = 0.5 * (times[:-1] + times[1:])
        rates = np.abs(self._laws.many(middles, self.states(middles)))
        firings: Array = np.nan_to_num(rates, posinf=0.0) * np.diff(times)[:, None]
        return firings

    def gradients(self, states: Array) -> tuple[Array, Array]:
        """The entries of `outputs`, and the margins, from the states at the output times."""
        slopes, margins = (
            formulas.bind(self.solution.values).many(self.problem.times, states)
            for formulas in (self.outputs.slopes, self.outputs.margins)
        )
        return np.where(np.isfinite(slopes), slopes, 0.0), margins


def smoothing(margins: Array, variances: Array) -> Array:
    """A comparison is smoothed by the normal law that the linear noise gives its margin."""
    density = np.exp(-0.5 * margins**2 / variances) / np.sqrt(2 * math.pi * variances)
    return np.where(np.isnan(margins), 1.0, np.nan_to_num(density, posinf=0.0))


@kept()
def _channel_formulas(tables: Tables) -> tuple[Formulas, Formulas]:
    return Formulas(tables.propensities, tables.variables), Formulas(
        tables.amounts, tables.variables
    )


class _Outputs:
    """The outputs' gradients, with a comparison's margin in its place, and those margins or NaN."""

    def __init__(self, outputs: Sequence[Expr], tables: Tables) -> None:
        margins = [x.args[1] - x.args[0] if x.op in ("lt", "le") else None for x in outputs]
        smooth = [margin or output for margin, output in zip(margins, outputs, strict=True)]
        places = {name: index for index, name in enumerate(tables.variables)}
        found = gradients(smooth, {*tables.reacting, *tables.flowing})
        self.rows = [row for row, gradient in enumerate(found) for _ in gradient]
        self.columns = [places[name] for gradient in found for name in gradient]
        self.slopes = Formulas([x for own in found for x in own.values()], tables.variables)
        self.margins = Formulas([margin or ZERO / ZERO for margin in margins], tables.variables)


@kept()
def _outputs(tables: Tables) -> _Outputs:
    return _Outputs(tables.outputs, tables)
