"""The exact likelihood, by the forward algorithm on a finite state projection.

Paths that leave the box are lost. The box is widened, and the steps in time are refined, for as
long as that changes the likelihood at the values in hand.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import ClassVar

import numpy as np

from sbmlmlmc.errors import Cancelled
from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.inference.exact.box import first_bounds, widened
from sbmlmlmc.inference.exact.legs import Bounds, Legs
from sbmlmlmc.inference.exact.solver import LanesSolver
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.inference.likelihood import SCORE, Likelihood, Probe
from sbmlmlmc.inference.paths import Effort
from sbmlmlmc.inference.tasks import Results
from sbmlmlmc.kernels.likelihood import BAD_RATE, HOPELESS, TOO_FAST
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.master_equation.meter import Unsolvable
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.inference import INFERENCE
from sbmlmlmc.tuning.master_equation import MASTER

_LEAST_PRODUCTS, _PRODUCTS_FOR_A_FIRING = 30.0, 4.0
"""In a leg, for a first guess at the cost. Measured legs took five to seven for each firing."""
_TROUBLES = {
    BAD_RATE: "A rate, or the start of a count, is negative or not a number there.",
    TOO_FAST: "Their rates are far higher than the others'.",
}


@dataclass(frozen=True, eq=False)
class Forward(Likelihood):
    bounds: Bounds = ()
    refinements: int = 0
    simulates: ClassVar[bool] = False

    @classmethod
    def of(cls, fit: Fit, most_cost: float) -> Forward:
        """Raises `Unsolvable`."""
        likelihood, cost = cls(fit, bounds=first_bounds(fit, most_cost)), 0.0
        for condition in range(len(fit.data.settings)):
            for leg in (x for legs in likelihood.legs(condition).passes for x in legs):
                cost += 10 * MASTER.call_cost
                # A stationary state takes one solve, however far it is from the start.
                distance = leg.distance if 0 < leg.end - leg.begin < math.inf else 0.0
                products = max(_LEAST_PRODUCTS, _PRODUCTS_FOR_A_FIRING * distance)
                cost += products * leg.region.transitions.product_cost * leg.columns
            if cost / LANES > most_cost:
                raise Unsolvable.because("it would be slow")
        return likelihood

    def legs(self, condition: int) -> Legs:
        return _legs(self.fit, self.bounds)(condition)

    @property
    def states(self) -> int:
        conditions = range(len(self.fit.data.settings))
        return max(space.size for k in conditions for space in self.legs(k).spaces)

    def __call__(self, values: Array, effort: Effort, key: int, stop: Stop | None) -> Results:
        errors = np.divide(INFERENCE.step_errors, np.power(INFERENCE.refinement, self.refinements))
        scores, blamed, failures = np.zeros((3, len(values)))
        blamed, cost, values, floors = blamed - 1, 0.0, values[:, :-1], values[:, -1]
        # Only a probability cannot raise a score.
        is_falling = all(observable.is_discrete for observable in self.fit.observables)
        for condition in range(len(self.fit.data.settings) * bool(len(values))):
            solver = LanesSolver(self.fit, self.legs(condition), condition, values, errors, effort)
            live = np.flatnonzero(failures == 0)
            for lanes in (live[k : k + LANES] for k in range(0, len(live), LANES)):
                if stop and stop.is_set():
                    raise Cancelled
                least = floors[lanes] - scores[lanes] if is_falling else -math.inf
                added, rows, failures[lanes] = solver.solved(lanes, least)
                scores[lanes] += added
                blamed[lanes] = np.where(blamed[lanes] < 0, rows, blamed[lanes])
            cost += solver.cost
        scores[failures == HOPELESS], failures[failures == HOPELESS] = -math.inf, 0
        failures[np.isnan(scores) & (failures == 0)] = BAD_RATE
        rows = np.where(failures[:, None] > 0, np.nan, np.column_stack([scores, blamed]))
        trouble = _TROUBLES.get(failures.max(initial=0), "")
        return Results(rows, failures > 0, cost, 0.0, trouble)

    def difficulty(self, values: Array) -> Array:
        """The greatest rate among a few states."""
        chain, space = self.legs(0).chain, self.legs(0).spaces[-1]
        known = self.fit.known(values[:, None, :-1], 0)
        known |= dict(zip(chain.variables, space.states[:, :: space.size // 8 + 1], strict=True))
        rates = (on_arrays(rate, known, 0.0) for rate in chain.rates)
        return np.asarray(sum(rates, np.zeros((len(values), 1))).max(axis=1))

    def refined(self, values: Array, power: float, probe: Probe) -> Forward:
        """A box cuts off a tail of the posterior first, so the outermost values are probed too."""
        ends = np.unique([values[:, :-1].argmin(axis=0), values[:, :-1].argmax(axis=0)]).astype(int)
        values = np.vstack([values[ends], values])[: max(INFERENCE.probes, 2 * len(ends))]
        likelihood = self
        allowed = INFERENCE.final_error if power == 1 else INFERENCE.rough_error
        allowed = allowed if self.fit.priors else INFERENCE.lone_error
        while True:
            before, refinements = probe(likelihood, values), likelihood.refinements
            wider: dict[str, tuple[str, float, float]] = {}
            for other in likelihood._finer:
                try:
                    gaps = power * (probe(other, values).rows - before.rows)[:, SCORE]
                except Unsolvable:
                    if power < 1:
                        continue
                    return replace(likelihood, doubt="it would need more states than it may have")
                gaps = np.abs(gaps[np.isfinite(gaps)]) if np.isfinite(gaps).any() else np.zeros(1)
                if other.bounds != likelihood.bounds:
                    error = gaps.max()
                else:
                    error = gaps.mean() / (INFERENCE.step_leniency if power == 1 else 1.0)
                if error > allowed:
                    wider |= {x[0]: x for x in other.bounds if x not in likelihood.bounds}
                    refinements = max(refinements, other.refinements)
            if refinements > INFERENCE.most_refinements:
                return replace(likelihood, doubt="its steps in time could not be made fine enough")
            if not wider and refinements == likelihood.refinements:
                return likelihood
            bounds = tuple(wider.get(x[0], x) for x in likelihood.bounds)
            likelihood = Forward(self.fit, bounds=bounds, refinements=refinements)

    @cached_property
    def _finer(self) -> list[Forward]:
        """With finer steps, and with each count's range wider if paths are lost at its ends."""
        conditions = range(len(self.fit.data.settings))
        names = set().union(*(self.legs(k).open_counts for k in conditions))
        boxes = [
            widened(self.bounds, name, max(self.legs(k).longest_jump(name) for k in conditions))
            for name, _, _ in self.bounds
            if name in names
        ]
        finer = replace(self, refinements=self.refinements + 1)
        return [finer, *(replace(self, bounds=bounds) for bounds in boxes)]


@kept(most=6)
def _legs(fit: Fit, bounds: Bounds) -> Callable[[int], Legs]:
    return cache(lambda condition: Legs(fit, condition, bounds))
