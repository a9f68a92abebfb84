"""What `system_size="auto"` learns from the rate equations over time.

`model.scale` chooses a size from the start alone. Loading raises it where that would lose a species
and more molecules are affordable. A run knows its end time, and warns before it starts of what is
still lost. That also shows a wave that paths miss, and a loss on a minority of them, which
`diagnostics.extinction` cannot see in where they end.
"""

import math
import statistics
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sbmlmlmc.errors import Error, OverBudget
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import Expr, symbol, symbols
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.scale import starting_counts
from sbmlmlmc.model.states import Array
from sbmlmlmc.model.upstream import upstream
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.bottlenecks import FEW, Bottleneck, Siphons, bottlenecks
from sbmlmlmc.rate_equations.solution import OdeSolution, first_steps
from sbmlmlmc.support.caching import kept

_LOADING_STEPS, _RUNNING_STEPS = 560, 5600
"""Of the solver, at a few microseconds each."""
_TURNOVERS = 1e3
"""With no end time, look as far as this many turnovers of the slowest species."""
_DUST = 1e-13
"""Beside the largest variable, a peak this small is the solver's rounding."""
_PRECARIOUS = 0.9
"""Molecules. A mean count below this leaves one path in ten with none, by Markov's inequality."""
_RESOLVED = 1e-4
"""Molecules. Whether less regrows depends on the solver's error, and needs a closer look."""
_SAFE = 100.0
"""Molecules to aim for in a bottleneck, and at the peak of a species that starts from nothing."""
_MOST_MOLECULES, _MOST_FIRINGS = 1e7, 1e8
"""What a larger size may cost, at the peak and up to the bottleneck. A path takes seconds then."""
_TRIAL_PATHS, _MOST_TRIALS = 32, 3
"""Exact paths through a bottleneck, and how many of the narrowest are tried."""
_LOADING_COST, _RUNNING_COST = 5e7, 3e8
"""What one trial may cost, in counted nanoseconds."""
_LEAST_LOSSES = 2
"""Of the trial paths. A loss in one path of twenty moves a mean by more than a usual tolerance."""


def size_factor(model: Model) -> float:
    """A power of ten, usually 1, by which to multiply a size that was chosen from the start."""
    system, siphons = model._system, Siphons(model)
    is_empty = not any(starting_counts(model).values())
    if not system.reacting or not (is_empty or siphons.renewing(siphons.species)):
        return 1.0
    seen = first_steps(model, _TURNOVERS * _slowest_turnover(model), _LOADING_STEPS)
    if seen is None:
        return 1.0
    places = [k for k, name in enumerate(system.variables) if name in system.reacting]
    highest = np.nan_to_num(seen.step_states, posinf=0.0).max(axis=0, initial=0.0)
    peaks = [x for x in highest[places].tolist() if x > _DUST * highest.max()]
    if not peaks:
        return 1.0

    def is_affordable(factor: float, until: float) -> bool:
        return (
            factor * max(peaks) <= _MOST_MOLECULES
            and factor * _firings(model, seen, until) <= _MOST_FIRINGS
        )

    factors = [1.0]
    if is_empty and max(peaks) < FEW:
        factor = _factor_for(statistics.median(peaks))
        factors += [factor if is_affordable(factor, 0.0) else _factor_for(max(peaks))]
    found: list[Bottleneck] = []
    beyond_help: set[str] = set()
    for narrow in bottlenecks(model, siphons, seen):
        if narrow.least < _RESOLVED or not is_affordable(_factor_for(narrow.least), narrow.time):
            beyond_help |= narrow.species
        elif beyond_help.isdisjoint(narrow.species):
            found.append(narrow)
    factors += [
        _factor_for(loss[0].least) for loss in _losses(model, siphons, found, _LOADING_COST)
    ]
    return max(factors)


def extinction_warnings(problem: Problem, methods: object = None) -> list[str]:
    """Of a species that the outputs depend on, and that dies out at the size that "auto" chose.

    `methods` are the run's, if it has a list of them.
    """
    is_ode = isinstance(methods, list) and not methods[-1]._noisy
    if problem.model._size_from_start is None or is_ode or problem.times[-1] == math.inf:
        return []
    text = _extinction(problem.model, problem.outputs, problem.times[-1])
    return [text] if text else []


