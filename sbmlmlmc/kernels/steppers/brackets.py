"""Bounds on each propensity that hold while every variable stays within its bracket.

Counts, time and the variables of rate rules all have brackets. Only leaving one costs an update of
the channels that read it (Thanh, Priami and Zunino 2014, doi:10.1063/1.4896985).
"""

import math
from typing import NamedTuple

import numpy as np

from sbmlmlmc.formulas.expression import ONE, ZERO, Expr
from sbmlmlmc.kernels.formulas.interpreter import step
from sbmlmlmc.kernels.formulas.intervals import enclose
from sbmlmlmc.kernels.formulas.opcodes import POW, SIZE
from sbmlmlmc.kernels.machine.compilation import inline, kernel
from sbmlmlmc.kernels.machine.lanes import floor
from sbmlmlmc.kernels.machine.record import Floats, Ints, Record, Rows
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.paths.state import BAD_BOUND, BAD_RATE, Path, fail
from sbmlmlmc.kernels.steppers.dependencies import (
    Dependencies,
    dependencies_of,
    evaluate_law,
    ragged,
)
from sbmlmlmc.kernels.steppers.lazy_noise import note_rate_change
from sbmlmlmc.kernels.steppers.sum_tree import SumTree, new_sum_tree, refresh, set_rate
from sbmlmlmc.support.caching import kept


class _Widths(NamedTuple):
    """How a count's bracket adapts. Any width gives exact paths, so these affect speed alone.

    Thanh and others (2014) fix it at 10 to 20% of the count. Here each bracket seeks the width at
    which its rejected candidates cost about as much as its renewals.
    """

    largest_share: float = 0.25
    """Of the count, for half the width. Wider, and a bimolecular bound is over twice too high."""
    largest_at_zero: float = 2.0
    """Molecules beyond that share, so that a count which flickers near zero stays inside."""
    growth: float = 1.3
    growth_from_zero: float = 0.3
    """A factor, and then molecules, by which a bracket widens if it was too narrow."""
    too_narrow: float = 0.5
    """Renewals. It was so if the count left it before rejections had cost this much."""
    shrinkage: float = 0.6
    too_wide: float = 2.0
    """Renewals. It shrinks by that factor as soon as rejections have cost this much."""


_WIDTHS = _Widths()
MOST_STAND_IN = 4.0
"""In lower bounds, the most that `stand_in` gives. Any value leaves the control's mean zero."""
_MOST_PADDED = 4
"""Changes of one channel. Past this, the padding costs more than the branch that it spares."""
_ROUNDING = 1e-9
"""The share of a propensity by which it and its bounds may differ, being rounded differently."""
_POWER_ROUNDING = 4e-15
"""The same for one power: a law multiplies up to twelve factors, where a bound calls `pow`."""


class Shapes(Record):
    scalar = True
    factors: Ints
    """Three registers for each channel whose law is a constant and up to two counts; else -1."""
    padded: int
    changes: Ints
    """`padded` pairs of a variable and an amount for each channel, if all change so few.

    A loop of one length for every channel spares a mispredicted branch at each firing.
    """
    source_start: Ints
    source: Ints
    """The registers that each channel reads."""
    update_work: Floats
    """For each count, the cost of a new bracket. Zero for other registers."""


class Brackets(Record):
    scalar = True
    path: Path
    dependencies: Dependencies
    shapes: Shapes
    tree: SumTree
    low: Rows
    high: Rows
    reach: Floats
    """Half a bracket's width: in molecules for a count, and relative for a rate rule's variable."""
    waste: Floats
    """For each count, the cost of the candidates that fell between the bounds from its bracket."""
    lower: Floats
    upper: Floats
    least_rate: Floats
    """The tree holds the greater of this and `upper`."""
    origin: float
    """When the path was last due."""
    unbounded: int
    """One more than a time-dependent channel that has no finite bound."""
    work: Floats


def new_brackets(path: Path, tables: Tables, work: Floats) -> Brackets:
    channels, registers = len(tables.channels), len(tables.file.template)
    return Brackets(
        path=path,
        dependencies=dependencies_of(tables),
        shapes=_shapes(tables),
        tree=new_sum_tree(channels),
        low=registers,
        high=registers,
        reach=np.zeros(len(tables.variables) + 1),
        waste=np.zeros(len(tables.variables) + 1),
        lower=np.zeros(channels + 1),
        upper=np.zeros(channels + 1),
        least_rate=np.zeros(channels + 1),
        work=work,
    )


