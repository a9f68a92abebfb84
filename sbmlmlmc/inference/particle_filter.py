"""The bootstrap particle filter, for many values and many series in one job."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sbmlmlmc.formulas.expression import symbols
from sbmlmlmc.inference.data import Cohort, Indices
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.inference.likelihood import SCORE, Likelihood, Probe, results_of
from sbmlmlmc.inference.mixture import resampled
from sbmlmlmc.inference.paths import EXACT, Effort, Paths
from sbmlmlmc.inference.tasks import Results
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.tuning.inference import INFERENCE

_WEIGHING_COST = 150.0
"""Of weighing and resampling one path at one reading, as measured."""
_MOST_GROWTH = 4.0
"""Of the paths at once. A filter that has lost its way overstates how many it needs."""
_LAST_GROWTH = 2.0
"""The same at the posterior, where most of the time goes, and each stage checks again."""
_MOST_FIRST_PATHS = 1024
"""If so many all miss a row, at hundreds of values, the model cannot produce it."""
_ENDS = slice(8), slice(-8, None)
"""Of a few hundred ranked particles: about those outside the 95% interval."""
_LATE_POWER = 0.3
"""From which the particles are near enough to the posterior for its tails to matter."""
_USUAL_EXCESS = 5.0
"""Of a filter's cost over that of its weighing, for the firings between."""


def why_unsuited(fit: Fit) -> str:
    """Empty if a filter suits the data."""
    if not all(x.draws and x.has_density for x in fit.observables):
        return "it needs one draw of noise in every column"
    return "the data are snapshots" if fit.data.kind == "snapshots" else ""


def usual_cost(fit: Fit) -> float:
    """At one value. A filter needs about as many paths as there are rows."""
    return _USUAL_EXCESS * _WEIGHING_COST * len(fit.data.times) ** 2


@dataclass(frozen=True, eq=False)
class Filter(Likelihood):
    paths: int = INFERENCE.least_paths
    """For each series."""
    is_noisy: ClassVar[bool] = True

    def __call__(self, values: Array, effort: Effort, key: int, stop: Stop | None) -> Results:
        room = max(INFERENCE.most_task_numbers // self._numbers, 1)
        if len(values) > room:
            return Results.joined(
                [
                    self(values[k : k + room], effort, stream_key(key, k), stop)
                    for k in range(0, len(values), room)
                ]
            )
        run = _Run(self.fit, values, self.paths, effort, key, stop)
        for cohort in self.fit.data.cohorts:
            cells = max(room // max(len(values), 1), 1)
            for first in range(0, len(cohort.rows), cells):
                run.follow(cohort._replace(rows=cohort.rows[first : first + cells]))
        return results_of(run.paths, run.scores, run.blamed)

    @property
    def _numbers(self) -> int:
        """Of one series at one value."""
        return self.paths * (2 + len(self.fit.model._system.variables) + len(self.fit.inputs))

    def keener(self) -> Filter | None:
        is_worthwhile = self.paths < _MOST_FIRST_PATHS
        return replace(self, paths=int(_MOST_GROWTH * self.paths)) if is_worthwhile else None

    def refined(self, values: Array, power: float, probe: Probe) -> Filter:
        """With enough paths for the variance between two runs at the same values.

        A filter is noisiest where the readings' own noise is least. Chains would seldom enter that
        tail of a posterior, so each end of what sets that noise is looked at too.
        """
        read = symbols(x.formula for x in self.fit.observables)
        ranked = [
            values[values[:, k].argsort()] for k, x in enumerate(self.fit.fitted) if x in read
        ]
        ends = [x[side] for x in ranked for side in _ENDS] if power > _LATE_POWER else []
        groups = [np.resize(x, (INFERENCE.probes, x.shape[1])) for x in (values, *ends)]
        scores = probe(self, np.vstack(groups).repeat(2, axis=0)).rows[:, SCORE]
        with np.errstate(invalid="ignore"):
            gaps = np.nan_to_num(np.abs(scores[::2] - scores[1::2]), nan=math.inf, posinf=math.inf)
        # Of two normal numbers, the median gap is 0.95 deviations.
        deviation = np.median(gaps.reshape(len(groups), -1), axis=1).max() / 0.95
        excess = (power * deviation) ** 2 / INFERENCE.filter_variance
        if excess < (2.0 if self.paths > INFERENCE.least_paths else 1.0):
            return self
        paths = self.paths * min(max(excess, 1.5), _MOST_GROWTH if power < 1 else _LAST_GROWTH)
        return replace(self, paths=INFERENCE.least_paths * math.ceil(paths / INFERENCE.least_paths))


class _Run:
    def __init__(
        self, fit: Fit, given: Array, count: int, effort: Effort, key: int, stop: Stop | None
    ) -> None:
        values, self._floors = given[:, :-1], given[:, -1]
        self._fit, self._count, self._rng = fit, count, np.random.default_rng(key)
        self.paths = Paths(fit, values, effort, key, stop, EXACT)
        self.scores, self.blamed = np.zeros(len(values)), np.full(len(values), -1.0)
        constants = dict(zip(fit.fitted, values.T, strict=True))
        constants |= {x: v for x, v in fit.model._values.items() if x not in fit.inputs}
        for name in fit.model._system.variables:
            constants.pop(name, None)
        bounds = [x.most_log_density(constants) + np.zeros(len(values)) for x in fit.observables]
        self._bounds = np.array(bounds)
        """By column and value, the most that a reading can add."""
        self._left = (~np.isnan(fit.data.readings)).sum(axis=0)

    def follow(self, cohort: Cohort) -> None:
        paths, data, shape = self.paths, self._fit.data, (-1, len(cohort.rows), self._count)
        states = paths.started(cohort.condition, shape[1] * shape[2])
        for time, rows in zip(cohort.times, cohort.rows.T, strict=True):
            if not len(states := paths.advanced(states, time) if len(states) else states):
                return
            known, live = paths.known(states, shape, cohort.condition), paths.is_live.nonzero()[0]
            known = {**known, **data.covariates_of(rows[:, None])}
            logs = np.zeros((len(live), *shape[1:]))
            for observable, readings in zip(
                self._fit.observables, data.readings[rows].T, strict=True
            ):
                logs += observable.log_density(readings[:, None], known, time)
            paths.cost += _WEIGHING_COST * logs.size
            self._left -= (~np.isnan(data.readings[rows])).sum(axis=0)
            weights = self._weighed(np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf), live, rows)
            chosen = resampled(weights.reshape(-1, self._count), self._rng)
            states = states.select(chosen.reshape(len(live), -1)[paths.is_live[live]].ravel())

    @np.errstate(all="ignore")
    def _weighed(self, logs: Array, live: Indices, rows: Indices) -> Array:
        """Adds to the scores, and stops the values that could no longer reach their floor."""
        peaks = logs.max(axis=2)
        is_lost = peaks == -np.inf
        weights = np.where(is_lost[..., None], 1.0, np.exp(logs - peaks[..., None]))
        self.scores[live] += (peaks + np.log(weights.mean(axis=2))).sum(axis=1)
        self.blamed[live] = np.where(is_lost.any(axis=1), rows[is_lost.argmax(axis=1)], -1)
        most = (
            self.scores[live] + self._left[self._left > 0] @ self._bounds[self._left > 0][:, live]
        )
        hopeless = live[is_lost.any(axis=1) | (most < self._floors[live])]
        self.scores[hopeless], self.paths.is_live[hopeless] = -np.inf, False
        return weights
