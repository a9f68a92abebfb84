"""Runs bytecode that may make random draws, on all vector lanes at once."""

import math

from sbmlmlmc.formulas.expression import DISTRIBUTIONS
from sbmlmlmc.kernels.formulas.interpreter import step
from sbmlmlmc.kernels.formulas.opcodes import DRAW, END, SIZE
from sbmlmlmc.kernels.machine.compilation import inline, kernel
from sbmlmlmc.kernels.machine.elementary import exp, log
from sbmlmlmc.kernels.machine.lanes import Real, absolute, each, lane_set, like, some, sqrt, where
from sbmlmlmc.kernels.machine.record import BitRows, Floats, Ints, Rows
from sbmlmlmc.kernels.random.distributions import draw
from sbmlmlmc.kernels.random.generator import STATE_ROWS, exponential, uniform
from sbmlmlmc.kernels.random.normal import normal_quantile

_NORMAL, _LOGNORMAL, _UNIFORM, _EXPONENTIAL, _GAMMA = map(
    list(DISTRIBUTIONS).index, ("normal", "lognormal", "uniform", "exponential", "gamma")
)
_MOST_EXPONENT = 700.0
"""The range of `exp`."""


@kernel
def execute_on_lanes(
    code: Ints, at: int, registers: Rows, lanes: int, state: BitRows, spare: BitRows, work: Floats
) -> None:
    """The results are right in a set of lanes. `spare` is room for one lane's generator."""
    while code[at] != END:
        if code[at] >= DRAW:
            _draw(code, at, registers, lanes, state, spare, work)
        else:
            step(code, at, registers)
        at += SIZE


@inline
def _draw(
    code: Ints, at: int, registers: Rows, lanes: int, state: BitRows, spare: BitRows, work: Floats
) -> None:
    """Lanes make one attempt together. One that fails starts afresh, so the law is `draw`'s."""
    kind, target, failed = code[at] - DRAW, code[at + 1], lanes
    a, b, lower, upper = code[at + 2], code[at + 3], code[at + 4], code[at + 5]
    if lanes > 1:
        value = _attempt(kind, registers[a], registers[b], state)
        registers[target] = value
        is_finite = (absolute(registers[a]) < math.inf) & (absolute(registers[b]) < math.inf)
        failed &= ~lane_set(is_finite & (registers[lower] <= value) & (value <= registers[upper]))
    for k in each(failed):
        for row in range(STATE_ROWS):
            spare[row] = state[row, k]
        low, high = registers[lower, k], registers[upper, k]
        registers[target, k] = draw(kind, registers[a, k], registers[b, k], low, high, spare, work)
        for row in range(STATE_ROWS):
            state[row, k] = spare[row]


@inline
def _attempt(kind: int, a: Real, b: Real, state: BitRows) -> Real:
    """NaN where it is rejected, or the parameters are invalid, and for the rarer distributions."""
    if kind == _GAMMA:
        return where((a > 0.0) & (b > 0.0), b * _gamma(a, state), math.nan)
    if kind == _EXPONENTIAL:
        return where(a > 0.0, exponential(state) / a, math.nan)
    if kind == _UNIFORM:
        return where(a <= b, a + (b - a) * uniform(state), math.nan)
    if kind == _NORMAL or kind == _LOGNORMAL:  # noqa: SIM109
        value = where(b >= 0.0, a + b * normal_quantile(uniform(state)), math.nan)
        return value if kind == _NORMAL else _exp(value)
    return like(a, math.nan)


@inline
def _gamma(shape: Real, state: BitRows) -> Real:
    """One turn of the loop in `gamma.py`."""
    d = where(shape < 1.0, shape + 1.0, shape) - 1 / 3
    z = normal_quantile(uniform(state))
    root = 1.0 + z / sqrt(9.0 * d)
    v = root * root * root
    is_kept = (v > 0.0) & (log(uniform(state)) < 0.5 * z * z + d * (1.0 - v + log(v)))
    value = where(is_kept, d * v, math.nan)
    if some(shape < 1.0):
        return where(shape < 1.0, value * _exp(log(uniform(state)) / shape), value)
    return value


@inline
def _exp(x: Real) -> Real:
    """It is zero far below its range, and infinite far above. NaN stays NaN."""
    beyond = where(x < 0.0, 0.0, x + math.inf)
    return where(absolute(x) < _MOST_EXPONENT, exp(x), beyond)
