"""The ODE solution as the control variate reads it, backward or forward."""

import math

import numpy as np

from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.expression import ZERO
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
        self.states, self.formulas = solution.all_states, _formulas_of(self.tables)
        self._laws = self.formulas.laws.bind(solution.values)
        self.amounts = self.formulas.amounts.bind(solution.values)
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

    def points(self, edges: Array, euler: bool) -> tuple[Array, Array, Array]:
        """The states at the edges of cells, and the time and state that stand for each cell.

        With `euler` they are those of a leap with these steps, from its own recursion x += h F(x).
        """
        states, equations = self.states(edges), self.solution.equations
        if not euler:
            middles = 0.5 * (edges[:-1] + edges[1:])
            return states, middles, self.states(middles)
        if not self.tables.events:
            along = equations.linearised(self.solution.values, edges, states)
            find = sums_at(along.jacobian.point, equations.slopes)
            hook = Hook(step_forward, Recursion(along=along, slopes=find.record, find_slopes=find))
            hook.bound()()
            states = along.states
        return states, edges[:-1], states[:-1]

    def spread_times(self, count: int) -> Array:
        """So many even times, and as many of the solver's, which crowd where the state is quick."""
        starts = self.solution.times[:-1]
        even = np.linspace(0.0, self.problem.times[-1], count + 1)
        return np.union1d(even, starts[:: math.ceil(len(starts) / count)])

    def firings(self, times: Array) -> Array:
        """How many to expect, by cell and channel."""
        middles = 0.5 * (times[:-1] + times[1:])
        rates = np.abs(self._laws.many(middles, self.states(middles)))
        firings: Array = np.nan_to_num(rates, posinf=0.0) * np.diff(times)[:, None]
        return firings

    def gradients(self, states: Array) -> tuple[Array, Array]:
        """The entries of the outputs' gradients, and the margins, at the output times' states."""
        slopes, margins = (
            formulas.bind(self.solution.values).many(self.problem.times, states)
            for formulas in (self.formulas.slopes, self.formulas.margins)
        )
        return np.where(np.isfinite(slopes), slopes, 0.0), margins


def smoothing(margins: Array, variances: Array) -> Array:
    """A comparison is smoothed by the normal law that the linear noise gives its margin."""
    density = np.exp(-0.5 * margins**2 / variances) / np.sqrt(2 * math.pi * variances)
    return np.where(np.isnan(margins), 1.0, np.nan_to_num(density, posinf=0.0))


class _Formulas:
    """The channels' laws and amounts, and the outputs' gradients with their `rows` and `columns`.

    A comparison has the gradient of its margin. Other outputs have NaN for a margin.
    """

    def __init__(self, tables: Tables) -> None:
        outputs, names = tables.outputs, tables.variables
        margins = [x.args[1] - x.args[0] if x.op in ("lt", "le") else None for x in outputs]
        smooth = [margin or output for margin, output in zip(margins, outputs, strict=True)]
        places = {name: index for index, name in enumerate(names)}
        slopes = gradients(smooth, {*tables.reacting, *tables.flowing})
        entries = [(row, places[name]) for row, gradient in enumerate(slopes) for name in gradient]
        self.rows, self.columns = np.array(entries, np.intp).reshape(-1, 2).T
        self.slopes = Formulas([x for gradient in slopes for x in gradient.values()], names)
        self.margins = Formulas([margin or ZERO / ZERO for margin in margins], names)
        self.laws = Formulas(tables.propensities, names)
        self.amounts = Formulas(tables.amounts, names)


@kept()
def _formulas_of(tables: Tables) -> _Formulas:
    return _Formulas(tables)
