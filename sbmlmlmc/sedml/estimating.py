"""Runs an experiment as estimates: the mean of each data generator, with an interval."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbmlmlmc.errors import InputError, ModelError, SimulationError
from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.formulas.expression import TIME, ZERO, Expr, substitute, symbol
from sbmlmlmc.methods.ode import ODE
from sbmlmlmc.model.transforms.rewriting import with_outputs
from sbmlmlmc.planning.goal import DEFAULT_RELATIVE
from sbmlmlmc.planning.options import Options
from sbmlmlmc.results.plots.curves import Curve, Line
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.sedml.experiment import Experiment, Result
from sbmlmlmc.sedml.outputs import RUN, Output
from sbmlmlmc.sedml.states import ModelState
from sbmlmlmc.sedml.tasks import AnyTask
from sbmlmlmc.sedml.unrolling import Run, Unroller, batches_of
from sbmlmlmc.studies.scan_table import Rows, ScanRows
from sbmlmlmc.studies.scans import Condition


@dataclass(frozen=True)
class _Part:
    """One simulation of a task, which stands for all that are like it."""

    task: AnyTask
    number: int
    run: Run
    generators: tuple[str, ...]
    """Those that read the state of its model."""


class Estimation:
    """`conditions` are to be run as a scan, and `results` makes tables of its rows."""

    def __init__(
        self,
        experiment: Experiment,
        simulate: Callable[..., Any],
        options: Options,
        max_seconds: float | None,
    ) -> None:
        self._experiment, self._simulate, self._seed = experiment, simulate, options.seed
        self._homes = {name: self._home(name) for name in experiment.outputs.generators}
        self._parts = [part for task in experiment.tasks for part in self._parts_of(task)]
        if not self._parts:
            raise InputError(f"{experiment.document.label} has no output that reads a model.")
        self.conditions = [self._condition(part, options, max_seconds) for part in self._parts]
        self.places = [f"the task {part.task.name!r}" for part in self._parts]

    def _home(self, generator: str) -> tuple[AnyTask, str | None] | None:
        """The task and model that it reads. None if it reads nothing but the time."""
        calculation = self._experiment.outputs.generators[generator]
        probes = self._experiment.probes[generator].values()
        homes = {(probe.task, probe.model) for probe in probes}
        if calculation.aggregates:
            raise _not_a_mean(f"{calculation.where} takes a statistic, such as a mean or a maximum")
        if len(homes) > 1:
            raise _not_a_mean(f"{calculation.where} joins the results of two tasks or models")
        return homes.pop() if any(probe.reference for probe in probes) else None

    def _parts_of(self, task: AnyTask) -> Iterator[_Part]:
        def refuse(run: Run) -> ModelState:
            raise _not_a_mean(
                f"The repeatedTask {task.name!r} goes on from where the task {run.task.name!r} "
                'ended, since it has resetModel="false" or more than one subTask'
            )

        seed = stream_key(self._seed, task.name)
        runs = Unroller(self._experiment.models, True, refuse, seed).runs_of(task)
        for model in dict.fromkeys(leaf.model for leaf in task.leaves):
            numbers = {run: k for k, run in enumerate(runs) if run.task.model == model}
            generators = tuple(x for x, home in self._homes.items() if home == (task, model))
            for run, *_ in batches_of(numbers) if generators else ():
                yield _Part(task, numbers[run], run, generators)

    def _condition(self, part: _Part, options: Options, max_seconds: float | None) -> Condition:
        formulas = {name: self._formula(name, part.run) for name in part.generators}
        model, quantities = with_outputs(part.run.model, formulas.items())
        distinct = tuple(np.unique(part.run.times).tolist())
        if options.goal.is_default:
            # 1% of each point would spend nearly all the work where a curve is close to zero.
            with suppress(ModelError, SimulationError):
                solution = self._simulate(
                    model, distinct, variables=quantities, method=ODE(), seed=0
                )
                heights = np.nan_to_num(abs(solution.values[0]), posinf=0).max(axis=0)
                tolerance = tuple(DEFAULT_RELATIVE * x or None for x in heights.tolist())
                goal = replace(
                    options.goal, tolerance=tolerance, relative_tolerance=DEFAULT_RELATIVE
                )
                options = replace(options, goal=goal)
        return Condition(model, {}, quantities, distinct, options, max_seconds)

    def _formula(self, generator: str, run: Run) -> Expr:
        elapsed, meanings = ZERO if run.task.simulation.is_steady else TIME, {}
        for variable, probe in self._experiment.probes[generator].items():
            if probe.reference is None:
                meanings[symbol(variable)] = elapsed + run.clock[0]
            else:
                meanings[symbol(variable)] = probe.reference.formula(run.model, noisy=True)
        return substitute([self._experiment.outputs.generators[generator].formula], meanings)[0]

    def results(self, scanned: ScanRows, first: int) -> dict[str, Result]:
        """Its conditions are those of the scan from number `first`."""
        tables: dict[str, list[pd.DataFrame]] = {name: [] for name in self._homes}
        for k, (part, condition) in enumerate(zip(self._parts, self.conditions, strict=True)):
            for name, table in _by_generator(part, condition, scanned.of(first + k)):
                tables[name].append(table)
        return {
            output.name: self._result(output, tables) for output in self._experiment.outputs.all
        }

    def _result(self, output: Output, tables: Mapping[str, list[pd.DataFrame]]) -> Result:
        columns = output.columns.items()
        parts = [table.assign(quantity=heading) for heading, x in columns for table in tables[x]]
        if not parts:
            parts = [next(table for group in tables.values() for table in group).iloc[:0]]
        table = pd.concat(parts, ignore_index=True)
        table = table if self._experiment.repeats(output) else table.drop(columns=RUN)
        models = self._experiment.provenance(output, stochastic=True)
        return Result(table, output.chart, partial(self._lines, output, tables), models)

    def _lines(
        self, output: Output, tables: Mapping[str, list[pd.DataFrame]], curve: Curve
    ) -> Iterator[Line]:
        x, y = output.columns[curve.x], output.columns[curve.y]
        for k, table in enumerate(tables[y] or tables[x]):
            times = table["time"].to_numpy()
            ends = [self._along(name, tables[name], k, times) for name in (x, y)]
            band = (table["ci_low"].to_numpy(), table["ci_high"].to_numpy()) if tables[y] else None
            if len(ends[0]) == len(ends[1]):
                yield Line(ends[0], ends[1], band)

    def _along(
        self, generator: str, tables: list[pd.DataFrame], k: int, times: NDArray[np.float64]
    ) -> Any:
        if tables:
            return tables[min(k, len(tables) - 1)]["estimate"].to_numpy()
        calculation = self._experiment.outputs.generators[generator]
        values = on_arrays(calculation.formula, dict.fromkeys(calculation.variables, times))
        return np.broadcast_to(values, len(times))


def _by_generator(part: _Part, condition: Condition, rows: Rows) -> Iterator[tuple[str, Any]]:
    table = pd.DataFrame(rows).drop(columns="error").assign(**{RUN: part.number})
    if not part.run.task.simulation.is_steady:
        times = dict(zip(part.run.times, part.run.clock[1], strict=True))
        table["time"] = table["time"].map(times)
    groups = dict(list(table.groupby("quantity", sort=False)))
    for name, quantity in zip(part.generators, condition.quantities, strict=True):
        yield name, groups[quantity]


def _not_a_mean(trouble: str) -> InputError:
    return InputError(
        f"{trouble}, which is not supported with stochastic=True or --stochastic. Without that, "
        "the experiment runs as it is written."
    )
