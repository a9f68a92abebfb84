"""Finds a pulse in a law that a step of the solver has passed over. See `formulas.steepness`."""

import math

from sbmlmlmc.kernels.machine.compilation import Hook, kernel, on_demand
from sbmlmlmc.kernels.machine.record import Floats, Ints, Record
from sbmlmlmc.kernels.machine.record_type import call
from sbmlmlmc.kernels.rate_equations.bdf import Bdf, recall_within_step, swept, value_at
from sbmlmlmc.kernels.rate_equations.sums import Sums

_PROBES = 4
"""Parts of a step, at whose ends the margins' signs are compared."""
_HALVINGS = 45
"""Of such a part. They place a change of sign to the rounding of the step."""
_BULGE = 1e-3
"""Of a law. A step that follows it leaves less than this beyond its values at the two ends."""


class Pulses(Record):
    scalar = True
    margins: int
    """The sums are so many margins, and then the laws that they are in."""
    sums: Sums
    find_sums: Hook
    read_count: int
    read: Ints
    """The variables that those read."""
    first: Floats
    last: Floats
    before: Floats
    after: Floats
    """The sums at the ends of the step, and of one part of it."""


@on_demand
def hidden_pulse(pulses: Pulses, bdf: Bdf) -> float:
    """The share of the last step at which a law is in a pulse that neither end saw, or infinity."""
    _look(pulses, bdf, 0.0, pulses.first)
    _look(pulses, bdf, 1.0, pulses.last)
    for j in range(pulses.margins):
        pulses.after[j] = pulses.first[j]
    for part in range(_PROBES):
        for j in range(pulses.margins):
            pulses.before[j] = pulses.after[j]
        _look(pulses, bdf, (part + 1) / _PROBES, pulses.after)
        earliest = math.inf
        for j in range(pulses.margins):
            if pulses.before[j] * pulses.after[j] < 0.0:
                share = _crossing(pulses, bdf, j, part / _PROBES, (part + 1) / _PROBES)
                if _is_outside(pulses):
                    earliest = min(earliest, share)
        if earliest < math.inf:
            return earliest
    return math.inf


@kernel
def _crossing(pulses: Pulses, bdf: Bdf, j: int, low: float, high: float) -> float:
    """Just after margin j changes sign. The sums are left as they are there."""
    values = pulses.sums.values
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        _look(pulses, bdf, middle, values)
        low, high = (low, middle) if values[j] * pulses.before[j] < 0.0 else (middle, high)
    _look(pulses, bdf, high, values)
    return high


@kernel
def _is_outside(pulses: Pulses) -> bool:
    is_outside = False
    for j in range(pulses.margins, pulses.sums.table.count):
        first, last, value = pulses.first[j], pulses.last[j], pulses.sums.values[j]
        room = _BULGE * max(abs(first), abs(last))
        is_outside |= value > max(first, last) + room or value < min(first, last) - room
    return is_outside


@kernel
def _look(pulses: Pulses, bdf: Bdf, share: float, into: Floats) -> None:
    sums = pulses.sums
    registers = sums.point.registers
    registers[0] = min(bdf.start + share * bdf.step, bdf.latest)
    for k in range(pulses.read_count):
        i = pulses.read[k]
        registers[i + 1] = swept(bdf, i, value_at(bdf, i, share))
    if bdf.has_lags:
        recall_within_step(bdf, share)
    call(pulses.find_sums)
    for j in range(sums.table.count):
        into[j] = sums.values[j]
    bdf.cost += sums.table.cost
