"""The range of values that a formula can take, for proofs about signs and zeros."""

import math
from collections.abc import Callable, Collection
from functools import lru_cache, reduce
from typing import NamedTuple

from sbmlmlmc.formulas.expression import CONDITIONS, Expr, postorder

_INF = math.inf


class Range(NamedTuple):
    low: float
    high: float
    may_be_nan: bool = False

    @property
    def is_zero(self) -> bool:
        return self == (0.0, 0.0, False)


ANY = Range(-_INF, _INF)
NOT_NEGATIVE = Range(0.0, _INF)
POSITIVE = Range(1e-40, _INF)
_UNKNOWN = Range(-_INF, _INF, True)


def range_of(formula: Expr, given: Callable[[Expr], Range | None]) -> Range:
    """`given` answers for every symbol, and for any other node that it knows better."""
    known: dict[Expr, Range] = {}

    def is_given(node: Expr) -> bool:
        if (answer := given(node)) is not None:
            known[node] = answer
        return answer is not None

    for node in postorder([formula], is_given):
        known[node] = _combine(node, [known[arg] for arg in node.args])
    return known[formula]


def range_without(formula: Expr, absent: Collection[str], others: Range) -> Range:
    """When these symbols are zero, and all the others lie in one range."""

    def given(node: Expr) -> Range | None:
        if node.op != "symbol":
            return None
        return Range(0.0, 0.0) if node.value in absent else others

    return range_of(formula, given)


def vanishes(law: Expr, absent: Collection[str]) -> bool:
    """Whether a law is surely zero when these are, and all else that it reads is positive."""
    return range_without(law, absent, POSITIVE)[:2] == (0.0, 0.0)


def _combine(node: Expr, parts: list[Range]) -> Range:
    operation = node.op
    if operation == "number":
        return Range(node.value, node.value) if math.isfinite(node.value) else _UNKNOWN
    if operation == "mul":
        return reduce(_times, parts)
    if operation == "time":
        return NOT_NEGATIVE
    if operation in CONDITIONS:
        return Range(0.0, 1.0)
    if operation == "delay":
        # What is assumed of a value now, but for its sign, need not have held then.
        return (NOT_NEGATIVE if parts[0].low >= 0 else ANY)._replace(may_be_nan=parts[0].may_be_nan)
    parts = parts[1:] if operation == "select" else parts
    lows, highs, nans = zip(*parts, strict=True)
    a, nan = parts[0], any(nans)
    if operation == "add":
        return Range(sum(lows), sum(highs), nan)
    if operation == "sub":
        return Range(a.low - highs[1], a.high - lows[1], nan)
    if operation == "div":
        if lows[1] > 0 or highs[1] < 0:
            inverse = max(1 / highs[1], 1e-80) if lows[1] > 0 else 1 / highs[1]
            return _times(a, Range(inverse, 1 / lows[1], nan))
        if a[:2] == (0.0, 0.0):
            return Range(0.0, 0.0, True)
        return Range(0.0, _INF, True) if min(lows) >= 0 else _UNKNOWN
    if operation == "select":
        return Range(min(lows), max(highs), nan)
    if operation in ("min", "max"):
        extreme = min if operation == "min" else max
        return Range(extreme(lows), extreme(highs), nan)
    if operation == "pow":
        if a.is_zero and lows[1] > 0:
            return a
        if a.low >= 0 or (lows[1] == highs[1] and lows[1] % 2 == 0):
            return Range(POSITIVE.low if a.low > 0 else 0.0, _INF, nan or a.low <= 0 > lows[1])
    if operation in ("sin", "cos"):
        return Range(-1.0, 1.0, nan)
    if operation in ("exp", "cosh"):
        return Range(POSITIVE.low, _INF, nan)
    if operation in ("abs", "sqrt") or (a.low >= 0 and operation in ("floor", "ceil", "tanh")):
        return a if a.is_zero else Range(0.0, _INF, nan or a.low < 0)
    return _UNKNOWN


@lru_cache(maxsize=256)
def _times(a: Range, b: Range) -> Range:
    corners = [x * y if x and y else 0.0 for x in a[:2] for y in b[:2]]
    low, high = min(corners), max(corners)
    # A bound that overflows must not claim that the value is infinite.
    return Range(min(low, 1e300), max(high, -1e300), a.may_be_nan or b.may_be_nan)
