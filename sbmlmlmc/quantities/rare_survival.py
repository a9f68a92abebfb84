"""A population that dies out on most paths, and what the few that survive would add."""

from dataclasses import replace

import numpy as np

from sbmlmlmc.formulas.expression import TIME, ZERO, apply, symbol
from sbmlmlmc.model.populations import populations
from sbmlmlmc.model.system import Assignment, Event
from sbmlmlmc.model.transforms.bursts import mean_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.rare_channels import one_way
from sbmlmlmc.rate_equations.solution import OdeSolution, ode_solution
from sbmlmlmc.tuning.quantities import QUANTITIES
from sbmlmlmc.tuning.sampling import SAMPLING


def rare_survivals(problem: Problem, ode: OdeSolution) -> list[tuple[Array, Array]]:
    """A chance and an effect on each row, for each such population.

    The mean count is shared among the paths that survive. So the effect is that of dividing the
    population by the chance at its narrowest, against that of removing it there.
    """
    system, times, events = problem.model._system, np.array(problem.times), []
    for group in (x for x in populations(problem.model) if x <= set(system.reacting)):
        counts = ode.evaluate([apply("add", *map(symbol, sorted(group)))], ode.times)[:, 0]
        counts = np.where(np.maximum.accumulate(counts) >= 1, counts, np.inf)
        narrowest = int(counts.argmin())
        least = counts[narrowest]
        chance = min(least, _survival(problem, ode, group, counts))
        has_regrown = counts[narrowest:].max() > 2 * least or chance < least / 2
        if not (has_regrown and QUANTITIES.never_firings < chance < SAMPLING.rare_firings):
            continue
        when = float(ode.times[narrowest])
        gone, survived = (_scaled(problem, group, when, x) for x in (0.0, 1 / chance))
        if gone is None or survived is None:
            continue
        # A population that crowding holds at a size forgets the scaling, and does not drift away.
        is_held = np.allclose(survived.step_states[-1], ode.step_states[-1], rtol=0.5)
        if least < SAMPLING.rare_firings or not is_held:
            effect = survived.evaluate(problem.outputs, times) - gone.evaluate(
                problem.outputs, times
            )
            events.append(
                (
                    np.full(problem.rows, chance),
                    np.abs(np.nan_to_num(effect, posinf=0, neginf=0)).ravel(),
                )
            )
    return events


def _survival(problem: Problem, ode: OdeSolution, group: frozenset[str], counts: Array) -> float:
    """Of one species whose births and deaths nearly balance (Kendall 1948). One for several."""
    if len(group) > 1:
        return 1.0
    (name,) = group
    changes = ((r.forward, dict(r.change).get(name)) for r in one_way(problem.model._system))
    terms = (law * (mean_of(n) or ZERO) ** 2 for law, n in changes if n is not None)
    noise = ode.evaluate([apply("add", *terms)], ode.times)[:, 0]
    # A solution that has made all its passages stands still.
    lasts = ode.times <= ode.reached
    odds = np.trapezoid(np.nan_to_num(noise / counts**2 / 2)[lasts], ode.times[lasts])
    return float(1 / max(odds, 1.0))


def _scaled(
    problem: Problem, group: frozenset[str], when: float, factor: float
) -> OdeSolution | None:
    model = problem.model
    scaling = tuple(Assignment(name, symbol(name) * factor) for name in sorted(group))
    event = Event("scaling", apply("le", when, TIME), scaling, initial_value=False)
    model = replace(model, _system=replace(model._system, events=(*model._system.events, event)))
    return ode_solution(Problem(model, (), problem.times[-1:]), model)
