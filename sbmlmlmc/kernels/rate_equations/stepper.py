"""The rate equations as a stepper of the driver, on one lane.

The solver runs ahead of the path, which is read off the last step's polynomials. So an output time
costs no step, and only an event, a switch, a landmark, a pulse or the echo of a jump through a
delay makes the solver begin again.
"""

import math

from sbmlmlmc.kernels.machine.compilation import Hook, inline, kernel, on_demand
from sbmlmlmc.kernels.machine.pipeline import short_loops
from sbmlmlmc.kernels.machine.record import Floats, Ints, Record
from sbmlmlmc.kernels.machine.record_type import call
from sbmlmlmc.kernels.paths.state import Job, Path
from sbmlmlmc.kernels.rate_equations.bdf import (
    TERMS,
    Bdf,
    attempt,
    begin,
    recall_within_step,
    slopes_at,
    swept,
    value_at,
)
from sbmlmlmc.kernels.rate_equations.memory import MOST_ECHOES, Memory, horizon, remember
from sbmlmlmc.kernels.rate_equations.pulses import Pulses, hidden_pulse
from sbmlmlmc.kernels.rate_equations.sums import Sums

UNSOLVABLE, STALLED = 1, 2
STILL, MOVING, FAINT = range(3)
"""What a variable is. The absolute tolerance of a faint one follows it down."""

_SLICE = 1e6
"""Nanoseconds between returns to the driver."""
_PROBES = 8
"""Even times in each step at which the triggers are tested."""
_TRIGGER_PRECISION, _EARLY = 1e-14, 1e-6
"""Of a trigger's time, relative to that time or to this share of the run, if that is more."""
_ABSOLUTE = 1e-4
"""The share of a variable's size below which its error is no longer held relative."""
_LEAST_SIZE = 1e-6
"""Of the median size. A value below it is more likely a stand-in for zero than a scale."""
_FAINTEST = 1e-280
"""An absolute tolerance that is as good as none."""
_RESOLVED = 1e3
"""Absolute tolerances. Below this, a value that rises from zero has no relative accuracy."""
_SHORTEST = 1e-290
"""A step that fails at this length cannot be cut much further before it underflows."""
_MOST_FAILURES = 100
"""In one step, which has by then been cut by sixty powers of ten or more."""
_MOST_IN_AN_INSTANT = 10_000
"""Tries that do not move the time. A jump settles in fewer, and an explosion never does."""
_WINDOW = 10_000
"""Tries between looks at the headway."""
_ROUGH = 0.1
"""The share of tries that fail where slopes jump, or are lost in rounding. Elsewhere 2% do."""
_LEAST_HEADWAY, _LEAST_ROUGH_HEADWAY = 1e-5, 2e-4
"""The share of the run that a window must cover. A slower run needs 10^9 tries, or 5 * 10^7."""
_MOST_SLOW_WINDOWS = 10
_JUST_BEFORE = 1.0 - 2.0**-53
_PROBE_COST, _BEGIN_COST = 6.0, 40.0
"""Nanoseconds for each variable that is interpolated, and for each at a new beginning."""


class Solver(Record):
    scalar = True
    job: Job
    path: Path
    bdf: Bdf
    end: float
    now: float
    """How far the path has come."""
    bound: float
    """Where the solver is to begin again."""
    memory: Memory
    echo_at: float
    state: Floats
    kinds: Ints
    units: Floats
    """What one of the file's units is in each variable. Zero if it tells nothing of the others."""
    landmarks: Floats
    landmark: int
    pulses: Pulses
    pulse_at: float
    """A time within the last pulse that a step passed over. It serves as a landmark."""
    triggers: Sums
    find_triggers: Hook
    watches: int
    """Whether a trigger can change between switches."""
    watched_count: int
    watched: Ints
    """The moving variables that triggers read."""
    tries: int
    moved_at: int
    """The last try that moved the time."""
    checked_at: float
    rejected: int
    """Tries that failed since then."""
    slow_windows: int
    trouble: int

    steps: int
    pause_at_step: int
    pause_at_cost: float
    keeps: int
    """Whether to keep each step in the next three, which must have room up to the pause."""
    starts: Floats
    lengths: Floats
    polynomials: Floats


