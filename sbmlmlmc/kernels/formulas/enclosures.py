"""Interval arithmetic written out as formulas, so that it can run on lanes and be compiled.

A bound that is unknown is NaN. `intervals` does the same for one path, on a law's own bytecode,
which has a fifth to an eighth as many instructions as these formulas.
"""

import math
from collections.abc import Container, Mapping, Sequence

from sbmlmlmc.formulas.expression import (
    CONDITIONS,
    ONE,
    ZERO,
    Expr,
    apply,
    number,
    postorder,
    rebuild,
)

Bounds = tuple[Expr, Expr]
"""The least and the most. For a condition: whether it surely holds, and whether it may."""

_UNKNOWN = number(math.nan)
_RISING = ("exp", "log", "sqrt", "floor", "ceil", "asin", "atan", "sinh", "tanh", "asinh", "acosh")
_RISING_IN_ALL = ("add", "min", "max", "atanh", *_RISING)
UNSUPPORTED = frozenset(("rem", "factorial", "tan", "draw"))


def enclosed(
    roots: Sequence[Expr], given: Mapping[Expr, Bounds], steady: Container[Expr]
) -> list[Bounds]:
    """Bounds on formulas while the `given` nodes stay within theirs. `steady` nodes do not move."""
    bounds = dict(given)

    def of(node: Expr) -> Bounds:
        return bounds.get(node, (node, node))

    for node in postorder(roots, lambda node: node in given or node in steady):
        if any(arg in bounds for arg in node.args):
            bounds[node] = _rule(node, [of(arg) for arg in node.args])
    return [of(root) for root in roots]


def truth(bounds: Bounds) -> Bounds:
    """Of a number taken as a condition."""
    low, high = bounds
    surely = apply("or", apply("lt", ZERO, low), apply("lt", high, ZERO))
    return surely, apply("or", apply("ne", low, ZERO), apply("ne", high, ZERO))


def magnitude(bounds: Bounds) -> Bounds:
    low, high = bounds
    return apply("max", low, -high, ZERO), apply("max", -low, high)


def _rule(node: Expr, args: list[Bounds]) -> Bounds:
    op, (a, b), (c, d) = node.op, args[0], args[-1]
    if op in _RISING_IN_ALL:
        return rebuild(node, [low for low, _ in args]), rebuild(node, [high for _, high in args])
    if op == "sub":
        return a - d, b - c
    if op == "mul":
        return _product(args)
    if op == "div":
        return _times(args[0], _inverse(args[1]))
    if op == "pow":
        return _power(args[0], args[1])
    if op in ("abs", "cosh"):
        low, high = magnitude(args[0])
        return (low, high) if op == "abs" else (apply(op, low), apply(op, high))
    if op == "acos":
        return apply(op, b), apply(op, a)
    if op in ("sin", "cos"):
        # A curve with a second derivative of at most one leaves its chord by width^2 / 8.
        low, high = _hull(apply(op, a), apply(op, b))
        bulge = (b - a) * (b - a) * 0.125
        return apply("max", low - bulge, -1), apply("min", high + bulge, ONE)
    if op == "select":
        return _choice(_condition(node.args[0], args[0]), args[1], args[2])
    return _logical(node, args)


def _hull(*values: Expr) -> Bounds:
    return apply("min", *values), apply("max", *values)


def _inverse(bounds: Bounds) -> Bounds:
    low, high = bounds
    if low is high:
        return ONE / low, ONE / low
    top = apply("select", truth(bounds)[0], ONE, _UNKNOWN)
    return top / high, top / low


def _product(args: list[Bounds]) -> Bounds:
    points = apply("mul", ONE, *(low for low, high in args if low is high))
    moving = [bounds for bounds in args if bounds[0] is not bounds[1]]
    result = points, points
    for bounds in dict.fromkeys(moving):
        count = moving.count(bounds)
        result = _times(
            result, _power(bounds, (number(count), number(count))) if count > 1 else bounds
        )
    return result


def _times(left: Bounds, right: Bounds) -> Bounds:
    (a, b), (c, d) = sorted((left, right), key=lambda bounds: bounds[0] is not bounds[1])
    if a is not b:
        return _hull(a * c, a * d, b * c, b * d)
    if a.op == "number":
        return (a * c, a * d) if a.value >= 0 else (a * d, a * c)
    flips = apply("lt", a, ZERO)
    return a * apply("select", flips, d, c), a * apply("select", flips, c, d)


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    (a, b), (c, d) = base, exponent
    if c is d and c.op == "number" and c.value > 0 and c.value % 2 == 0:
        low, high = magnitude(base)
        return low**c, high**c
    low, high = _hull(*dict.fromkeys((a**c, b**c, a**d, b**d)))
    if c is not d:
        known = apply("select", apply("le", ZERO, a), ONE, _UNKNOWN)
        return known * low, known * high
    # Across zero, a positive power reaches zero, and a negative one has no bound.
    crosses = apply("and", apply("lt", a, ZERO), apply("le", ZERO, b))
    is_positive = apply("le", ZERO, c)
    least = apply("select", is_positive, apply("min", low, ZERO), _UNKNOWN)
    most = apply("select", is_positive, high, _UNKNOWN)
    return apply("select", crosses, least, low), apply("select", crosses, most, high)


def _choice(condition: Bounds, yes: Bounds, no: Bounds) -> Bounds:
    surely, maybe = condition

    def bound(extreme: str, if_yes: Expr, if_no: Expr) -> Expr:
        unsure = apply("select", maybe, apply(extreme, if_yes, if_no), if_no)
        return apply("select", surely, if_yes, if_no if surely is maybe else unsure)

    return bound("min", yes[0], no[0]), bound("max", yes[1], no[1])


def _condition(node: Expr, bounds: Bounds) -> Bounds:
    return bounds if bounds[0] is bounds[1] or node.op in CONDITIONS else truth(bounds)


def _logical(node: Expr, args: list[Bounds]) -> Bounds:
    op, (a, b), (c, d) = node.op, args[0], args[-1]
    if op in ("lt", "le"):
        return apply(op, b, c), apply("not", apply("le" if op == "lt" else "lt", d, a))
    if op in ("eq", "ne"):
        same = apply("and", apply("le", b, c), apply("le", d, a))
        apart = apply("or", apply("lt", b, c), apply("lt", d, a))
        return (same, apply("not", apart)) if op == "eq" else (apart, apply("not", same))
    sure, possible = zip(*map(_condition, node.args, args), strict=True)
    if op == "not":
        return apply("not", possible[0]), apply("not", sure[0])
    if op != "xor":
        return apply(op, *sure), apply(op, *possible)
    is_open = apply("or", ZERO, *(apply("xor", x, y) for x, y in zip(sure, possible, strict=True)))
    odd = apply("xor", *sure)
    return apply("and", odd, apply("not", is_open)), apply("or", odd, is_open)
