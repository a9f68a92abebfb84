"""Solves a small, sparse linear system by formulas, so that it can run on lanes and be compiled."""

import math
from collections.abc import Callable, Mapping, Sequence

from sbmlmlmc.formulas.expression import ONE, ZERO, Expr, apply


def solver(matrix: Sequence[Mapping[int, Expr]]) -> Callable[[Sequence[Expr]], list[Expr]]:
    """Each row has its entries by column, and one on the diagonal.

    The pivots are the diagonal's, in Markowitz's order. If one is zero, the result is not finite.
    """
    rows, left = [dict(row) for row in matrix], set(range(len(matrix)))
    order, steps = [], []
    while left:
        below = {k: [i for i in sorted(left) if i != k and k in rows[i]] for k in left}
        k = min(sorted(left), key=lambda k: (len(rows[k]) - 1) * len(below[k]))
        left.remove(k)
        order.append(k)
        pivot = rows[k]
        pivot[k] = ONE / pivot[k]
        for i in below[k]:
            steps.append((i, k, ratio := rows[i].pop(k) * pivot[k]))
            rows[i] |= {j: rows[i].get(j, ZERO) - ratio * x for j, x in pivot.items() if j != k}

    def solve(right: Sequence[Expr]) -> list[Expr]:
        x = list(right)
        for i, k, ratio in steps:
            x[i] = x[i] - ratio * x[k]
        for k in reversed(order):
            known = apply("add", *(a * x[j] for j, a in rows[k].items() if j != k))
            x[k] = (x[k] - known) * rows[k][k]
        return x

    return solve


def finite(formula: Expr) -> Expr:
    """Zero in place of infinity or NaN."""
    return apply("select", apply("lt", apply("abs", formula), math.inf), formula, ZERO)
