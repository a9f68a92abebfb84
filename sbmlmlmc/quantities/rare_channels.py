"""The channels that most paths never fire, and what one firing of them would do.

The effect is measured, not linearised: the rate equations are solved with and without the firing.
A seed that grows and saturates, or one that sets off an event, is then judged rightly.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.formulas.expression import ZERO, Expr, apply, symbol
from sbmlmlmc.model.system import System
from sbmlmlmc.model.transforms.bursts import mean_of
from sbmlmlmc.model.transforms.jumps import with_jump
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.rate_equations.solution import OdeSolution, ode_solution
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.quantities import QUANTITIES
from sbmlmlmc.tuning.sampling import SAMPLING

_KICK_TIME = "time of the kick"


def rare_firings(problem: Problem, ode: OdeSolution, jump: Array) -> list[tuple[Array, Array]]:
    """A chance and an effect on each row, for each group of rare channels."""
    laws = [reaction.forward for reaction in problem.model._system.directions]
    rare = ode.integrals(laws)[-1] < SAMPLING.rare_firings
    peaks = np.nan_to_num(ode.evaluate(laws, ode.times), posinf=0.0).max(axis=0)
    if not (rare & (peaks * problem.times[-1] > QUANTITIES.never_firings)).any():
        return []
    # In the rate equations a thousandth of a seed grows as surely as a whole one. So the rare
    # channels are held back by twice their peak rate, which stops them until a kick speeds them up.
    kicks = _Kicks(problem, laws, np.where(rare, 2 * np.maximum(peaks, 0.0), 0.0))
    if kicks.calm is None:
        return []
    channels = np.flatnonzero(rare & (kicks.firings[-1] > QUANTITIES.never_firings))
    if not len(channels):
        return []
    groups = [kicks.at_worst_time(channels[np.argsort(kicks.firings[-1, channels])])]
    small = QUANTITIES.small_effect * np.nan_to_num(jump)
    solutions = min(QUANTITIES.kick_solutions, int(QUANTITIES.kick_cost / (kicks.calm.cost + 1)))
    # Two firings together may do what neither does alone.
    pairs: list[tuple[Array, Array]] = []
    for _ in range(solutions // 2):
        mixed = [k for k, g in enumerate(groups) if len(g[0]) > 1 and (g[2] > small).any()]
        if not mixed:
            break
        worst = max(mixed, key=lambda k: (groups[k][1] * groups[k][2] ** 2).max())
        members, _, together = groups.pop(worst)
        one, other = map(kicks.kick, np.array_split(members, 2))
        groups += [one, other]
        pairs.append((one[1] * other[1], together - one[2] - other[2]))
    for members, chance, effect in groups:
        pairs.append((chance**2 / 2, kicks.kick(members, firings=2)[2] - 2 * effect))
    singles = [(chance, effect) for _, chance, effect in groups]
    return singles + [(chance, more.clip(0.0)) for chance, more in pairs if (more > small).any()]


class _Kicks:
    """The rate equations with the rare channels held back, and with one firing of some of them."""

    def __init__(self, problem: Problem, laws: list[Expr], held: Array) -> None:
        self._problem, system = problem, problem.model._system
        self._reactions = system.directions
        self._values = {
            **problem.model._values,
            **{f"held {j}": rate for j, rate in enumerate(held.tolist())},
            **{f"kick {name}": 0.0 for name in system.reacting},
        }
        self._share = QUANTITIES.early_firing
        self.calm = self._solved({_KICK_TIME: math.inf})
        self.firings = self.calm.integrals(laws) if self.calm else np.zeros((1, len(laws)))

    def _solved(self, values: dict[str, float]) -> OdeSolution | None:
        model = self._problem.model
        model = replace(model, _system=_kickable(model._system), _values=self._values | values)
        return ode_solution(Problem(model, (), self._problem.times[-1:]), model)

    def at_worst_time(self, channels: NDArray[np.intp]) -> tuple[NDArray[np.intp], Array, Array]:
        """A kick, early unless it does far more later, as a mutant may once a drug is given.

        Further kicks come at the same share of their channels' firings.
        """
        worst, worst_share = self.kick(channels), self._share
        for share in QUANTITIES.later_firings:
            self._share = share
            later = self.kick(channels)
            if (later[2] > 2 * worst[2]).any():
                worst = channels, later[1], np.maximum(worst[2], later[2])
                worst_share = share
        self._share = worst_share
        return worst

    def kick(
        self, channels: NDArray[np.intp], firings: int = 1
    ) -> tuple[NDArray[np.intp], Array, Array]:
        """The channels, and for each row their chance by then and their greatest effect."""
        assert self.calm is not None
        calm, outputs, times = (
            self.calm,
            self._problem.outputs,
            np.array(self._problem.times),
        )
        expected = self.firings[:, channels].sum(axis=1)
        when = float(np.interp(self._share * expected[-1], expected, calm.times))
        changes = [change for j in channels for change in self._reactions[j].change]
        means = [mean_of(amount) or ZERO for _, amount in changes]
        amounts = firings * calm.evaluate(means, np.array([when]))[0]
        # Firings that undo each other must not hide each other.
        kicks: dict[str, float] = {}
        for (name, _), amount in zip(changes, np.nan_to_num(amounts).tolist(), strict=True):
            kicks[f"kick {name}"] = max(kicks.get(f"kick {name}", 0.0), amount, key=abs)
        chance = np.repeat(np.interp(times, calm.times, expected), len(outputs))
        kicked = self._solved(kicks | {_KICK_TIME: when})
        if kicked is None:
            return channels, chance, np.zeros_like(chance)
        grid = np.linspace(when, times[-1], QUANTITIES.kick_grid)
        plain = calm.evaluate(outputs, grid)
        with np.errstate(invalid="ignore"):
            change = np.abs(kicked.evaluate(outputs, grid) - plain)
            # What the solver's own error may explain does not count.
            change = np.where(
                np.isfinite(change) & (change > 10 * SAMPLING.ode_tolerance * abs(plain)), change, 0
            )
        reached = np.minimum(np.searchsorted(grid, when + times), QUANTITIES.kick_grid - 1)
        return channels, chance, np.maximum.accumulate(change)[reached].ravel()


@kept()
def _kickable(system: System) -> System:
    def held_back(j: int, law: Expr) -> Expr:
        held = symbol(f"held {j}")
        return apply("select", held, apply("max", law - held, ZERO), law)

    kicked = {x: apply("max", symbol(x) + symbol(f"kick {x}"), ZERO) for x in system.reacting}
    reactions = (
        replace(r, forward=held_back(j, r.forward)) for j, r in enumerate(system.directions)
    )
    held = replace(system, reactions=tuple(reactions))
    return with_jump(held, "kick", symbol(_KICK_TIME), kicked)
