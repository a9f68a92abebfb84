"""What a tau-leaping half does whatever it is coupled with: choose a step, and complete it.

Only its own state decides either, so a leap has one law alone, as a fine half, and as a coarse.
"""

import math

from sbmlmlmc.kernels.machine.compilation import Hook, inline, on_demand
from sbmlmlmc.kernels.machine.lanes import (
    Mask,
    Real,
    absolute,
    floor,
    like,
    maximum,
    minimum,
    some,
    where,
)
from sbmlmlmc.kernels.machine.record import Floats, Ints, Lanes, Record, Rows
from sbmlmlmc.kernels.machine.record_type import call
from sbmlmlmc.kernels.paths.state import BAD_FLOW, EXPLODED, LARGEST_COUNT, Path, fail, live

_GENTLE_PASSES = 8
"""Of taking back only the firings that a count lacks. Later passes take back whole channels."""
_SHORTEST = 1e-13
"""Of the time. It keeps time moving when an adaptive step is below its resolution."""
_ON_GRID = 1e-7
"""Of a step. A time this near to a grid point or a stop is that point, up to rounding."""


class Effects(Record):
    """The changes, by variable. Entries `start[i]` up to `start[i + 1]` belong to variable i."""

    scalar = True
    count: int
    variable: Ints
    order: Floats
    """The highest order of a law that reads the variable, or zero."""
    start: Ints
    channel: Ints
    amount: Ints


class Leap(Record):
    path: Path
    rates: Path
    """Holds the step's propensities and rate rules. For Euler's rule it is `path`."""
    looks_ahead: int
    look_ahead: Hook
    """Fills `rates`, once the step is chosen."""
    corrects: int
    correct: Hook
    """Changes the firings and their noise in the lanes `completing`, and sets `flow_extra`."""
    completing: Lanes
    flow_extra: Rows
    """Added to each rate rule's rate."""
    flow_change: Rows
    effects: Effects
    step: float
    """The fixed step, or with a control parameter the longest."""
    control: float
    end: Lanes
    """When the present step ends."""
    firings: Rows
    """So far in the present step. The state stays as it was until the step is complete."""
    trial: Rows
    fired: Lanes
    step_work: float


@inline
def propensity(leap: Leap, channel: int) -> Real:
    return leap.rates.registers[leap.path.network.propensity[channel]]


@on_demand
def choose_step(leap: Leap) -> None:
    """Set `end` in the lanes that are due, and clear `due`."""
    path = leap.path
    due = (path.due != 0.0) & live(path)
    if not some(due):
        return
    time = path.registers[0]
    if leap.control:
        step = _adaptive_step(leap)
        end = time + maximum(step, time * _SHORTEST)
    else:
        step = like(time, leap.step)
        end = (floor(time * (1.0 / leap.step) + _ON_GRID) + 1.0) * leap.step
    end = where(end < path.stop - _ON_GRID * step, end, path.stop)
    leap.end = where(due, end, leap.end)
    if leap.looks_ahead:
        call(leap.look_ahead)
    for j in range(path.network.channel_count):
        excessive = due & (propensity(leap, j) * (end - time) > LARGEST_COUNT)
        if some(excessive):
            fail(path, EXPLODED, excessive, j)
    path.due = 0.0


@inline
def _adaptive_step(leap: Leap) -> Real:
    """Cao, Gillespie and Petzold's step, as in Lester's equation 4.12."""
    effects, registers = leap.effects, leap.path.registers
    rate = like(leap.end, 1.0 / leap.step)
    for i in range(effects.count):
        if effects.order[i]:
            mean = spread = like(rate, 0.0)
            for k in range(effects.start[i], effects.start[i + 1]):
                amount = registers[effects.amount[k]]
                flux = amount * propensity(leap, effects.channel[k])
                mean += flux
                spread += amount * flux
            allowed = maximum(
                registers[effects.variable[i]] * (leap.control / effects.order[i]), 1.0
            )
            rate = maximum(maximum(absolute(mean) * allowed, spread) / (allowed * allowed), rate)
    return 1.0 / rate


@on_demand
def complete(leap: Leap, lanes: Mask, work: Floats) -> None:
    """Apply the step's firings in these lanes, and make them due."""
    path, effects = leap.path, leap.effects
    network, registers = path.network, path.registers
    duration = leap.end - registers[0]
    work[0] += leap.step_work
    if path.controlled:
        for j in range(network.channel_count):
            expected = maximum(propensity(leap, j), 0.0) * duration
            path.noise[j] = where(lanes, leap.firings[j] - expected, 0.0)
    if leap.corrects:
        leap.completing = where(lanes, 1.0, 0.0)
        call(leap.correct)
    passes = 0
    while _try_firings(leap, lanes, passes < _GENTLE_PASSES):
        passes += 1
        work[0] += 0.5 * leap.step_work
    for k in range(network.flow_count):
        rate = leap.rates.registers[network.flow_rate[k]] + leap.flow_extra[k]
        if some(lanes & ~(absolute(rate) < math.inf)):
            fail(path, BAD_FLOW, lanes & ~(absolute(rate) < math.inf), network.flow_variable[k])
        leap.flow_change[k] = where(lanes, rate * duration, 0.0)
    # A rate may itself be another rule's variable, so all are read before any is moved.
    for k in range(network.flow_count):
        registers[network.flow_variable[k]] += leap.flow_change[k]
    for i in range(effects.count):
        register = effects.variable[i]
        registers[register] = where(lanes, leap.trial[i], registers[register])
    fired = leap.fired
    for j in range(network.channel_count):
        fired += where(lanes, leap.firings[j], 0.0)
        leap.firings[j] = where(lanes, 0.0, leap.firings[j])
    leap.fired = fired
    registers[0] = where(lanes, leap.end, registers[0])
    path.due = where(lanes, 1.0, path.due)


@inline
def _try_firings(leap: Leap, lanes: Mask, gently: bool) -> bool:
    """Put the new counts in `trial`. Returns whether any firings had to be taken back.

    Where a count would go negative, the firings that consume it are cut, not the count clamped,
    so conservation laws hold. Cutting one may starve another, hence further passes. In the end
    whole channels are cut, which must finish.
    """
    effects, registers = leap.effects, leap.path.registers
    was_cut = False
    for i in range(effects.count):
        count = registers[effects.variable[i]]
        for k in range(effects.start[i], effects.start[i + 1]):
            count += registers[effects.amount[k]] * leap.firings[effects.channel[k]]
        if some(lanes & ~((count >= 0.0) & (count <= LARGEST_COUNT))):
            for k in range(effects.start[i], effects.start[i + 1]):
                j, amount = effects.channel[k], registers[effects.amount[k]]
                firings = leap.firings[j]
                growing = lanes & ~(count <= LARGEST_COUNT) & ~(amount * firings <= 0.0)
                if some(growing):
                    fail(leap.path, EXPLODED, growing, j)
                needed = -floor(count / absolute(amount))
                cut = minimum(maximum(firings, -needed), needed) if gently else firings
                cut = where(lanes & (count < 0.0) & (amount * firings < 0.0), cut, 0.0)
                leap.firings[j] = firings - cut
                count -= amount * cut
                was_cut |= some(cut != 0.0)
        leap.trial[i] = count
    return was_cut
