"""From a problem's measurements to the conditions of a scan, and from its rows to one table."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.transforms.rewriting import with_outputs
from sbmlmlmc.model.upstream import upstream
from sbmlmlmc.petab.names import Names
from sbmlmlmc.petab.problem import Formula, Measurement, PetabExperiment, PetabProblem
from sbmlmlmc.petab.settling import Settler, Settling
from sbmlmlmc.petab.staging import Stage, initialised, staged
from sbmlmlmc.planning.options import Options
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.text import quantity_of
from sbmlmlmc.sbml.formulas import parse_formula
from sbmlmlmc.studies.scan_table import ScanRows, labelled, tidy_table
from sbmlmlmc.studies.scans import Condition

_EXTRA = ("preequilibration", "observable_parameters", "measurement")


@dataclass(frozen=True)
class _Setting:
    """One quantity at one time of one experiment: a measurement, or what the user asks instead."""

    experiment: PetabExperiment
    asked: int
    """The quantity's place among those asked, or else in the table of observables."""
    time: float
    measurement: Measurement | None
    """None for a quantity that is no observable."""


class ProblemScan:
    """`quantities` and `times` are None where the problem's own are wanted."""

    def __init__(
        self,
        problem: PetabProblem,
        model: Model,
        quantities: Sequence[Any] | None,
        times: Sequence[float] | None,
        options: Options,
        max_seconds: float | None,
    ) -> None:
        self._problem, self._options, self._max_seconds = problem, options, max_seconds
        self.names = Names(problem, model)
        self.asked = (
            list(problem.observables) if quantities is None else list(map(quantity_of, quantities))
        )
        options.goal.check(len(self.asked))
        if len(set(map(str, self.asked))) < len(self.asked):
            raise InputError("Give each quantity once.")
        self._points = list(_points(problem, self.asked, times))
        if not self._points:
            raise InputError("The problem has no measurement of these observables.")
        self.conditions: list[Condition] = []
        self.places: list[str] = []
        self._cells: dict[_Setting, tuple[int, str, float]] = {}
        """For each point: its condition, and its quantity and time there."""
        by_experiment: dict[PetabExperiment, list[_Setting]] = {}
        for point in self._points:
            by_experiment.setdefault(point.experiment, []).append(point)
        self._settler, self._marks = Settler(options, max_seconds), dict[PetabExperiment, Any]()
        for experiment, points in by_experiment.items():
            settling = self._settling(experiment, points)
            self._add(
                staged(self.names, experiment, problem.version, settling.time),
                points,
                settling.error,
            )

    def _settling(self, experiment: PetabExperiment, points: list[_Setting]) -> Settling:
        """Only what can reach a point need settle. A product that piles up unseen does no harm."""
        if math.isfinite(experiment.periods[0].time):
            return Settling()
        stage = staged(self.names, experiment, self._problem.version, Settling().time)
        texts = {self._text(point, stage): point.measurement for point in points}
        formulas = [_parsed(text, stage.model, row) for text, row in texts.items() if row]
        for k in {point.asked for point in points if point.measurement is None}:
            formulas += Question.of(stage.model, [self.asked[k]], 0).problem.outputs
        before, causes = (
            initialised(self.names, experiment.periods[0]),
            upstream(stage.model._system, formulas),
        )
        variables = [name for name in before._system.variables if name in causes]
        settling = self._settler(before, variables, experiment.preequilibration)
        # As for a stationary estimate: no interval covers what a finite burn-in leaves.
        self._marks[experiment] = {"biased": not settling.error}
        self._marks[experiment] |= {"converged": False} if settling.has_warnings else {}
        return settling

    def _add(self, stage: Stage, points: list[_Setting], error: str) -> None:
        """Quantities with the same times are one estimate. No tolerance is spent on a point that
        was not measured, where an observable may even be undefined."""
        formulas: dict[tuple[int, str], Expr] = {}
        keys = {point: (point.asked, self._text(point, stage)) for point in points}
        for point, key in keys.items():
            if point.measurement and key not in formulas:
                formulas[key] = _parsed(key[1], stage.model, point.measurement)
        labels = {key: f"{self.asked[key[0]]}" for key in formulas}
        model, named = with_outputs(stage.model, [(labels[key], f) for key, f in formulas.items()])
        quantities = {key: self.asked[key[0]] for key in keys.values()}
        quantities |= dict(zip(formulas, named, strict=True))
        times: dict[tuple[tuple[int, str], bool], set[float]] = {}
        for point, key in keys.items():
            times.setdefault((key, math.isinf(point.time)), set()).add(point.time + stage.offset)
        groups: dict[tuple[float, ...], list[tuple[int, str]]] = {}
        for (key, _), key_times in times.items():
            groups.setdefault(tuple(sorted(key_times)), []).append(key)
        homes: dict[tuple[tuple[int, str], float], int] = {}
        for schedule, members in groups.items():
            homes |= {(key, time): len(self.conditions) for key in members for time in schedule}
            asked = tuple(quantities[key] for key in members)
            _check(
                stage, model, [quantities[key] for key in members if key not in formulas], schedule
            )
            options = _for_some(self._options, [key[0] for key in members])
            self.conditions.append(
                Condition(model, {}, asked, schedule, options, self._max_seconds, error=error)
            )
            self.places.append(f"condition {points[0].experiment.name!r}")
        for point, key in keys.items():
            time = point.time + stage.offset
            self._cells[point] = homes[key, time], str(quantities[key]), time

    def _text(self, point: _Setting, stage: Stage) -> str:
        """An observable's formula, with the values that hold at the point."""
        if (measurement := point.measurement) is None:
            return ""
        names, given = self.names, {"time": stage.clock}
        periods = [period for period in point.experiment.periods if period.time <= point.time]
        for period in periods[-1:] if self._problem.version == 1 else periods:
            for name, formula in period.changes.items():
                if not names.is_in_model(name):
                    given[name] = names.constant(name, formula)
        observable = self._problem.observables[measurement.observable]
        overrides = (Formula(text, measurement.where) for text in measurement.overrides)
        texts = [f"({names.text(formula, given)})" for formula in overrides]
        return names.text(
            observable.formula, given | dict(zip(observable.placeholders, texts, strict=True))
        )

    def table(self, scanned: ScanRows) -> pd.DataFrame:
        """In the order of the measurements."""
        by_cell: dict[tuple[int, str, float], list[dict[str, Any]]] = {}
        for k in range(len(self.conditions)):
            for row in scanned.of(k):
                by_cell.setdefault((k, row["quantity"], row["time"]), []).append(row)
        values = self._values()
        rows = []
        for point in self._points:
            experiment, measurement = point.experiment, point.measurement
            shown = {"quantity": str(self.asked[point.asked]), "time": point.time}
            extra = (
                ("", math.nan)
                if measurement is None
                else (";".join(measurement.overrides), measurement.value)
            )
            shown |= dict(zip(_EXTRA, (experiment.preequilibration, *extra), strict=True))
            shown |= self._marks.get(experiment, {})
            point_rows = [row | shown for row in by_cell[self._cells[point]]]
            rows += labelled(experiment.name, values[experiment], point_rows)
        table = tidy_table(rows)
        return table[[*(name for name in table if name not in _EXTRA), *_EXTRA]]

    def _values(self) -> dict[PetabExperiment, Mapping[str, float]]:
        """What each experiment sets at its start, where that does not depend on a path."""
        by_experiment: dict[PetabExperiment, dict[str, float]] = {}
        for experiment in dict.fromkeys(point.experiment for point in self._points):
            period = next(x for x in experiment.periods if x.time == experiment.start)
            is_alone = self._problem.version == 1 or period is experiment.periods[0]
            changes = {
                x: f for x, f in period.changes.items() if is_alone or self.names.is_number(f)
            }
            values = initialised(self.names, replace(period, changes=changes))._values
            targets = (self.names.target(x)[0] for x in changes if self.names.is_in_model(x))
            by_experiment[experiment] = {target: values[target] for target in targets}
        for settings in by_experiment.values():
            for name in filter(settings.__contains__, _EXTRA):
                settings[f"{name} (set)"] = settings.pop(name)
        blank = {name: math.nan for settings in by_experiment.values() for name in settings}
        return {experiment: blank | settings for experiment, settings in by_experiment.items()}


