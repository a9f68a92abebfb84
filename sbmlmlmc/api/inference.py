"""Fitting a model to data."""

from collections.abc import Mapping
from typing import Any, Unpack

from sbmlmlmc.api.keywords import Inferring, runner_from, spread
from sbmlmlmc.errors import warn
from sbmlmlmc.inference.checkpoint import FitCheckpoint
from sbmlmlmc.inference.fit import fit_of
from sbmlmlmc.inference.methods import ABC, ParticleFilter
from sbmlmlmc.inference.posterior import Posterior
from sbmlmlmc.inference.running import checked_method, fitted
from sbmlmlmc.methods.master_equation import MasterEquation
from sbmlmlmc.methods.ode import ODE
from sbmlmlmc.model.model import Model
from sbmlmlmc.runtime.seeds import seed_number


@spread
def infer(
    model: Model,
    data: Any,
    priors: Mapping[str, str],
    *,
    observables: Mapping[str, str] | None = None,
    series: str | None = None,
    stationary: bool = False,
    method: MasterEquation | ParticleFilter | ABC | ODE | None = None,
    **keywords: Unpack[Inferring],
) -> Posterior:
    """The posterior of some parameters, given data.

    Ctrl-C and `max_seconds` return the draws so far, marked as not converged.

    Args:
        model: From `load`.
        data: A DataFrame, or a CSV or TSV file, with `time` and a column for each thing measured.
            An empty cell was not measured. A column named after a parameter is a condition.
        priors: By name, a random draw such as `"loguniform(0.01, 10)"` or `"normal(5, 1)"`. A name
            is a parameter, a species for its initial count, or a new one that only `observables`
            read. With none, the result has the log-likelihood of the model as it is.
        observables: By column, a formula for what was counted exactly, or a draw such as
            `"poisson(I)"`, `"binomial(M, 0.8)"` or `"normal(P, sigma)"`. By default, a column that
            names a species counts it exactly.
        series: The column that says which rows come from one cell. Without it, the rows of a
            condition are one series if no time repeats, and otherwise each row is a snapshot of a
            cell of its own.
        stationary: Whether cells start in the stationary state that the model has before time
            zero, when no timed event or input has begun.
        method: `MasterEquation()`, `ParticleFilter()` or `ABC()`. By default, the first of them
            that serves. `ODE()` leaves out the noise of the reactions, for comparison.
    """
    fit = fit_of(model, data, priors, observables, series, stationary)
    name, seed, store = checked_method(method, fit), seed_number(keywords["seed"]), None
    if (checkpoint := keywords["checkpoint"]) is not None:
        identity = fit.identity | {"method": name}
        store = FitCheckpoint(checkpoint, identity, seed, keywords["seed"] is not None)
        seed = store.seed
    with runner_from(keywords) as runner:
        posterior = fitted(fit, name, seed, runner, store)
    warn(*posterior._warnings)
    return posterior
