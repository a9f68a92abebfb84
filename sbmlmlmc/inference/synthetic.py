"""Data as the model would give them, at the times and under the conditions of the real data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.inference.paths import Effort, Paths
from sbmlmlmc.inference.tasks import Results, Work
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.tuning.inference import INFERENCE

_READING_COST = 60.0
"""Of measuring and summarising one reading, as measured."""
_NOT_A_NUMBER = "An observable is not a number on their paths."


@dataclass(frozen=True)
class Synthetic(Work):
    """Work whose rows are flat readings, or their `summary`. A pair's fine half comes first.

    A covariate may have a second axis, of which each value takes one at random.
    """

    fit: Fit
    level: Level
    summary: Callable[[Fit, Array], Array] | None = None

    def __call__(self, values: Array, effort: Effort, key: int, stop: Stop | None) -> Results:
        fit, data = self.fit, self.fit.data
        numbers = data.cell_count * len(fit.model._system.variables) + 2 * data.readings.size
        if len(values) > (room := max(INFERENCE.most_task_numbers // numbers, 1)):
            parts = (
                (values[k : k + room], stream_key(key, k)) for k in range(0, len(values), room)
            )
            return Results.joined([self(part, effort, stream, stop) for part, stream in parts])
        paths = Paths(fit, values, effort, key, stop, self.level)
        readings = np.zeros((2 if self.level.coarse else 1, len(values), *data.readings.shape))
        # The halves of a pair get the same noise.
        generators = [np.random.default_rng(key) for _ in readings]
        for cohort in data.cohorts:
            halves = paths.recorded(cohort, len(cohort.rows) if self.level.fine._noisy else 1)
            for known, half, rng in zip(halves, readings, generators, strict=False):
                live = np.flatnonzero(paths.is_live)
                known = dict(known)
                for name, given in data.covariates.items():
                    choices = given.reshape(len(given), -1).T
                    known[name] = choices[rng.integers(len(choices), size=len(live))][
                        :, cohort.rows
                    ]
                for column, observable in enumerate(fit.observables):
                    shape = len(live), *cohort.rows.shape
                    measured = observable.sample(known, np.array(cohort.times), shape, rng)
                    half[live[:, None, None], cohort.rows, column] = measured
        readings[:, :, np.isnan(data.readings)] = 0.0
        is_bad = ~np.isfinite(readings).all(axis=(0, 2, 3))
        readings[:, is_bad] = 0.0
        rows = np.hstack(
            [
                self.summary(fit, x) if self.summary else x.reshape(len(x), data.readings.size)
                for x in readings
            ]
        )
        rows[is_abandoned := paths.is_abandoned | is_bad] = np.nan
        return Results(
            rows,
            is_abandoned,
            paths.cost + _READING_COST * readings.size,
            paths.wasted_cost,
            paths.trouble or (_NOT_A_NUMBER if is_bad.any() else ""),
            tuple(paths.warnings),
        )
