"""Gathers the constant factors of a rate law, so that mass action costs one instruction."""

from collections.abc import Sequence

from sbmlmlmc.formulas.expression import CONDITIONS, ONE, Expr, apply, postorder, rebuild

_MOST_FACTORS = 12
"""In one product. Shared subformulas could otherwise make their number grow exponentially."""
_ARITHMETIC = ("add", "sub", "mul", "div", "pow", "min", "max", "select")
_Product = tuple[Expr, tuple[Expr, ...], tuple[Expr, ...]]
"""A constant, times the first factors, over the second."""


def gather_constants(laws: Sequence[Expr], varying: set[Expr]) -> list[Expr]:
    """The same laws, up to rounding. `varying` holds every node that is not constant.

    Conditions, and all else that rounding could tip, keep their order of operations.
    """
    products: dict[Expr, _Product] = {}

    def product(node: Expr) -> _Product:
        if node not in varying:
            return node, (), ()
        return products.get(node) or (ONE, (node,), ())

    def whole(node: Expr) -> Expr:
        constant, above, below = product(node)
        top = apply("mul", constant, *above)
        return top / apply("mul", *below) if below else top

    for node in postorder(laws, lambda node: node not in varying or node.op not in _ARITHMETIC):
        parts = [product(arg) for arg in node.args]
        small = sum(len(above) + len(below) for _, above, below in parts) <= _MOST_FACTORS
        if node.op == "mul" and small:
            constants, aboves, belows = zip(*parts, strict=True)
            products[node] = apply("mul", *constants), sum(aboves, ()), sum(belows, ())
        elif node.op == "div" and small:
            (top, above, below), (bottom, under, over) = parts
            # a / (b / c) is zero at c = 0 either way, so the factors may change sides.
            products[node] = top / bottom, above + over, below + under
        else:
            args = [whole(arg) for arg in node.args]
            if node.op == "select":
                args[0] = node.args[0]
            products[node] = ONE, (rebuild(node, args),), ()
    return [whole(law) for law in laws]


def smooth_parts(laws: Sequence[Expr], others: Sequence[Expr] = ()) -> set[Expr]:
    """The nodes of the laws that no condition, floor or other formula reads."""
    nodes = postorder(laws)
    tipping = [node for node in nodes if node.op in (*CONDITIONS, "floor", "ceil", "rem")]
    tipping += [node.args[0] for node in nodes if node.op == "select"]
    return set(nodes).difference(postorder([*tipping, *others]))