@kept()
def _shapes(tables: Tables) -> Shapes:
    graph = dependencies_of(tables)
    readers = np.diff(graph.reader_start)
    sources: list[list[int]] = [[] for _ in tables.channels]
    registers = np.repeat(np.arange(len(readers)), readers).tolist()
    for register, channel in zip(registers, graph.reader.tolist(), strict=True):
        sources[channel].append(register)

    def is_count(node: Expr) -> bool:
        return node.op == "symbol" and node.value in tables.reacting

    def factors(law: Expr) -> list[int]:
        parts = law.args if law.op == "mul" else (law,)
        counts = [part for part in parts if is_count(part)]
        rest = [part for part in parts if not is_count(part)] or [ONE]
        if len(counts) > 2 or len(rest) > 1 or tables.assembler.varies(rest[0]):
            return [-1] * 3
        return tables.assembler.registers([*rest, *counts, ONE, ONE][:3])

    counts = np.array([False, *(name in tables.reacting for name in tables.variables)])
    source_start, source = ragged(sources)
    network, (zero,) = tables.network, tables.assembler.registers([ZERO])
    lengths = np.diff(network.change_start)[:, None]
    padded = int(lengths.max(initial=0)) if lengths.max(initial=0) <= _MOST_PADDED else 0
    entries = network.change_start[:-1, None] + np.minimum(np.arange(padded), lengths - 1)
    amounts = np.where(np.arange(padded) < lengths, network.change_amount[entries], zero)
    return Shapes(
        padded=padded,
        changes=np.stack([network.change_variable[entries], amounts], axis=2),
        factors=[factors(law) for law in tables.propensities],
        source_start=source_start,
        source=source,
        update_work=np.where(counts, 40.0 + 4.0 * readers, 0.0),
    )


@inline
def centre(brackets: Brackets, register: int) -> None:
    """Put a bracket about a variable's value. One that firings do not change gets a point."""
    x, reader_start = brackets.path.registers[register], brackets.dependencies.reader_start
    if reader_start[register] == reader_start[register + 1]:
        brackets.low[register], brackets.high[register] = -math.inf, math.inf
        return
    if not brackets.shapes.update_work[register]:
        brackets.low[register] = brackets.high[register] = x
        return
    largest = _WIDTHS.largest_share * x + _WIDTHS.largest_at_zero
    brackets.reach[register] = min(brackets.reach[register], largest)
    brackets.waste[register] = 0.0
    reach = floor(brackets.reach[register])
    brackets.low[register], brackets.high[register] = max(x - reach, min(x, 0.0)), x + reach


@inline
def widen(brackets: Brackets, register: int) -> None:
    """Renew the bracket that a count has left: wider, if it wasted less than its renewal costs."""
    if brackets.waste[register] < _WIDTHS.too_narrow * brackets.shapes.update_work[register]:
        brackets.reach[register] = (
            _WIDTHS.growth * brackets.reach[register] + _WIDTHS.growth_from_zero
        )
    centre(brackets, register)


@inline
def charge(brackets: Brackets, channel: int, waste: float) -> None:
    """Charge a candidate between the bounds to the widest bracket, and narrow that if need be."""
    shapes, widest, most = brackets.shapes, 0, 0.0
    for k in range(shapes.source_start[channel], shapes.source_start[channel + 1]):
        register = shapes.source[k] + 0
        width = 1.0 - brackets.low[register] / brackets.high[register]
        if width > most and shapes.update_work[register]:
            widest, most = register, width
    brackets.waste[widest] += waste
    if widest and brackets.waste[widest] > _WIDTHS.too_wide * shapes.update_work[widest]:
        brackets.reach[widest] *= _WIDTHS.shrinkage
        centre(brackets, widest)
        refresh(brackets.tree, bound_readers(brackets, widest))


@kernel
def bound_readers(brackets: Brackets, register: int) -> int:
    """Bound the channels that read a register, and return their number."""
    graph = brackets.dependencies
    first, last = graph.reader_start[register], graph.reader_start[register + 1]
    for k in range(first, last):
        bound(brackets, graph.reader[k])
    brackets.work[0] += 30.0 + 4.0 * (last - first)
    return int(last - first)


