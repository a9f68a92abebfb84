"""Goes through a task's repeats, and lists the simulations that they ask for.

A simulation is put off until something reads the state in which it ends. Those that nothing reads
are independent, and like ones can then be run as one batch of paths.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.errors import InputError, ModelError
from sbmlmlmc.model.model import Model
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.sbml.fragments import starts_that_read_time
from sbmlmlmc.sedml.calculations import Calculation
from sbmlmlmc.sedml.limits import MOST_NESTING
from sbmlmlmc.sedml.models import Models
from sbmlmlmc.sedml.states import ModelState
from sbmlmlmc.sedml.targets import Reference
from sbmlmlmc.sedml.tasks import AnyTask, RepeatedTask, SetValue, Task
from sbmlmlmc.sedml.variables import Variable
from sbmlmlmc.support.caching import kept

_Setting = tuple[str, Reference, float]
"""A model's id, and a value that was set in it."""


class Repeat(NamedTuple):
    task: str
    number: int
    subtask: int


@dataclass(frozen=True, eq=False)
class Run:
    """One simulation."""

    task: Task
    state: ModelState
    repeats: tuple[Repeat, ...]
    """Where it is in each repeated task that encloses it."""

    @property
    def clock(self) -> tuple[float, NDArray[np.float64]]:
        """When it starts, and when it records, in the time of the experiment."""
        return self.task.simulation.times(self.state.time)

    @property
    def model(self) -> Model:
        """Its time zero is the run's start. A steady state is of the equations at that time."""
        if self.task.simulation.is_steady:
            return self.state.stopped_at(self.clock[0])
        return self.state.starting_at(self.clock[0])

    @property
    def times(self) -> NDArray[np.float64]:
        """When it records, in the time of its `model`."""
        start, times = self.clock
        return np.array([math.inf]) if self.task.simulation.is_steady else times - start


def batches_of(runs: Iterable[Run]) -> list[list[Run]]:
    """Runs that differ in nothing but their random numbers, together."""
    batches: dict[object, list[Run]] = {}
    for run in runs:
        model = run.state.model
        numbers = np.array([run.state.time, *model._values.values()]).tobytes()
        batches.setdefault((run.task, model._system, numbers), []).append(run)
    return list(batches.values())


