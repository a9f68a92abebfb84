"""Refuses a fit whose exact paths would be too slow at values that suit the data."""

from contextlib import suppress

import numpy as np

from sbmlmlmc.errors import Error, ModelError
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.inference.paths import Effort
from sbmlmlmc.inference.synthetic import Synthetic
from sbmlmlmc.inference.tasks import Workers
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.ode import ODE
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.support.durations import duration
from sbmlmlmc.tuning.inference import INFERENCE

_DRAWS, _LOOKS = 96, 4
"""Values from the priors, and those of them whose cost is worked out."""


def check_paths(fit: Fit, workers: Workers, most_cost: float) -> None:
    def costs(values: Array) -> list[float]:
        return workers.runner.locally(lambda stop: [_path_cost(fit, x) for x in values])

    values = fit.priors.values(fit.priors.sample(_DRAWS, workers.generator("reach")))
    if max(costs(values[:_LOOKS])) <= most_cost:
        return
    if (least := min(costs(_nearest_first(fit, values, workers)[:_LOOKS]))) > most_cost:
        raise ModelError(
            "The model has too many molecules for a stochastic fit: at system_size="
            f"{fit.model.system_size:.3g}, one path would take about {duration(least / 1e9)}. If "
            "the noise of the reactions is negligible, use ODE(). Otherwise load it with a smaller "
            "system_size."
        )


def _path_cost(fit: Fit, values: Array) -> float:
    """Zero if the rate equations do not tell."""
    with suppress(Error):
        problem = Problem(fit.model_at(values, 0), (), (float(fit.data.times.max()),))
        return Exact()._path_cost(problem) or 0.0
    return 0.0


def _nearest_first(fit: Fit, values: Array, workers: Workers) -> Array:
    """By how near the rate equations come to the data, in orders of magnitude."""
    effort = Effort(INFERENCE.slow_likelihood, tuple(np.median(values, axis=0).tolist()))
    with suppress(Error):
        rows = workers.run(Synthetic(fit, Level(ODE())), values, effort, 0.0, "reach").rows
        readings = np.nan_to_num(fit.data.readings)
        unit = np.maximum(np.abs(readings).mean(axis=0), np.finfo(float).eps)
        gaps = np.arcsinh(rows.reshape(-1, *readings.shape) / unit) - np.arcsinh(readings / unit)
        return values[np.abs(gaps).mean(axis=(1, 2)).argsort()]
    return values
