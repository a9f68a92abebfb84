"""What the rate equations remember of their solution, and how they read their lags off it.

Each step's polynomials are kept for the sources of the lags. A lag is the value or the slope of
one at an earlier time. For a random delay, it is the mean of that slope over the delay's law.

The solver must not step over what comes back to it. So it begins again one delay after each jump,
and no step spans more than a few of those that it reads.
"""

import math

from numpy.polynomial.legendre import leggauss

from sbmlmlmc.kernels.formulas.interpreter import execute_inline
from sbmlmlmc.kernels.machine.compilation import inline, kernel, on_demand
from sbmlmlmc.kernels.machine.record import Floats, Ints, Record
from sbmlmlmc.kernels.paths.state import BAD_LAG, BEFORE_EVENTS, LEAVING, Path, fail
from sbmlmlmc.kernels.rate_equations.bdf import TERMS, Bdf, value_at

START, LENGTH, ECHOES, HEADER = range(4)
"""A step's row has its start, its length, and how many times a jump at its start is yet to make
the solver begin again. Then come the coefficients for each lag."""
MOST_ECHOES = 3
"""Each passage through a delay makes a jump smoother. After so many, the error control will do."""
LONG_AGO = -1e300
"""The start of the step that stands for all time before a path began."""
_MOST_SPANNED = 8
"""Earlier steps, by one step. A pulse took dozens, so several steps still fall within it."""
_LEAST_SHARE = 1e-6
"""Of the run. A delay that varies holds no step to less, and may fall as far below zero."""
_LOOK_COST = 30.0
"""Nanoseconds to read one step."""
_LOW, _HIGH, _DENSITY = range(3)
_BIN = _DENSITY + TERMS
_GAUSS = tuple((float(x + 1) / 2, float(w) / 2) for x, w in zip(*leggauss(4), strict=True))


class LagTable(Record):
    scalar = True
    count: int
    source: Ints
    """Its place among the variables."""
    target: Ints
    code: Ints
    offset: Ints
    delay: Ints
    """The program for each one's delay, and its register. A random one's is zero."""
    is_steady: Ints
    is_rate: Ints
    """Whether it is the rate of its source, and so zero at the start."""


class Memory(Record):
    scalar = True
    bdf: Bdf
    path: Path
    table: LagTable
    bin_start: Ints
    bins: Floats
    """For each lag, ranges of a further delay. Each has its two ends, and its density in powers of
    the share of its width. One of no width has its chance."""
    anchor_start: Ints
    anchors: Floats
    """For each lag, the further delays about which its law lies."""
    delays: Floats
    """As last worked out."""
    end: float
    per_unit: Floats
    """For each lag, what turns its source into the file's units. Zero if nothing does."""
    largest: float
    """That any source has been, in those units."""
    steps: Floats
    count: int
    room: int
    echoes: int
    """Of the jump at `path.next_jump`."""


@inline
def _row(memory: Memory, step: int) -> int:
    return int(step * (HEADER + memory.table.count * TERMS))


@inline
def _has_begun(memory: Memory, step: int, delay: float, time: float) -> bool:
    """By the very sum that gives the time of an echo, so that rounding cannot disagree."""
    return bool(memory.steps[_row(memory, step) + START] + delay <= time)


@kernel
def _step_at(memory: Memory, delay: float, time: float) -> int:
    """Where the time lies, that long ago. One past the last is the step that is being tried."""
    if not memory.bdf.taken and memory.bdf.start + delay < time:
        return int(memory.count)
    low, high = 0, memory.count
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if _has_begun(memory, middle, delay, time) else (low, middle)
    return low


def recall(memory: Memory) -> None:
    """Fills in the lags at the solver's point, which has the time and the other variables."""
    table, bdf = memory.table, memory.bdf
    registers = bdf.slopes.point.registers
    time = registers[0]
    for lag in range(table.count):
        execute_inline(table.code, table.offset[lag] + 0, registers)
        memory.delays[lag] = registers[table.delay[lag]]
        delay, total = max(memory.delays[lag], 0.0), 0.0
        for at in range(memory.bin_start[lag] * _BIN, memory.bin_start[lag + 1] * _BIN, _BIN):
            if memory.bins[at + _LOW] < memory.bins[at + _HIGH]:
                total += _through_bin(memory, lag, at, time)
                continue
            lapse = delay + memory.bins[at + _LOW]
            value, slope = _at(memory, _step_at(memory, lapse, time), lag, time - lapse)
            value = value if lapse else registers[table.source[lag] + 1]
            total += memory.bins[at + _DENSITY] * (slope if table.is_rate[lag] else value)
            bdf.cost += _LOOK_COST
        registers[table.target[lag]] = total


@kernel
def _through_bin(memory: Memory, lag: int, at: int, time: float) -> float:
    """The source's earlier slope times the density, by Gauss's rule over each step in turn."""
    bins, total = memory.bins, 0.0
    low, high = bins[at + _LOW], bins[at + _HIGH]
    step, near, scale = _step_at(memory, low, time), low, 1.0 / (high - low)
    while near < high:
        start = (
            memory.bdf.start if step == memory.count else memory.steps[_row(memory, step) + START]
        )
        far = min(max(time - start, near), high) if step else high
        for share, weight in _GAUSS:
            delay, density = near + (far - near) * share, 0.0
            for j in range(TERMS - 1, -1, -1):
                density = density * ((delay - low) * scale) + bins[at + _DENSITY + j]
            total += weight * (far - near) * density * _at(memory, step, lag, time - delay)[1]
        step, near = step - 1, far
        memory.bdf.cost += _LOOK_COST
    return total


