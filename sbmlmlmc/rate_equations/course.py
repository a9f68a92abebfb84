"""A rough solution of the rate equations, from the start that a stochastic path has.

It tells what the model does before any path is drawn: its pace, its rare channels, its states.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.formulas.expression import ZERO, Expr, apply
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.kernels.rate_equations.bdf import TERMS
from sbmlmlmc.kernels.rate_equations.sums import sums_at
from sbmlmlmc.model.channels import Channels, channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import Reaction, System
from sbmlmlmc.problems.lowering import start_of
from sbmlmlmc.problems.problem import Problem, Stop
from sbmlmlmc.rate_equations.equations import Array, equations_of
from sbmlmlmc.rate_equations.trace import TOLERANCE, Steps, trace_of, trace_tables
from sbmlmlmc.support.caching import kept

__all__ = ["TOLERANCE", "Course", "course_of"]

_MOST_NUMBERS, _MOST_COST = 2**23, 3e8
"""What a course may keep, with a table of its laws, and what it may cost in counted nanoseconds.
Past these the equations chatter or oscillate for too long to be worth following."""
_LEAST_STEPS = 2000
"""Allowed however large the system. One that settles takes some hundreds."""
_DEFICIT = -1.0
"""Molecules. A count below this shows that the equations have left the paths behind."""


class Course:
    def __init__(self, model: Model, values: Mapping[str, float], end: float, steps: Steps) -> None:
        self.steps, self.values = steps, values
        self.equations = equations_of(trace_tables(model))
        self._variables = model._system.variables
        last = np.unique([steps.reached, end])
        self.times = np.concatenate([steps.starts, last])
        """The edges of the solver's steps. Unlike an even grid, they resolve every pulse."""
        self.has_ended_early = steps.reached < end
        """Whether it met the system's condition for ending, and stands still from then on."""
        self.cost = steps.cost
        """Of solving it, in counted nanoseconds. The tables, made once for a system, are extra."""

    def states(self, times: Array, before_events: bool = False) -> Array:
        """The variables, a row for each time."""
        # Random stoichiometries add counters after the model's own variables.
        return self.steps.states(times, before_events)[:, : len(self._variables)]

    def evaluate(
        self, formulas: Sequence[Expr], times: Array, before_events: bool = False
    ) -> Array:
        """The formulas, a row for each time."""
        evaluator = Formulas(formulas, self._variables).bind(self.values)
        return evaluator.many(times, self.states(times, before_events))

    def integrals(self, rates: Sequence[Expr]) -> Array:
        """Of each rate's positive part, from zero to each of `times`."""
        middles = self.evaluate(rates, 0.5 * (self.times[:-1] + self.times[1:]))
        parts = np.maximum(np.nan_to_num(middles, posinf=0.0), 0.0) * np.diff(self.times)[:, None]
        parts[self.times[1:] > self.steps.reached] = 0.0
        return np.vstack([np.zeros(len(rates)), parts.cumsum(axis=0)])

    def jacobian_entries(self, times: Array, states: Array | None = None) -> Array:
        """A row for each time. `equations.rows` and `equations.columns` say where they lie."""
        states = self.steps.states(times) if states is None else states
        point = self.equations.point(self.values)
        hook = sums_at(point, self.equations.jacobian)
        entries, find = np.empty((len(times), len(self.equations.rows))), hook.bound()
        for k, inputs in enumerate(np.column_stack([times, states])):
            point.registers[: len(inputs), 0] = inputs
            find()
            entries[k] = hook.record.values
        return entries


def course_of(problem: Problem, model: Model, stop: Stop | None = None) -> Course | None:
    """Of the problem's own model or its baseline.

    None where the rate equations fail, or pass their budget. That is counted, so the answer does
    not depend on the machine.
    """
    found = _found(problem, model)
    if not found:
        try:
            found.append(_solved(problem, model, stop) if problem.times[-1] > 0 else None)
        except SimulationError:
            found.append(None)
    return found[0]


@kept()
def _found(problem: Problem, model: Model) -> list[Course | None]:
    """A place for the course, so that the stop flag is no part of its key."""
    return []


def _solved(problem: Problem, model: Model, stop: Stop | None) -> Course | None:
    """A law such as X * (X - 1) is negative between 0 and 1, where no path goes. If that takes the
    equations below zero, where they may explode, they are solved again with such laws held at zero.
    """
    system, values, end = model._system, start_of(problem, model), problem.times[-1]
    course, steps = _within_budget(model, values, end, stop)
    counts = [k for k, name in enumerate(system.variables) if name in system.reacting]
    if not (steps.polynomials[:, counts, 0] < _DEFICIT).any():
        return course
    held = replace(model, _system=_without_negative_laws(system, channels(model)))
    return _within_budget(held, values, end, stop)[0] or course


def _within_budget(
    model: Model, values: Mapping[str, float], end: float, stop: Stop | None
) -> tuple[Course | None, Steps]:
    trace, tables = trace_of(model, values, end), trace_tables(model)
    most = _MOST_NUMBERS // (TERMS * len(tables.variables) + len(tables.channels) + TERMS)
    trace.follow(_LEAST_STEPS, stop=stop)
    steps = trace.follow(most, _MOST_COST, stop)
    count = len(steps.starts)
    affordable = count <= _LEAST_STEPS or (count <= most and steps.cost <= _MOST_COST)
    is_usable = steps.final is not None and affordable
    return (Course(model, values, end, steps) if is_usable else None), steps


@kept(most=1)
def _without_negative_laws(system: System, firing: Channels) -> System:
    """A law that can be negative at whole counts fires backward in a path, and is left alone."""
    signed = {channel.name for channel in firing if channel.doubtful}

    def held(reaction: Reaction) -> Reaction:
        backward = reaction.backward and apply("max", reaction.backward, ZERO)
        forward = apply("max", reaction.forward, ZERO)
        return replace(reaction, forward=forward, backward=backward, written=None)

    reactions = tuple(r if r.name in signed else held(r) for r in system.reactions)
    return replace(system, reactions=reactions)
