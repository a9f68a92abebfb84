"""Samples of one level, reduced to moments where they are drawn."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Absences, Problem, Samples, Stop
from sbmlmlmc.quantities.columns import Columns, Indices
from sbmlmlmc.quantities.moments import Array, Moments
from sbmlmlmc.tuning.sampling import SAMPLING

_LARGEST = 1e70
"""Its fourth power can still be summed."""

FIT_ROWS = 5
"""With y a sample and m its control: their number, the sum of m, and of mm, my and yy, centred."""


@dataclass(frozen=True)
class Tally:
    """Each column comes twice: first less the control variate, and then plain.

    Samples that are drawn without the control variate add nothing to the first half.
    """

    terms: Moments
    """Of the samples: fine less coarse."""
    fine: Moments
    """Of the fine paths alone."""
    fit: Array
    """The sums from which the control's coefficient is fitted. See `FIT_ROWS`."""
    cost: float = 0.0
    warnings: tuple[str, ...] = ()
    absences: Absences = ()

    @classmethod
    def empty(cls, columns: int) -> Tally:
        nothing = Moments.empty(2 * columns)
        return cls(nothing, nothing, np.zeros((FIT_ROWS, columns)))

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.terms + other.terms,
            self.fine + other.fine,
            self.fit + other.fit,
            self.cost + other.cost,
            tuple(dict.fromkeys(self.warnings + other.warnings)),
            self.absences + other.absences,
        )

    def select(self, columns: Indices) -> Tally:
        return replace(self, terms=self.terms.select(columns), fine=self.fine.select(columns))

    @property
    def size(self) -> int:
        return self.terms.size


@dataclass(frozen=True)
class Batch:
    """A task: samples `first` up to `first + count` of the random stream `key`."""

    problem: Problem
    columns: Columns
    level: Level
    coefficients: Array
    """Of the control variate, by column."""
    key: int
    first: int
    count: int
    max_cost: float = math.inf

    def __call__(self, stop: Stop | None) -> Tally:
        sampler, points = make_sampler(self.problem, self.level), self.level.paths
        room = SAMPLING.most_batch_numbers // (points * max(len(self.columns), self.problem.rows))
        most = room // LANES * LANES or max(room, LANES // points, 1)
        total, end = Tally.empty(len(self.columns)), self.first + self.count
        for first in range(self.first, end, most):
            count, budget = min(most, end - first), self.max_cost - total.cost
            total += self._tally(sampler.sample(self.key, first, count, stop=stop, max_cost=budget))
        return total

    @np.errstate(all="ignore")
    def _tally(self, samples: Samples) -> Tally:
        columns, nothing = self.columns, Moments.empty(len(self.columns))
        reached = columns.row < (self.level.horizon or math.inf) * len(self.problem.outputs)
        terms = fine = columns.of(samples.fine)
        if samples.coarse is not None:
            terms = fine - columns.of(samples.coarse)
        unusable = reached & ~(np.abs(terms) < _LARGEST).all(axis=0)
        if unusable.any():
            name = columns.names[int(unusable.argmax())]
            raise SimulationError(f"{name} is NaN or infinite on some paths, so it has no mean.")

        def both_ways(values: Array, control: Array | None) -> Moments:
            plain = Moments.of(values).only(reached)
            if control is None:
                return (plain if self.level.control_variate else nothing).beside(plain)
            return Moments.of(values - self.coefficients * control).only(reached).beside(plain)

        control, fine_control = (
            None if x is None else columns.control(x)
            for x in (samples.control, samples.fine_control)
        )
        is_alone = samples.coarse is None and not self.level.sobol_points
        terms = self._by_sample(terms)
        control = None if control is None else self._by_sample(control)
        moments = both_ways(terms, control)
        fit = np.zeros((FIT_ROWS, len(columns))) if control is None else _fit(terms, control)
        return Tally(
            moments,
            moments if is_alone else both_ways(fine, fine_control),
            np.where(reached, fit, 0.0),
            samples.cost + SAMPLING.column_cost * fine.size,
            samples.warnings,
            () if self.level.horizon else samples.absences,
        )

    def _by_sample(self, values: Array) -> Array:
        """A Sobol set's paths make one sample."""
        if not self.level.sobol_points:
            return values
        return np.asarray(values.reshape(-1, self.level.paths, values.shape[1]).mean(axis=1))


def _fit(values: Array, control: Array) -> Array:
    total = control.sum(axis=0)
    y, m = values - values.mean(axis=0), control - total / len(control)
    products = (np.einsum("ij,ij->j", a, b) for a, b in ((m, m), (m, y), (y, y)))
    return np.array([np.full_like(total, len(control)), total, *products])
