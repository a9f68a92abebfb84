"""Takes the master equation from one time to another, with other rates in each lane.

A span is in pieces, over each of which the rates are held still and scaled to a time of one. A
piece is uniformised, or if that would cost more, it is taken in implicit steps. A step is a
Chebyshev series in the resolvent, which is accurate for every mode that decays without turning. So
a fast transient needs no short step, as it would for the bounds of `master_equation.propagation`.
"""

import math

from sbmlmlmc.kernels.banded import Band, factorise_band, substitute_band
from sbmlmlmc.kernels.formulas.interpreter import execute, execute_inline
from sbmlmlmc.kernels.machine.compilation import kernel, on_demand
from sbmlmlmc.kernels.machine.lanes import Real, absolute, like, maximum, pick, where
from sbmlmlmc.kernels.machine.record import Floats, Ints, Lanes, Record, Rows
from sbmlmlmc.kernels.machine.record_type import width_of

LOST, IDLE = -1, -2
"""In place of an edge, for a firing that leaves the states, and for one that cannot happen."""
BAD_RATE, TOO_FAST, HOPELESS = 1.0, 2.0, 3.0
"""Why a lane is passed over: a rate is negative or not finite, or is too high to afford, or the
caller has no more use for it."""
MOST_GROWTH = 30.0
"""Of the polynomials in a step. They grow where probability travels far."""
_FLOOR = 1e-290
"""Each weight is kept above it, since arithmetic on subnormal numbers is slow."""
_MOST_JUMPS = 600.0
"""In one Poisson series, so that its first term is still a float."""
_FOR_EVER = 1e40
"""Firings, after which a chain is taken to be stationary."""
_USUAL_STEPS = 1.5
"""The implicit steps that a piece is expected to need."""


class Transitions(Record):
    scalar = True
    size: int
    states: Floats
    """By state and variable."""
    edge: Ints
    """By state and channel."""
    first_edge: Ints
    source: Ints
    """The edges into state i are from `first_edge[i]` up to the next."""
    entry: Ints
    """Each edge's place in the band."""
    entry_count: int
    product_cost: float
    factor_cost: float
    solve_cost: float
    """The last two are infinite if the band is too wide."""


class Propagation(Record):
    chain: Transitions
    registers: Rows
    setup: Ints
    by_time: Ints
    by_state: Ints
    """The programs for what reads no state, and for the rest."""
    propensity: Ints
    variable_count: int
    channel_count: int
    state_cost: float

    pieces: int
    middles: Rows
    lengths: Rows
    least_steps: int
    """Of a Poisson series, so that it gets to the next reading however unlikely that is."""
    settles: int
    """Whether to go to the stationary state, with the firings that would leave held back."""
    columns: int
    weights: Rows
    """By state and column."""

    rates: Rows
    outflow: Rows
    loss: Rows
    vectors: Rows
    later: Rows
    band: Band
    series: Floats
    terms: int
    pole: float
    tail: float

    jumps: Lanes
    failed: Lanes
    cost: float
    most_cost: float


def propagate(run: Propagation) -> None:
    execute(run.setup, run.registers)
    for piece in range(run.pieces):
        run.registers[0] = run.middles[piece]
        _assemble(run, run.lengths[piece])
        if run.settles:
            _settle(run)
            return
        left = 1.0
        chain, series_cost = run.chain, _series_cost(run, 1.0)
        if _USUAL_STEPS * _step_cost(run) < min(series_cost, run.most_cost):
            left = _implicit_steps(run, min(series_cost, run.most_cost))
        each = left * chain.product_cost * run.columns
        run.failed = where(
            (run.failed == 0.0) & (run.jumps * each > run.most_cost), TOO_FAST, run.failed
        )
        if left > 0.0:
            _uniformise(run, left)


@kernel
def _assemble(run: Propagation, length: Real) -> None:
    chain, registers = run.chain, run.registers
    execute(run.by_time, registers)
    jumps, is_bad = like(length, 0.0), length < 0.0
    for state in range(chain.size):
        for k in range(run.variable_count):
            registers[1 + k] = chain.states[state * run.variable_count + k]
        execute_inline(run.by_state, 0, registers)
        outflow = loss = like(length, 0.0)
        for j in range(run.channel_count):
            edge = chain.edge[state * run.channel_count + j]
            if edge != IDLE:
                rate = registers[run.propensity[j]] * length
                is_bad |= ~(rate >= 0.0)
                outflow += rate
                if edge == LOST:
                    loss += rate
                else:
                    run.rates[edge] = rate
        run.outflow[state], run.loss[state] = outflow, loss
        jumps = maximum(outflow, jumps)
    run.jumps = jumps
    run.failed = where((is_bad | ~(jumps < math.inf)) & (run.failed == 0.0), BAD_RATE, run.failed)
    run.cost += run.state_cost * chain.size


