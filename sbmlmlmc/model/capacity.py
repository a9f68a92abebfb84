"""Finds the differences in a reversible law that need not be a back reaction.

In `-> X; k*(N - X)` the factor may be what is left of a total, so that X never passes N. Or it may
be an exchange with a bath, which has the same rate equations and more noise.
"""

from collections.abc import Collection, Mapping, Sequence

from sbmlmlmc.formulas.expression import ONE, ZERO, Expr, apply, postorder, substitute, symbols
from sbmlmlmc.formulas.factors import factors, product, signed_terms
from sbmlmlmc.formulas.ranges import NOT_NEGATIVE, POSITIVE, range_without, vanishes
from sbmlmlmc.model.reversible import MOST_DEPTH, MOST_VISITS, Sides


class Capacities:
    """The factors of one law that could be split, though nothing that is consumed drives them.

    Args:
        ruled: For each reactant that a rule sets, its formula.
        amounts: The differences that a rule gives as a species' amount.
        units: The factors that only convert units, such as compartments.
    """

    def __init__(
        self,
        law: Expr,
        sides: Sides,
        ruled: Sequence[Expr],
        amounts: Collection[Expr],
        units: Collection[Expr],
    ) -> None:
        self._sides, self._ruled, self._amounts, self._units = sides, ruled, amounts, units
        self.certain: set[Expr] = set()
        """Those that can only be capacities."""
        self.possible: set[Expr] = set()
        self.bare = False
        """Whether the law is only N - X, which is as much a factor as two terms."""
        self._stops: dict[Expr, Expr] = {}
        self._visits = 0
        self._search(law, ONE, 0)

    def stopped(self, law: Expr) -> Expr:
        """The law, with each term that fails past its total made to stop there."""
        return substitute([law], self._stops)[0] if self._stops else law

    def _search(self, node: Expr, scale: Expr, depth: int) -> None:
        self._visits += 1
        if depth == MOST_DEPTH or self._visits > MOST_VISITS or self._is_backward(node * scale):
            return
        sign, above, below = factors(node * scale)
        for factor in (f for f in factors(node)[1] if self._sides.is_sum(f) and f in above):
            others = above.copy()
            others.remove(factor)
            rest = product(sign, others, below)
            terms = [x if s > 0 else -x for s, x in signed_terms(factor, self._amounts)]
            backward = [term for term in terms if self._is_backward(term * rest)]
            forward = [term for term in terms if term not in backward]
            if backward and factor in self._amounts:
                self._judge(node, factor, sign, others, below)
                continue
            if backward and self._may_be_capacity(forward, rest):
                if not {*others, *below} <= {*self._units}:
                    self._judge(node, factor, sign, others, below)
                    continue
                self.bare |= len(terms) == 2 and self._is_bare(forward, backward[0])
            for term in forward:
                self._search(term, rest, depth + 1)

    def _is_backward(self, term: Expr) -> bool:
        sign, above, below = factors(term)
        return sign < 0 and self._sides.is_backward(product(1, above, below))

    def _may_be_capacity(self, forward: Sequence[Expr], rest: Expr) -> bool:
        """Not if a positive term needs a reactant, as that of k*(A - B) does for A -> B."""
        terms = [term * rest for term in forward if factors(term * rest)[0] > 0]
        if not terms or not self._sides.produced:
            return False
        if not self._sides.consumed and not self._ruled:
            return True
        terms = substitute(terms, dict.fromkeys(self._ruled, ZERO))
        return not any(vanishes(term, self._sides.consumed) for term in terms)

    def _is_bare(self, forward: Sequence[Expr], backward: Expr) -> bool:
        counts = [f for f in factors(backward)[1] if f.op != "number" and f not in self._units]
        return len(counts) == 1 and all(not term.args for term in forward)

    def _judge(
        self, node: Expr, factor: Expr, sign: int, above: list[Expr], below: list[Expr]
    ) -> None:
        """`above` and `below` are the other factors of the term `node`."""
        filling = {
            term
            for s, term in signed_terms(factor)
            if s * sign < 0 and not self._sides.produced.isdisjoint(symbols([term]))
        }

        def falters(other: Expr) -> bool:
            """Whether it falls with the factor, and through zero."""
            low, _, may_be_nan = range_without(other, (), POSITIVE)
            sums = (part for part in postorder([other]) if part.op == "sub")
            taken = (term for part in sums for s, term in signed_terms(part) if s < 0)
            shared = factor in postorder([other]) or not filling.isdisjoint(taken)
            return bool(filling) and shared and (low < 0 or may_be_nan)

        curved = [other for other in above if other.op not in ("add", "sub")]
        if any(map(falters, [*curved, *below])):
            left = apply("lt", ZERO, factor) if sign > 0 else apply("lt", factor, ZERO)
            self._stops[node] = apply("select", left, node, ZERO)
        # A product of two differences, such as (N - X)*(N - X - 1), has no two halves either.
        certain = factor in self._amounts or any(map(falters, [*above, *below]))
        (self.certain if certain else self.possible).add(factor)


def is_one_way(law: Expr, reactants: Mapping[str, float]) -> bool:
    """Whether a law with no back reaction in it plainly has none hidden either."""
    never_negative = range_without(law, (), NOT_NEGATIVE).low >= 0
    return never_negative or (bool(reactants) and vanishes(law, reactants))
