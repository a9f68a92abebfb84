"""A formula as a polynomial in the integrals along a path, such as a passage time.

The master equation can carry the moments of an integral in each state, but not its distribution.
"""

from collections.abc import Collection, Iterable
from functools import reduce
from itertools import combinations

from sbmlmlmc.formulas.expression import ONE, ZERO, Expr, apply, dependents, postorder, symbols
from sbmlmlmc.master_equation.meter import Unsolvable

Monomial = tuple[str, ...]
"""The integrals that are multiplied, in order."""
Polynomial = dict[Monomial, Expr]
"""Its coefficients are formulas of the state."""
_POWERS = (2, 3, 4)
"""Each needs one more vector of the states' size."""


def polynomial(formula: Expr, integrals: Collection[str]) -> Polynomial:
    reading = dependents([formula], lambda node: node.op == "symbol" and node.value in integrals)
    known: dict[Expr, Polynomial] = {}
    for node in postorder([formula]):
        parts = [known[arg] for arg in node.args]
        if node not in reading:
            known[node] = {(): node}
        elif node.op == "symbol":
            known[node] = {(node.value,): ONE}
        elif node.op in ("add", "sub"):
            known[node] = _by_term(node.op, [], parts)
        elif node.op == "select" and node.args[0] not in reading:
            known[node] = _by_term("select", [node.args[0]], parts[1:])
        elif node.op == "mul":
            known[node] = reduce(_product, parts)
        elif node.op == "div" and node.args[1] not in reading:
            known[node] = {term: factor / node.args[1] for term, factor in parts[0].items()}
        elif node.op == "pow" and node.args[1].value in _POWERS:
            known[node] = reduce(_product, [parts[0]] * int(node.args[1].value))
        else:
            raise needs_distribution(node, integrals)
    return known[formula]


def needs_distribution(formula: Expr, integrals: Collection[str]) -> Unsolvable:
    name = next(name for name in symbols([formula]) if name in integrals)
    return Unsolvable.because(f"it needs the distribution of a formula of '{name}'")


def with_divisors(monomials: Iterable[Monomial]) -> list[Monomial]:
    """Each comes after all that divide it, so the empty one is first."""
    divisors = {part for x in monomials for k in range(len(x)) for part in combinations(x, k + 1)}
    return sorted(divisors | {()}, key=lambda x: (len(x), x))


def _by_term(op: str, first: list[Expr], parts: list[Polynomial]) -> Polynomial:
    terms = dict.fromkeys(term for part in parts for term in part)
    return {term: apply(op, *first, *(part.get(term, ZERO) for part in parts)) for term in terms}


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    product: Polynomial = {}
    for one, a in left.items():
        for other, b in right.items():
            term = tuple(sorted(one + other))
            product[term] = product.get(term, ZERO) + a * b
    return product
