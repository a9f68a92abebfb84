"""Plain evaluation of formulas: the definition that compiled laws must match."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce

import numpy as np

from sbmlmlmc.formulas.expression import Expr, postorder


def _factorial(x: float) -> float:
    return math.nan if not x >= 0 else math.inf if x > 170 else math.gamma(x + 1)


_OPERATIONS: dict[str, Callable[..., float]] = {
    "add": lambda *args: reduce(operator.add, args),
    "mul": lambda *args: reduce(operator.mul, args),
    "min": lambda *args: reduce(np.minimum, args),
    "max": lambda *args: reduce(np.maximum, args),
    "and": lambda *args: all(args),
    "or": lambda *args: any(args),
    "xor": lambda *args: sum(map(bool, args)) % 2,
    "not": operator.not_,
    "sub": operator.sub,
    "div": np.divide,
    "pow": np.power,
    "rem": np.fmod,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "ne": operator.ne,
    "select": lambda condition, if_true, if_false: if_true if condition else if_false,
    "factorial": _factorial,
    "draw": lambda *args: math.nan,
}


def evaluate(roots: Sequence[Expr], values: Mapping[str, float], time: float = 0.0) -> list[float]:
    """The value of each formula, by IEEE rules: nothing raises. A random draw gives NaN."""
    known: dict[Expr, float] = {}
    with np.errstate(all="ignore"):
        for node in postorder(roots):
            if node.op == "symbol":
                known[node] = float(values[node.value])
            elif node.args:
                operation = _OPERATIONS.get(node.op) or getattr(np, node.op)
                known[node] = float(operation(*[known[arg] for arg in node.args]))
            else:
                known[node] = time if node.op == "time" else node.value
    return [known[root] for root in roots]