@inline
def _at(memory: Memory, step: int, lag: int, time: float) -> tuple[float, float]:
    """The source's value and slope."""
    if step == memory.count:
        return _in_trial(memory.bdf, memory.table.source[lag], time)
    return _in_step(memory, step, lag, time)


@inline
def _in_step(memory: Memory, step: int, lag: int, time: float) -> tuple[float, float]:
    steps, row = memory.steps, _row(memory, step)
    scale = 1.0 / steps[row + LENGTH]
    share = max(0.0, min((time - steps[row + START]) * scale, 1.0))
    value = slope = 0.0
    for j in range(TERMS - 1, -1, -1):
        slope = slope * share + value
        value = value * share + steps[row + HEADER + lag * TERMS + j]
    return value, slope * scale


@kernel
def _in_trial(bdf: Bdf, i: int, time: float) -> tuple[float, float]:
    """A short delay reads the step that is being tried, as Newton's method has it so far."""
    correction = bdf.slopes.point.registers[i + 1] - value_at(bdf, i, 1.0)
    share, value, slope = min((time - bdf.start) / bdf.step, 1.0), 0.0, 0.0
    for j in range(TERMS - 1, -1, -1):
        slope = slope * share + value
        value = value * share + bdf.polynomials[i * TERMS + j]
        value += correction * bdf.basis[bdf.order * TERMS + j]
    return value, slope / bdf.step


def tend_memory(memory: Memory) -> None:
    """The driver's hook: fills in the lags of the path itself."""
    path, table = memory.path, memory.table
    if path.delay_stage == LEAVING or (path.delay_stage == BEFORE_EVENTS and path.new):
        return
    if not memory.count:
        memory.steps[START], memory.steps[LENGTH], memory.count = LONG_AGO, -2 * LONG_AGO, 1
        for lag in range(table.count):
            start = 0.0 if table.is_rate[lag] else path.registers[table.target[lag]]
            memory.steps[HEADER + lag * TERMS] = start
    if path.registers[0] >= path.next_jump:
        path.next_jump = math.inf
    registers = memory.bdf.slopes.point.registers
    for register in range(path.network.variable_count + 1):
        registers[register] = path.registers[register]
    _recall(memory)
    for lag in range(table.count):
        path.registers[table.target[lag]] = registers[table.target[lag]]
    _check_delays(memory)


_recall = kernel(recall)


@kernel
def _check_delays(memory: Memory) -> None:
    for lag in range(memory.table.count):
        least = 0.0 if memory.table.is_steady[lag] else -_LEAST_SHARE * memory.end
        if not least <= memory.delays[lag] < math.inf:
            fail(memory.path, BAD_LAG, True, lag)


@on_demand
def remember(memory: Memory, start: float, echoes: int) -> None:
    """Keeps the solver's polynomials, in place of any from the same start. There must be room."""
    bdf, steps, table = memory.bdf, memory.steps, memory.table
    row = _row(memory, memory.count - 1)
    if steps[row + START] < start:
        row, memory.count = _row(memory, memory.count), memory.count + 1
        steps[row + ECHOES] = 0.0
    steps[row + START], steps[row + LENGTH] = start, bdf.step
    steps[row + ECHOES] = max(steps[row + ECHOES], echoes)
    for lag in range(table.count):
        size = abs(bdf.polynomials[table.source[lag] * TERMS]) * memory.per_unit[lag]
        memory.largest = size if memory.largest < size < math.inf else memory.largest
        for j in range(TERMS):
            steps[row + HEADER + lag * TERMS + j] = bdf.polynomials[table.source[lag] * TERMS + j]
    _check_delays(memory)


@on_demand
def horizon(memory: Memory, now: float) -> float:
    """How far the next step may go. An echo of a jump by then becomes `path.next_jump`."""
    path, table, steps, limit = memory.path, memory.table, memory.steps, math.inf
    for lag in range(table.count):
        least = now if table.is_steady[lag] else now + _LEAST_SHARE * memory.end
        for anchor in range(memory.anchor_start[lag], memory.anchor_start[lag + 1]):
            delay = max(memory.delays[lag], 0.0) + memory.anchors[anchor]
            first = _step_at(memory, delay, now) + 1
            for step in range(first, min(first + _MOST_SPANNED, memory.count)):
                row = _row(memory, step)
                time, echoes = steps[row + START] + delay, int(steps[row + ECHOES])
                if echoes and table.is_steady[lag] and time <= path.next_jump:
                    known = memory.echoes if time == path.next_jump else 0
                    path.next_jump, memory.echoes = time, max(known, echoes - 1)
                if echoes or step == first + _MOST_SPANNED - 1:
                    limit = min(limit, max(time, least))
                    break
    return limit
