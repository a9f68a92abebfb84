"""What moves between firings: time, and the variables of rate rules.

They advance by windows. In each, a Bogacki-Shampine step (doi:10.1016/0893-9659(89)90079-7) gives
the rate rules' variables as cubics, whose control points enclose them. Interval arithmetic on
these enclosures bounds the laws and finds the first change of a trigger, however brief.
"""

import math

import numpy as np

from sbmlmlmc.kernels.formulas.interpreter import execute
from sbmlmlmc.kernels.formulas.intervals import enclose, truth
from sbmlmlmc.kernels.machine.compilation import inline, kernel
from sbmlmlmc.kernels.machine.record import Floats, Ints, Record, Rows
from sbmlmlmc.kernels.paths.laws import triggered
from sbmlmlmc.kernels.paths.network import Tables, program_work
from sbmlmlmc.kernels.paths.state import BAD_FLOW, Path, fail
from sbmlmlmc.kernels.steppers.brackets import Brackets, bound_readers
from sbmlmlmc.kernels.steppers.dependencies import sources, state_registers
from sbmlmlmc.kernels.steppers.sum_tree import refresh
from sbmlmlmc.support.caching import kept

TOLERANCE = 1e-7
"""Relative, for each step of a rate rule."""
PULSE_TOLERANCE = 1e-4
"""The same for what a pulse between the step's stages might add, by loose bounds."""
RESOLUTION = 1e-14
"""Of the time, as a share of it: some tens of units in the last place."""
EARLY = 1e-6
"""Of the whole run. Before this, the resolution of time is that at this time."""
FIRST_STEP = 1e-4
"""Of the whole run."""
SAFETY, LEAST_FACTOR, MOST_FACTOR = 0.8, 0.2, 4.0
"""The usual control of a step: the share of the predicted step, and the limits of one change."""
UNBOUNDED_CUT = 0.25
"""The factor on a window over which intervals give no finite bound."""
PEAK_SHARE, LEAST_SIZE = 1e-3, 1e-30
"""A variable's error is relative to its size, plus this share of its peak, plus this amount."""
OVERESTIMATE = 8.0
"""Intervals may span this many times the range of a rate that the stages saw, with no pulse."""
MOST_PULSE_ERROR = 8.0
"""In tolerances. A suspected pulse then about halves the step, however loose its bound."""
FINEST_GROWTH = 1.1
"""Intervals cannot decide every trigger, such as x - x > 0. This keeps a path from crawling."""
_PADDING = 0.03
"""Of a rate rule's variable, on each side of its bracket, so that one serves many windows."""
_JUST_UNDER = 1.0 - 2.0**-53
_START, _SLOPE, _SECOND, _THIRD, _END, _END_SLOPE, _PEAK, _COLUMNS = range(8)


class Programs(Record):
    scalar = True
    rates: Ints
    rate_work: float
    rates_read: Ints
    """For time and each variable, whether a rate rule reads it."""
    triggers: Ints
    trigger_work: float
    timed_triggers: int


class Window(Record):
    scalar = True
    path: Path
    brackets: Brackets
    programs: Programs
    horizon: float
    start: float
    end: float
    limit: float
    """The last time that is surely before the next switch."""
    step: float
    span: float
    """The longest window over which the laws' bounds are tight enough."""
    flows: Floats
    low: Rows
    high: Rows


def new_window(path: Path, tables: Tables, brackets: Brackets, horizon: float) -> Window:
    registers = len(tables.file.template) if tables.time_dependent else 0
    return Window(
        path=path,
        brackets=brackets,
        programs=_programs(tables),
        horizon=horizon,
        flows=np.zeros(_COLUMNS * len(tables.flowing)),
        low=registers,
        high=registers,
    )


@kept()
def _programs(tables: Tables) -> Programs:
    registers = state_registers(tables)
    rates, triggers = (tables.assembler.program(roots) for roots in (tables.rates, tables.triggers))
    read = set(sources(tables, tables.rates, registers))
    moving = {0, *tables.network.flow_variable.tolist()}
    return Programs(
        rates=rates,
        rate_work=program_work(rates) / 2 + 4.0 * len(tables.rates),
        rates_read=[register in read for register in range(len(registers))],
        triggers=triggers,
        trigger_work=program_work(triggers) + 2.0 * len(registers),
        timed_triggers=not moving.isdisjoint(sources(tables, tables.triggers, registers)),
    )