class Unroller:
    """`finish` simulates a run at once, and gives the state in which it ends."""

    def __init__(
        self, models: Models, noisy: bool, finish: Callable[[Run], ModelState], seed: int
    ) -> None:
        self._models, self._noisy, self._finish = models, noisy, finish
        self._random = np.random.default_rng(stream_key(seed, "draws"))
        self._states: dict[str, ModelState | Run] = {}
        self._runs: list[Run] = []

    def runs_of(self, task: AnyTask) -> list[Run]:
        self._states, self._runs = {}, []
        self._enter(task, {}, [], ())
        return self._runs

    def _state(self, name: str) -> ModelState:
        state = self._states.get(name) or ModelState(
            self._models.loaded(name, self._noisy), self._noisy
        )
        self._states[name] = state = self._finish(state) if isinstance(state, Run) else state
        return state

    def _enter(
        self,
        task: AnyTask,
        ranges: Mapping[str, float],
        outer: list[_Setting],
        repeats: tuple[Repeat, ...],
    ) -> None:
        """`outer` is what the enclosing tasks have set for their current repeats."""
        if isinstance(task, RepeatedTask):
            return self._repeat(task, ranges, outer, repeats)
        state, initial = self._state(task.model), self._models.loaded(task.model, self._noisy)
        if state.is_initial and task.simulation.initial:
            _require_timeless_start(initial)
        if not state.is_initial and task.simulation.method._noisy:
            state = state.in_whole_molecules(initial)
        self._runs += [Run(task, state, repeats) for _ in range(task.simulation.runs)]
        self._states[task.model] = self._runs[-1]

    def _repeat(
        self,
        task: RepeatedTask,
        ranges: Mapping[str, float],
        outer: list[_Setting],
        repeats: tuple[Repeat, ...],
    ) -> None:
        involved = {leaf.model for leaf in task.leaves} | {change.model for change in task.changes}
        involved |= {change.model for changes, _ in task.subtasks for change in changes}
        if task.reset:
            self._reset(involved, outer)
        formulas = {name: x for name, x in task.ranges.items() if isinstance(x, Calculation)}
        listed = {name: x for name, x in task.ranges.items() if isinstance(x, np.ndarray)}
        # A functionalRange reads models as they are before the first repeat.
        read = {name: self._read(formula, None) for name, formula in formulas.items()}
        for index in range(task.repeats):
            if task.reset and index:
                self._reset(involved, outer)
            now = {x: value for x, value in ranges.items() if x not in task.ranges}
            now |= {name: float(values[index]) for name, values in listed.items()}
            for name in formulas:
                _work_out(name, formulas, read, now, self._random, 0)
            settings = [*outer, *(self._set(change, now) for change in task.changes)]
            for k, (changes, inner) in enumerate(task.subtasks):
                settings = [*settings, *(self._set(change, now) for change in changes)]
                self._enter(inner, now, settings, (*repeats, Repeat(task.name, index, k)))

    def _reset(self, names: set[str], outer: list[_Setting]) -> None:
        """What enclosing tasks set is kept, or a scan within a scan would undo the outer one."""
        for name in names:
            self._states.pop(name, None)
        for name, reference, value in outer:
            if name in names:
                self._states[name] = self._state(name).set(reference, value)

    def _set(self, change: SetValue, ranges: Mapping[str, float]) -> _Setting:
        calculation = change.calculation
        values = self._read(calculation, change.model) | _from_ranges(calculation, ranges)
        reference = self._models.reference(change.model, change.target, change.measure)
        value = calculation.number(values, self._random)
        self._states[change.model] = self._state(change.model).set(reference, value)
        return change.model, reference, value

    def _read(self, calculation: Calculation, model: str | None) -> dict[str, float]:
        """The variables that are not ranges. `model` serves for those that name none."""
        variables = calculation.variables.items()
        return {name: self._value(x, model) for name, x in variables if _range_of(x) is None}

    def _value(self, variable: Variable, model: str | None) -> float:
        if (name := variable.model or model) is None:
            raise InputError(f"The variable {variable.element.get('id')!r} has no modelReference.")
        state = self._state(name)
        if variable.target is None:
            return state.time
        return state.get(self._models.reference(name, variable.target, variable.measure))


def _range_of(variable: Variable) -> str | None:
    return variable.target[1:] if variable.target and variable.target[0] == "#" else None


def _ranges_in(calculation: Calculation) -> dict[str, str]:
    """The range behind each name of a formula that stands for one."""
    by_target = {name: _range_of(variable) for name, variable in calculation.variables.items()}
    return {x: x for x in calculation.others} | {
        x: y for x, y in by_target.items() if y is not None
    }


def _from_ranges(calculation: Calculation, ranges: Mapping[str, float]) -> dict[str, float]:
    names = _ranges_in(calculation)
    for name in (name for name in names.values() if name not in ranges):
        raise InputError(f"{calculation.where} reads {name!r}, which is no range or variable.")
    return {name: ranges[range_id] for name, range_id in names.items()}


def _work_out(
    name: str,
    formulas: Mapping[str, Calculation],
    read: Mapping[str, Mapping[str, float]],
    now: dict[str, float],
    random: np.random.Generator,
    depth: int,
) -> None:
    """Adds the value of a functionalRange to `now`, after those that it reads."""
    if name in now or name not in formulas:
        return
    if depth > MOST_NESTING:
        raise InputError(
            f"The range {name!r} reads itself, or nests deeper than the limit of {MOST_NESTING}."
        )
    for other in _ranges_in(formulas[name]).values():
        _work_out(other, formulas, read, now, random, depth + 1)
    now[name] = formulas[name].number({**read[name], **_from_ranges(formulas[name], now)}, random)


@kept()
def _require_timeless_start(model: Model) -> None:
    for name in starts_that_read_time(model):
        raise ModelError(
            f"The initial value of '{name}' depends on the time, so the initialTime must be 0."
        )
