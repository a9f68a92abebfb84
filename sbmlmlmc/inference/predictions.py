"""Data that are simulated from a posterior, to set beside the real ones."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.inference.burn_in import burn_in_for
from sbmlmlmc.inference.data import Data
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.inference.paths import Effort
from sbmlmlmc.inference.synthetic import Synthetic
from sbmlmlmc.inference.tasks import Results, Workers, allowance_for
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.tuning.inference import INFERENCE

_SAMPLED_CELLS = 200
"""Of a cohort. They show the range of a covariate well enough for a 95% band."""


class Predictions(NamedTuple):
    cells: Data
    """One cell for each cohort of the data, which stands for all of them."""
    readings: Array
    """By draw, row of those cells, and column."""
    warnings: tuple[str, ...]

    def beside(self, data: Data, column: int) -> Iterator[tuple[Any, Array]]:
        """For each condition and time: the rows in which it was measured, and the predictions."""
        pools: dict[tuple[int, float], tuple[list[int], list[int]]] = {}
        for side, table in enumerate((data, self.cells)):
            moments = zip(table.condition_of.tolist(), table.times.tolist(), strict=True)
            for row, moment in enumerate(moments):
                pools.setdefault(moment, ([], []))[side].append(row)
        for rows, stand_ins in (pools[moment] for moment in sorted(pools)):
            if len(measured := np.array(rows)[~np.isnan(data.readings[rows, column])]):
                yield measured, self.readings[:, stand_ins, column].ravel()

    def panels(self, fit: Fit) -> Iterator[dict[str, Any]]:
        """For a plot: one for each column and condition."""
        data = fit.data
        for column, name in enumerate(data.columns):
            by_condition: dict[int, list[tuple[Any, Array]]] = {}
            for rows, predicted in self.beside(data, column):
                by_condition.setdefault(int(data.condition_of[rows[0]]), []).append(
                    (rows, predicted)
                )
            for condition, pools in by_condition.items():
                yield {
                    "column": name,
                    "condition": dict(
                        zip(data.conditions, data.settings[condition].tolist(), strict=True)
                    ),
                    "time_label": tuple(fit.source._time_label()),
                    "times": np.array([data.times[rows[0]] for rows, _ in pools]),
                    "cells": [data.cells[rows] for rows, _ in pools],
                    "observed": [data.readings[rows, column] for rows, _ in pools],
                    "predicted": [predicted for _, predicted in pools],
                }


def predictions(
    fit: Fit, values: Array, level: Level, burn_in: float, budget: float, workers: Workers
) -> Predictions:
    """Each cell has a draw of its own. The budget is a cost."""
    cells = _one_of_each(fit.data)
    work = Synthetic(replace(fit, data=cells), level)
    # The model's histogram should be far smoother than that of the data.
    wanted = max(INFERENCE.predicted_draws, 30 * max(len(x.rows) for x in fit.data.cohorts))
    wanted = max(min(wanted, INFERENCE.most_task_numbers // cells.readings.size), LANES)
    values = values[workers.generator("predictions").integers(len(values), size=wanted)]
    burn_in = burn_in or burn_in_for(fit, level.fine, workers.runner, 0.0, values[:1])
    effort = Effort(budget, tuple(np.median(values, axis=0).tolist()), burn_in)
    results = workers.run(work, values[:LANES], effort, 0.0, "first predictions")
    if results.is_abandoned.all():
        raise SimulationError(results.trouble)
    if len(rest := values[LANES : int(budget / results.usual_cost)]):
        effort = effort._replace(
            allowance=allowance_for(results.usual_cost, INFERENCE.final_allowance)
        )
        more = workers.run(work, rest, effort, results.usual_cost, "predictions")
        results = Results.joined([results, more])
    readings = results.rows[~results.is_abandoned].reshape(-1, *cells.readings.shape)
    return Predictions(cells, readings, results.warnings)


def _one_of_each(data: Data) -> Data:
    """It has the covariates of a sample of the cells that it stands for."""
    picks = (np.linspace(0, len(x.rows), _SAMPLED_CELLS, False).astype(int) for x in data.cohorts)
    rows = np.hstack([x.rows[cells] for x, cells in zip(data.cohorts, picks, strict=True)]).T
    return replace(
        data.select(rows[:, 0]),
        readings=np.zeros((len(rows), len(data.columns))),
        cells=np.repeat(np.arange(len(data.cohorts)), [len(x.times) for x in data.cohorts]),
        covariates=data.covariates_of(rows),
    )
