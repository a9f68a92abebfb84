"""Warns of a step that the user chose, and that is unstable on the model."""

import numpy as np

from sbmlmlmc.problems.levels import FixedStep, Method
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import is_foreseeable
from sbmlmlmc.tuning.sampling import SAMPLING


def stability_warnings(problem: Problem, method: Method) -> list[str]:
    """Judged along the rate equations. An instability that lasts under one step is let pass."""
    if not (isinstance(method, FixedStep) and is_foreseeable(problem)):
        return []
    if (limits := method._stable_up_to(problem)) is None:
        return []
    (times, rates), step = limits, method._longest_step(problem)
    is_unstable = step * rates > SAMPLING.stable_step
    if np.trapezoid(is_unstable * 1.0, times) < step * (1 - 1e-9):
        return []
    return [
        f"{method!r} is unstable on this model from time {times[is_unstable.argmax()]:.4g}, so "
        "its results may be wrong by any amount. Give a step well under "
        f"{SAMPLING.stable_step / rates.max():.2g}, or use Exact()."
    ]
