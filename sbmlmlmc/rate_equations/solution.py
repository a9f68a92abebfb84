"""The ODE solution: a rough one, which tells what a model does before any path is drawn.

All who ask about the same start and end share one run of the solver, which goes only as far as
they need. Its steps do not depend on where it paused, so each sees what it would have seen alone.
"""

import itertools
import math
import threading
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from sbmlmlmc.errors import Error, SimulationError
from sbmlmlmc.formulas.expression import ZERO, Expr, apply, substitute, symbol
from sbmlmlmc.formulas.lags import earlier, lags, with_lags_as
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.rate_equations.bdf import TERMS
from sbmlmlmc.model.channels import Channels, channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.populations import populations
from sbmlmlmc.model.states import Array
from sbmlmlmc.model.system import Reaction, System
from sbmlmlmc.problems.lowering import rate_tables_of, start_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.integrator import Integrator
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING


class OdeSolution:
    """The variables as a polynomial in each of the solver's steps, as far as it came."""

    def __init__(self, system: System, integrator: Integrator, steps: int, end: float) -> None:
        """Of at most that many steps. One that has ended early stands still until `end`."""
        solver, self._system, self._variables = integrator.solver, system, system.variables
        self.equations, self.values = integrator.equations, integrator.values
        count = min(steps, solver.steps)
        self._starts, self._lengths = solver.starts[:count], solver.lengths[:count]
        self._polynomials = solver.polynomials[:count]
        self.is_complete = integrator.is_finished and solver.steps < steps
        """Whether it came to the end, or to the system's condition for ending."""
        self.reached = solver.now if self.is_complete else math.inf
        """When it did so."""
        self._final = integrator.state
        self.has_ended_early = self.reached < end
        last = sorted({solver.now, max(solver.now, end)}) if self.is_complete else []
        self.times: Array = np.concatenate([self._starts, last])
        """The edges of the solver's steps. Unlike an even grid, they resolve every pulse."""
        self.cost = integrator.cost
        """Of solving it, in counted nanoseconds. The tables, made once for a system, are extra."""

    def all_states(self, times: Array, before_events: bool = False) -> Array:
        """With the counters that random stoichiometries add after the model's variables."""
        if not len(self._starts):
            return np.tile(self._final, (len(times), 1))
        after = np.searchsorted(self._starts, times, "left" if before_events else "right")
        steps = np.maximum(after - 1, 0)
        # An event may cut a step short of the length that its polynomial has for a unit.
        shares = np.clip((times - self._starts[steps]) / self._lengths[steps], 0.0, 1.0)[:, None]
        states: Array = self._polynomials[steps, :, -1]
        for power in range(TERMS - 2, -1, -1):
            states *= shares
            states += self._polynomials[steps, :, power]
        states[times > self.reached if before_events else times >= self.reached] = self._final
        return states

    def states(self, times: Array, before_events: bool = False) -> Array:
        """The model's variables, a row for each time."""
        return self.all_states(times, before_events)[:, : len(self._variables)]

    @cached_property
    def step_states(self) -> Array:
        """The same at each of `times`, as the solver had them."""
        states, steps = np.empty((len(self.times), len(self._final))), len(self._starts)
        states[:steps], states[steps:] = self._polynomials[:, :, 0], self._final
        return states[:, : len(self._variables)]

    def evaluate(
        self, formulas: Sequence[Expr], times: Array, before_events: bool = False
    ) -> Array:
        """The formulas, a row for each time."""
        states = self.states(times, before_events)
        if self._system.looks_back and lags(formulas):
            return self._with_lags(with_lags_as(formulas, earlier), times, states)
        return _assembled(self._system, tuple(formulas)).bind(self.values).many(times, states)

    def _with_lags(self, formulas: Sequence[Expr], times: Array, states: Array) -> Array:
        images = {lag: symbol(f"lag {k}") for k, lag in enumerate(lags(formulas))}
        columns = [states]
        for lag in images:
            then = times - self.evaluate(lag.args[1:], times)[:, 0]
            value, start = (
                self.evaluate(lag.args[:1], np.maximum(then, 0.0))[:, 0],
                self.values.get(lag.args[0].value, math.nan),
            )
            # An event at time zero has no part in what came before.
            columns.append(np.where(then < 0, start, value) if math.isfinite(start) else value)
        names = [*self._variables, *(image.value for image in images.values())]
        evaluator = Formulas(substitute(formulas, images), names).bind(self.values)
        return evaluator.many(times, np.column_stack(columns))

    def jacobian_entries(self, times: Array, states: Array | None = None) -> Array:
        """At the solution's states, or at others. See `Equations.jacobian_entries`."""
        states = self.all_states(times) if states is None else states
        return self.equations.jacobian_entries(self.values, times, states)

    def integrals(self, rates: Sequence[Expr]) -> Array:
        """Of each rate's positive part, from zero to each of `times`."""
        middles = self.evaluate(rates, 0.5 * (self.times[:-1] + self.times[1:]))
        parts = np.maximum(np.nan_to_num(middles, posinf=0.0), 0.0) * np.diff(self.times)[:, None]
        parts[self.times[1:] > self.reached] = 0.0
        return np.vstack([np.zeros(len(rates)), parts.cumsum(axis=0)])