@short_loops
def advance(solver: Solver) -> None:
    path, bdf = solver.path, solver.bdf
    path.due, began = 0.0, bdf.cost
    if path.disturbed:
        for i in range(bdf.size):
            solver.state[i] = path.registers[i + 1]
        _begin(solver, MOST_ECHOES)
    while bdf.cost < began + _SLICE:
        until = min(bdf.end, path.stop)
        changed = solver.watches and until > solver.now and _find_trigger(solver, until)
        if not changed:
            solver.now = max(solver.now, until)
        if changed or solver.now >= path.stop:
            _hand_over(solver)
            break
        if (
            solver.trouble
            or solver.steps >= solver.pause_at_step
            or bdf.cost >= solver.pause_at_cost
            or (bdf.has_lags and (path.fault or solver.memory.count + 3 > solver.memory.room))
        ):
            solver.job.pause_at = -math.inf
            break
        if solver.now >= solver.bound:
            _interpolate(solver)
            is_echo = bdf.has_lags and solver.now >= solver.echo_at
            _begin(solver, solver.memory.echoes if is_echo else 0)
        if bdf.has_lags:
            _heed_memory(solver)
        _try_step(solver)
    solver.job.work[0] += bdf.cost - began


@on_demand
def _heed_memory(solver: Solver) -> None:
    path, bdf = solver.path, solver.bdf
    limit = horizon(solver.memory, solver.now)
    solver.echo_at = path.next_jump
    solver.bound, path.stop = min(solver.bound, path.next_jump), min(path.stop, path.next_jump)
    bdf.bound = min(solver.bound, limit)
    bdf.latest = min(bdf.latest, path.next_jump * _JUST_BEFORE)


@kernel
def _try_step(solver: Solver) -> None:
    bdf = solver.bdf
    attempt(bdf)
    if bdf.failures > _MOST_FAILURES or (bdf.failures and not bdf.step > _SHORTEST):
        solver.trouble = UNSOLVABLE
    solver.tries += 1
    solver.rejected += 1 - bdf.taken
    if solver.tries % _WINDOW == 0:
        _check_headway(solver)
    if bdf.end > solver.now and solver.pulses.margins:
        pulse_at = bdf.start + bdf.step * hidden_pulse(solver.pulses, bdf)
        if solver.now < pulse_at < bdf.end:
            solver.pulse_at = pulse_at
            _interpolate(solver)
            _begin(solver, 0)
    if bdf.end > solver.now:
        if bdf.has_lags:
            remember(solver.memory, solver.now, 0)
        for i in range(bdf.size):
            value = bdf.polynomials[i * TERMS]
            if solver.kinds[i] == FAINT and abs(value) > _RESOLVED * bdf.absolute[i]:
                _follow_down(bdf, i, value)
        if solver.keeps:
            solver.starts[solver.steps], solver.lengths[solver.steps] = solver.now, bdf.step
            count = bdf.size * TERMS
            for k in range(count):
                solver.polynomials[solver.steps * count + k] = bdf.polynomials[k]
        solver.steps, solver.moved_at = solver.steps + 1, solver.tries
    elif solver.tries - solver.moved_at > _MOST_IN_AN_INSTANT:
        solver.trouble = UNSOLVABLE


@on_demand
def _check_headway(solver: Solver) -> None:
    rough = solver.rejected > _ROUGH * _WINDOW
    least = _LEAST_ROUGH_HEADWAY if rough else _LEAST_HEADWAY
    slow = solver.now - solver.checked_at < least * solver.end
    solver.slow_windows = solver.slow_windows + 1 if slow else 0
    solver.checked_at, solver.rejected = solver.now, 0
    if solver.slow_windows >= _MOST_SLOW_WINDOWS:
        solver.trouble = STALLED


@kernel
def _begin(solver: Solver, echoes: int) -> None:
    """`echoes` is how many times a jump here is to come back through a delay."""
    path, bdf = solver.path, solver.bdf
    while solver.landmarks[solver.landmark] <= solver.now:
        solver.landmark += 1
    landmark = solver.landmarks[solver.landmark]
    if solver.pulse_at > solver.now:
        landmark = min(landmark, solver.pulse_at)
    bdf.bound = min(min(path.next_switch, path.next_event), min(landmark, solver.end))
    solver.bound, bdf.latest = bdf.bound, path.next_switch * _JUST_BEFORE
    slopes_at(bdf, solver.now, solver.state)
    _set_tolerances(solver)
    begin(bdf, solver.now, solver.state, solver.end)
    bdf.cost += _BEGIN_COST * bdf.size
    if bdf.has_lags:
        remember(solver.memory, solver.now, echoes)


