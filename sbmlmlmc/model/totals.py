"""Conserved totals: the weighted sums of counts that no reaction changes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import Expr, draws, symbols
from sbmlmlmc.model.data import ModelData
from sbmlmlmc.model.system import System
from sbmlmlmc.support.caching import kept

Weights = dict[str, int]
"""By species, and none of them zero."""


def conserved_totals(model: ModelData) -> list[Weights]:
    """A basis of them, chosen to be moieties, such as the forms of one enzyme, where it can.

    A species that some reaction changes by a fraction, or by an amount that varies, is in none.
    """
    amounts = _fixed_amounts(model._system)
    return _totals(model._system, tuple(evaluate(amounts, model._values)))


@kept()
def _fixed_amounts(system: System) -> list[Expr]:
    variables = set(system.variables)
    return [x for x in system.amounts if not draws([x]) and variables.isdisjoint(symbols([x]))]


@kept(most=2)
def _totals(system: System, values: tuple[float, ...]) -> list[Weights]:
    pairs = zip(_fixed_amounts(system), values, strict=True)
    whole = {amount: int(value) for amount, value in pairs if float(value).is_integer()}
    # A counter of firings is on neither side of its reaction, and must not move a species.
    species = {name for r in system.reactions for name, _ in (*r.reactants, *r.products)}
    species -= {name for r in system.reactions for name, n in r.change if n not in whole}
    changes = [
        {name: whole[n] for name, n in reaction.change if name in species and whole[n]}
        for reaction in system.reactions
    ]
    basis = _Basis(dict.fromkeys(name for change in changes for name in change))
    # Elimination keeps the weights positive if each step takes a lone total from one side.
    while changes:
        waiting = [change for change in changes if not basis.eliminate(change, must=False)]
        if len(waiting) == len(changes):
            basis.eliminate(waiting.pop(0), must=True)
        changes = waiting
    return basis.simplified()


class _Basis:
    """The totals that the reactions so far conserve. At first each species is one."""

    def __init__(self, species: Iterable[str]) -> None:
        self._totals: dict[int, Weights] = dict(zip(count(), ({name: 1} for name in species)))
        self._holders: dict[str, set[int]] = defaultdict(set)
        for k, total in self._totals.items():
            self._holders[next(iter(total))].add(k)

    def eliminate(self, change: Weights, must: bool) -> bool:
        """Unless it `must`, it returns False rather than subtract one total from another."""
        gains: dict[int, int] = defaultdict(int)
        for name, amount in change.items():
            for k in self._holders[name]:
                gains[k] += amount * self._totals[k][name]
        rising = [k for k, gain in gains.items() if gain > 0]
        falling = [k for k, gain in gains.items() if gain < 0]
        if not rising and not falling:
            return True
        lone = [side[0] for side in (rising, falling) if len(side) == 1]
        if not lone and not must:
            return False
        place = min(lone or rising + falling, key=lambda k: (len(self._totals[k]), k))
        pivot = self._totals.pop(place)
        for name in pivot:
            self._holders[name].discard(place)
        for k in rising + falling:
            if k != place:
                self._cancel(k, gains[k], pivot, gains[place])
        return True

    def simplified(self) -> list[Weights]:
        """Takes totals from each other while that leaves fewer signs or fewer species."""
        is_settled = False
        while not is_settled:
            is_settled = True
            for k in self._totals:
                best = min(self._alternatives(k), key=_complexity, default=None)
                if best is not None and _complexity(best) < _complexity(self._totals[k]):
                    self._replace(k, best)
                    is_settled = False
        return [_reduced(total) for total in self._totals.values()]

    def _alternatives(self, k: int) -> Iterator[Weights]:
        total = self._totals[k]
        ratios = {
            (other, weight, self._totals[other][name])
            for name, weight in total.items()
            for other in self._holders[name] - {k}
        }
        is_moiety = not _complexity(total)[0]
        for other, ours, theirs in sorted(ratios):
            if is_moiety and not self._totals[other].keys() <= total.keys():
                continue
            combined = {name: theirs * weight for name, weight in total.items()}
            for name, weight in self._totals[other].items():
                combined[name] = combined.get(name, 0) - ours * weight
            yield _reduced({name: weight for name, weight in combined.items() if weight})

    def _cancel(self, k: int, gain: int, pivot: Weights, pivot_gain: int) -> None:
        """In place, so that a total over a whole lattice is not copied for each voxel."""
        total, common = self._totals[k], math.gcd(gain, pivot_gain)
        if (factor := abs(pivot_gain) // common) > 1:
            total.update({name: factor * weight for name, weight in total.items()})
        multiple = (-gain if pivot_gain > 0 else gain) // common
        for name, weight in pivot.items():
            total[name] = total.get(name, 0) + multiple * weight
            self._holders[name].add(k)
            if not total[name]:
                del total[name]
                self._holders[name].discard(k)

    def _replace(self, k: int, total: Weights) -> None:
        for name in self._totals[k]:
            self._holders[name].discard(k)
        for name in total:
            self._holders[name].add(k)
        self._totals[k] = total


def _reduced(total: Weights) -> Weights:
    divisor = math.gcd(*total.values()) * (1 if max(total.values()) > 0 else -1)
    return {name: weight // divisor for name, weight in total.items()}


def _complexity(total: Weights) -> tuple[bool, int]:
    return min(total.values()) < 0 < max(total.values()), len(total)
