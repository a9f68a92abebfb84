"""A population that seldom survives, or seldom dies out, and what those few paths would add."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sbmlmlmc.formulas.expression import ZERO, Expr, apply, symbol
from sbmlmlmc.model.populations import populations
from sbmlmlmc.model.transforms.bursts import mean_of
from sbmlmlmc.model.transforms.jumps import with_jump
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.rate_equations.solution import OdeSolution, ode_solution
from sbmlmlmc.tuning.quantities import QUANTITIES
from sbmlmlmc.tuning.sampling import SAMPLING

_Fates = Iterator[tuple[float, OdeSolution, OdeSolution]]
"""A chance, and the solutions in which the population lives and is gone."""


def rare_survivals(problem: Problem, ode: OdeSolution) -> list[tuple[Array, Array]]:
    """A chance and an effect on each row, for each population that seldom survives or dies out."""
    system, times, events = problem.model._system, np.array(problem.times), []
    for group in (x for x in populations(problem.model, mortal=True) if x <= set(system.reacting)):
        counts = ode.evaluate([apply("add", *map(symbol, sorted(group)))], ode.times)[:, 0]
        counts = np.where(np.maximum.accumulate(counts) >= 1, counts, np.inf)
        for rare_outcomes in (_seldom_survives, _seldom_dies_out):
            for chance, lives, gone in rare_outcomes(problem, ode, group, counts):
                effect = lives.evaluate(problem.outputs, times) - gone.evaluate(
                    problem.outputs, times
                )
                effect = np.abs(np.nan_to_num(effect, posinf=0, neginf=0)).ravel()
                events.append((np.full(problem.rows, chance), effect))
    return events


def _seldom_survives(
    problem: Problem, ode: OdeSolution, group: frozenset[str], counts: Array
) -> _Fates:
    """The mean count is shared among the paths that survive, so each has it over the chance."""
    narrowest = int(counts.argmin())
    least = counts[narrowest]
    chance = min(least, _survival(problem, ode, group, counts))
    has_regrown = counts[narrowest:].max() > 2 * least or chance < least / 2
    if not (has_regrown and QUANTITIES.never_firings < chance < SAMPLING.rare_firings):
        return
    when = float(ode.times[narrowest])
    gone, survived = (_scaled(problem, group, when, x) for x in (0.0, 1 / chance))
    if gone and survived:
        # A population that crowding holds at a size forgets the scaling, and does not drift away.
        is_held = np.allclose(survived.step_states[-1], ode.step_states[-1], rtol=0.5)
        if least < SAMPLING.rare_firings or not is_held:
            yield chance, survived, gone


def _seldom_dies_out(
    problem: Problem, ode: OdeSolution, group: frozenset[str], counts: Array
) -> _Fates:
    """A few founders, or the few in a trough, may all die before they multiply.

    The chance is Kendall's (1948) for a linear process with the same births and deaths.
    """
    rise = np.nan_to_num(counts / np.minimum.accumulate(counts), posinf=0.0)
    peak, first = int(rise.argmax()), int(np.isfinite(counts).argmax())
    if not rise[peak] > 2:
        return
    losses = (law * apply("max", ZERO, -change) for law, change in _changes(problem, group))
    deaths = ode.evaluate([apply("add", *losses)], ode.times)[:, 0]
    exposure = np.trapezoid((deaths / counts**2)[first : peak + 1], ode.times[first : peak + 1])
    chance = float((1 + 1 / (counts[first] * exposure)) ** -counts[first])
    if QUANTITIES.never_firings < chance < 0.5:
        when = float(ode.times[counts[:peak].argmin()])
        if gone := _scaled(problem, group, when, 0.0):
            yield chance, ode, gone


def _changes(problem: Problem, group: frozenset[str]) -> Iterator[tuple[Expr, Expr]]:
    """Each law that changes the population's size, and the mean change."""
    for reaction in problem.model._system.directions:
        if amounts := [mean_of(n) or ZERO for name, n in reaction.change if name in group]:
            yield reaction.forward, apply("add", *amounts)


def _survival(problem: Problem, ode: OdeSolution, group: frozenset[str], counts: Array) -> float:
    """Of one species whose births and deaths nearly balance (Kendall 1948). One for several."""
    if len(group) > 1:
        return 1.0
    terms = (law * change**2 for law, change in _changes(problem, group))
    noise = ode.evaluate([apply("add", *terms)], ode.times)[:, 0]
    # A solution that has made all its passages stands still.
    lasts = ode.times <= ode.reached
    odds = np.trapezoid(np.nan_to_num(noise / counts**2 / 2)[lasts], ode.times[lasts])
    return float(1 / max(odds, 1.0))


def _scaled(
    problem: Problem, group: frozenset[str], when: float, factor: float
) -> OdeSolution | None:
    model = problem.model
    scaled = {name: symbol(name) * factor for name in sorted(group)}
    model = replace(model, _system=with_jump(model._system, "scaling", when, scaled))
    return ode_solution(Problem(model, (), problem.times[-1:]), model)
