"""Backward differentiation formulas of orders 1 to 5, with a step that is held for several steps.

The state is a polynomial P(s) for each variable, in s = (t - start) / step. At order q it passes
through the last q + 1 points, s = 0, -1, ..., -q. A step adds d * W(s) to it, where
W(s) = s (s + 1) ... (s + q - 1) / q! keeps the newest q of them and has W(1) = 1. Newton's method
finds the d at which P'(1) = step * F(P(1)). Then d / (q + 1) estimates the error, and P on [0, 1]
is the dense output.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyfromroots

from sbmlmlmc.kernels.machine.compilation import Hook, inline, kernel, on_demand
from sbmlmlmc.kernels.machine.record import Floats, Record
from sbmlmlmc.kernels.machine.record_type import call
from sbmlmlmc.kernels.rate_equations.linear import Factors, factor, solve
from sbmlmlmc.kernels.rate_equations.sums import Sums

TERMS = 6
"""Of a polynomial. Orders above 5 are stable for too few stiff problems."""
BASIS = np.array(
    [
        np.pad(polyfromroots(-np.arange(q)) / math.factorial(q), (0, TERMS - 1 - q))
        for q in range(TERMS)
    ]
)
"""The coefficients of W at each order."""

_MARGIN, _MARGIN_UP = 5.0, 8.0
"""A new step aims this far under the tolerance. The estimate for a higher order is less sure."""
_LEAST_GROWTH, _MOST_GROWTH, _LEAST_CUT, _MOST_CUT = 1.2, 10.0, 0.9, 0.1
"""Factors on the step. A change nearer to 1 does not repay the steps for which it is then held."""
_NEWTON_CUT = 0.25
"""On the step, where Newton's method fails with a fresh Jacobian."""
_ITERATIONS, _CONVERGED = 4, 0.2
"""Of Newton's method, and the error that it may leave, as a share of the tolerance."""
_RATE_MEMORY = 0.3
"""The estimated rate of convergence falls by no more than this factor in an iteration."""
_MOST_AGE, _MOST_CHANGE = 20, 0.3
"""The steps for which factors are kept, and the relative change in their c that they can bear."""
_FAILURES_TO_RESTART = 3
"""In one step. So many mean a kink, across which the earlier points are no guide."""
_DUST = 1e3
"""Absolute tolerances. A value this little below zero may be a zero."""
_STEP_COST, _VARIABLE_COST, _ITERATION_COST = 70.0, 12.0, 4.0
"""Nanoseconds for a step, for each variable in it, and for each variable in an iteration."""


class Bdf(Record):
    scalar = True
    size: int
    slopes: Sums
    find_slopes: Hook
    jacobian: Sums
    find_jacobian: Hook
    has_lags: int
    recall: Hook
    """Fills in the lagged variables at the point of the slopes."""
    factors: Factors
    basis: Floats
    relative: float
    absolute: Floats
    longest: float
    bound: float
    """No step goes past this time."""
    latest: float
    """Formulas see no later time, so that a switch at `bound` is not felt before it."""
    sweeps_dust: int
    """Set once a slope is NaN. A law such as X^2.5 then reads a slightly negative X as zero."""

    polynomials: Floats
    carries: Floats
    """What rounding took from each value. Steps too short to change it still add up, and so can
    bring it across a threshold at which a law jumps."""
    order: int
    step: float
    start: float
    residue: float
    """The true start less `start`. With it, steps can be shorter than the rounding of time."""
    end: float
    """Of the step that was just taken, or else `start`."""
    taken: int
    hold: int
    """Steps until the step and the order are next chosen."""
    failures: int
    error: float

    weights: Floats
    predicted: Floats
    predicted_slope: Floats
    correction: Floats
    last_correction: Floats
    work: Floats
    factored_c: float
    age: int
    rate: float
    cost: float


@inline
def value_at(bdf: Bdf, i: int, s: float) -> float:
    value = 0.0
    for j in range(TERMS - 1, 0, -1):
        value = (value + bdf.polynomials[i * TERMS + j]) * s
    return (value + bdf.carries[i]) + bdf.polynomials[i * TERMS]


@inline
def swept(bdf: Bdf, i: int, value: float) -> float:
    return 0.0 if bdf.sweeps_dust and -_DUST * bdf.absolute[i] < value < 0.0 else value