@kept(most=8)
def _assembled(system: System, formulas: tuple[Expr, ...]) -> Formulas:
    return Formulas(formulas, system.variables)


@kept()
def ode_solution(problem: Problem, model: Model) -> OdeSolution | None:
    """Of the problem's model or its baseline, from the start that a stochastic path has.

    None where the rate equations fail, or pass their budget. That is counted, so the answer does
    not depend on the machine.
    """
    if not (end := problem.times[-1]) > 0:
        return None
    system = model._system
    with suppress(SimulationError):
        values = start_of(problem, model)
        solutions = [_within_budget(model, values, end)]
        # A law such as X * (X - 1) is negative between 0 and 1, where no path goes. If that takes
        # a count a whole molecule below zero, the equations may explode. So it is held at zero.
        is_count = [name in system.reacting for name in system.variables]
        if (solutions[0].step_states[:, is_count] < -1).any():
            held = replace(model, _system=_without_negative_laws(system, channels(model)))
            solutions.insert(0, _within_budget(held, values, end))
        return next(filter(_is_usable, solutions), None)
    return None


def first_steps(
    model: Model, end: float, steps: int, faint: Collection[str] = ()
) -> OdeSolution | None:
    """From the model's values as they are, whole or not. It keeps what it saw if it stops early.

    A large system gets fewer steps, or none. The `faint` variables are solved for however small
    they get, which takes more steps.
    """
    system = model._system
    size = max(len(system.variables), len(system.reactions) / SAMPLING.reactions_for_a_variable)
    most = steps * (SAMPLING.small_system / max(size, SAMPLING.small_system)) ** 2
    if end > 0 and most > SAMPLING.least_useful_steps:
        with suppress(Error):
            end = SAMPLING.for_ever if end == math.inf else end
            integrator, lock = _shared(model, model._values, end, faint)
            with lock:
                integrator.keep_steps(int(most))
                return OdeSolution(system, integrator, int(most), 0.0)
    return None


def is_foreseeable(problem: Problem) -> bool:
    """Whether the rate equations are cheap enough to solve for any run."""
    system = problem.model._system
    return system.lattice is None and len(system.variables) <= SAMPLING.most_foreseen_variables


def _within_budget(model: Model, values: Mapping[str, float], end: float) -> OdeSolution:
    integrator, lock = _shared(model, values, end)
    # A step keeps its polynomials, and its readers a table of the laws.
    numbers = TERMS * (integrator.equations.size + 1) + len(model._system.reactions)
    most = max(SAMPLING.most_kept_numbers // numbers, SAMPLING.least_ode_steps)
    with lock:
        integrator.keep_steps(SAMPLING.least_ode_steps)
        integrator.keep_steps(most, SAMPLING.brief_cost)
        return OdeSolution(model._system, integrator, most, end)


def _is_usable(solution: OdeSolution) -> bool:
    is_short = len(solution._starts) <= SAMPLING.least_ode_steps
    return solution.is_complete and (is_short or solution.cost <= SAMPLING.brief_cost)


def _shared(
    model: Model, values: Mapping[str, float], end: float, faint: Collection[str] = ()
) -> tuple[Integrator, threading.Lock]:
    # With no outputs, all problems of a system have the same tables.
    tables = rate_tables_of(Problem(model, (), ()))
    key = tables, tuple(values.items()), end, frozenset(faint).union(*populations(model))
    attempts = (_integrator(model._system, *key, attempt) for attempt in itertools.count())
    return next(shared for shared in attempts if not shared[0].is_spoiled)


@kept(most=3)
def _integrator(
    system: System,
    tables: Tables,
    values: tuple[tuple[str, float], ...],
    end: float,
    faint: frozenset[str],
    attempt: int,
) -> tuple[Integrator, threading.Lock]:
    """A run solves for its model and a baseline, from whole counts or not."""
    integrator = Integrator(tables, dict(values), (end,), SAMPLING.ode_tolerance, faint)
    return integrator, threading.Lock()


@kept(most=1)
def _without_negative_laws(system: System, firing: Channels) -> System:
    """A law that can be negative at whole counts fires backward in a path, and is left alone."""
    signed = {channel.name for channel in firing if channel.is_negative_part}

    def held(reaction: Reaction) -> Reaction:
        backward = reaction.backward and apply("max", reaction.backward, ZERO)
        forward = apply("max", reaction.forward, ZERO)
        return replace(reaction, forward=forward, backward=backward, written=None)

    reactions = tuple(r if r.name in signed else held(r) for r in system.reactions)
    return replace(system, reactions=reactions)
