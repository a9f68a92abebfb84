"""A system whose variables jump at a given time, to see what the rate equations make of that."""

from collections.abc import Mapping
from dataclasses import replace

from sbmlmlmc.formulas.expression import TIME, Expr, apply
from sbmlmlmc.model.system import Assignment, Event, System


def with_jump(system: System, name: str, when: Expr | float, values: Mapping[str, Expr]) -> System:
    """By one more event, which has that name."""
    assignments = tuple(Assignment(variable, value) for variable, value in values.items())
    event = Event(name, apply("le", when, TIME), assignments, initial_value=False)
    return replace(system, events=(*system.events, event))
