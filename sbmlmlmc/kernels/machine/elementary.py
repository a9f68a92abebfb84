"""Elementary functions on vector instructions, to a few units in the last place.

Each `emit_` function writes the instructions for one `Value`. Kernels call the intrinsics at the
end, and a formula's operations call the emitters.
"""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from sbmlmlmc.kernels.machine.instructions import Value, joined
from sbmlmlmc.kernels.machine.vector_type import lanewise

_ONE = 0x3FF0000000000000
_ROOT_HALF = 0x3FE6A09E667F3BCD
_TWO_TO_52 = 0x4330000000000000
_LOG_2_PARTS = 0.693145751953125, 1.4286068203094172321e-6
_PI_PARTS = 3.141592502593994, 1.5099578831723193e-07, 1.0780605716316238e-14
"""All but the last have few bits, so that their products with a whole number are exact."""
_ROUNDER = 1.5 * 2.0**52
"""Adding it rounds to a whole number, which is then in the low bits."""
_ATANH = (
    *(2.0, 0.6666666666666735, 0.3999999999940942, 0.2857142874366239, 0.22222198432149784),
    *(0.1818357216161805, 0.15313837699209373, 0.14798198605116586),
)
"""The series of 2 atanh(s) / s in s^2, with the minimax coefficients published in fdlibm."""
_LEAST_EXPONENT, _MOST_EXPONENT = -708.0, 709.0
MOST_WHOLE_POWER = 12
"""Each multiplication may add half a unit in the last place."""


def _log_of_normal(x: Value) -> Value:
    """With x = m 2^k and m near one, log m = 2 atanh((m-1)/(m+1))."""
    shifted = x.recast() + (_ONE - _ROOT_HALF)
    power = ((shifted >> 52) | _TWO_TO_52).recast() - (2.0**52 + 1023.0)
    m = ((shifted & 0x000FFFFFFFFFFFFF) + _ROOT_HALF).recast()
    s = (m - 1.0) / (m + 1.0)
    return s.fma((s * s).polynomial(*_ATANH), power * math.log(2))


def _exp_of_moderate(x: Value) -> Value:
    rounded = x.fma(1 / math.log(2), _ROUNDER)
    for part in _LOG_2_PARTS:
        x = (rounded - _ROUNDER).fma(-part, x)
    series = x.polynomial(*(1 / math.factorial(k) for k in range(13)))
    return (series.recast() + (rounded.recast() << 52)).recast()


def emit_log(x: Value) -> Value:
    special = x.where(x < 0.0, math.nan).where(x.equals(0.0), -math.inf)
    return special.where((x > 0.0) & (x < math.inf), _log_of_normal(x))


def emit_exp(x: Value) -> Value:
    special = (x + math.inf).where(x < 0.0, 0.0)
    return special.where((x >= _LEAST_EXPONENT) & (x <= _MOST_EXPONENT), _exp_of_moderate(x))


def emit_sin(x: Value, quarter_turns: int = 0) -> Value:
    """Of x plus zero or one quarter turn."""
    rounded = x.fma(1 / math.pi, quarter_turns / 2) + _ROUNDER
    turns = (rounded - _ROUNDER) - quarter_turns / 2
    for part in _PI_PARTS:
        x = turns.fma(-part, x)
    series = x * (x * x).polynomial(*((-1) ** k / math.factorial(2 * k + 1) for k in range(11)))
    series = series.where(series > 1.0, 1.0).where(series < -1.0, -1.0)
    return (series.recast() ^ (rounded.recast() << 63)).recast()


def emit_cos(x: Value) -> Value:
    return emit_sin(x, 1)


def emit_pow(x: Value, y: Value) -> Value:
    return _power(x, y, -MOST_WHOLE_POWER, _any_power)


def emit_exact_pow(x: Value, y: Value, width: int) -> Value:
    """By the C library, which gets a power such as 10^-3 or 9^0.5 right to the last digit."""
    return _power(x, y, 1, lambda x, y: x.by_lane("pow", width, y))


def emit_whole_pow(x: Value, exponent: int) -> Value:
    """As `emit_pow` gives it, for an exponent that is known beforehand."""
    product, square, left = None, x, abs(exponent)
    while left:
        if left & 1:
            product = product * square if product else square
        square, left = square * square, left >> 1
    power = product or x.like(1)
    return 1.0 / power if exponent < 0 else power


def _power(x: Value, y: Value, least: int, otherwise_by: Callable[[Value, Value], Value]) -> Value:
    """By multiplication if all lanes have one whole exponent, as most Hill terms do."""
    builder, first = x.builder, y.lane(0)
    size = first.intrinsic("fabs")
    is_whole = (
        first.equals(first.intrinsic("floor")) & (first >= least) & (first <= MOST_WHOLE_POWER)
    )
    is_shared = builder.and_(y.equals(first.spread(y.count)).every(), is_whole.ir)
    with builder.if_else(is_shared) as (then, otherwise):
        with then:
            power = _whole_power(x, builder.fptosi(size.ir, ir.IntType(64)))
            before = builder.block
            with builder.if_then((first < 0.0).ir, likely=False):
                inverse = (1.0 / power).ir, builder.block
            whole = joined(builder, (power.ir, before), inverse), builder.block
        with otherwise:
            general = otherwise_by(x, y).ir, builder.block
    return Value(builder, joined(builder, whole, general))


def _whole_power(x: Value, exponent: Any) -> Value:
    """By squaring."""
    builder, entry = x.builder, x.builder.block
    loop, done = builder.append_basic_block(), builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    left, square, product = (joined(builder, (v, entry)) for v in (exponent, x.ir, x.like(1).ir))
    is_odd = builder.trunc(left, ir.IntType(1))
    result = builder.select(is_odd, builder.fmul(product, square), product)
    halved = builder.lshr(left, left.type(1))
    for phi, value in ((left, halved), (square, builder.fmul(square, square)), (product, result)):
        phi.add_incoming(value, loop)
    builder.cbranch(builder.icmp_unsigned("!=", halved, halved.type(0)), loop, done)
    builder.position_at_end(done)
    return Value(builder, result)


def _any_power(x: Value, y: Value) -> Value:
    size, half = emit_exp(y * emit_log(x.intrinsic("fabs"))), 0.5 * y
    signed = (-size).where(half.equals(half.intrinsic("floor")), size)
    negative = signed.where(y.differs(y.intrinsic("floor")), math.nan)
    return size.where(x < 0.0, negative).where(y.equals(0.0), 1.0)


def _on_values(emit: Callable[..., Value]) -> Callable[..., Any]:
    return lambda builder, *operands: emit(*(Value(builder, x) for x in operands)).ir


def _unary(emit: Callable[[Value], Value]) -> Any:
    return intrinsic(lambda typing, x: lanewise([x], ["real"], "real", _on_values(emit)))


log = _unary(_log_of_normal)
"""For a normal, positive number."""
exp = _unary(_exp_of_moderate)
"""For |x| < 700."""
fma = intrinsic(
    lambda typing, x, y, z: lanewise([x, y, z], ["real"] * 3, "real", _on_values(Value.fma))
)
