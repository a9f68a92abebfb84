"""Solves (I - cJ) x = b by LU factors.

Rows are never swapped. So the pattern of the factors is fixed, and a species that nothing makes
stays exactly zero, where pivoting would mix other species' rounding into it. A poor pivot can only
slow Newton's method, whose failure shortens the step and so brings the matrix nearer to I.
"""

import numpy as np

from sbmlmlmc.kernels.machine.compilation import inline, kernel
from sbmlmlmc.kernels.machine.record import Floats, Record
from sbmlmlmc.kernels.rate_equations.pattern import Pattern


class Factors(Record):
    pattern: Pattern
    values: Floats
    """L below the diagonal, U above it, and the inverse of U's diagonal on it."""
    work: Floats


def new_factors(pattern: Pattern) -> Factors:
    return Factors(
        pattern=pattern, values=np.zeros(len(pattern.column)), work=np.zeros(pattern.size)
    )


@kernel
def factor(factors: Factors, jacobian: Floats, c: float) -> None:
    pattern, values, row = factors.pattern, factors.values, factors.work
    start, column, diagonal = pattern.start, pattern.column, pattern.diagonal
    for at in range(start[pattern.size]):
        values[at] = 0.0
    for entry in range(pattern.entry_count):
        values[pattern.place[entry]] = -c * jacobian[entry]
    for i in range(pattern.size):
        values[diagonal[i]] += 1.0
        for at in range(start[i], start[i + 1]):
            row[column[at]] = values[at]
        for at in range(start[i], diagonal[i]):
            k = column[at]
            multiple = row[k] = row[k] * values[diagonal[k]]
            for above in range(diagonal[k] + 1, start[k + 1]):
                row[column[above]] -= multiple * values[above]
        for at in range(start[i], start[i + 1]):
            values[at] = row[column[at]]
        values[diagonal[i]] = 1.0 / row[i]


@inline
def solve(factors: Factors, vector: Floats) -> None:
    """In place."""
    pattern, values, work = factors.pattern, factors.values, factors.work
    start, column, diagonal = pattern.start, pattern.column, pattern.diagonal
    for i in range(pattern.size):
        total = vector[pattern.order[i]]
        for at in range(start[i], diagonal[i]):
            total -= values[at] * work[column[at]]
        work[i] = total
    for i in range(pattern.size - 1, -1, -1):
        total = work[i]
        for at in range(diagonal[i] + 1, start[i + 1]):
            total -= values[at] * work[column[at]]
        vector[pattern.order[i]] = work[i] = total * values[diagonal[i]]
