"""Finds the back reaction in a reversible law."""

from collections.abc import Collection, Mapping

from sbmlmlmc.formulas.expression import ONE, ZERO, Expr, apply, symbols
from sbmlmlmc.formulas.factors import factors, product
from sbmlmlmc.formulas.ranges import vanishes

MOST_DEPTH = 12
MOST_VISITS = 500
"""Of the search for a back reaction, which nested sums could otherwise make exponential."""


class Sides:
    """A reaction's two sides, each as the stoichiometries of its species."""

    def __init__(self, reactants: Mapping[str, float], products: Mapping[str, float]) -> None:
        self.reactants, self.products = reactants, products
        self.consumed = {name for name, n in reactants.items() if n > products.get(name, 0)}
        self.produced = {name for name, n in products.items() if n > reactants.get(name, 0)}

    def is_backward(self, term: Expr) -> bool:
        """Whether a negative term stops without the products, and goes on without the reactants."""
        goes_on = not self.consumed or not vanishes(term, self.consumed)
        return goes_on and (not self.produced or vanishes(term, self.produced))

    def is_sum(self, factor: Expr) -> bool:
        if factor.op != "sub" or factor.args[1].op != "number":
            return factor.op in ("add", "sub")
        # The X - 1 of X (X - 1) counts pairs of reactants.
        read = [x for x in symbols([factor]) if x in self.reactants or x in self.products]
        return len(read) != 1 or self.reactants.get(read[0], 0) < 2


def split(law: Expr, sides: Sides, whole: Collection[Expr] = ()) -> tuple[Expr, Expr] | None:
    """Forward and backward rates whose difference is the law, or None if it has no back reaction.

    The sums in `whole` are not opened.
    """
    visits = 0

    def divide(node: Expr, scale: Expr, depth: int) -> tuple[list[Expr], list[Expr]]:
        """The forward and backward terms of `node * scale`."""
        nonlocal visits
        visits += 1
        sign, above, below = factors(node * scale)
        if sign < 0 and sides.is_backward(product(1, above, below)):
            return [], [product(1, above, below)]
        inner = factors(node)[1] if depth < MOST_DEPTH and visits < MOST_VISITS else []
        for factor in (x for x in inner if sides.is_sum(x) and x in above and x not in whole):
            others = above.copy()
            others.remove(factor)
            terms = factor.args if factor.op == "add" else (factor.args[0], -factor.args[1])
            parts = [divide(term, product(sign, others, below), depth + 1) for term in terms]
            forward, backward = ([t for part in parts for t in part[k]] for k in range(2))
            if backward:
                return forward, backward
        return [product(sign, above, below)], []

    forward, backward = divide(law, ONE, 0)
    return (apply("add", ZERO, *forward), apply("add", *backward)) if backward else None
