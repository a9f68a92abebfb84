"""Events and random starting values as tables."""

from collections.abc import Collection, Sequence
from itertools import accumulate

from sbmlmlmc.formulas.expression import ONE, ZERO, Expr, number, symbol
from sbmlmlmc.kernels.formulas.assembler import Assembler
from sbmlmlmc.kernels.machine.record import Ints, Record
from sbmlmlmc.model.system import Assignment, System

DELAY, PRIORITY, VALUES, SCALES, PROGRAMS = range(5)
_MOST_DELAYED = 10_000
"""Executions pending on one path. Kernels do not allocate, so the room is set aside beforehand."""


class EventTable(Record):
    """The random start is a last event with no trigger, numbered `count`."""

    scalar = True
    count: int
    capacity: int
    """How many executions may be pending on one path."""
    most_assignments: int
    triggers: Ints
    code: Ints
    offset: Ints
    """Where in `code` program k of event e starts, at `e * PROGRAMS + k`."""
    delay: Ints
    priority: Ints
    initial_value: Ints
    persistent: Ints
    early_values: Ints
    assignment_start: Ints
    variable: Ints
    value: Ints
    scale: Ints
    counted: Ints
    """Whether the variable counts molecules, and so is whole and not negative."""


def event_table(
    assembler: Assembler, system: System, triggers: Sequence[Expr], reacting: Collection[str]
) -> EventTable:
    events, place = system.events, assembler.registers
    start = tuple(Assignment(name, value) for name, value in system.random_start)
    groups = [*(event.assignments for event in events), start]
    assignments = [assignment for group in groups for assignment in group]
    delays = [*(event.delay or ZERO for event in events), ZERO]
    priorities = [*(event.priority or number(float("-inf")) for event in events), ZERO]
    code, offsets = assembler.programs(
        program
        for delay, priority, group in zip(delays, priorities, groups, strict=True)
        for program in (
            [delay],
            [priority],
            [assignment.value for assignment in group],
            [assignment.scale or ONE for assignment in group],
        )
    )
    delayed = any(event.delay is not None for event in events)
    return EventTable(
        count=len(events),
        capacity=_MOST_DELAYED if delayed else 64 + 4 * len(events),
        most_assignments=max(map(len, groups)),
        triggers=assembler.program(triggers),
        code=code,
        offset=offsets,
        delay=place(delays),
        priority=place(priorities),
        initial_value=[event.initial_value for event in events],
        persistent=[event.persistent for event in events],
        early_values=[*(event.values_from_trigger_time for event in events), False],
        assignment_start=[0, *accumulate(map(len, groups))],
        variable=place(symbol(assignment.variable) for assignment in assignments),
        value=place(assignment.value for assignment in assignments),
        scale=place(assignment.scale or ONE for assignment in assignments),
        counted=[a.rounded and a.variable in reacting for a in assignments],
    )
