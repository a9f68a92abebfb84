"""The events that keep a formula's maximum.

Such an event fires whenever the formula is above its record. That suits a formula which only jumps,
but one that rises smoothly would set it off without end. There it waits for the peak.
Every other event that could hide a value from the record brings it up to date as it executes.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.derivative import CLOCK, gradients
from sbmlmlmc.formulas.expression import (
    CONDITIONS,
    ONE,
    TIME,
    Expr,
    apply,
    dependents,
    symbol,
    symbols,
)
from sbmlmlmc.model.channels import Channel
from sbmlmlmc.model.system import Assignment, Event, System
from sbmlmlmc.tuning.sampling import SAMPLING

_STEPS = (*CONDITIONS, "floor", "ceil", "rem")


def with_peaks(system: System, rates: Sequence[Channel] = ()) -> System:
    """`rates` are as for `smooth_speeds`."""
    if not any(event.keeps_record for event in system.events):
        return system
    speeds = smooth_speeds(system, rates)
    events, catches = [], []
    for event in system.events:
        if not event.keeps_record:
            events.append(event)
            continue
        name, formula = event.assignments[0].variable, event.assignments[0].value
        slope = _slope(event, speeds)
        # A scale is read just before its event executes.
        highest = apply("select", apply("lt", symbol(name), formula), formula, symbol(name))
        catches.append((Assignment(name, ONE, highest), slope is not None, symbols([formula])))
        if slope is None:
            events.append(event)
            continue
        if not rates and also_jumps(formula, speeds, system):
            # The value just before a firing or a switch is not seen, and may be the greatest.
            raise InputError(
                f"'{event.name}' cannot be followed: its formula both jumps and moves smoothly in "
                "time. Ask for that of a count, or record the formula on a fine grid with simulate."
            )
        risen = apply("lt", symbol(name), formula - SAMPLING.rounding * apply("abs", formula))
        events.append(replace(event, trigger=apply("and", risen, apply("le", slope, 0.0))))

    def catching(event: Event) -> Event:
        """It may end a smooth rise, or undo the very count that triggered it."""
        targets = {assignment.variable for assignment in event.assignments}
        added = [x for x, is_smooth, read in catches if is_smooth or not targets.isdisjoint(read)]
        return replace(event, assignments=(*event.assignments, *added))

    return replace(system, events=tuple(x if x.keeps_record else catching(x) for x in events))


def smooth_speeds(system: System, rates: Sequence[Channel] = ()) -> dict[str, Expr]:
    """The rate of change of all that moves smoothly, time included.

    `rates` are the channels of the rate equations, under which counts move smoothly too.
    """
    speeds = {CLOCK: ONE, **dict(system.rate_rules)}
    for channel in rates:
        for name, amount in channel.change:
            speeds[name] = amount * channel.propensity + speeds.get(name, 0.0)
    return speeds


def also_jumps(formula: Expr, speeds: Collection[str], system: System) -> bool:
    """Whether a firing or a switch can move a formula that reads something smooth."""
    smooth = {TIME, *map(symbol, speeds)}
    if any(node.op in _STEPS for node in dependents([formula], smooth.__contains__)):
        return True
    return any(name in system.reacting and name not in speeds for name in symbols([formula]))


def _slope(event: Event, speeds: Mapping[str, Expr]) -> Expr | None:
    """In time, between jumps. None for a formula that is flat there."""
    (gradient,) = gradients([event.assignments[0].value], speeds)
    terms = [part * speeds[name] for name, part in gradient.items()]
    return apply("add", *terms) if terms else None
