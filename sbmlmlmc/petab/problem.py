"""A problem as plain data, in which the two versions are alike."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from sbmlmlmc.errors import InputError, suggest
from sbmlmlmc.petab.files import PetabFiles, Row
from sbmlmlmc.petab.formulas import ids_in

_T = TypeVar("_T")
_LABELS = ("conditionId", "conditionName")


@dataclass(frozen=True)
class Formula:
    text: str
    where: str


Changes = Mapping[str, Formula]
"""By the id of the target."""


@dataclass(frozen=True)
class Period:
    time: float
    """Minus infinity for a pre-equilibration."""
    changes: Changes


@dataclass(frozen=True, eq=False)
class PetabExperiment:
    name: str
    preequilibration: str
    periods: tuple[Period, ...]
    """In order. At least one has a finite time."""

    @property
    def start(self) -> float:
        return next(period.time for period in self.periods if math.isfinite(period.time))


@dataclass(frozen=True)
class Observable:
    formula: Formula
    placeholders: tuple[str, ...]


@dataclass(frozen=True)
class Measurement:
    experiment: PetabExperiment
    observable: str
    overrides: tuple[str, ...]
    time: float
    value: float
    where: str


class PetabProblem:
    def __init__(self, files: PetabFiles) -> None:
        self.version, self._files = files.version, files
        rows = files.rows(("parameter_file", "parameter_files"), ("parameterId",))
        self.parameters = {
            name: row.number("nominalValue") if row.get("nominalValue") else None
            for name, row in _by_id(rows, "parameterId").items()
        }
        rows = files.rows(("mapping_files",), ("petabEntityId",))
        aliases = {x: row.get("modelEntityId") for x, row in _by_id(rows, "petabEntityId").items()}
        self.aliases = {name: model_id for name, model_id in aliases.items() if model_id}
        rows = files.rows(("observable_files",), ("observableId", "observableFormula"))
        self.observables = {
            x: self._observable(x, row) for x, row in _by_id(rows, "observableId").items()
        }
        texts = (row.get(x) for row in rows for x in ("observableFormula", "noiseFormula"))
        self.observed = {name for text in texts for name in ids_in(text)}
        """The ids in the formulas of observables and of their noise."""
        self._conditions = self._wide() if self.version == 1 else self._long()
        self._experiments = {} if self.version == 1 else self._timelines()
        needed: tuple[str, ...] = ("observableId", "time")
        if self.version == 1:
            needed += ("simulationConditionId",)
        self.measurements = list(map(self._measurement, files.rows(("measurement_files",), needed)))
        if not self.measurements:
            raise InputError(f"'{files.path}' has no measurements, so there is nothing to scan.")

    def _observable(self, name: str, row: Row) -> Observable:
        formula = Formula(row.get("observableFormula"), row.where)
        if "observablePlaceholders" in row.cells or self.version == 2:
            return Observable(formula, row.items("observablePlaceholders"))
        # The noise formula may use a placeholder that the observable's does not.
        used = ids_in(f"{formula.text} {row.get('noiseFormula')}")
        pattern = re.compile(rf"observableParameter[0-9]+_{name}")
        placeholders = set(filter(pattern.fullmatch, used))
        names = tuple(f"observableParameter{k + 1}_{name}" for k in range(len(placeholders)))
        if placeholders != set(names):
            raise row.error("the placeholders must be numbered from 1, with no gaps")
        return Observable(formula, names)

    def _wide(self) -> dict[str, Changes]:
        rows = _by_id(self._files.rows(("condition_files",), ("conditionId",)), "conditionId")
        return {
            name: {
                x: Formula(row.get(x), row.where)
                for x in row.cells
                if x not in _LABELS and row.get(x)
            }
            for name, row in rows.items()
        }

    def _long(self) -> dict[str, Changes]:
        conditions: dict[str, dict[str, Formula]] = {}
        columns = ("conditionId", "targetId", "targetValue")
        for row in self._files.rows(("condition_files",), columns):
            if row.get("operationType") not in ("", "setCurrentValue"):
                raise row.error(f"the operationType {row.get('operationType')!r} is not supported")
            changes = conditions.setdefault(row.id("conditionId"), {})
            if row.get("targetId") or row.get("targetValue"):
                _add(changes, {row.id("targetId"): Formula(row.get("targetValue"), row.where)}, row)
        return dict(conditions)

    def _timelines(self) -> dict[tuple[str, str], PetabExperiment]:
        timelines: dict[str, dict[float, dict[str, Formula]]] = {"": {0.0: {}}}
        before: dict[str, list[str]] = {}
        for row in self._files.rows(("experiment_files",), ("experimentId", "time", "conditionId")):
            name, time = row.id("experimentId"), row.number("time", -math.inf)
            changes = timelines.setdefault(name, {}).setdefault(time, {})
            if row.get("conditionId"):
                _add(changes, _named(self._conditions, row, "conditionId"), row)
                if math.isinf(time):
                    before.setdefault(name, []).append(row.get("conditionId"))
        experiments = {}
        for name, timeline in timelines.items():
            timeline = timeline if max(timeline) > -math.inf else {**timeline, 0.0: {}}
            periods = tuple(Period(time, timeline[time]) for time in sorted(timeline))
            experiments["", name] = PetabExperiment(name, ";".join(before.get(name, ())), periods)
        return experiments

    def _experiment(self, row: Row) -> PetabExperiment:
        if self.version == 2:
            if (key := ("", row.get("experimentId"))) not in self._experiments:
                _named({name: 0 for _, name in self._experiments if name}, row, "experimentId")
            if row.get("simulationConditionId"):
                raise row.error("simulationConditionId belongs to version 1 of PEtab")
            return self._experiments[key]
        key = before, name = (
            row.get("preequilibrationConditionId"),
            row.get("simulationConditionId"),
        )
        if key not in self._experiments:
            periods = [Period(0.0, _named(self._conditions, row, "simulationConditionId"))]
            if before:
                changes = _named(self._conditions, row, "preequilibrationConditionId")
                periods.insert(0, Period(-math.inf, changes))
            self._experiments[key] = PetabExperiment(name, before, tuple(periods))
        return self._experiments[key]

    def _measurement(self, row: Row) -> Measurement:
        experiment, time = self._experiment(row), row.number("time", math.inf)
        if time < experiment.start:
            raise row.error(f"the time is before the experiment's start at {experiment.start:g}")
        wanted = len(_named(self.observables, row, "observableId").placeholders)
        overrides = row.items("observableParameters")
        if len(overrides) != wanted:
            raise row.error(
                f"there are {len(overrides)} observableParameters for {wanted} placeholders"
            )
        value = row.number("measurement") if row.get("measurement") else math.nan
        return Measurement(experiment, row.get("observableId"), overrides, time, value, row.where)


def _by_id(rows: Iterable[Row], column: str) -> dict[str, Row]:
    by_id: dict[str, Row] = {}
    for row in rows:
        if by_id.setdefault(row.id(column), row).cells != row.cells:
            raise row.error(f"the {column} {row.id(column)!r} is given twice")
    return by_id


def _named(known: Mapping[str, _T], row: Row, column: str) -> _T:
    if (name := row.get(column)) not in known:
        hint = suggest(name[:100], known)
        raise InputError(f"{row.where}: the {column} {name[:100]!r} is not defined.{hint}")
    return known[name]


def _add(changes: dict[str, Formula], more: Changes, row: Row) -> None:
    for target in changes.keys() & more.keys():
        raise row.error(f"{target!r} is set twice at once")
    changes.update(more)
