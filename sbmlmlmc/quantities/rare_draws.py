"""The starting values that few paths draw, and what they would do."""

from dataclasses import replace

import numpy as np

from sbmlmlmc.formulas.expression import symbol
from sbmlmlmc.methods.dispatch import sample_leg
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.model.model import Model
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.rate_equations.solution import OdeSolution, ode_solution
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.quantities import QUANTITIES
from sbmlmlmc.tuning.sampling import SAMPLING


@kept(most=1)
def extreme_draws(model: Model) -> list[tuple[float, Model]]:
    """The model with its draws fixed where one is least or greatest, the rarest first.

    Each has the chance of a draw in the last quarter of the way there from the median.
    """
    system, names = model._system, list(dict(model._system.random_start))
    if not names:
        return []
    still = replace(model, _system=replace(system, reactions=(), events=(), lattice=None))
    drawing = Problem(still, tuple(map(symbol, names)), (0.0,))
    draws = sample_leg(drawing, Exact(), 0, 0, QUANTITIES.trial_draws, None).fine
    chances: dict[int, float] = {}
    for column in np.hstack([draws, -draws]).T:
        edge = column.max() - (column.max() - np.median(column)) / 4
        chances[int(column.argmax())] = float((column >= edge).mean())
    fixed = replace(model, _system=replace(system, random_start=()))
    return [
        (
            chances[k],
            replace(
                fixed, _values={**model._values, **dict(zip(names, draws[k].tolist(), strict=True))}
            ),
        )
        for k in sorted(chances, key=chances.__getitem__)[: QUANTITIES.kick_solutions]
    ]


def rare_draws(problem: Problem, ode: OdeSolution) -> list[tuple[Array, Array]]:
    """A chance and an effect on each row, for each extreme that is rare."""
    times, outputs, events = np.array(problem.times), problem.outputs, []
    affordable = 1 + int(QUANTITIES.kick_cost / (ode.cost + 1))
    for chance, model in extreme_draws(problem.model)[:affordable]:
        is_rare = 0 < chance < SAMPLING.rare_firings
        if is_rare and (extreme := ode_solution(Problem(model, (), problem.times), model)):
            effect = np.abs(extreme.evaluate(outputs, times) - ode.evaluate(outputs, times))
            events.append((np.full(problem.rows, chance), np.nan_to_num(effect, posinf=0).ravel()))
    return events