@kernel
def slopes_at(bdf: Bdf, time: float, state: Floats) -> None:
    registers = bdf.slopes.point.registers
    registers[0] = min(time, bdf.latest)
    while True:
        for i in range(bdf.size):
            registers[i + 1] = swept(bdf, i, state[i])
        if bdf.has_lags:
            call(bdf.recall)
        call(bdf.find_slopes)
        bdf.cost += bdf.slopes.table.cost
        if bdf.sweeps_dust:
            return
        total = 0.0
        for i in range(bdf.size):
            total += bdf.slopes.values[i]
        if total == total:
            return
        bdf.sweeps_dust = 1


@on_demand
def recall_within_step(bdf: Bdf, share: float) -> None:
    """The point has the time already. A delay may read any variable, so it is given them all."""
    for i in range(bdf.size):
        bdf.slopes.point.registers[i + 1] = swept(bdf, i, value_at(bdf, i, share))
    call(bdf.recall)


@kernel
def begin(bdf: Bdf, time: float, state: Floats, span: float) -> None:
    """Forget the past. The slopes must be those at this point, and `span` is the run's length."""
    for i in range(bdf.size):
        bdf.polynomials[i * TERMS], bdf.carries[i] = state[i], 0.0
    bdf.start = bdf.end = time
    bdf.residue, bdf.taken, bdf.failures, bdf.age = 0.0, 0, 0, _MOST_AGE
    _weigh(bdf)
    # A first-order step has a relative error of about the square of its share of a time scale.
    share = math.sqrt(bdf.relative)
    slope = min(_norm(bdf, bdf.slopes.values), 1e300)
    bdf.step = 1.0 / (1.0 / (share * span) + share * slope)
    _first_order(bdf)


@kernel
def attempt(bdf: Bdf) -> None:
    """Try one step. It sets `taken` and `end`, or else prepares a better try."""
    bdf.cost += _STEP_COST + _VARIABLE_COST * bdf.size
    if bdf.taken:
        _move_on(bdf)
    remaining = (bdf.bound - bdf.start) - bdf.residue
    arrives = 1.001 * bdf.step >= remaining
    if arrives:
        _rescale(bdf, remaining / bdf.step)
    end = bdf.bound if arrives else bdf.start + (bdf.residue + bdf.step)
    order, cut = bdf.order, _NEWTON_CUT
    if _correct(bdf, end):
        bdf.error = _norm(bdf, bdf.correction) / (order + 1)
        if bdf.error <= 1.0:
            _add_basis(bdf, order, bdf.correction)
            bdf.end, bdf.taken, bdf.failures = end, 1, 0
            bdf.age += 1
            return
        cut = max(_MOST_CUT, _growth(_MARGIN * bdf.error, order))
    elif bdf.age:
        bdf.age = _MOST_AGE
        return
    bdf.failures += 1
    bdf.age = _MOST_AGE
    _rescale(bdf, cut)
    if bdf.failures >= _FAILURES_TO_RESTART and order > 1:
        for i in range(bdf.size):
            bdf.work[i] = bdf.polynomials[i * TERMS]
        slopes_at(bdf, bdf.start, bdf.work)
        _first_order(bdf)


@inline
def _correct(bdf: Bdf, end: float) -> bool:
    """Newton's method for d. Returns whether it converged."""
    size, work, correction = bdf.size, bdf.work, bdf.correction
    lead = 0.0
    for j in range(1, TERMS):
        lead += j * bdf.basis[bdf.order * TERMS + j]
    c, inverse_lead = bdf.step / lead, 1.0 / lead
    for i in range(size):
        slope = 0.0
        for j in range(1, TERMS):
            slope += j * bdf.polynomials[i * TERMS + j]
        bdf.predicted[i] = work[i] = value_at(bdf, i, 1.0)
        bdf.predicted_slope[i], correction[i] = slope * inverse_lead, 0.0
    last = math.inf
    for _ in range(_ITERATIONS):
        slopes_at(bdf, end, work)
        if bdf.age >= _MOST_AGE or abs(c - bdf.factored_c) > _MOST_CHANGE * bdf.factored_c:
            call(bdf.find_jacobian)
            factor(bdf.factors, bdf.jacobian.values, c)
            bdf.factored_c, bdf.age, bdf.rate = c, 0, 1.0
            bdf.cost += bdf.jacobian.table.cost + bdf.factors.pattern.factor_cost
        # With factors for another c, this halves the miss in both the stiff and the slow modes.
        damping = 2.0 * bdf.factored_c / (bdf.factored_c + c)
        for i in range(size):
            work[i] = damping * (c * bdf.slopes.values[i] - bdf.predicted_slope[i] - correction[i])
        solve(bdf.factors, work)
        bdf.cost += bdf.factors.pattern.solve_cost + _ITERATION_COST * size
        change = _norm(bdf, work)
        for i in range(size):
            correction[i] += work[i]
            work[i] = bdf.predicted[i] + correction[i]
        if not change < 2.0 * last:
            return False
        if last < math.inf:
            bdf.rate = min(1.0, max(_RATE_MEMORY * bdf.rate, change / last))
        if change * max(bdf.rate, abs(1.0 - damping)) <= _CONVERGED:
            return True
        last = change
    return False


