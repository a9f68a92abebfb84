"""The time that simulated cells are given to reach the stationary state."""

import math

from sbmlmlmc.errors import ModelError, SimulationError
from sbmlmlmc.estimation.plans import rough_ladder
from sbmlmlmc.formulas.expression import symbol
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.stationary.burn_in import burn_in

_MARGIN, _WASTE = 1.3, 4.0
"""On the time that is needed, lest it change at every look. It is cut once it is that much over."""


def burn_in_for(fit: Fit, method: Method, runner: Runner, used: float, values: Array) -> float:
    """Enough for each of these values. It stays as `used` if that will do."""
    if not fit.stationary:
        return 0.0
    if delay := Problem(fit.model, (), (math.inf,)).delay:
        raise ModelError(
            f"Cells cannot start in the stationary state, since {delay}. Add some time to all the "
            "times of the data and of any stimulus, in which the cells can settle."
        )
    outputs, needs, refusal = tuple(map(symbol, fit.model._system.variables)), [], None
    conditions = {0, len(fit.data.settings) - 1}
    for model in (fit.model_at(x, k, fit.before_start) for x in values for k in conditions):
        problem = Problem(model, outputs, (math.inf,))
        try:
            needs.append(burn_in(problem, method, runner, rough_ladder).times(problem)[0])
        except (ModelError, SimulationError) as error:
            refusal = error
    if not needs and not used:
        raise ModelError(
            f"At typical values, cells cannot start in the stationary state. {refusal}"
        )
    need = max(needs, default=used)
    return used if need <= used <= _WASTE * need else _MARGIN * need
