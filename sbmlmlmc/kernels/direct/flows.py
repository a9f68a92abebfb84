"""One step of the rate rules, written out as formulas.

Each variable is a Bezier curve in the share of the step, which its control points enclose.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sbmlmlmc.formulas.derivative import CLOCK, gradients
from sbmlmlmc.formulas.expression import ONE, TIME, ZERO, Expr, apply, substitute, symbol
from sbmlmlmc.kernels.formulas.elimination import finite, solver
from sbmlmlmc.kernels.paths.network import Tables

Vector = Sequence[Expr]


class Bezier(NamedTuple):
    points: Vector
    """The control points after the first, less the value at the start."""
    error: Expr
    slopes: Vector
    """The rate at each stage."""

    def at(self, start: Expr, share: Expr) -> Expr:
        degree, rest = len(self.points), ONE - share
        terms = (
            apply("mul", math.comb(degree, k), *[share] * k, *[rest] * (degree - k)) * point
            for k, point in enumerate(self.points, 1)
        )
        return start + apply("add", *terms)


def moved(tables: Tables, roots: Vector, time: Expr, flows: Vector) -> list[Expr]:
    """The formulas at another time, and with other values of the rate rules' variables."""
    images = dict(zip(map(symbol, tables.flowing), flows, strict=True))
    return substitute(roots, {node: node for node in tables.switched} | images | {TIME: time})


def explicit_step(tables: Tables, h: Expr) -> list[Bezier]:
    """Bogacki and Shampine's third-order pair (doi:10.1016/0893-9659(89)90079-7)."""
    first = tables.rates
    second = _rates(tables, h * 0.5, [h * 0.5 * k for k in first])
    third = _rates(tables, h * 0.75, [h * 0.75 * k for k in second])
    stages = list(zip(first, second, third, strict=True))
    changes = [h * (2 / 9 * a + 1 / 3 * b + 4 / 9 * c) for a, b, c in stages]
    return [
        Bezier(
            (h * (1 / 3) * a, change - h * (1 / 3) * d, change),
            h * (-5 / 72 * a + 1 / 12 * b + 1 / 9 * c - 1 / 8 * d),
            (a, b, c, d),
        )
        for (a, b, c), change, d in zip(stages, changes, _rates(tables, h, changes), strict=True)
    ]


def stiff_step(tables: Tables, h: Expr) -> list[Bezier]:
    """Shampine and Reichelt's L-stable Rosenbrock triple (doi:10.1137/S1064827594276424)."""
    d, e32, size = 1 / (2 + math.sqrt(2)), 6 + math.sqrt(2), range(len(tables.flowing))
    slopes = gradients(tables.rates, {*tables.flowing, CLOCK}, tables.switched)
    columns = dict(enumerate(tables.flowing))
    # The rule keeps its order whatever stands for the Jacobian.
    matrix = [
        {k: -(h * d) * finite(row[x]) for k, x in columns.items() if x in row} for row in slopes
    ]
    solve = solver([row | {k: ONE + row.get(k, ZERO)} for k, row in enumerate(matrix)])
    forcing = [h * d * row[CLOCK] if CLOCK in row else ZERO for row in slopes]
    f0 = tables.rates
    k1 = solve([f0[i] + forcing[i] for i in size])
    f1 = _rates(tables, h * 0.5, [h * 0.5 * k for k in k1])
    k2 = [x + k for x, k in zip(solve([f1[i] - k1[i] for i in size]), k1, strict=True)]
    f2 = _rates(tables, h, [h * k for k in k2])
    k3 = solve([f2[i] - e32 * (k2[i] - f1[i]) - 2 * (k1[i] - f0[i]) + forcing[i] for i in size])
    return [
        Bezier(
            (h * (0.5 / (1 - 2 * d)) * (k1[i] - 2 * d * k2[i]), h * k2[i]),
            h * (1 / 6) * (k1[i] - 2 * k2[i] + k3[i]),
            (f0[i], f1[i], f2[i]),
        )
        for i in size
    ]


def _rates(tables: Tables, later: Expr, changes: Vector) -> list[Expr]:
    flows = [symbol(name) + change for name, change in zip(tables.flowing, changes, strict=True)]
    return moved(tables, tables.rates, TIME + later, flows)
