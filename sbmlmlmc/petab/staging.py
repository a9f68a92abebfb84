"""An experiment as one model, in which each period after the first begins with an event.

A pre-equilibration is a first period that lasts until the model is stationary. So the whole
experiment is one path, and the halves of a coupled pair stay coupled through it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sbmlmlmc.errors import InputError, ModelError
from sbmlmlmc.formulas.expression import TIME, apply, symbols
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.starts import free_values
from sbmlmlmc.model.transforms.rewriting import with_clock, with_outputs
from sbmlmlmc.petab.formulas import as_text
from sbmlmlmc.petab.names import Names
from sbmlmlmc.petab.problem import Period, PetabExperiment
from sbmlmlmc.sbml.fragments import starts_that_read_time
from sbmlmlmc.support.words import NUMBER


@dataclass(frozen=True)
class Stage:
    model: Model
    offset: float
    """The time of a path, less that of the experiment."""
    clock: str
    """The name under which the model has the time of the experiment."""


def staged(names: Names, experiment: PetabExperiment, version: int, lead: float) -> Stage:
    """`lead` is the length of the pre-equilibration, if there is one."""
    first, *later = experiment.periods
    model, start = initialised(names, first), experiment.start
    if math.isinf(first.time):
        clock = apply("select", apply("lt", TIME, lead), TIME, TIME - (lead - start))
    else:
        lead, clock = 0.0, TIME + start
        for name in starts_that_read_time(model) if start else ():
            raise ModelError(
                f"The initial value of '{name}' depends on the time, so the experiment "
                f"{experiment.name!r} must start at time 0."
            )
    changes = [
        _reinitialised(names, model, period) if version == 1 else _in_a_later_period(names, period)
        for period in later
    ]
    times = [("time", clock), ("path_time", TIME)]
    model, (clock_name, path_time) = with_outputs(with_clock(model, clock), times)
    for period, assignments in zip(later, changes, strict=True):
        if assignments:
            # A hair early, since PEtab applies a condition before the model's own events.
            due = math.nextafter(period.time + (lead - start), 0)
            model = _within(period, model.with_event, f"{path_time} >= {due!r}", assignments)
    return Stage(model, lead - start, clock_name)


def initialised(names: Names, period: Period) -> Model:
    """As if the period were the first."""
    return _within(period, names.model.with_values, _assignments(names, period))


def _within(period: Period, change: Callable[..., Model], *arguments: object) -> Model:
    try:
        return change(*arguments)
    except InputError as error:
        where = next(iter(period.changes.values())).where if period.changes else "In a condition"
        raise InputError(f"{where}: {error}") from None


def _assignments(names: Names, period: Period) -> dict[str, float | str]:
    assignments: dict[str, float | str] = {}
    now = {"time": as_text(period.time if math.isfinite(period.time) else 0.0)}
    for name, formula in period.changes.items():
        if names.is_in_model(name):
            (target, unit), text = names.target(name), names.text(formula, now)
            if target in assignments:
                raise InputError(f"{formula.where}: {target!r} is set twice at once.")
            is_number = NUMBER.fullmatch(text)
            assignments[target] = float(text) * unit if is_number else f"({text}) * {unit!r}"
    return assignments


def _in_a_later_period(names: Names, period: Period) -> dict[str, float | str]:
    """In version 2, a species that is a concentration keeps it when its compartment is resized.

    An event keeps amounts, and turns a concentration into an amount at the old size.
    """
    assignments, system = _assignments(names, period), names.model._system
    for species, volume in system.volumes.items():
        (compartment,), target = symbols([volume]), f"[{species}]"
        is_resized = compartment in assignments and species in system.concentrations
        if is_resized and target in free_values(system):
            growth = f"({assignments[compartment]}) / {compartment}"
            assignments[target] = f"({assignments.get(target, target)}) * ({growth})"
    return assignments


def _reinitialised(names: Names, before: Model, period: Period) -> dict[str, float | str]:
    """In version 1 a condition stands alone. Its constants are those that it would start with, and
    what changes in time goes on from the pre-equilibration unless the condition sets it."""
    alone, system = initialised(names, period), before._system
    constants = system.settable.intersection(system.parameters).difference(system.variables)
    values = alone._values
    moved = [x for x in system.parameters if x in constants and values[x] != before._values[x]]
    targets = [target.strip("[]") for target in _assignments(names, period)]
    return {x: values[x] for x in (*moved, *targets) if x in targets or not math.isnan(values[x])}
