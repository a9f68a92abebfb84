"""Plain evaluation of formulas: the definition that compiled laws must match."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from sbmlmlmc.formulas.expression import Expr, postorder


def _factorial(x: float) -> float:
    return math.nan if not x >= 0 else math.inf if x > 170 else math.gamma(x + 1)


def _divide(x: Any, y: Any) -> Any:
    """Python's own division is far quicker on numbers, but it raises at zero."""
    return x / y if type(y) is float and y else np.divide(x, y)


def _logical(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *args: reduce(operation, [arg != 0 for arg in args])


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": lambda *args: reduce(operator.add, args),
    "mul": lambda *args: reduce(operator.mul, args),
    "min": lambda *args: reduce(np.minimum, args),
    "max": lambda *args: reduce(np.maximum, args),
    "and": _logical(operator.and_),
    "or": _logical(operator.or_),
    "xor": _logical(operator.xor),
    "not": lambda x: x == 0,
    "sub": operator.sub,
    "div": _divide,
    "pow": np.power,
    "rem": np.fmod,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "ne": operator.ne,
    "select": np.where,
    "factorial": np.frompyfunc(_factorial, 1, 1),
    "draw": lambda *args: math.nan,
    "delay": lambda value, delay: value,
}
"""Each takes numbers or arrays. The other operations have NumPy's names."""


def evaluate(roots: Sequence[Expr], values: Mapping[str, float], time: float = 0.0) -> list[float]:
    """The value of each formula, by IEEE rules: nothing raises.

    A random draw gives NaN. A lag gives the present value, which is right at time zero.
    """
    if not roots:
        return []
    known: dict[Expr, float] = {}
    with np.errstate(all="ignore"):
        for node in postorder(roots):
            known[node] = float(_value(node, known, values, time))
    return [known[root] for root in roots]


def on_arrays(formula: Expr, values: Mapping[str, Any], time: Any = 0.0) -> Any:
    """The same for each element. An array is let go once nothing is left to read it."""
    order = postorder([formula])
    known: dict[Expr, Any] = {}
    last_reader = {operand: node for node in order for operand in node.args}
    with np.errstate(all="ignore"):
        for node in order:
            known[node] = np.asarray(_value(node, known, values, time), float)
            for operand in {x for x in node.args if last_reader[x] is node}:
                del known[operand]
    return known[formula]


def _value(node: Expr, known: Mapping[Expr, Any], values: Mapping[str, Any], time: float) -> Any:
    if node.args:
        operation = _OPERATIONS.get(node.op) or getattr(np, node.op)
        return operation(*[known[arg] for arg in node.args])
    if node.op == "symbol":
        return values[node.value]
    return time if node.op == "time" else node.value