@inline
def verify(brackets: Brackets, channel: int, propensity: float, horizon: float) -> None:
    """Fail unless the propensity is within its bounds. `horizon` is the time at which paths end."""
    if not brackets.lower[channel] <= propensity <= brackets.upper[channel]:
        _judge(brackets, channel, propensity, horizon)


@kernel
def _judge(brackets: Brackets, channel: int, propensity: float, horizon: float) -> None:
    if not 0.0 <= propensity < math.inf:
        fail(brackets.path, BAD_RATE, True, channel)
    excess = max(propensity - brackets.upper[channel], brackets.lower[channel] - propensity)
    # Terms that cancel leave rounding that is large beside their sum, and worth no firing.
    excess -= _ROUNDING * (propensity + 1.0 / horizon)
    # An unbounded channel is held at its value, for the shortest window that time can resolve.
    if excess > 0.0 and not brackets.unbounded and excess > _power_rounding(brackets, channel):
        fail(brackets.path, BAD_BOUND, True, channel)


@kernel
def _power_rounding(brackets: Brackets, channel: int) -> float:
    """How far the law moves if its powers are rounded otherwise, as its bounds round them."""
    graph, registers = brackets.dependencies, brackets.path.registers
    first, last = graph.law[channel] + 0, graph.law[channel + 1] - SIZE
    result = brackets.path.network.propensity[channel]
    propensity, moved = registers[result], 0.0
    for power in range(first, last, SIZE):
        # The last run is the plain one, which leaves the registers as they were.
        for sign in range(3 if graph.code[power] == POW else 0):
            for at in range(first, last, SIZE):
                step(graph.code, at, registers)
                if at == power and sign < 2:
                    registers[graph.code[at + 1]] *= 1.0 + (2 * sign - 1) * _POWER_ROUNDING
            moved += abs(registers[result] - propensity)
    return moved


@inline
def stand_in(lower: float, upper: float) -> float:
    """What the control variate integrates for a propensity; `rejection` makes up the rest.

    The middle of the bounds, unless the upper one is so loose that it would swamp the sum.
    """
    return min(0.5 * (lower + upper), MOST_STAND_IN * lower)


@inline
def bound(brackets: Brackets, channel: int) -> None:
    low, high, factors = brackets.low, brackets.high, brackets.shapes.factors
    constant, a, b = factors[3 * channel], factors[3 * channel + 1], factors[3 * channel + 2]
    upper = math.inf
    if constant >= 0:
        lower, upper = low[constant] * low[a] * low[b], low[constant] * high[a] * high[b]
    if not 0.0 <= upper < math.inf:
        lower, upper = _bound_any(brackets, channel)
    path = brackets.path
    if path.controlled:
        change = stand_in(lower, upper) - stand_in(brackets.lower[channel], brackets.upper[channel])
        note_rate_change(path, brackets.origin, channel, change)
    brackets.lower[channel], brackets.upper[channel] = lower, upper
    set_rate(brackets.tree, channel, max(upper, brackets.least_rate[channel]))


@kernel
def _bound_any(brackets: Brackets, channel: int) -> tuple[float, float]:
    path, graph, shapes = brackets.path, brackets.dependencies, brackets.shapes
    low, high, result = brackets.low, brackets.high, path.network.propensity[channel]
    is_timed = False
    for attempt in range(2):
        enclose(graph.code, graph.law[channel] + 0, low, high)
        brackets.work[0] += 0.7 * (graph.law[channel + 1] - graph.law[channel])
        if -math.inf < low[result] and high[result] < math.inf:
            return max(low[result], 0.0), max(high[result], 0.0)
        # A narrower bracket leaves the other channels' bounds valid.
        for k in range(shapes.source_start[channel], shapes.source_start[channel + 1]):
            register = shapes.source[k]
            if shapes.update_work[register] and not attempt:
                low[register] = high[register] = path.registers[register]
            is_timed |= attempt > 0 and low[register] < high[register]
    propensity = evaluate_law(path, graph, channel)
    if not 0.0 <= propensity < math.inf:
        fail(path, BAD_RATE, True, channel)
        return 0.0, 0.0
    if is_timed:
        brackets.unbounded = channel + 1
    return propensity, propensity
