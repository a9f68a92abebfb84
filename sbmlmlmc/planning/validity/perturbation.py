"""Carries a change in the model to the outputs, by solving the rate equations with it."""

from collections.abc import Sequence

import numpy as np

from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.methods.ode import ODE
from sbmlmlmc.model.model import Model
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Problem, Stop
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.tuning.sampling import SAMPLING


def ode_rows(
    model: Model, outputs: Sequence[Expr], times: tuple[float, ...], stop: Stop | None
) -> Array:
    """By time and output. Raises `SimulationError` or `OverBudget`."""
    sampler = make_sampler(Problem(model, tuple(outputs), times), Level(ODE()))
    rows = sampler.sample(0, 0, 1, stop=stop, max_cost=SAMPLING.aside_cost).fine
    return np.asarray(np.nan_to_num(rows, posinf=0.0, neginf=0.0).reshape(len(times), -1))
