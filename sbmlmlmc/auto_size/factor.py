"""Raises the size that "auto" chose from the start, where that would lose a species."""

import statistics

import numpy as np

from sbmlmlmc.auto_size.bottlenecks import (
    FEW,
    RESOLVED,
    SAFE,
    Bottleneck,
    bottlenecks,
    factor_for,
    siphons_of,
    trial_losses,
)
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.lags import without_lags
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.scale import starting_counts, starts_empty
from sbmlmlmc.rate_equations.solution import OdeSolution, first_steps

_STEPS, _TRIAL_COST = 560, 5e7
"""Of the solver, and counted nanoseconds for one trial. Loading should seem instant."""
_TURNOVERS = 1e3
"""With no end time, look as far as this many turnovers of the slowest species."""
_ROUNDING = 1e-13
"""Beside the largest variable, a peak this small is the solver's rounding."""
_MOST_MOLECULES, _MOST_FIRINGS = 1e7, 1e8
"""What a larger size may cost, at the peak and up to the bottleneck. A path takes seconds then."""


def size_factor(model: Model) -> float:
    """A power of ten, usually 1, by which to multiply a size that was chosen from the start."""
    system, siphons = model._system, siphons_of(model)
    is_empty = starts_empty(model)
    if not system.reacting or not (is_empty or siphons.renewing(siphons.species)):
        return 1.0
    solution = first_steps(model, _TURNOVERS * _slowest_turnover(model), _STEPS)
    if solution is None:
        return 1.0
    places = [k for k, name in enumerate(system.variables) if name in system.reacting]
    highest = np.nan_to_num(solution.step_states, posinf=0.0).max(axis=0, initial=0.0)
    peaks = [x for x in highest[places].tolist() if x > _ROUNDING * highest.max()]
    if not peaks:
        return 1.0

    def is_affordable(factor: float, until: float) -> bool:
        return (
            factor * max(peaks) <= _MOST_MOLECULES
            and factor * _firings(model, solution, until) <= _MOST_FIRINGS
        )

    factors = [1.0]
    if is_empty and max(peaks) < FEW:
        factor = factor_for(statistics.median(peaks))
        factors += [factor if is_affordable(factor, 0.0) else factor_for(max(peaks))]
    curable: list[Bottleneck] = []
    beyond_help: set[str] = set()
    for narrow in bottlenecks(model, siphons, solution):
        if narrow.least < RESOLVED or not is_affordable(factor_for(narrow.least), narrow.time):
            beyond_help |= narrow.species
        elif beyond_help.isdisjoint(narrow.species):
            curable.append(narrow)
    lost = trial_losses(model, siphons, curable, _TRIAL_COST)
    factors += [factor_for(narrow.least) for narrow, _, _ in lost]
    return max(factors)


def _slowest_turnover(model: Model) -> float:
    """The longest time in which a species' reactions at the start would replace it."""
    system, counts = model._system, starting_counts(model)
    counts = dict.fromkeys(counts, 0.0) if starts_empty(model) else counts
    flux = dict.fromkeys(system.reacting, 0.0)
    rates = evaluate([reaction.rate for reaction in system.reactions], model._values)
    for reaction, rate in zip(system.reactions, rates, strict=True):
        for name, _ in reaction.change:
            flux[name] += abs(rate)
    times = [(x or SAFE) / flux[name] for name, x in counts.items() if flux[name] > 0]
    return max((time for time in times if 0 < time < 1e100), default=1.0)


def _firings(model: Model, solution: OdeSolution, until: float) -> float:
    system = model._system
    laws = [law for r in system.reactions for law in (r.forward, r.backward) if law is not None]
    early = solution.times <= until
    formulas = Formulas(without_lags(laws), system.variables).bind(model._values)
    rates = np.abs(formulas.many(solution.times[early], solution.step_states[early])).sum(axis=1)
    return float(np.trapezoid(np.nan_to_num(rates, posinf=0.0), solution.times[early]))
