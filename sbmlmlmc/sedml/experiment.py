"""A SED-ML file that has been read and checked, and is ready to run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sbmlmlmc.errors import InputError
from sbmlmlmc.results.plots.curves import Chart, Curve, Line, plot_chart
from sbmlmlmc.sedml.document import Document
from sbmlmlmc.sedml.limits import MOST_NUMBERS, MOST_RUNS, MOST_SETTINGS
from sbmlmlmc.sedml.models import Loader, Models
from sbmlmlmc.sedml.outputs import Output, Outputs
from sbmlmlmc.sedml.targets import Reference
from sbmlmlmc.sedml.tasks import AnyTask, RepeatedTask, Tasks, is_noisy
from sbmlmlmc.sedml.tree import called, unsupported
from sbmlmlmc.sedml.variables import Variable


@dataclass(frozen=True)
class Probe:
    """What a variable of a data generator records."""

    task: AnyTask
    model: str | None
    """None for the time of all the task's models."""
    reference: Reference | None
    """None for the time."""


@dataclass(frozen=True)
class Result:
    table: pd.DataFrame
    chart: Chart | None
    lines_of: Callable[[Curve], Iterable[Line]]
    models: dict[str, dict[str, Any]]
    """The provenance of each model that the table reads, by its id."""

    def plot(self) -> Any:
        return self.chart and plot_chart(self.chart, self.lines_of)


class Experiment:
    def __init__(self, document: Document, load: Loader) -> None:
        self.document, self.outputs = document, Outputs(document)
        self.models, self._tasks = Models(document, load), Tasks(document)
        variables = {x: generator.variables for x, generator in self.outputs.generators.items()}
        needs = {x: list(map(self._task_of, variables[x].values())) for x in variables}
        self.tasks = list(dict.fromkeys(task for tasks in needs.values() for task in tasks))
        for name, generator in self.outputs.generators.items():
            known = frozenset[str]().union(*(task.dimensions for task in needs[name]))
            for aggregate in generator.aggregates.values():
                for dimension in sorted(aggregate.dimensions - known):
                    raise InputError(
                        f"{generator.where} has the appliedDimension {dimension[:100]!r}, which "
                        "is neither the task that it reads nor a part of that."
                    )
        points = {x: max((task.size.points for task in needs[x]), default=1) for x in needs}
        # A table is as long as its longest column.
        tables = [[points[x] for x in output.columns.values()] for output in self.outputs.all]
        self.numbers = sum(len(lengths) * max(lengths, default=0) for lengths in tables)
        self.numbers += sum(task.size.points for tasks in needs.values() for task in tasks[1:])
        check_size([self], document.label)
        self.probes = {
            name: {x: self._probe(variable, declared.values()) for x, variable in declared.items()}
            for name, declared in variables.items()
        }
        """For each data generator, by the ids of its variables."""
        self._by_task: dict[AnyTask, dict[Probe, None]] = {task: {} for task in self.tasks}
        for probe in (probe for probes in self.probes.values() for probe in probes.values()):
            self._by_task[probe.task][probe] = None

    def probes_of(self, task: AnyTask) -> list[Probe]:
        return list(self._by_task[task])

    def repeats(self, output: Output) -> bool:
        probes = (probe for x in output.columns.values() for probe in self.probes[x].values())
        return any(isinstance(x.task, RepeatedTask) or x.task.size.runs > 1 for x in probes)

    def provenance(self, output: Output, stochastic: bool) -> dict[str, dict[str, Any]]:
        probes = (probe for x in output.columns.values() for probe in self.probes[x].values())
        models = {
            leaf.model: self.models.loaded(leaf.model, stochastic or is_noisy(task))
            for task in dict.fromkeys(probe.task for probe in probes)
            for leaf in task.leaves
        }
        return {
            x: {"model_hash": m._digest, "system_size": m.system_size} for x, m in models.items()
        }

    def _task_of(self, variable: Variable) -> AnyTask:
        if variable.target and variable.target.startswith("#"):
            raise unsupported(variable.element, f"Its target {variable.target!r} is in no model.")
        if variable.task is None:
            raise InputError(f"The {called(variable.element)} has no taskReference.")
        return self._tasks.get(variable.task)

    def _probe(self, variable: Variable, others: Iterable[Variable]) -> Probe:
        task = self._task_of(variable)
        names = list(dict.fromkeys(leaf.model for leaf in task.leaves))
        model = names[0] if len(names) == 1 else variable.model
        if model is None and variable.target is None:
            beside = (x.model for x in others if x.task == variable.task and x.model in names)
            return Probe(task, next(beside, None), None)
        if model is None or model not in names:
            raise InputError(
                f"The {called(variable.element)} needs a modelReference to one of the models of "
                f"the task {task.name!r}: {', '.join(names[:10])}."
            )
        if variable.target is None:
            return Probe(task, model, None)
        return Probe(task, model, self.models.reference(model, variable.target, variable.measure))


def check_size(experiments: list[Experiment], label: str) -> None:
    sizes = [task.size for experiment in experiments for task in experiment.tasks]
    for count, most, what in (
        (sum(size.runs for size in sizes), MOST_RUNS, "simulations"),
        (sum(size.settings for size in sizes), MOST_SETTINGS, "values of ranges and setValue"),
        (sum(experiment.numbers for experiment in experiments), MOST_NUMBERS, "numbers in tables"),
    ):
        if count > most:
            raise InputError(f"{label} asks for {count:,} {what}. The limit is {most:,}.")