@kernel
def restart(window: Window) -> None:
    """Forget the last path."""
    window.step, window.span = FIRST_STEP * window.horizon, window.horizon
    for k in range(window.path.network.flow_count):
        window.flows[k * _COLUMNS + _PEAK] = 0.0
        window.brackets.reach[window.path.network.flow_variable[k]] = _PADDING


@inline
def shortest(window: Window) -> float:
    resolution: float = RESOLUTION * max(window.path.registers[0], EARLY * window.horizon)
    return resolution


@kernel
def open_window(window: Window, afresh: bool) -> None:
    """Start a window at the path's time, and bracket time and the rate rules' variables in it."""
    path, brackets, network = window.path, window.brackets, window.path.network
    time = window.start = path.registers[0]
    window.limit = (
        max(path.stop * _JUST_UNDER, time) if path.stop == path.next_switch else path.stop
    )
    least = shortest(window)
    while not path.fault:
        brackets.unbounded = 0
        window.end = min(time + max(window.span, least), path.stop)
        changes, until = 0, min(window.end, window.limit)
        if network.flow_count:
            _integrate(window, least)
        moved = afresh or min(window.end, window.limit) > brackets.high[0]
        if moved:
            brackets.low[0], brackets.high[0] = time, until
        for k in range(network.flow_count):
            register = network.flow_variable[k]
            low, high = _enclosure(window, k, time, window.end)
            if afresh or low < brackets.low[register] or high > brackets.high[register]:
                padding = brackets.reach[register] * min(abs(low), abs(high))
                brackets.low[register], brackets.high[register] = low - padding, high + padding
                changes += bound_readers(brackets, register)
        if moved:
            changes += bound_readers(brackets, 0)
        refresh(brackets.tree, changes)
        if not brackets.unbounded or window.span <= least:
            return
        afresh, window.span = True, UNBOUNDED_CUT * (window.end - time)
        for k in range(network.flow_count):
            brackets.reach[network.flow_variable[k]] *= UNBOUNDED_CUT


@kernel
def _slopes(window: Window, time: float, source: int, weight: float, target: int) -> None:
    """Evaluate the rate rules at the start plus `weight` times a column, into another column."""
    network, registers, flows = window.path.network, window.path.registers, window.flows
    registers[0] = min(time, window.limit)
    for k in range(network.flow_count):
        at = k * _COLUMNS
        registers[network.flow_variable[k]] = flows[at + _START] + weight * flows[at + source]
    execute(window.programs.rates, registers)
    for k in range(network.flow_count):
        flows[k * _COLUMNS + target] = registers[network.flow_rate[k]]
    window.brackets.work[0] += window.programs.rate_work


@kernel
def _integrate(window: Window, least: float) -> None:
    """Shorten the window until one step across it is accurate."""
    path, network, flows, time = window.path, window.path.network, window.flows, window.start
    for k in range(network.flow_count):
        flows[k * _COLUMNS + _START] = path.registers[network.flow_variable[k]]
    _slopes(window, time, _START, 0.0, _SLOPE)
    while True:
        end = min(time + max(window.step, least), window.end)
        h = end - time
        _slopes(window, time + 0.5 * h, _SLOPE, 0.5 * h, _SECOND)
        _slopes(window, time + 0.75 * h, _SECOND, 0.75 * h, _THIRD)
        for at in range(0, network.flow_count * _COLUMNS, _COLUMNS):
            mix = 2.0 * flows[at + _SLOPE] + 3.0 * flows[at + _SECOND] + 4.0 * flows[at + _THIRD]
            flows[at + _END] = h * mix / 9.0
        _slopes(window, end, _END, 1.0, _END_SLOPE)
        error, worst = _error(window, end)
        if error <= 1.0 or window.step <= least:
            break
        window.step = h * max(LEAST_FACTOR, SAFETY * error ** (-1 / 3))
    window.end = end
    window.step = max(window.step, h * min(MOST_FACTOR, SAFETY * (error + 1e-9) ** (-1 / 3)))
    for k in range(network.flow_count):
        at = k * _COLUMNS
        flows[at + _PEAK] = max(flows[at + _PEAK], abs(flows[at + _START]))
        path.registers[network.flow_variable[k]] = flows[at + _START]
    path.registers[0] = time
    if error == math.inf:
        fail(path, BAD_FLOW, True, network.flow_variable[worst])


