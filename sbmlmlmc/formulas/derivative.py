"""Derivatives of formulas. A step, such as a comparison or a floor, counts as flat."""

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Sequence

from sbmlmlmc.formulas.expression import ONE, TIME, ZERO, Expr, apply, postorder

CLOCK = "(time)"
"""Stands for time among the variables of a gradient. No id can be spelt so."""

_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "abs": lambda x, y: apply("select", apply("lt", x, 0), -1, 1),
    "sqrt": lambda x, y: 0.5 / y,
    "exp": lambda x, y: y,
    "log": lambda x, y: 1 / x,
    "sin": lambda x, y: apply("cos", x),
    "cos": lambda x, y: -apply("sin", x),
    "tan": lambda x, y: 1 + y * y,
    "asin": lambda x, y: 1 / apply("sqrt", 1 - x * x),
    "acos": lambda x, y: -1 / apply("sqrt", 1 - x * x),
    "atan": lambda x, y: 1 / (1 + x * x),
    "sinh": lambda x, y: apply("cosh", x),
    "cosh": lambda x, y: apply("sinh", x),
    "tanh": lambda x, y: 1 - y * y,
    "asinh": lambda x, y: 1 / apply("sqrt", x * x + 1),
    "acosh": lambda x, y: 1 / apply("sqrt", x * x - 1),
    "atanh": lambda x, y: 1 / (1 - x * x),
}


def gradients(
    roots: Sequence[Expr], variables: Collection[str], steady: Container[Expr] = ()
) -> list[dict[str, Expr]]:
    """For each formula, its derivative by each of the variables that it depends on.

    The nodes in `steady` count as constants, whatever they read.
    """
    known: dict[Expr, dict[str, Expr]] = defaultdict(dict)
    for node in postorder(roots, steady.__contains__):
        terms: dict[str, list[Expr]] = {}
        if node.op == "symbol" and node.value in variables:
            terms[node.value] = [ONE]
        elif node is TIME and CLOCK in variables:
            terms[CLOCK] = [ONE]
        for index, arg in enumerate(node.args):
            if known[arg] and (partial := _partial(node, index)) is not ZERO:
                for name, inner in known[arg].items():
                    terms.setdefault(name, []).append(partial * inner)
        known[node] = {name: apply("add", *parts) for name, parts in terms.items()}
    return [known[root] for root in roots]


def _partial(node: Expr, index: int) -> Expr:
    args, operation = node.args, node.op
    if operation == "add" or (operation in ("sub", "rem") and index == 0):
        return ONE
    if operation == "sub":
        return -ONE
    if operation == "mul":
        return apply("mul", *args[:index], *args[index + 1 :])
    if operation == "div":
        return -node / args[1] if index else 1 / args[1]
    if operation == "pow":
        return node * apply("log", args[0]) if index else args[1] * args[0] ** (args[1] - 1)
    if operation in ("min", "max"):
        # On a tie only the first operand counts.
        earlier = (apply("ne", arg, node) for arg in args[:index])
        return apply("mul", apply("eq", args[index], node), *earlier)
    if operation == "select" and index:
        return apply("ne" if index == 1 else "eq", args[0], ZERO)
    return _SLOPES[operation](args[0], node) if operation in _SLOPES else ZERO
