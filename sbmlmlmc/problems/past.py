"""The lags of paths that have ended, and how those of later paths are matched with them."""

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.formulas.expression import draws, number, substitute, symbol, symbols
from sbmlmlmc.formulas.infix import infix
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.model.states import Array, Past, States
from sbmlmlmc.model.transforms.delays import Lag
from sbmlmlmc.problems.problem import Problem

_SAME_DELAY = 1e-12
"""Relative. A saved copy of a model has its values to 15 digits."""


def lag_key(lag: Lag, problem: Problem) -> str:
    """Its name, and the law of its delay if that is random."""
    if not draws([lag.delay]):
        return lag.name
    numbers = {symbol(x): number(problem.model._values[x]) for x in symbols([lag.delay])}
    return f"{lag.name} after {infix(substitute([lag.delay], numbers)[0])}"


def past_at(problem: Problem, tables: Tables, variables: Array, rows: Array) -> Past:
    """Of paths that ended with these values of all the tables' variables."""
    lags, known = (
        (*tables.delays.lags, *tables.delays.constants),
        _known(problem, tables, variables),
    )
    values, delays = np.empty((2, len(variables), len(lags)))
    for k, lag in enumerate(lags):
        values[:, k], delays[:, k] = known.get(lag.name, known[lag.source]), _delay(lag, known)
    earlier = problem.starts.past if problem.starts else None
    has_products = any(r.late for r in problem.model._system.reactions)
    return Past(
        is_exact=tables.is_whole,
        has_products=has_products or (earlier is not None and earlier.has_products),
        lags=[lag_key(lag, problem) for lag in lags],
        sources=[lag.source for lag in lags],
        values=values,
        delays=delays,
        rows=rows,
    )


def fill_lags(problem: Problem, tables: Tables, states: States, variables: Array) -> None:
    """Gives the lagged copies their columns among the variables with which paths start."""
    past, known = states.past, _known(problem, tables, variables)
    if past is not None and past.is_exact != tables.is_whole:
        earlier = "Exact()" if past.is_exact else "ODE()"
        raise InputError(f"The paths have delays, and were made by {earlier}. Go on with that.")
    keys = past.lags if past else []
    for lag in (*tables.delays.lags, *tables.delays.constants):
        if (key := lag_key(lag, problem)) not in keys and not lag.reaction and states.times.any():
            raise InputError(
                f"The earlier paths did not keep what {lag.name} reads. Go on under a model with "
                "the same delay(). If only a quantity uses it, record that in both simulations."
            )
        if lag.name not in tables.variables:
            continue
        column = variables[:, tables.variables.index(lag.name)]
        if past and key in keys:
            before, now = past.delays[:, keys.index(key)], _delay(lag, known)
            if not np.allclose(before, now, rtol=_SAME_DELAY, atol=0, equal_nan=True):
                raise _changed(lag.element)
            column[:] = past.values[:, keys.index(key)]
        elif not lag.reaction:
            column[:] = variables[:, tables.variables.index(lag.source)]
    if past and not past.is_exact:
        ours = {lag_key(lag, problem) for lag in tables.delays.lags}
        for key in (key for key in keys if key not in ours and not key.startswith("delay(")):
            raise _changed(f"the {key}")


def _changed(element: str) -> InputError:
    return InputError(
        f"The paths cannot go on, since the delay of {element} is no longer what it was. Keep the "
        "delay as it is. To stop a reaction, set its rate constant to zero."
    )


def _known(problem: Problem, tables: Tables, variables: Array) -> dict[str, Array | float]:
    """A variable that is NaN has its value at the start of the model, unless it is to be drawn."""
    known: dict[str, Array | float] = dict(problem.model._values)
    for name, column in zip(tables.variables, variables.T, strict=True):
        known[name] = np.where(np.isnan(column), known.get(name, np.nan), column)
    for name, formula in problem.model._system.random_start:
        known[name] = np.where(np.isnan(known[name]), on_arrays(formula, known), known[name])
    return known


def _delay(lag: Lag, known: dict[str, Array | float]) -> Array | float:
    """NaN if it varies, or is random."""
    return on_arrays(lag.delay, known) if lag.is_steady else np.nan
