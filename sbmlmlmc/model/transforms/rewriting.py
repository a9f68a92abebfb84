"""Models as the experiments of SED-ML and PEtab see them: other units, clocks and outputs.

A rewritten model is for running only: `save` and `without` know nothing of these changes.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from sbmlmlmc.formulas.expression import TIME, Expr
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import System
from sbmlmlmc.model.transforms.substitution import substituted
from sbmlmlmc.support.caching import kept

_TIMED = ("reactions", "rate_rules", "events", "observables")
"""The fields of a system that may read the time."""


def in_own_units(name: str, system: System) -> tuple[str, float]:
    """Our name for what an id means in its file's formulas, and our value when that is one."""
    if name in system.concentrations:
        return f"[{name}]", 1.0
    return name, system.substance_units.get(name, 1.0)


def with_clock(model: Model, clock: Expr, values: Mapping[str, float] | None = None) -> Model:
    """Its formulas read `clock` in place of the time. `values` has the constants in that.

    A model that never reads the time is returned as it is.
    """
    system = _clocked(model._system, clock)
    if system is None:
        return model
    return replace(model, _system=system, _values={**model._values, **(values or {})})


@kept(most=4)
def _clocked(system: System, clock: Expr) -> System | None:
    parts = {name: getattr(system, name) for name in _TIMED}
    clocked = substituted(parts, {TIME: clock})
    return None if clocked == parts else replace(system, **clocked)


def with_outputs(
    model: Model, outputs: Iterable[tuple[str, Expr]]
) -> tuple[Model, tuple[str, ...]]:
    """The model, and for each output a quantity that asks for it: its own name, if that is free."""
    system, names = _with_outputs(model._system, tuple(outputs))
    return replace(model, _system=system), names


@kept(most=8)
def _with_outputs(
    system: System, outputs: tuple[tuple[str, Expr], ...]
) -> tuple[System, tuple[str, ...]]:
    observables, names = dict(system.observables), []
    for name, formula in outputs:
        while name in names or observables.setdefault(name, formula) is not formula:
            name += "_"
        names.append(name)
    return replace(system, observables=observables), tuple(names)
