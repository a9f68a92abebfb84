"""Variates for one lane: the distributions of SBML's distrib package."""

import math

from sbmlmlmc.formulas.expression import DISTRIBUTIONS
from sbmlmlmc.kernels.machine.compilation import kernel
from sbmlmlmc.kernels.machine.lanes import floor
from sbmlmlmc.kernels.machine.record import BitRows, Floats
from sbmlmlmc.kernels.random import tails
from sbmlmlmc.kernels.random.binomial import binomial
from sbmlmlmc.kernels.random.gamma import gamma
from sbmlmlmc.kernels.random.generator import exponential, uniform
from sbmlmlmc.kernels.random.normal import normal
from sbmlmlmc.kernels.random.poisson import poisson

_NORMAL, _UNIFORM, _BERNOULLI, _BINOMIAL, _CAUCHY, _CHISQUARE = range(6)
_EXPONENTIAL, _GAMMA, _LAPLACE, _LOGNORMAL, _POISSON, _RAYLEIGH = range(6, len(DISTRIBUTIONS))
_MOST_ATTEMPTS = 100
"""Untruncated variates to try. About as many cost what one from `tails` does."""


@kernel
def _untruncated(kind: int, a: float, b: float, state: BitRows, work: Floats) -> float:
    if not (abs(a) < math.inf and abs(b) < math.inf):
        return math.nan
    if kind == _NORMAL and b >= 0.0:
        return a + b * normal(state)
    if kind == _LOGNORMAL and b >= 0.0:
        return math.exp(a + b * normal(state))
    if kind == _UNIFORM and a <= b:
        return a + (b - a) * uniform(state)
    if kind == _BERNOULLI and 0.0 <= a <= 1.0:
        return 1.0 if uniform(state) < a else 0.0
    if kind == _BINOMIAL and a >= 0.0 and a == math.floor(a) and 0.0 <= b <= 1.0:
        return binomial(a, b, state)
    if kind == _CAUCHY and b > 0.0:
        return a + b * math.tan(math.pi * (uniform(state) - 0.5))
    if kind == _CHISQUARE and a > 0.0:
        return 2.0 * gamma(a / 2.0, state)
    if kind == _EXPONENTIAL and a > 0.0:
        return exponential(state) / a
    if kind == _GAMMA and a > 0.0 and b > 0.0:
        return b * gamma(a, state)
    if kind == _LAPLACE and b > 0.0:
        return a + b * (exponential(state) - exponential(state))
    if kind == _POISSON and 0.0 <= a <= 2.0**53:
        return poisson(a, uniform(state), work)
    if kind == _RAYLEIGH and a > 0.0:
        return a * math.sqrt(2.0 * exponential(state))
    return math.nan


@kernel
def _truncated(kind: int, a: float, b: float, lower: float, upper: float, state: BitRows) -> float:
    """For valid parameters. NaN if the distribution has no mass between the bounds."""
    if kind == _UNIFORM:
        low, high = max(a, lower), min(b, upper)
        return low + (high - low) * uniform(state) if low <= high else math.nan
    if kind == _BERNOULLI:
        kind, a, b = _BINOMIAL, 1.0, a
    if kind == _POISSON or kind == _BINOMIAL:  # noqa: SIM109
        low, high = max(-floor(-lower), 0.0), floor(upper)
        if kind == _POISSON:
            return tails.log_concave(tails.POISSON, a, b, low, high, state) if a > 0.0 else math.nan
        if not 0.0 < b < 1.0:
            return math.nan
        return tails.log_concave(tails.BINOMIAL, a, b, low, min(high, a), state)
    if kind == _NORMAL or kind == _LAPLACE or kind == _CAUCHY:  # noqa: SIM109
        if b == 0.0:
            return math.nan
        low, high = (lower - a) / b, (upper - a) / b
        if kind == _CAUCHY:
            return a + b * tails.cauchy(low, high, uniform(state))
        shape = tails.NORMAL if kind == _NORMAL else tails.LAPLACE
        return a + b * tails.log_concave(shape, a, b, low, high, state)
    if upper <= 0.0 or (kind == _LOGNORMAL and b == 0.0):
        return math.nan
    low, high = math.log(max(lower, 0.0)), math.log(upper)
    if kind == _LOGNORMAL:
        z = tails.log_concave(tails.NORMAL, a, b, (low - a) / b, (high - a) / b, state)
        return math.exp(a + b * z)
    # The rest are `scale * g ** power`, for a gamma variate g.
    order, scale, power = a, b, 1.0
    if kind == _CHISQUARE:
        order, scale = a / 2.0, 2.0
    elif kind == _EXPONENTIAL:
        order, scale = 1.0, 1.0 / a
    elif kind == _RAYLEIGH:
        order, scale, power = 1.0, a * math.sqrt(2.0), 0.5
    shift = math.log(scale)
    low, high = (low - shift) / power, (high - shift) / power
    log_g = tails.log_concave(tails.LOG_GAMMA, order, b, low, high, state)
    return math.exp(shift + power * log_g)


@kernel
def draw(
    kind: int, a: float, b: float, lower: float, upper: float, state: BitRows, work: Floats
) -> float:
    """One variate between the bounds. NaN if the parameters are invalid, or none can fall there."""
    if lower == upper:
        return lower
    for _ in range(_MOST_ATTEMPTS):
        value = _untruncated(kind, a, b, state, work)
        if value != value or lower <= value <= upper:
            return value
    value = _truncated(kind, a, b, lower, upper, state) if lower < upper else math.nan
    # Rounding may have carried it just past a bound.
    return min(max(value, lower), upper) if value == value else value
