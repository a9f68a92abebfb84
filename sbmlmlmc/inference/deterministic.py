"""The likelihood if the only noise is that of measurement, for comparison."""

from dataclasses import dataclass

import numpy as np

from sbmlmlmc.inference.likelihood import Likelihood, results_of
from sbmlmlmc.inference.paths import Effort, Paths
from sbmlmlmc.inference.tasks import Results
from sbmlmlmc.methods.ode import ODE
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Stop


@dataclass(frozen=True, eq=False)
class Deterministic(Likelihood):
    def __call__(self, values: Array, effort: Effort, key: int, stop: Stop | None) -> Results:
        fit, paths = self.fit, Paths(self.fit, values[:, :-1], effort, key, stop, Level(ODE()))
        scores, blamed = np.zeros(len(values)), np.full(len(values), -1.0)
        for cohort in fit.data.cohorts:
            for known in paths.recorded(cohort, 1):
                known = {**known, **fit.data.covariates_of(cohort.rows)}
                logs = np.zeros((paths.is_live.sum(), *cohort.rows.shape))
                for observable, readings in zip(fit.observables, fit.data.readings.T, strict=True):
                    logs += observable.log_density(readings[cohort.rows], known, cohort.times)
                is_lost = ~(logs > -np.inf).reshape(len(logs), -1)
                first = cohort.rows.ravel()[is_lost.argmax(axis=1)]
                blamed[paths.is_live] = np.where(is_lost.any(axis=1), first, blamed[paths.is_live])
                scores[paths.is_live] += np.where(
                    is_lost.any(axis=1), -np.inf, logs.sum(axis=(1, 2))
                )
        return results_of(paths, scores, blamed)
