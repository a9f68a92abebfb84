"""Exact Poisson variates by inversion, after Giles, Algorithm 955 (doi:10.1145/2699466).

A small mean sums the distribution from zero. A large one takes an expansion of the quantile that
comes with an error bound; the rare lane whose bound straddles an integer is settled by summing.
"""

import math

from sbmlmlmc.kernels.machine.compilation import inline, kernel, on_demand
from sbmlmlmc.kernels.machine.elementary import exp
from sbmlmlmc.kernels.machine.lanes import (
    Real,
    each,
    floor,
    lane_set,
    like,
    maximum,
    pick,
    put,
    some,
    sqrt,
    where,
)
from sbmlmlmc.kernels.machine.record import Floats
from sbmlmlmc.kernels.random.normal import normal_quantile

_SMALL = 12.0
_SUMMED_WITH_SMALL = 24.0
"""Where some lanes must be summed anyway, summing them all is quicker up to this mean."""
_MOST_TERMS = 96
"""Of a sum. At the largest mean that is summed, the mass beyond them is below 1e-25."""


@inline
def _summed(mean: Real, u: Real, work: Floats) -> Real:
    mass = exp(-mean)
    remaining = u - mass
    result = like(mean, 0.0)
    n = 0.0
    while some(remaining > 0.0) and n < _MOST_TERMS:
        for _ in range(2):
            n += 1.0
            result += where(remaining > 0.0, 1.0, 0.0)
            mass *= mean * (1.0 / n)
            remaining -= mass
    work[0] += 14.0 + 2.4 * n
    # Rounding can leave a sum just short of a u within 1e-15 of one.
    return where(remaining > 0.0, -1.0, result)


@kernel
def _mass(mean: float, n: float) -> float:
    if n < 30.0:
        mass = math.exp(-mean)
        for k in range(1, int(n) + 1):
            mass *= mean / k
        return mass
    # Stirling's series, arranged so that large terms cancel before they are rounded.
    z = 1.0 / (n * n)
    series = (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z / 1680))) / n
    deviance = n * math.log1p((n - mean) / mean) - (n - mean)
    return math.exp(-deviance - series) / math.sqrt(2.0 * math.pi * n)


@on_demand
def _searched(mean: float, u: float, n: float) -> float:
    """The quantile, from a guess n. The nearer tail is summed, so that it keeps its precision."""
    mass = term = _mass(mean, n)
    k = n
    if u < 0.5:
        tail = mass
        while k > 0.0 and term > 1e-17 * tail:
            term *= k / mean
            tail += term
            k -= 1.0
        excess = tail - u
    else:
        tail = 0.0
        while term > 1e-17 * tail:
            k += 1.0
            term *= mean / k
            tail += term
        excess = (1.0 - u) - tail
    while n > 0.0 and excess - mass >= 0.0:
        excess -= mass
        mass *= n / mean
        n -= 1.0
    while excess < 0.0 and mass > 0.0:
        n += 1.0
        mass *= mean / n
        excess += mass
    return n


@inline
def _expanded(mean: Real, u: Real) -> Real:
    """The quantile, or minus one minus a guess where the expansion cannot tell."""
    w = normal_quantile(u)
    square = w * w
    root = sqrt(mean)
    inverse = 1.0 / root
    x = mean + root * w + (1 / 3 + square * (1 / 6)) - w * (1 / 36 + square * (1 / 72)) * inverse
    bound = (1 / 40 + square * (1 / 80 + square * (1 / 160))) * (inverse * inverse)
    n = floor(x + bound)
    sure = (x - bound >= n) & (square < 0.6 * mean)
    return where(sure, n, -1.0 - maximum(n, 0.0))


@inline
def poisson(mean: Real, u: Real, work: Floats) -> Real:
    """The least n whose cumulative probability reaches u. Adds the cost to `work[0]`.

    The mean must lie between 0 and 2^53.
    """
    if not some(u > 1.0 - mean):
        work[0] += 2.0
        return like(mean, 0.0)
    large = mean > _SMALL
    if not some(~large & (mean > 0.0)):
        result = where(large, _expanded(maximum(mean, _SMALL), u), 0.0)
        work[0] += 70.0
    else:
        if not some(mean > _SUMMED_WITH_SMALL):
            large = mean > _SUMMED_WITH_SMALL
        result = _summed(where(large, 0.0, mean), u, work)
        if some(large):
            result = where(large, _expanded(maximum(mean, _SMALL), u), result)
            work[0] += 70.0
    for lane in each(lane_set(result < 0.0)):
        guess = -1.0 - pick(result, lane)
        result = put(result, lane, _searched(pick(mean, lane), pick(u, lane), guess))
        work[0] += 100.0
    return result
