"""A law as a product of factors, or a sum of terms."""

from collections.abc import Collection

from sbmlmlmc.formulas.expression import ONE, ZERO, Expr, apply, number

_MOST_VISITS = 200
"""Nodes that are opened. Shared subformulas could otherwise expand exponentially."""


def factors(law: Expr) -> tuple[int, list[Expr], list[Expr]]:
    """The sign, the factors above the line and those below, with common ones cancelled."""
    sign, above, below = 1, list[Expr](), list[Expr]()
    stack, visits = [(law, True)], 0
    while stack:
        node, up = stack.pop()
        visits += 1
        operation = node.op if visits < _MOST_VISITS else ""
        if operation == "mul":
            stack += [(arg, up) for arg in reversed(node.args)]
        elif operation == "div":
            stack += [(node.args[1], not up), (node.args[0], up)]
        elif operation == "pow" and node.args[1] in map(number, (2, 3, 4)):
            stack += [(node.args[0], up)] * int(node.args[1].value)
        elif operation == "sub" and node.args[0] is ZERO:
            sign = -sign
            stack.append((node.args[1], up))
        elif operation == "number" and node.value < 0:
            sign = -sign
            stack.append((number(-node.value), up))
        elif node.op != "number" and node in (other := below if up else above):
            other.remove(node)
        elif node is not ONE:
            (above if up else below).append(node)
    return sign, above, below


def signed_terms(formula: Expr, whole: Collection[Expr] = ()) -> list[tuple[int, Expr]]:
    """The terms of nested sums and differences. Inner sums that are in `whole` are not opened."""
    terms, stack, visits = [], [(1, formula)], 0
    while stack:
        sign, node = stack.pop()
        if node.op in ("add", "sub") and visits < _MOST_VISITS and not (visits and node in whole):
            visits += 1
            signs = (sign, -sign) if node.op == "sub" else [sign] * len(node.args)
            stack += reversed(list(zip(signs, node.args, strict=True)))
        elif node is not ZERO:
            terms.append((sign, node))
    return terms


def product(sign: int, above: list[Expr], below: list[Expr]) -> Expr:
    size = apply("mul", *above) / apply("mul", *below)
    return size if sign > 0 else -size


def falling_powers(law: Expr, counts: set[str]) -> Expr:
    """The law with X * X as X * (X - 1), and so on, for the named counts."""
    sign, above, below = factors(law)
    changed = [
        node - above[:k].count(node) if node.op == "symbol" and node.value in counts else node
        for k, node in enumerate(above)
    ]
    return law if changed == above else product(sign, changed, below)