@kernel
def _set_tolerances(solver: Solver) -> None:
    """Models come in any units, so each variable's size is judged from the values in sight.

    Those are the variables, and how far their slopes would take them in the whole run, up to the
    largest variable. No size is above their median, and a variable at zero takes the least.
    They are compared in the file's units, lest counts of molecules dwarf a voltage.
    """
    bdf, largest = solver.bdf, 0.0
    for i in range(bdf.size):
        if solver.kinds[i] != STILL and solver.units[i]:
            largest = max(largest, abs(solver.state[i]) / solver.units[i])
    # A slope seldom lasts the whole run, and with no variable to bound it, it is trusted little.
    trust, most = (1.0, largest) if largest > 0.0 else (_LEAST_SIZE, math.inf)
    # The polynomials are about to be replaced, and serve as scratch space.
    sizes, count, low, high = bdf.polynomials, 0, math.inf, 0.0
    for k in range(2 * bdf.size):
        i = k // 2
        size = abs(trust * bdf.slopes.values[i] * solver.end if k % 2 else solver.state[i])
        size = min(size / solver.units[i], most) if solver.units[i] else 0.0
        if solver.kinds[i] != STILL and 0.0 < size < math.inf:
            sizes[count], low, high = size, min(low, size), max(high, size)
            count += 1
    if not count:
        low = high = trust
    least = low
    while high > 2.0 * low:
        middle, below = math.sqrt(low) * math.sqrt(high), 0
        for k in range(count):
            below += sizes[k] <= middle
        low, high = (low, middle) if 2 * below > count else (middle, high)
    least = max(least, _LEAST_SIZE * high)
    if bdf.has_lags:
        # All that is left of the model's scale may be on its way through a delay.
        least = max(least, _LEAST_SIZE * solver.memory.largest)
    for i in range(bdf.size):
        unit = solver.units[i] if solver.units[i] else 1.0
        size = max(least * unit, min(high * unit, abs(solver.state[i])))
        bdf.absolute[i] = max(_ABSOLUTE * bdf.relative * size, _SHORTEST)
        if solver.kinds[i] == FAINT and solver.state[i] != 0.0:
            _follow_down(bdf, i, solver.state[i])


@inline
def _follow_down(bdf: Bdf, i: int, value: float) -> None:
    bdf.absolute[i] = min(bdf.absolute[i], max(bdf.relative * abs(value), _FAINTEST))


@inline
def _share_of_step(bdf: Bdf, time: float) -> float:
    share = ((time - bdf.start) - bdf.residue) / bdf.step
    return max(0.0, min(share, 1.0))


@kernel
def _interpolate(solver: Solver) -> None:
    bdf = solver.bdf
    share = _share_of_step(bdf, solver.now)
    for i in range(bdf.size):
        solver.state[i] = value_at(bdf, i, share)


@kernel
def _hand_over(solver: Solver) -> None:
    path, bdf = solver.path, solver.bdf
    _interpolate(solver)
    # The driver refuses a law that is NaN, so this must find any that dust makes so.
    slopes_at(bdf, solver.now, solver.state)
    for i in range(bdf.size):
        path.registers[i + 1] = swept(bdf, i, solver.state[i])
    path.registers[0], path.due = solver.now, 1.0
    bdf.cost += solver.job.settle_work + _PROBE_COST * bdf.size


@on_demand
def _find_trigger(solver: Solver, until: float) -> bool:
    """Move `now` to the first change of a trigger, if there is one by then."""
    low = high = solver.now
    for probe in range(_PROBES - 1, -2, -1):
        if probe < 0:
            return False
        low, high = high, until - (until - solver.now) * (probe / _PROBES)
        if high > low and _has_changed(solver, high):
            break
    while high - low > _TRIGGER_PRECISION * max(high, _EARLY * solver.end):
        middle = 0.5 * (low + high)
        low, high = (low, middle) if _has_changed(solver, middle) else (middle, high)
    solver.now = high
    return True


@kernel
def _has_changed(solver: Solver, time: float) -> bool:
    bdf, triggers = solver.bdf, solver.triggers
    registers, share = triggers.point.registers, _share_of_step(bdf, time)
    registers[0] = min(time, bdf.latest)
    for k in range(solver.watched_count):
        i = solver.watched[k]
        registers[i + 1] = swept(bdf, i, value_at(bdf, i, share))
    if bdf.has_lags:
        recall_within_step(bdf, share)
    call(solver.find_triggers)
    bdf.cost += triggers.table.cost + _PROBE_COST * solver.watched_count
    changed = False
    for event in range(triggers.table.count):
        changed |= (triggers.values[event] != 0.0) != (solver.path.armed[event] != 0.0)
    return changed
