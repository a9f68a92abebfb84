"""Species that a file lets go negative, as some do with a pool that stands for the surroundings."""

import numpy as np

from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.upstream import upstream
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import first_steps
from sbmlmlmc.tuning.sampling import SAMPLING


def deficit_warnings(problem: Problem) -> list[str]:
    """A path blocks the firings that the rate equations let through, so the two can differ in kind.

    A reaction that only drains its reactant is meant to stop at zero, and draws no warning.
    """
    model, system = problem.model, problem.model._system
    guarded = [
        x for x in channels(model, model) if x.guarded and x.change[1:] and not x.is_negative_part
    ]
    solution = first_steps(model, problem.times[-1], SAMPLING.look_ahead_steps) if guarded else None
    if solution is None:
        return []
    # Less than a molecule would block no whole firing, and may be the solver's error.
    overdrawn = {system.variables[k] for k in np.nonzero(solution.step_states < -1)[1]}
    read = upstream(system, problem.outputs) if overdrawn else set()
    for channel in guarded:
        for name, amount in channel.change:
            is_taken = amount.op == "number" and amount.value < 0
            is_felt = any(other in read for other, _ in channel.change if other != name)
            if is_taken and is_felt and name in overdrawn:
                called = labels_of(system).called
                return [
                    f"The rate equations take species {called(name)} below zero, because the "
                    f"kinetic law of reaction {called(channel.reaction)} goes on without it. In "
                    "stochastic runs that reaction waits for it, so they may differ in kind from "
                    "ODE(). If the species stands for an unlimited pool, give it a large initial "
                    "value with with_values or --set."
                ]
    return []
