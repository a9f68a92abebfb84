"""Species that few molecules would lose for good, where the rate equations keep them.

A siphon is a set of species that no reaction can make once all are gone. One that the rate
equations take through a few molecules and then keep or regrow is a bottleneck. A count that only
flickers about zero is none, since something makes it again; nor is one that decays in the rate
equations too.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sbmlmlmc.errors import Error, OverBudget
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import symbol, symbols
from sbmlmlmc.formulas.ranges import vanishes
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import System
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import OdeSolution
from sbmlmlmc.support.caching import kept

FEW = 30.0
"""Molecules. So many seldom die out unless their births and deaths all but balance."""
_PLENTY = 1000.0
"""Molecules at which a bottleneck is behind them."""
_REGROWN = 10.0
"""Molecules that a species must reach for a passing rise to count as a recovery."""
_RISE, HOLD = 2.0, 0.9
"""The ratios of a later count to an earlier one at which it has regrown, and has not decayed."""
NEGLIGIBLE = 1e-3
"""Molecules. Less is nothing, and may be the solver's error."""
RESOLVED = 1e-4
"""Molecules. Whether less regrows depends on the solver's error, and needs a closer look."""
SAFE = 100.0
"""Molecules to aim for in a bottleneck, and at the peak of a species that starts from nothing."""
_PRECARIOUS = 0.9
"""Molecules. A mean count below this leaves one path in ten with none, by Markov's inequality."""
TRIAL_PATHS, _MOST_TRIALS = 32, 3
"""Exact paths through a bottleneck, and how many of the narrowest are tried."""
_LEAST_LOSSES = 2
"""Of the trial paths. A loss in one path of twenty moves a mean by more than a usual tolerance."""
_KEPT_SETS = 32
"""Of species, with what was found of them. One run asks about a handful."""


@dataclass(frozen=True)
class Bottleneck:
    species: frozenset[str]
    least: float
    """Molecules of them all at the narrowest."""
    time: float
    passed: float
    """When the rate equations have made them plentiful again, or else last have them near most."""


class Siphons:
    """Of a system whose amounts have these values, and in which the `absent` start at zero."""

    def __init__(self, system: System, values: tuple[float, ...], absent: frozenset[str]) -> None:
        self.species = frozenset(system.reacting)
        amounts = dict(zip(system.amounts, values, strict=True))
        self._laws, self._changes = [], []
        for reaction in system.reactions:
            change = {name: amounts[amount] for name, amount in reaction.change}
            for law, sign in ((reaction.forward, 1), (reaction.backward, -1)):
                if law is not None:
                    self._laws.append((law, self.species.intersection(symbols([law]))))
                    self._changes.append({name: sign * n for name, n in change.items()})
        self._makers: dict[str, list[int]] = {name: [] for name in self.species}
        for k, change in enumerate(self._changes):
            for name in (name for name, n in change.items() if not n <= 0):
                self._makers[name].append(k)
        self._stopped: dict[tuple[int, frozenset[str]], bool] = {}
        self.dosed = {a.variable for event in system.events for a in event.assignments}
        self._never = self.largest(absent - self.dosed)

    def largest(self, absent: Iterable[str]) -> frozenset[str]:
        """Those of the species that nothing can make once they are all gone."""
        return self._largest(frozenset(absent))

    @kept(most=_KEPT_SETS)
    def _largest(self, left: frozenset[str]) -> frozenset[str]:
        while made := {x for x in left if not all(self._stops(k, left) for k in self._makers[x])}:
            left -= made
        return left

    def renewing(self, species: Iterable[str]) -> frozenset[str]:
        """The largest siphon among these in which each is made, less those never present."""
        never = self._never
        return self.largest(never.union(x for x in species if self._makers[x])) - never

    @kept(most=_KEPT_SETS)
    def lasting(self, species: frozenset[str]) -> frozenset[str]:
        """Those in a weighted sum of the species that no reaction lowers: an enzyme's forms."""
        from scipy.optimize import linprog

        names, size = sorted(species), len(species)
        changes = np.nan_to_num([[c.get(x, 0.0) for x in names] for c in self._changes], nan=-1.0)
        # A weight is a part of at most 1, which is maximised, and an unbounded rest.
        best = linprog(
            [-1.0] * size + [0.0] * size,
            A_ub=-np.hstack([changes, changes]),
            b_ub=np.zeros(len(changes)),
            bounds=[(0, 1)] * size + [(0, None)] * size,
        )
        return frozenset(x for k, x in enumerate(names) if best.success and best.x[k] > 0.5)

    def _stops(self, k: int, absent: frozenset[str]) -> bool:
        law, read = self._laws[k]
        key = k, read & absent
        if key not in self._stopped:
            self._stopped[key] = bool(key[1]) and vanishes(law, key[1])
        return self._stopped[key]


