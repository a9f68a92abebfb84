"""The draws with which a simulation's paths started, for their ends to keep.

They are made again from the same streams, on paths that end at time zero. To hold them in the run
itself would add variables to it, and so change the table that a seed gives.
"""

import math
from dataclasses import replace

import numpy as np

from sbmlmlmc.formulas.expression import draws, symbol
from sbmlmlmc.methods.dispatch import sample_leg
from sbmlmlmc.model.history import serial_of
from sbmlmlmc.model.states import Array, States
from sbmlmlmc.model.system import System, Terms
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.simulation.ends import draw_variables
from sbmlmlmc.simulation.request import PathRequest
from sbmlmlmc.support.caching import kept


def starting_draws(request: PathRequest) -> dict[str, Array]:
    """By the name of a variable for each. Those of earlier simulations are variables already."""
    model, starts = request.model, request.problem.starts
    names = {serial_of(node): name for node, name in draw_variables(request.source).items()}
    nodes = draws(formula for _, formula in model._system.random_start)
    held = tuple((names[serial_of(node)], node) for node in nodes)
    if not held:
        return {}
    values = {**model._values, **dict.fromkeys(dict(held), math.nan)}
    holding = replace(model, _system=_holding(model._system, held), _values=values)
    if starts is not None:
        starts = States(np.zeros(len(starts)), starts.variables)
    problem = Problem(holding, tuple(map(symbol, dict(held))), (0.0,), starts=starts)
    samples = sample_leg(problem, request.method, request.key, 0, request.paths, None)
    return dict(zip(dict(held), samples.fine.T, strict=True))


@kept(most=1)
def _holding(system: System, held: Terms) -> System:
    variables, start = (*system.variables, *dict(held)), (*system.random_start, *held)
    return replace(system, variables=variables, random_start=start, events=())