@kernel
def _error(window: Window, end: float) -> tuple[float, int]:
    """The step's error as a share of what is allowed, and the rate rule that has most."""
    network, flows, h = window.path.network, window.flows, end - window.start
    timed = window.programs.rates_read[0]
    if timed:
        _take_points(window)
        window.low[0], window.high[0] = window.start, min(end, window.limit)
        enclose(window.programs.rates, 0, window.low, window.high)
    error, worst = 0.0, 0
    for k in range(network.flow_count):
        at = k * _COLUMNS
        start, change = flows[at + _START], flows[at + _END]
        a, b = flows[at + _SLOPE], flows[at + _SECOND]
        c, d = flows[at + _THIRD], flows[at + _END_SLOPE]
        size = max(abs(start), abs(start + change)) + PEAK_SHARE * flows[at + _PEAK] + LEAST_SIZE
        miss = abs(h * (-5 / 72 * a + b / 12 + c / 9 - d / 8)) / (TOLERANCE * size)
        if not (miss < math.inf and size < math.inf):
            return math.inf, k
        if timed:
            # A pulse that falls between the stages shows only in the range over the whole step.
            seen = max(max(a, b), max(c, d)) - min(min(a, b), min(c, d))
            rate = network.flow_rate[k]
            unseen = window.high[rate] - window.low[rate] - OVERESTIMATE * seen
            miss = max(miss, min(unseen * h / (PULSE_TOLERANCE * size), MOST_PULSE_ERROR))
        if miss > error:
            error, worst = miss, k
    return error, worst


@inline
def _cubic(window: Window, k: int, time: float) -> tuple[float, float]:
    """The value and slope of flow k."""
    at, h = k * _COLUMNS, window.end - window.start
    s, mean = (time - window.start) / h, window.flows[at + _END] / h
    first, last = window.flows[at + _SLOPE], window.flows[at + _END_SLOPE]
    square, cube = 3.0 * mean - 2.0 * first - last, first + last - 2.0 * mean
    value = window.flows[at + _START] + h * s * (first + s * (square + s * cube))
    return value, first + s * (2.0 * square + 3.0 * s * cube)


@kernel
def _enclosure(window: Window, k: int, start: float, end: float) -> tuple[float, float]:
    (a, slope), (d, end_slope) = _cubic(window, k, start), _cubic(window, k, end)
    b, c = a + slope * (end - start) / 3.0, d - end_slope * (end - start) / 3.0
    return min(min(a, b), min(c, d)), max(max(a, b), max(c, d))


@kernel
def move_to(window: Window, time: float) -> None:
    """Set the path's time and flows, within the window."""
    network = window.path.network
    window.path.registers[0] = time
    for k in range(network.flow_count):
        window.path.registers[network.flow_variable[k]] = _cubic(window, k, time)[0]


@inline
def _take_points(window: Window) -> None:
    for register in range(1, window.path.network.variable_count + 1):
        window.low[register] = window.high[register] = window.path.registers[register]


@kernel
def _quiet(window: Window, start: float, end: float) -> bool:
    """Whether every trigger surely stays as it is."""
    path, network = window.path, window.path.network
    window.low[0], window.high[0] = start, end
    for k in range(network.flow_count):
        register = network.flow_variable[k]
        window.low[register], window.high[register] = _enclosure(window, k, start, end)
    enclose(window.programs.triggers, 0, window.low, window.high)
    window.brackets.work[0] += window.programs.trigger_work
    for event in range(network.trigger_count):
        surely, maybe = truth(
            window.low[network.trigger[event]], window.high[network.trigger[event]]
        )
        if not surely if path.armed[event] else maybe:
            return False
    return True


@kernel
def _changed_at(window: Window, time: float) -> bool:
    move_to(window, time)
    execute(window.programs.triggers, window.path.registers)
    return bool(triggered(window.path, True))


@kernel
def first_trigger(window: Window, start: float, end: float) -> float:
    """The first time up to `end` at which a trigger changes, or infinity."""
    _take_points(window)
    end = min(end, window.limit)
    width, finest = end - start, RESOLUTION * end
    while start < end:
        probe = min(start + max(width, finest), end)
        if _quiet(window, start, probe):
            start, width = probe, 2.0 * width
        elif width > finest:
            width *= 0.5
        elif _changed_at(window, probe):
            while start < 0.5 * (start + probe) < probe:
                middle = 0.5 * (start + probe)
                start, probe = (start, middle) if _changed_at(window, middle) else (middle, probe)
            return probe
        else:
            start, finest = probe, FINEST_GROWTH * finest
    return math.inf
