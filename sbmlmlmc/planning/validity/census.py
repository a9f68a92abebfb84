"""Checks the finest step on as many paths as the estimate rests on.

A few paths in a thousand may draw a large rate, or switch on a rare gene, and be far stiffer than
those that were surveyed. A step that is unstable on them can be wrong alike in both halves.
"""

import math
from dataclasses import replace

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.formulas.expression import ZERO, apply
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.problems.levels import FixedStep, Level, Method
from sbmlmlmc.problems.problem import Problem, Stop
from sbmlmlmc.rate_equations.timescales import input_rates
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.planning import VALIDITY
from sbmlmlmc.tuning.sampling import SAMPLING

UNSTABLE = "its step is unstable on some of the paths"


def census(
    problem: Problem,
    base: Method,
    fine: FixedStep,
    key: int,
    first: int,
    count: int,
    stop: Stop | None,
) -> tuple[bool, float]:
    """Whether `fine` is stable wherever these paths of `base` go, and what they cost."""
    sampler = make_sampler(_recording(problem, base, fine), Level(base))
    try:
        samples = sampler.sample(key, first, count, stop=stop)
    except SimulationError:
        return False, 0.0
    return not (fine.step * samples.fine > SAMPLING.stable_step).any(), samples.cost


@kept()
def _recording(problem: Problem, base: Method, fine: FixedStep) -> Problem:
    """Its times are on the grid of `base`, and add no steps, unless an input needs more looks."""
    end, inputs = problem.times[-1], input_rates(problem)
    stride = end / VALIDITY.census_times or 1.0
    if isinstance(base, FixedStep) and inputs is ZERO:
        stride = base.step * math.ceil(stride / base.step)
    times = (*np.arange(0.0, end - stride / 2, stride).tolist(), end)
    stiffness = apply("max", fine._stiffness(problem), inputs)
    return replace(problem, outputs=(stiffness,), times=times, products=())
