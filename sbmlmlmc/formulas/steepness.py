"""Where a formula may have a pulse that is too narrow to be seen from either side.

A pulse is built from parts that are not narrow. A band of the state lies between two comparisons,
a bell peaks where a sum inside it is zero, and a Hill function turns where two terms are equal. So
within each pulse one of the *margins* below changes sign.
"""

import math
from collections.abc import Callable, Iterator, Sequence

from sbmlmlmc.formulas.expression import COMPARISONS, Expr, apply, dependents, postorder

_SWITCHES = (*COMPARISONS, "min", "max")
_BELLS = (*_SWITCHES, "pow", "abs", "exp", "cosh", "tanh", "atan")
"""They may have a narrow peak, or a steep side, where something inside them is zero."""
_SIGNED = ("add", "sub", "log")
"""The operations by which counts come to change sign."""
_GENTLE_POWER = 4
"""A Hill function of no higher power takes a factor of two or more to switch."""


def steep_parts(
    formulas: Sequence[Expr], moves: Callable[[Expr], bool]
) -> tuple[list[Expr], list[Expr]]:
    """The margins, and the formulas that have any. Mass action and Michaelis-Menten have none."""
    moving = dependents(formulas, moves)
    steep = dependents(formulas, lambda node: node in moving and _is_steep(node))
    nodes = [node for node in postorder(formulas) if node in moving]
    in_bells = set(postorder(arg for node in nodes if _is_bell(node) for arg in node.args))
    margins = {node: list(_margins(node, node in in_bells, steep)) for node in nodes}
    marked = dependents(formulas, lambda node: bool(margins.get(node)))
    distinct = dict.fromkeys(margin for of_node in margins.values() for margin in of_node)
    return list(distinct), [formula for formula in dict.fromkeys(formulas) if formula in marked]


def _margins(node: Expr, is_in_bell: bool, steep: set[Expr]) -> Iterator[Expr]:
    op, args = node.op, node.args
    if is_in_bell and op in _SIGNED:
        yield node
    if op in _SWITCHES or (op == "add" and not steep.isdisjoint(args)):
        yield from (args[0] - other for other in args[1:])
    elif op in ("floor", "ceil", "rem"):
        yield apply("sin", math.pi * (args[0] / args[1] if op == "rem" else args[0]))
    elif op in ("sin", "cos"):
        yield apply("sin", 2 * args[0])


def _is_bell(node: Expr) -> bool:
    return node.op in _BELLS or (node.op == "mul" and len(set(node.args)) < len(node.args))


def _is_steep(node: Expr) -> bool:
    if node.op == "pow":
        return not (node.args[1].op == "number" and abs(node.args[1].value) <= _GENTLE_POWER)
    return node.op == "exp"
