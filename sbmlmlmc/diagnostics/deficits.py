"""Species that a file lets go negative, as some do with a pool that stands for the surroundings."""

import numpy as np

from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.upstream import upstream
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import first_steps
from sbmlmlmc.support.caching import kept

_DEFICIT = -1.0
"""Molecules. A smaller shortfall would block no whole firing, and may be the solver's error."""
_STEPS = 5600
"""Of the solver, at a few microseconds each."""


def deficit_warnings(problem: Problem, methods: object = None) -> list[str]:
    """A path blocks the firings that the rate equations let through, so the two can differ in kind.

    A reaction that only drains its reactant is meant to stop at zero, and draws no warning.
    `methods` are the run's, if it has a list of them.
    """
    model, system = problem.model, problem.model._system
    if (isinstance(methods, list) and not methods[-1]._noisy) or problem.starts or system.lattice:
        return []
    return list(_deficits(model, problem.outputs, problem.times[-1]))


@kept(most=1)
def _deficits(model: Model, outputs: tuple[Expr, ...], end: float) -> list[str]:
    system = model._system
    guarded = [own for own in channels(model, model) if own.guarded and own.change[1:]]
    solution = first_steps(model, end, _STEPS) if guarded else None
    lows = solution.step_states.min(axis=0, initial=0.0) if solution else np.zeros(0)
    if not (lows < _DEFICIT).any():
        return []
    read, least = upstream(system, outputs), dict(zip(system.variables, lows, strict=True))
    for channel in guarded:
        for name, amount in channel.change:
            is_taken = amount.op == "number" and amount.value < 0
            is_felt = any(other in read for other, _ in channel.change if other != name)
            if is_taken and is_felt and not channel.doubtful and least[name] < _DEFICIT:
                called = labels_of(system).called
                return [
                    f"The rate equations take species {called(name)} below zero, because the "
                    f"kinetic law of reaction {called(channel.reaction)} goes on without it. In "
                    "stochastic runs that reaction waits for it, so they may differ in kind from "
                    "ODE(). If the species stands for an unlimited pool, give it a large initial "
                    "value with with_values or --set."
                ]
    return []
