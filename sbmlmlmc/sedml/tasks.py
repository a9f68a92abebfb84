"""Tasks and their simulations and ranges, as plain data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.errors import InputError, warn
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.sbml.xml import kind
from sbmlmlmc.sedml.algorithms import method_of, parameters_of, runs_of, seed_of
from sbmlmlmc.sedml.calculations import Calculation, read_calculation
from sbmlmlmc.sedml.document import Document
from sbmlmlmc.sedml.limits import MOST_NESTING, MOST_RUNS, MOST_SETTINGS, MOST_STEPS
from sbmlmlmc.sedml.tree import (
    called,
    child,
    finite,
    members,
    number_in,
    required,
    truth_in,
    unsupported,
)
from sbmlmlmc.sedml.variables import measure_set_by


@dataclass(frozen=True)
class Simulation:
    initial: float | None
    """None for a oneStep or a steadyState, whose other times count from wherever the model is."""
    first: float
    last: float
    points: int
    method: Method
    seed: int | None
    runs: int
    is_steady: bool = False

    def times(self, now: float) -> tuple[float, NDArray[np.float64]]:
        """When it starts, and when it records."""
        times = np.linspace(self.first, self.last, self.points)
        return (now, now + times) if self.initial is None else (self.initial, times)


@dataclass(frozen=True)
class Size:
    runs: int
    points: int
    settings: int


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    model: str
    simulation: Simulation

    @property
    def size(self) -> Size:
        return Size(self.simulation.runs, self.simulation.runs * self.simulation.points, 0)

    @property
    def leaves(self) -> tuple[Task, ...]:
        return (self,)

    @property
    def dimensions(self) -> frozenset[str]:
        return frozenset([self.name])


@dataclass(frozen=True)
class SetValue:
    model: str
    target: str
    measure: str | None
    calculation: Calculation


@dataclass(frozen=True, eq=False)
class RepeatedTask:
    name: str
    repeats: int
    ranges: Mapping[str, NDArray[np.float64] | Calculation]
    reset: bool
    concatenate: bool
    changes: tuple[SetValue, ...]
    subtasks: tuple[tuple[tuple[SetValue, ...], Task | RepeatedTask], ...]
    """In order, each after changes of its own."""

    @cached_property
    def size(self) -> Size:
        inner = [task.size for _, task in self.subtasks]
        each_repeat = len(self.ranges) + len(self.changes) + sum(len(x) for x, _ in self.subtasks)
        return Size(
            self.repeats * sum(size.runs for size in inner),
            self.repeats * sum(size.points for size in inner),
            self.repeats * (each_repeat + sum(size.settings for size in inner)),
        )

    @cached_property
    def leaves(self) -> tuple[Task, ...]:
        return tuple(dict.fromkeys(leaf for _, task in self.subtasks for leaf in task.leaves))

    @cached_property
    def dimensions(self) -> frozenset[str]:
        """The ids of itself and of the tasks within it."""
        return frozenset([self.name]).union(*(task.dimensions for _, task in self.subtasks))


AnyTask = Task | RepeatedTask


def is_noisy(task: AnyTask) -> bool:
    return any(leaf.simulation.method._noisy for leaf in task.leaves)


class Tasks:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._read: dict[str, AnyTask] = {}
        self._depths: dict[str, int] = {}
        self._range_values = 0

    def get(self, name: str, depth: int = 0) -> AnyTask:
        if depth + self._depths.get(name, 0) > MOST_NESTING:
            raise InputError(
                f"The task {name!r} repeats itself, or nests deeper than the limit of "
                f"{MOST_NESTING}."
            )
        if name not in self._read:
            element = self._document.get("task", name)
            if kind(element) == "task":
                simulation = self._simulation(required(element, "simulationReference"))
                self._read[name] = Task(name, required(element, "modelReference"), simulation)
            elif kind(element) == "repeatedTask":
                self._read[name] = task = self._repeated(name, element, depth)
                self._depths[name] = 1 + max(self._depths.get(x.name, 0) for _, x in task.subtasks)
            else:
                raise unsupported(element)
        return self._read[name]

    def _simulation(self, name: str) -> Simulation:
        element = self._document.get("simulation", name)
        if kind(element) not in ("uniformTimeCourse", "oneStep", "steadyState"):
            raise unsupported(element, "Only uniformTimeCourse, oneStep and steadyState are run.")
        where, algorithm = f"The {called(element)}", child(element, "algorithm")
        if algorithm is None:
            raise InputError(f"{where} has no algorithm.")
        parameters = parameters_of(self._document.root) | parameters_of(algorithm)
        is_steady = kind(element) == "steadyState"
        method = method_of(algorithm, parameters, where, is_steady)
        how = method, seed_of(parameters, where), runs_of(parameters, where)
        if is_steady:
            return Simulation(None, 0.0, 0.0, 1, *how, is_steady=True)
        if kind(element) == "oneStep":
            if (step := number_in(element, "step")) < 0:
                raise InputError(f"{where} has a negative step.")
            return Simulation(None, step, step, 1, *how)
        names = ("initialTime", "outputStartTime", "outputEndTime")
        initial, first, last = (number_in(element, name) for name in names)
        if not (initial <= first <= last and math.isfinite(last - initial)):
            raise InputError(f"{where} must have {' <= '.join(names)}.")
        steps = _steps(element, MOST_STEPS)
        if not steps and first < last:
            raise InputError(f"{where} has no steps between its first and last times.")
        return Simulation(initial, first, last, steps + 1, *how)

    def _repeated(self, name: str, element: Element, depth: int) -> RepeatedTask:
        where, declared = f"The {called(element)}", members(element, "listOfRanges")
        ranges = {required(x, "id"): self._range(x) for x in declared}
        if not element.get("range"):
            raise InputError(
                f"{where} has no range. COPASI leaves it out when it cannot export a scan, as of "
                "a local parameter, a particle number or a random distribution."
            )
        by_id, master = {required(x, "id"): x for x in declared}, required(element, "range")
        if len(ranges) < len(declared):
            raise InputError(f"{where} gives one id to two ranges.")
        for _ in range(MOST_NESTING):
            if isinstance(ranges.get(master), Calculation):
                master = required(by_id[master], "range")
        if not isinstance(values := ranges.get(master), np.ndarray):
            raise InputError(f"{where} has no range {master[:100]!r} with values to go through.")
        for other, other_values in ranges.items():
            if isinstance(other_values, np.ndarray) and len(other_values) < len(values):
                raise InputError(f"{where} has fewer values in {other!r} than in {master!r}.")
        subtasks = members(element, "listOfSubTasks")
        if not subtasks:
            raise InputError(f"{where} has no subTask.")
        subtasks.sort(key=lambda x: number_in(x, "order") if x.get("order") else math.inf)
        inner = [(_changes(x), self.get(required(x, "task"), depth + 1)) for x in subtasks]
        if "resetModel" not in element.attrib and len(values) > 1:
            warn(
                f"{where} has no resetModel, so each repeat goes on from where the last ended. "
                'Give it resetModel="true" or resetModel="false".'
            )
        flags = truth_in(element, "resetModel"), truth_in(element, "concatenate")
        return RepeatedTask(name, len(values), ranges, *flags, _changes(element), tuple(inner))

    def _range(self, element: Element) -> NDArray[np.float64] | Calculation:
        where = f"The {called(element)}"
        if kind(element) == "functionalRange":
            return read_calculation(element)
        if kind(element) == "vectorRange":
            texts = [value.text for value in element if kind(value) == "value"]
            if not texts:
                raise InputError(f"{where} has no values.")
            return np.array([finite(text, f"{where} has a value that") for text in texts])
        if kind(element) != "uniformRange":
            raise unsupported(element)
        start, end = number_in(element, "start"), number_in(element, "end")
        count, spacing = _steps(element, MOST_RUNS) + 1, element.get("type", "").strip().lower()
        self._range_values += count
        if self._range_values > MOST_SETTINGS:
            raise InputError(f"The ranges hold more than the limit of {MOST_SETTINGS:,} values.")
        if spacing in ("", "linear") and math.isfinite(end - start):
            return np.linspace(start, end, count)
        if spacing in ("log", "log10") and start > 0 and end > 0:
            return np.geomspace(start, end, count)
        raise InputError(f'{where} must be of type "linear", or of type "log" with positive ends.')


def _steps(element: Element, most: int) -> int:
    """Version 4 renamed the attribute, and kept its meaning."""
    name = "numberOfPoints" if "numberOfSteps" not in element.attrib else "numberOfSteps"
    steps = number_in(element, name)
    if not (steps.is_integer() and 0 <= steps <= most):
        raise InputError(
            f"The {name} of the {called(element)} is {steps:.10g}. It must be a whole number, up "
            f"to the limit of {most:,}."
        )
    return int(steps)


def _changes(element: Element) -> tuple[SetValue, ...]:
    changes = []
    for change in members(element, "listOfChanges"):
        if kind(change) != "setValue":
            raise unsupported(change, "A repeatedTask may have only setValue.")
        model, target = required(change, "modelReference"), required(change, "target")
        changes.append(SetValue(model, target, measure_set_by(change), read_calculation(change)))
    return tuple(changes)
