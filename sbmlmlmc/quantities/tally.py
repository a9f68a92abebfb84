"""Samples of one level, reduced to moments where they are drawn."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.quantities.columns import Columns, Indices
from sbmlmlmc.quantities.moments import Array, Moments
from sbmlmlmc.sampling.levels import Level
from sbmlmlmc.sampling.problem import Absences, Problem, Stop
from sbmlmlmc.sampling.tuning import SAMPLING

_LARGEST = 1e70
"""Its fourth power can still be summed."""


@dataclass(frozen=True)
class Tally:
    terms: Moments
    """Of the samples: fine less coarse, less the control times its coefficient."""
    fine: Moments
    """Of the fine paths alone, likewise."""
    cost: float = 0.0
    warnings: tuple[str, ...] = ()
    absences: Absences = ()

    @classmethod
    def empty(cls, columns: int) -> Tally:
        return cls(Moments.empty(columns), Moments.empty(columns))

    def __add__(self, other: Tally) -> Tally:
        warnings = tuple(dict.fromkeys(self.warnings + other.warnings))
        terms, fine, cost = self.terms + other.terms, self.fine + other.fine, self.cost + other.cost
        return Tally(terms, fine, cost, warnings, self.absences + other.absences)

    def select(self, columns: Indices) -> Tally:
        return replace(self, terms=self.terms.select(columns), fine=self.fine.select(columns))

    @property
    def unit_cost(self) -> float:
        return self.cost / self.terms.count


@dataclass(frozen=True)
class Batch:
    """A task. `coefficients` has a row for each choice to try, and the tallies lie side by side."""

    problem: Problem
    columns: Columns
    level: Level
    coefficients: Array
    key: int
    first: int
    count: int
    max_cost: float = math.inf

    def __call__(self, stop: Stop | None) -> Tally:
        sampler, points = make_sampler(self.problem, self.level), self.level.paths
        numbers = points * max(self.coefficients.size, self.problem.rows)
        room = SAMPLING.most_batch_numbers // numbers
        most = room // LANES * LANES or max(room, LANES // points, 1)
        total, end = Tally.empty(self.coefficients.size), self.first + self.count
        for first in range(self.first, end, most):
            count, budget = min(most, end - first), self.max_cost - total.cost
            samples = sampler.sample(self.key, first, count, stop=stop, max_cost=budget)
            with np.errstate(all="ignore"):
                terms = fine = self.columns.of(samples.fine)
                if samples.coarse is not None:
                    terms = fine - self.columns.of(samples.coarse)
                self._check(terms)
                terms = self._less(terms, samples.control)
                fine = self._less(fine, samples.fine_control)
                if points > 1:
                    terms = terms.reshape(count, points, -1).mean(axis=1)
                cost = samples.cost + SAMPLING.column_cost * len(fine) * len(self.columns)
                moments = Moments.of(terms), Moments.of(fine)
                total += Tally(*moments, cost, samples.warnings, samples.absences)
        return total

    def _less(self, values: Array, martingales: Array | None) -> Array:
        control = 0.0 if martingales is None else self.columns.control(martingales)
        return np.hstack([values - choice * control for choice in self.coefficients])

    def _check(self, terms: Array) -> None:
        usable = (np.abs(terms) < _LARGEST).all(axis=0)
        if not usable.all():
            name = self.columns.names[int(usable.argmin())]
            raise SimulationError(f"{name} is NaN or infinite on some paths, so it has no mean.")