@kept(most=1)
def _extinction(model: Model, outputs: tuple[Expr, ...], end: float) -> str | None:
    siphons, relevant = Siphons(model), upstream(model._system, outputs)
    if relevant.isdisjoint(siphons.renewing(siphons.species)):
        return None
    seen = first_steps(model, end, _RUNNING_STEPS)
    if seen is None:
        return None
    found = [narrow for narrow in bottlenecks(model, siphons, seen) if narrow.least >= _RESOLVED]
    has_faded = (seen.step_states < _RESOLVED) & (
        np.maximum.accumulate(seen.step_states) > _RESOLVED
    )
    faded = siphons.species & {model._system.variables[k] for k in np.flatnonzero(has_faded.any(0))}
    if (faint := siphons.renewing(faded)) & relevant:
        closer = bottlenecks(model, siphons, first_steps(model, end, _RUNNING_STEPS, faint))
        found = [narrow for narrow in closer if narrow.least > 0 and narrow.species & faint] + found
    found = [narrow for narrow in found if not relevant.isdisjoint(narrow.species)]
    for narrow, lost, paths in _losses(model, siphons, found, _RUNNING_COST):
        if lost & relevant:
            fate = f"dies out in {paths} of {_TRIAL_PATHS} trial paths"
            asked = symbols(outputs)
            names = sorted(lost, key=lambda name: (name not in asked, name))
            return _advice(model, narrow, names, fate if paths else "is likely to die out")
    return None


def _losses(
    model: Model, siphons: Siphons, found: list[Bottleneck], cost: float
) -> Iterator[tuple[Bottleneck, frozenset[str], int | None]]:
    """The bottlenecks that lose species, with those species and the trial paths that lost any.

    Where trial paths would cost more than `cost`, the rate equations alone decide.
    """
    names, too_late = sorted(siphons.species), math.inf
    for narrow in found[:_MOST_TRIALS]:
        counts = None
        # Failing the whole way, go as far past the narrowest as it is from the start.
        for time in (narrow.passed, 2 * narrow.time if narrow.least < _PRECARIOUS else 0.0):
            if counts is None and 0 < time < too_late:
                counts = _trial(model, names, time, cost)
                too_late = time if counts is None else too_late
        if counts is None:
            if narrow.least < _PRECARIOUS and siphons.dosed.isdisjoint(narrow.species):
                yield narrow, narrow.species, None
            continue
        gone = (siphons.largest(names[k] for k in np.flatnonzero(row == 0)) for row in counts)
        lost = [species & narrow.species for species in gone if species & narrow.species]
        if len(lost) >= _LEAST_LOSSES:
            yield narrow, frozenset().union(*lost), len(lost)


def _trial(model: Model, names: list[str], time: float, cost: float) -> Array | None:
    """Exact counts by path, from a fixed stream, so that no verdict depends on the run's seed."""
    with suppress(Error, OverBudget):
        sampler = make_sampler(Problem(model, tuple(map(symbol, names)), (time,)), Level(Exact()))
        return sampler.sample(0, 0, _TRIAL_PATHS, max_cost=cost).fine
    return None


def _advice(model: Model, narrow: Bottleneck, lost: list[str], fate: str) -> str:
    size, others = model.system_size, ", ".join(map(repr, lost[1:8])) + ", ..." * (len(lost) > 8)
    larger = size * max(_factor_for(narrow.least), 10)
    return (
        f"Species {lost[0]!r}{f' (with {others})' if others else ''} {fate} by time "
        f'{narrow.passed:.4g}, only because system_size="auto" chose {size:.6g}. The rate '
        f"equations keep it, through {narrow.least:.2g} molecules at time {narrow.time:.4g}. "
        f"To keep it, use ODE(), or system_size={larger:.3g} if you can afford it. If {size:.6g} "
        "is the true size, give that as system_size."
    )


def _factor_for(count: float) -> float:
    return float(10.0 ** min(math.ceil(math.log10(_SAFE) - math.log10(count)), 250))


def _slowest_turnover(model: Model) -> float:
    """The longest time in which a species' reactions at the start would replace it."""
    system, counts = model._system, starting_counts(model)
    flux = dict.fromkeys(system.reacting, 0.0)
    rates = evaluate([reaction.rate for reaction in system.reactions], model._values)
    for reaction, rate in zip(system.reactions, rates, strict=True):
        for name, _ in reaction.change:
            flux[name] += abs(rate)
    times = [(x or _SAFE) / flux[name] for name, x in counts.items() if flux[name] > 0]
    return max((time for time in times if 0 < time < 1e100), default=1.0)


def _firings(model: Model, seen: OdeSolution, until: float) -> float:
    system = model._system
    laws = [law for r in system.reactions for law in (r.forward, r.backward) if law is not None]
    early = seen.times <= until
    formulas = Formulas(laws, system.variables).bind(model._values)
    rates = np.abs(formulas.many(seen.times[early], seen.step_states[early])).sum(axis=1)
    return float(np.trapezoid(np.nan_to_num(rates, posinf=0.0), seen.times[early]))