@inline
def _move_on(bdf: Bdf) -> None:
    """Put s = 0 at the end of the step that was taken."""
    polynomials = bdf.polynomials
    for i in range(bdf.size):
        before, polynomials[i * TERMS] = polynomials[i * TERMS], bdf.carries[i]
        for low in range(TERMS - 1):
            for j in range(TERMS - 2, low - 1, -1):
                polynomials[i * TERMS + j] += polynomials[i * TERMS + j + 1]
        change = polynomials[i * TERMS]
        after = polynomials[i * TERMS] = before + change
        bdf.carries[i] = change - (after - before) if change else 0.0
    bdf.residue = (bdf.residue + bdf.step) - (bdf.end - bdf.start)
    bdf.start, bdf.taken = bdf.end, 0
    _weigh(bdf)
    bdf.hold -= 1
    if bdf.hold <= 0:
        _choose(bdf)
    if bdf.hold == 1:
        for i in range(bdf.size):
            bdf.last_correction[i] = bdf.correction[i]


@kernel
def _choose(bdf: Bdf) -> None:
    """Of this order and its neighbours, take the one that allows the longest step."""
    order, work = bdf.order, bdf.work
    for i in range(bdf.size):
        work[i] = bdf.correction[i] - bdf.last_correction[i]
    higher = _growth(_MARGIN_UP * _norm(bdf, work) / (order + 2), order + 1)
    # This multiple of W takes away the highest power, and leaves the newest points.
    scale = -1.0 / bdf.basis[order * TERMS + order]
    for i in range(bdf.size):
        work[i] = scale * bdf.polynomials[i * TERMS + order]
    lower = _growth(_MARGIN * _norm(bdf, work) / order, order - 1) if order > 1 else 0.0
    same = _growth(_MARGIN * bdf.error, order)
    best = max(same, lower, higher if order < TERMS - 1 else 0.0)
    growth = min(best, _MOST_GROWTH, bdf.longest / bdf.step)
    if _LEAST_CUT < growth < _LEAST_GROWTH:
        bdf.hold = 2
        return
    if best > same and best == lower:
        _add_basis(bdf, order, work)
        for i in range(bdf.size):
            bdf.polynomials[i * TERMS + order] = 0.0
        bdf.order -= 1
    elif best > same:
        bdf.order += 1
        _add_basis(bdf, order + 1, bdf.correction)
    _rescale(bdf, growth)


@inline
def _growth(error: float, order: int) -> float:
    return math.exp(-math.log(error + 1e-30) / (order + 1))


@kernel
def _add_basis(bdf: Bdf, order: int, multiples: Floats) -> None:
    for i in range(bdf.size):
        for j in range(1, TERMS):
            bdf.polynomials[i * TERMS + j] += multiples[i] * bdf.basis[order * TERMS + j]


@kernel
def _first_order(bdf: Bdf) -> None:
    for i in range(bdf.size):
        for j in range(1, TERMS):
            bdf.polynomials[i * TERMS + j] = bdf.step * bdf.slopes.values[i] if j == 1 else 0.0
    bdf.order, bdf.hold = 1, 2


@kernel
def _rescale(bdf: Bdf, growth: float) -> None:
    for i in range(bdf.size):
        power = 1.0
        for j in range(1, TERMS):
            power *= growth
            bdf.polynomials[i * TERMS + j] *= power
    bdf.step *= growth
    bdf.hold = bdf.order + 1


@inline
def _weigh(bdf: Bdf) -> None:
    for i in range(bdf.size):
        allowed = bdf.absolute[i] + bdf.relative * abs(bdf.polynomials[i * TERMS])
        # A variable that only events change may be NaN, and harm nothing.
        bdf.weights[i] = 1.0 / allowed if allowed > 0.0 else 0.0


@inline
def _norm(bdf: Bdf, vector: Floats) -> float:
    """The largest part, in tolerances. Infinite if any is NaN."""
    largest = total = 0.0
    for i in range(bdf.size):
        part = abs(vector[i]) * bdf.weights[i]
        largest, total = max(largest, part), total + part
    return largest if total == total else math.inf