def _points(
    problem: PetabProblem, asked: list[Any], times: Sequence[float] | None
) -> Iterator[_Setting]:
    places = {x: k for k, x in enumerate(asked) if isinstance(x, str) and x in problem.observables}
    measured = [row for row in problem.measurements if row.observable in places]
    if times is not None:
        series = {(row.experiment, row.observable, row.overrides): row for row in measured}
        measured = [replace(row, time=t, value=math.nan) for row in series.values() for t in times]
    points = [_Setting(row.experiment, places[row.observable], row.time, row) for row in measured]
    others = [k for k, x in enumerate(asked) if not (isinstance(x, str) and x in places)]
    schedules: dict[PetabExperiment, set[float]] = {}
    for measurement in problem.measurements:
        schedules.setdefault(measurement.experiment, set()).update(times or [measurement.time])
    for experiment, schedule in schedules.items():
        points += [_Setting(experiment, k, time, None) for k in others for time in sorted(schedule)]
    for point in points:
        if point.time < (start := point.experiment.start):
            raise InputError(
                f"{point.experiment.name!r} starts at time {start:g}, after {point.time:g}."
            )
        yield point


def _parsed(text: str, model: Model, measurement: Measurement) -> Expr:
    try:
        return parse_formula(text, model._system)
    except InputError as error:
        raise InputError(f"In the observable {measurement.observable!r}: {error}") from None


def _check(stage: Stage, model: Model, quantities: list[Any], times: tuple[float, ...]) -> None:
    """Of the user's own quantities."""
    for quantity in quantities:
        watching = Question.of(model, [quantity], times).problem.model._system
        if stage.offset and len(watching.variables) > len(model._system.variables):
            raise InputError(
                f"'{quantity}' follows a path from its beginning, so it cannot be asked of an "
                "experiment that has a pre-equilibration, or that starts at a time other than 0."
            )


def _for_some(options: Options, places: list[int]) -> Options:
    """With the tolerances of these quantities alone, where each has its own."""
    some: dict[str, Any] = {}
    for name in ("tolerance", "relative_tolerance"):
        if isinstance(tolerances := getattr(options.goal, name), tuple):
            some[name] = [tolerances[k] for k in places]
    return replace(options, goal=replace(options.goal, **some))
