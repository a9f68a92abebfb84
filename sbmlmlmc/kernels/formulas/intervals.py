"""Runs bytecode on intervals, for bounds that hold over a whole range of times and states.

A result that might be NaN becomes the whole line.
"""

import math

from sbmlmlmc.kernels.formulas import opcodes as op
from sbmlmlmc.kernels.formulas.interpreter import library_function
from sbmlmlmc.kernels.machine.compilation import inline, kernel
from sbmlmlmc.kernels.machine.lanes import floor
from sbmlmlmc.kernels.machine.record import Ints, Rows

Interval = tuple[float, float]
_LINE = (-math.inf, math.inf)
_LEAST_FACTORIAL = 0.885
"""Just under the minimum of x!, which lies near x = 0.46."""


@kernel
def enclose(code: Ints, at: int, low: Rows, high: Rows) -> None:
    """Run the program that starts at offset `at`."""
    while code[at] != op.END:
        operation, target, third = code[at], code[at + 1], code[at + 4]
        a, b, c, d = low[code[at + 2]], high[code[at + 2]], low[code[at + 3]], high[code[at + 3]]
        if operation == op.MUL and code[at + 2] == code[at + 3]:
            a, b = max(max(a, -b), 0.0) ** 2, max(-a, b) ** 2
        elif operation == op.MUL:
            a, b = _product(a, b, c, d)
        elif operation == op.MUL3:
            a, b = _product(a, b, c, d)
            a, b = _product(a, b, low[third], high[third])
        elif operation == op.ADD:
            a, b = a + c, b + d
        elif operation == op.SUB:
            a, b = a - d, b - c
        elif operation == op.DIV:
            a, b = _hull(a / c, a / d, b / c, b / d) if c > 0.0 or d < 0.0 else _LINE
        elif operation == op.SELECT:
            surely, maybe = truth(a, b)
            e, f = low[third], high[third]
            a, b = (c, d) if surely else (min(c, e), max(d, f)) if maybe else (e, f)
        elif op.LT <= operation <= op.NOT:
            surely, maybe = _logical(operation, a, b, c, d)
            a, b = 1.0 if surely else 0.0, 1.0 if maybe else 0.0
        else:
            a, b = _function(operation, a, b, c, d)
        low[target], high[target] = (a, b) if a <= b else _LINE
        at += op.SIZE


@inline
def truth(low: float, high: float) -> tuple[bool, bool]:
    """Whether a value in the interval is surely true, and whether it may be."""
    return low > 0.0 or high < 0.0, low != 0.0 or high != 0.0


@inline
def _hull(p: float, q: float, r: float, s: float) -> Interval:
    total = (p + q) + (r + s)
    return (min(min(p, q), min(r, s)), max(max(p, q), max(r, s))) if total == total else _LINE


@inline
def _product(a: float, b: float, c: float, d: float) -> Interval:
    return (a * c, b * d) if a >= 0.0 and c >= 0.0 else _hull(a * c, a * d, b * c, b * d)


@kernel
def _logical(operation: int, a: float, b: float, c: float, d: float) -> tuple[bool, bool]:
    if operation == op.LT:
        return b < c, a < d
    if operation == op.LE:
        return b <= c, a <= d
    if operation == op.EQ or operation == op.NE:
        same, overlap = a == b == c == d, a <= d and c <= b
        return (same, overlap) if operation == op.EQ else (not overlap, not same)
    (surely, maybe), (also_surely, also_maybe) = truth(a, b), truth(c, d)
    if operation == op.AND:
        return surely and also_surely, maybe and also_maybe
    if operation == op.OR:
        return surely or also_surely, maybe or also_maybe
    if operation == op.XOR:
        known = surely == maybe and also_surely == also_maybe
        return known and surely != also_surely, not known or surely != also_surely
    return not maybe, not surely


@kernel
def _function(operation: int, a: float, b: float, c: float, d: float) -> Interval:
    if operation == op.MIN:
        return min(a, c), min(b, d)
    if operation == op.MAX:
        # An operand that may be NaN must not hide behind the other.
        return (max(a, c), max(b, d)) if max(b, d) < math.inf else _LINE
    if operation == op.FLOOR:
        return floor(a), floor(b)
    if operation == op.CEIL:
        return -floor(-a), -floor(-b)
    if operation == op.POW:
        return _power(a, b, c, d)
    if operation == op.ABS or operation == op.COSH:
        a, b = max(max(a, -b), 0.0), max(-a, b)
        if operation == op.ABS:
            return a, b
    if operation == op.SQRT:
        return math.sqrt(a), math.sqrt(b)
    p, q = library_function(operation, a, c), library_function(operation, b, c)
    if operation == op.REM:
        if c == d and a * b >= 0.0 and b - a < abs(c) and p <= q:
            return p, q
        size = max(abs(c), abs(d))
        return (-size if a < 0.0 else 0.0, size if b > 0.0 else 0.0) if c * d > 0.0 else _LINE
    if operation == op.SIN or operation == op.COS:
        crest = 0.5 * math.pi if operation == op.SIN else 0.0
        least = -1.0 if _meets(a, b, crest + math.pi, 2.0 * math.pi) else min(p, q)
        return least, 1.0 if _meets(a, b, crest, 2.0 * math.pi) else max(p, q)
    if operation == op.TAN and _meets(a, b, 0.5 * math.pi, math.pi):
        return _LINE
    if operation == op.FACTORIAL and 0.0 <= a < 1.0 and a < b:
        return _LEAST_FACTORIAL, max(p, q)
    return (q, p) if operation == op.ACOS else (p, q)


@inline
def _meets(a: float, b: float, phase: float, period: float) -> bool:
    return not phase + floor((b - phase) / period) * period < a


@kernel
def _power(a: float, b: float, c: float, d: float) -> Interval:
    p, q = a**c, b**c
    if c != d:
        return _hull(p, q, a**d, b**d) if a >= 0.0 else _LINE
    if a < 0.0 <= b:
        return _hull(p, q, 0.0, 0.0) if c > 0.0 else _LINE
    return _hull(p, q, p, q)