@kept(most=2)
def _kept_siphons(system: System, values: tuple[float, ...], absent: frozenset[str]) -> Siphons:
    return Siphons(system, values, absent)


def siphons_of(model: Model) -> Siphons:
    """A loop over values gets the same one, with all that it has worked out."""
    system, values = model._system, model._values
    absent = frozenset(name for name in system.reacting if values[name] == 0)
    return _kept_siphons(system, tuple(evaluate(system.amounts, values)), absent)


def bottlenecks(model: Model, siphons: Siphons, solution: OdeSolution) -> list[Bottleneck]:
    """Narrowest first. A count says nothing of what is on its way through a delay."""
    system, narrow = model._system, []
    if any(reaction.late for reaction in system.reactions):
        return []
    places = {name: k for k, name in enumerate(system.variables)}
    counts = np.maximum(solution.step_states, 0.0)
    groups: dict[frozenset[str], list[int]] = {}
    for few, steps in _few_but_kept(system.variables, solution.times, counts):
        if group := siphons.renewing(few & siphons.species):
            groups.setdefault(group, []).extend(steps)
    for group, steps in groups.items():
        if not (group := siphons.renewing(group - siphons.lasting(group))):
            continue
        total = counts[:, [places[name] for name in sorted(group)]].sum(axis=1)
        # Before a dose brings them, they are absent at any size.
        arrived = np.maximum.accumulate(total) > 0
        if steps := [step for step in steps if arrived[step]]:
            step = min(steps, key=total.__getitem__)
            later = step + np.flatnonzero(total[step:] >= HOLD * total[step:].max())[-1]
            later = min([later, *(step + np.flatnonzero(total[step:] >= _PLENTY))[:1]])
            times = solution.times[[step, later]].tolist()
            narrow.append(Bottleneck(group, float(total[step]), *times))
    return sorted(narrow, key=lambda bottleneck: bottleneck.least)


def trial_losses(
    model: Model, siphons: Siphons, narrowest: list[Bottleneck], cost: float
) -> Iterator[tuple[Bottleneck, frozenset[str], int | None]]:
    """The bottlenecks that lose species, with those species and the trial paths that lost any.

    Where trial paths would cost more than `cost`, the rate equations alone decide.
    """
    names, too_late = sorted(siphons.species), math.inf
    for narrow in narrowest[:_MOST_TRIALS]:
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


def factor_for(count: float) -> float:
    """The power of ten that makes it safe, short of overflow."""
    return float(10.0 ** min(math.ceil(math.log10(SAFE) - math.log10(count)), 250))


def _trial(model: Model, names: list[str], time: float, cost: float) -> np.ndarray | None:
    """Exact counts by path, from a fixed stream, so that no verdict depends on the run's seed."""
    with suppress(Error, OverBudget):
        sampler = make_sampler(Problem(model, tuple(map(symbol, names)), (time,)), Level(Exact()))
        return sampler.sample(0, 0, TRIAL_PATHS, max_cost=cost).fine
    return None


def _few_but_kept(
    names: tuple[str, ...], times: np.ndarray, counts: np.ndarray
) -> Iterator[tuple[frozenset[str], list[int]]]:
    """Each set of variables that are few at some steps and do not then decay, and those steps."""
    if len(times) < 2 or not np.isfinite(counts).all():
        return
    ahead = np.maximum.accumulate(counts[::-1])[::-1]
    late = ahead[np.searchsorted(times, 0.75 * times[-1])]
    regrows = ahead >= np.maximum(_RISE * counts, _REGROWN)
    rises = counts[-1] >= np.maximum(_RISE * counts, HOLD * ahead)
    holds = (times <= 0.5 * times[-1])[:, None] & (late >= HOLD * ahead)
    is_kept = (counts < FEW) & (regrows | ((rises | holds) & (late > NEGLIGIBLE)))
    steps: dict[bytes, list[int]] = {}
    for step in np.flatnonzero(is_kept.any(axis=1)).tolist():
        steps.setdefault(is_kept[step].tobytes(), []).append(step)
    for alike in steps.values():
        yield frozenset(names[k] for k in np.flatnonzero(is_kept[alike[0]])), alike
