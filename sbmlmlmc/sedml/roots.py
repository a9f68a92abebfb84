"""A steady state that the rate equations do not reach, as when they oscillate about it."""

import math

import numpy as np

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import Expr, symbols
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.model.delays import delay_in
from sbmlmlmc.model.model import Model
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.sedml.rates import slopes_of
from sbmlmlmc.stationary.influences import Influences
from sbmlmlmc.stationary.stability import Stability
from sbmlmlmc.tuning.stationary import STATIONARY

_MOST_STEPS = 200
"""Each doubles in length, so this spans any model's time scales, with room for failed steps."""


def at_a_root(model: Model, formulas: list[Expr]) -> list[float] | None:
    """The formulas where all that affects them has no slope. None if no such state is found.

    Implicit Euler steps of growing length turn into Newton's method, and keep conserved totals.
    """
    system = model._system
    names, triggers = system.variables, [event.trigger for event in system.events]
    may_fire = set(names).intersection(symbols(triggers)) or any(evaluate(triggers, model._values))
    if may_fire or system.random_start or delay_in(system, formulas):
        return None
    equations = Stability(Influences(Problem(model, tuple(formulas), (math.inf,))))
    places, state = equations.places, np.array([model._values[name] for name in names])
    moving = [names[place] for place in places]
    slopes = Formulas([slopes_of(system)[name] for name in moving], names).bind(model._values)
    is_count = np.array([name in system.reacting for name in moving], bool) & (state[places] >= 0)
    length, peaks = min(equations.shortest_time(0, state), 1.0), np.abs(state)
    for _ in range(_MOST_STEPS):
        faded = STATIONARY.gone * peaks
        if equations.restless(0, state, STATIONARY.tolerance * abs(state) + faded, length) is None:
            return evaluate(formulas, {**model._values, **dict(zip(names, state, strict=True))})
        matrix = np.eye(len(places)) / length - equations.jacobian(0, state)
        try:
            moved = state[places] + np.linalg.solve(matrix, slopes(0, state))
        except np.linalg.LinAlgError:
            moved = np.full(len(places), np.nan)
        if np.isfinite(moved).all() and (moved >= -faded[places])[is_count].all():
            state[places], length = moved, 2 * length
            peaks = np.maximum(peaks, np.abs(state))
        else:
            length /= 3
    return None
