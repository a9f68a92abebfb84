"""The inner loop's random numbers: two from each step of a lane's own generator.

Each is a signed 32-bit integer, which names one cell of the unit interval.
"""

import math
from collections.abc import Sequence

from llvmlite import ir

from sbmlmlmc.kernels.machine.instructions import Value

_ROOT_HALF, _FRACTION_BITS = 0x3F3504F3, 23
_LOGARITHM = (
    *(1.0, -0.50000703, 0.33334726, -0.24956773),
    *(0.19902954, -0.17389093, 0.16239445, -0.09731465),
)
"""log(1 + f) / f by least squares, for 1 + f within a factor of root two of one. The logarithm is
then right to 4e-8."""
FIRST_CELL, SECOND_CELL = 2.0**-31, 2.0**-32
"""The first number is never negative, so that a float holds a small one in full."""


def drawn(state: Sequence[Value]) -> list[Value]:
    """The next state of `random/generator.py`, the halvings, and the two numbers."""
    a, b, c, d = state
    builder, lanes = a.builder, a.count
    halves = builder.bitcast((a + d).ir, ir.VectorType(ir.IntType(32), 2 * lanes))
    low, high = (
        Value(builder, builder.shuffle_vector(halves, halves, _every_other(first, lanes)))
        for first in range(2)
    )
    c, d = c ^ a, d ^ b
    first = high >> 1
    return [a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19), _halvings(first), first, low]


def _halvings(first: Value) -> Value:
    """Minus the uniform's logarithm to base two: an exponential variate, over log 2."""
    shifted = first.converted(ir.FloatType()).recast() - (_ROOT_HALF + (31 << _FRACTION_BITS))
    power = shifted.shifted_with_sign(_FRACTION_BITS).converted(ir.FloatType())
    f = ((shifted & (2**_FRACTION_BITS - 1)) + _ROOT_HALF).recast() - 1.0
    series = f.like(-_LOGARITHM[-1] / math.log(2))
    for coefficient in reversed(_LOGARITHM[:-1]):
        series = series.fma(f, -coefficient / math.log(2))
    return series.fma(f, -power)


def _every_other(first: int, lanes: int) -> ir.Constant:
    return ir.VectorType(ir.IntType(32), lanes)(list(range(first, 2 * lanes, 2)))
