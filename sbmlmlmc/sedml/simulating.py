"""Runs an experiment with the algorithms that it names."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbmlmlmc.errors import ModelError, SimulationError, warn
from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.model.transforms.rewriting import with_outputs
from sbmlmlmc.results.plots.curves import Curve, Line
from sbmlmlmc.runtime.progress import Progress
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.sedml.experiment import Experiment, Probe, Result
from sbmlmlmc.sedml.outputs import RUN, Output
from sbmlmlmc.sedml.roots import at_a_root
from sbmlmlmc.sedml.series import NONE, Parts, Series, generated
from sbmlmlmc.sedml.states import ModelState
from sbmlmlmc.sedml.tasks import AnyTask, RepeatedTask, is_noisy
from sbmlmlmc.sedml.unrolling import Run, Unroller, batches_of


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
        name: generated(calculation, {x: recorded[p] for x, p in experiment.probes[name].items()})
        for name, calculation in experiment.outputs.generators.items()
    }
    return {output.name: _result(experiment, output, series) for output in experiment.outputs.all}


class _Outputs:
    """Of one task."""

    def __init__(
        self, experiment: Experiment, task: AnyTask, simulate: Callable[..., Any], seed: int
    ) -> None:
        self._task, self._probes, self._simulate = task, experiment.probes_of(task), simulate
        self._seed, self._batches, self._has_roots = seed, 0, False
        self._values: dict[Run, dict[Probe, NDArray[np.float64]]] = {}
        self._unroller = Unroller(
            experiment.models, is_noisy(task), self._finish, stream_key(seed, task.name)
        )

    def series(self) -> dict[Probe, Series]:
        runs = self._unroller.runs_of(self._task)
        for batch in batches_of(run for run in runs if run not in self._values):
            self._record(batch, ())
        if self._has_roots:
            warn(
                f"The task {self._task.name!r} gives a steady state that the model does not settle "
                "in, as when it oscillates. A time course shows what the model does."
            )
        is_one_model = len({leaf.model for leaf in self._task.leaves}) == 1
        concatenate = isinstance(self._task, RepeatedTask) and self._task.concatenate
        return {
            probe: Series(
                [self._values[run].get(probe, NONE) for run in runs],
                runs,
                concatenate and is_one_model,
            )
            for probe in self._probes
        }

    def _finish(self, run: Run) -> ModelState:
        names = run.state.model._system.variables
        return run.state.after(float(run.clock[1][-1]), self._record([run], names))

    def _record(self, runs: list[Run], at_end: tuple[str, ...]) -> dict[str, float]:
        """Simulates like runs as paths. Returns the last values of the names `at_end`."""
        first = runs[0]
        model, times, noisy = first.model, first.clock[1], first.state.noisy
        probes = [probe for probe in self._probes if probe.model in (first.task.model, None)]
        read = {p: p.reference for p in probes if p.reference}
        outputs = {x.formula(model, noisy): x.name for x in read.values()}
        outputs |= {model._system.observables[name]: name for name in at_end}
        self._batches += 1
        try:
            columns = self._columns(runs, outputs) if outputs else {}
        except (ModelError, SimulationError) as error:
            text = str(error).replace("Ask for a finite time", "Ask for a time course")
            raise type(error)(f"In the task {self._task.name!r}: {text}") from None
        by_probe = {p: columns[reference.formula(model, noisy)] for p, reference in read.items()}
        for k, run in enumerate(runs):
            self._values[run] = dict.fromkeys(probes, times)
            self._values[run] |= {probe: column[k] for probe, column in by_probe.items()}
        return {name: float(columns[model._system.observables[name]][0, -1]) for name in at_end}

    def _columns(self, runs: list[Run], outputs: Mapping[Expr, str]) -> dict[Expr, Any]:
        """Each formula, by run and time. `outputs` has a name for each."""
        simulation, formulas = runs[0].task.simulation, list(outputs)
        model, names = with_outputs(runs[0].model, zip(outputs.values(), formulas, strict=True))
        distinct, rows = np.unique(runs[0].times, return_inverse=True)
        seed = stream_key(self._seed, self._task.name, self._batches)
        how = {"paths": len(runs), "method": simulation.method, "seed": seed}
        try:
            values = self._simulate(model, distinct, variables=names, **how).values[:, rows]
        except ModelError:
            is_root_wanted = simulation.is_steady and not simulation.method._noisy
            if not is_root_wanted or (root := at_a_root(model, formulas)) is None:
                raise
            self._has_roots = True
            values = np.tile(root, (len(runs), 1, 1))
        return {formula: values[:, :, k] for k, formula in enumerate(formulas)}


def _result(experiment: Experiment, output: Output, series: Mapping[str, Parts]) -> Result:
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


def _lines(columns: Mapping[str, Parts], curve: Curve) -> Iterator[Line]:
    xs, ys = columns[curve.x], columns[curve.y]
    for x, y in zip(
        xs * len(ys) if len(xs) == 1 else xs, ys * len(xs) if len(ys) == 1 else ys, strict=False
    ):
        shared = max(len(x), len(y)) if 1 in (len(x), len(y)) else min(len(x), len(y))
        if len(x) and len(y):
            yield Line(np.resize(x, shared), np.resize(y, shared))
