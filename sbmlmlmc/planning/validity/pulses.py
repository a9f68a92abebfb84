"""Whether a step may pass over a pulse in a law. Both halves of a pair could then miss it."""

import numpy as np

from sbmlmlmc.formulas.expression import TIME, Expr, symbol
from sbmlmlmc.formulas.steepness import steep_parts
from sbmlmlmc.planning.validity import readings
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import ode_solution
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.planning import VALIDITY


def passes_over_a_pulse(problem: Problem, step: float) -> bool:
    """A step is centred on each point of the ODE solution, which has points in every pulse.

    A law that the step resolves, even one with a kink or a jump, goes no further beyond its values
    at the step's ends than it is seen to bend from one step to the next.
    """
    solution, laws = ode_solution(problem, problem.model), _steep_laws(problem)
    if not (solution and laws):
        return False
    far_left, left, middle, right, far_right = (
        solution.evaluate(laws, np.clip(solution.times + steps * step, 0.0, problem.times[-1]))
        for steps in (-1.5, -0.5, 0.0, 0.5, 1.5)
    )
    with np.errstate(invalid="ignore"):
        beyond = np.maximum(middle - np.maximum(left, right), np.minimum(left, right) - middle)
        bend = np.maximum(abs(far_left - 2 * left + right), abs(left - 2 * right + far_right))
        return bool((beyond > bend + VALIDITY.ode_error * np.abs(middle).max(axis=0)).any())


@kept()
def _steep_laws(problem: Problem) -> list[Expr]:
    """Every step stops at a switch in time, so that alone makes no law steep."""
    moving = set(map(symbol, readings.moving(problem.model._system)))
    if tables_of(problem).time_dependent:
        moving.add(TIME)
    return steep_parts(readings.laws(problem.model), moving.__contains__)[1]