@kernel
def _greatest(run: Propagation, values: Real) -> float:
    """Among the lanes that have not failed."""
    values, greatest = where(run.failed == 0.0, values, 0.0), 0.0
    for lane in range(width_of(run.registers)):
        greatest = max(greatest, pick(values, lane))
    return greatest


@kernel
def _series_cost(run: Propagation, share: float) -> float:
    jumps = share * _greatest(run, run.jumps)
    return (jumps + 8.0 * math.sqrt(jumps) + 8.0) * run.chain.product_cost * run.columns


@kernel
def _step_cost(run: Propagation) -> float:
    return run.chain.factor_cost + run.terms * run.chain.solve_cost * run.columns


@kernel
def _uniformise(run: Propagation, share: float) -> None:
    chain, vectors, size = run.chain, run.vectors, run.chain.size
    fastest = _greatest(run, run.jumps)
    if fastest == 0.0:
        return
    parts = int(share * fastest / _MOST_JUMPS) + 1
    mean, scale = share * fastest / parts, 1.0 / fastest
    for column in range(run.columns):
        for _ in range(parts):
            chance, step, old, new = math.exp(-mean), 0, 0, size
            for state in range(size):
                vectors[state] = run.weights[state * run.columns + column]
                vectors[2 * size + state] = (
                    vectors[state] * chance if chance > run.tail else like(run.jumps, 0.0)
                )
            while step < mean or chance > run.tail or (step < run.least_steps and chance > _FLOOR):
                step += 1
                chance *= mean / step
                for state in range(size):
                    inflow = (fastest - run.outflow[state]) * vectors[old + state]
                    for edge in range(chain.first_edge[state], chain.first_edge[state + 1]):
                        inflow += run.rates[edge] * vectors[old + chain.source[edge]]
                    vectors[new + state] = inflow = inflow * scale + _FLOOR
                    if chance > run.tail or step > mean:
                        vectors[2 * size + state] += chance * inflow
                old, new = new, old
            for state in range(size):
                run.weights[state * run.columns + column] = vectors[2 * size + state]
            run.cost += step * chain.product_cost


@kernel
def _factorise(run: Propagation, shift: Real, loses: float) -> None:
    chain, band = run.chain, run.band
    for k in range(chain.entry_count):
        band.entries[k] = 0.0
    for edge in range(chain.first_edge[chain.size]):
        band.entries[chain.entry[edge]] += run.rates[edge]
    for state in range(chain.size):
        band.exits[state] = shift + loses * run.loss[state]
    factorise_band(band)
    run.cost += chain.factor_cost


@on_demand
def _settle(run: Propagation) -> None:
    """One implicit step of enormous length. There is one column."""
    shift, band = where(run.jumps > 0.0, run.jumps / _FOR_EVER, 1.0), run.band
    _factorise(run, shift, 0.0)
    for state in range(run.chain.size):
        band.vector[state] = run.weights[state]
    substitute_band(band)
    for state in range(run.chain.size):
        run.weights[state] = band.vector[state] * shift + _FLOOR


@on_demand
def _implicit_steps(run: Propagation, budget: float) -> float:
    """Until they have cost the budget. Returns the share of the piece that is left."""
    left, step, end = 1.0, 1.0, run.cost + budget
    while left > 0.0 and run.cost < end:
        step = left if step > 0.8 * left else step
        growth = _implicit_step(run, step)
        if growth <= MOST_GROWTH:
            left -= step
            for k in range(run.chain.size * run.columns):
                run.weights[k] = run.later[k]
        step *= 0.4 if growth > MOST_GROWTH else 2.0 if growth < MOST_GROWTH / 4 else 1.0
    return left


@kernel
def _implicit_step(run: Propagation, step: float) -> float:
    """Fills `later`, and returns the growth of the last polynomial, which multiplies its error."""
    band, vectors, size, worst = run.band, run.vectors, run.chain.size, 0.0
    shift = like(run.jumps, 1.0 / (run.pole * step))
    _factorise(run, shift, 1.0)
    for column in range(run.columns):
        mass = length = like(shift, 0.0)
        for state in range(size):
            value = run.weights[state * run.columns + column]
            band.vector[state] = vectors[state] = vectors[size + state] = value
            vectors[2 * size + state] = run.series[0] * value
            mass += value
        now, before = 0, size
        for term in range(1, run.terms):
            substitute_band(band)
            # The first polynomial is half of what the recurrence gives with nothing before it.
            twice, past = (2.0, 1.0) if term > 1 else (1.0, 0.0)
            for state in range(size):
                value = twice * (2.0 * shift * band.vector[state] - vectors[now + state])
                value -= past * vectors[before + state]
                vectors[before + state] = band.vector[state] = value
                vectors[2 * size + state] += run.series[term] * value
            now, before = before, now
        for state in range(size):
            length += absolute(vectors[now + state])
            value = maximum(vectors[2 * size + state], like(shift, _FLOOR))
            run.later[state * run.columns + column] = value
        run.cost += run.terms * run.chain.solve_cost
        worst = max(worst, _greatest(run, length / mass))
    return worst
