"""Runs an experiment with the algorithms that it names."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbmlmlmc.errors import InputError, ModelError, SimulationError
from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.results.plots.curves import Curve, Line
from sbmlmlmc.runtime.progress import Progress
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.sedml.calculations import AGGREGATES, Calculation
from sbmlmlmc.sedml.experiment import Experiment, Probe, Result
from sbmlmlmc.sedml.outputs import RUN, Output
from sbmlmlmc.sedml.states import ModelState
from sbmlmlmc.sedml.tasks import AnyTask, RepeatedTask, is_noisy
from sbmlmlmc.sedml.unrolling import Run, Unroller, batches_of

Series = list[NDArray[np.float64]]
"""The values in each simulation of a task. It has none in a simulation of another model."""
_NONE = np.empty(0)


def simulated(
    experiment: Experiment, simulate: Callable[..., Any], seed: int, progress: bool
) -> dict[str, Result]:
    """`simulate` is the public function."""
    recorded: dict[Probe, Series] = {}
    done, total = 0, sum(task.size.runs for task in experiment.tasks)

    def counted(*arguments: Any, paths: int, **keywords: Any) -> Any:
        nonlocal done
        trajectories = simulate(*arguments, paths=paths, **keywords)
        bar.advance(done := done + paths, total, f"{done:,} of {total:,} simulations")
        return trajectories

    with closing(Progress(progress)) as bar:
        for task in experiment.tasks:
            recorded |= _Outputs(experiment, task, counted, seed).series()
    series = {
        name: _generated(calculation, {x: recorded[p] for x, p in experiment.probes[name].items()})
        for name, calculation in experiment.outputs.generators.items()
    }
    return {output.name: _result(experiment, output, series) for output in experiment.outputs.all}


class _Outputs:
    """Of one task."""

    def __init__(
        self, experiment: Experiment, task: AnyTask, simulate: Callable[..., Any], seed: int
    ) -> None:
        self._task, self._probes, self._simulate = task, experiment.probes_of(task), simulate
        self._seed, self._batches = seed, 0
        self._values: dict[Run, dict[Probe, NDArray[np.float64]]] = {}
        self._unroller = Unroller(experiment.models, is_noisy(task), self._finish)

    def series(self) -> dict[Probe, Series]:
        runs = self._unroller.runs_of(self._task)
        for batch in batches_of(run for run in runs if run not in self._values):
            self._record(batch, ())
        series = {p: [self._values[run].get(p, _NONE) for run in runs] for p in self._probes}
        is_one_model = len({leaf.model for leaf in self._task.leaves}) == 1
        if isinstance(self._task, RepeatedTask) and self._task.concatenate and is_one_model:
            return {probe: [np.concatenate(parts)] for probe, parts in series.items()}
        return series

    def _finish(self, run: Run) -> ModelState:
        names = run.state.model._system.variables
        return run.state.after(float(run.clock[1][-1]), self._record([run], names))

    def _record(self, runs: list[Run], at_end: tuple[str, ...]) -> dict[str, float]:
        """Simulates like runs as paths. Returns the last values of the names `at_end`."""
        task, model, (start, times) = runs[0].task, runs[0].model, runs[0].clock
        probes = [probe for probe in self._probes if probe.model in (task.model, None)]
        scaled = {p: p.reference.scaled(model._system) for p in probes if p.reference}
        names = list(dict.fromkeys([*(name for name, _ in scaled.values()), *at_end]))
        self._batches += 1
        seed = stream_key(self._seed, self._task.name, self._batches)
        distinct, rows = np.unique(times - start, return_inverse=True)
        values = np.empty((len(runs), len(times), 0))
        if names:
            how = {"paths": len(runs), "method": task.simulation.method, "seed": seed}
            try:
                values = self._simulate(model, distinct, variables=names, **how).values[:, rows]
            except (ModelError, SimulationError) as error:
                raise type(error)(f"In the task {self._task.name!r}: {error}") from None
        columns = {name: values[:, :, k] for k, name in enumerate(names)}
        for k, run in enumerate(runs):
            self._values[run] = dict.fromkeys(probes, times)
            self._values[run] |= {p: columns[name][k] / unit for p, (name, unit) in scaled.items()}
        return {name: float(columns[name][0, -1]) for name in at_end}


def _generated(calculation: Calculation, variables: Mapping[str, Series]) -> Series:
    """Point by point. A variable of one simulation serves in each simulation of another."""
    totals = {
        name: AGGREGATES[function](np.concatenate(variables[of]))
        for name, (function, of) in calculation.aggregates.items()
    }
    plain = {
        x: list(filter(len, series)) for x, series in variables.items() if x in calculation.plain
    }
    longest = max(plain, key=lambda name: len(plain[name]), default=None)
    lengths = [1] if longest is None else [len(part) for part in variables[longest]]
    wanted, flat = list(filter(None, lengths)), {}
    for name, series in plain.items():
        parts = series * len(wanted) if len(series) == 1 else series
        if [len(part) for part in parts] != wanted:
            raise InputError(f"{calculation.where} joins variables with unlike numbers of points.")
        flat[name] = np.concatenate(parts)
    values = np.broadcast_to(on_arrays(calculation.formula, flat | totals), sum(lengths))
    return np.split(values, np.cumsum(lengths)[:-1])


def _result(experiment: Experiment, output: Output, series: Mapping[str, Series]) -> Result:
    """Each simulation has rows of its own, and a column that is short in it is filled with NaN."""
    columns = {heading: series[name] for heading, name in output.columns.items()}
    lengths = np.zeros(max(map(len, columns.values()), default=0), int)
    for column in columns.values():
        lengths[: len(column)] = np.maximum(lengths[: len(column)], [len(part) for part in column])
    firsts, table = np.cumsum(lengths) - lengths, {}
    for heading, column in columns.items():
        table[heading] = np.full(lengths.sum(), np.nan)
        for first, part in zip(firsts, column, strict=False):
            table[heading][first : first + len(part)] = part
    if experiment.repeats(output):
        table[RUN] = np.repeat(np.arange(len(lengths)), lengths)
    models = experiment.provenance(output, stochastic=False)
    return Result(pd.DataFrame(table), output.chart, partial(_lines, columns), models)


def _lines(columns: Mapping[str, Series], curve: Curve) -> Iterator[Line]:
    xs, ys = columns[curve.x], columns[curve.y]
    for x, y in zip(
        xs * len(ys) if len(xs) == 1 else xs, ys * len(xs) if len(ys) == 1 else ys, strict=False
    ):
        shared = max(len(x), len(y)) if 1 in (len(x), len(y)) else min(len(x), len(y))
        if len(x) and len(y):
            yield Line(np.resize(x, shared), np.resize(y, shared))
