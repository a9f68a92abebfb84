"""Sums of products of formulas: the slopes, the entries of their Jacobian, and the triggers.

A slope is a sum of stoichiometries times laws. Keeping that sum as a table, and not as a formula,
means that only the laws are differentiated and assembled.
"""

import math
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.kernels.formulas import opcodes
from sbmlmlmc.kernels.formulas.assembler import Assembler
from sbmlmlmc.kernels.formulas.interpreter import execute
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.pipeline import short_loops
from sbmlmlmc.kernels.machine.record import Floats, Ints, Record, Rows

Term = tuple[int, Expr, Expr]
"""The sum that it belongs to, and its two factors."""

_CALL_COST, _INSTRUCTION_COST, _FUNCTION_COST, _TERM_COST = 10.0, 2.0, 15.0, 1.5
"""Nanoseconds. A function is a power, or another call to the mathematical library."""


class Point(Record):
    registers: Rows
    """Time, the variables, and then what the programs work out."""


class SumTable(Record):
    code: Ints
    count: int
    start: Ints
    """Sum i owns entries `start[i]` up to `start[i + 1]` of the next."""
    factors: Ints
    """Two registers for each term."""
    forgiving: int
    """Whether a term that is not finite counts as zero."""
    cost: float


class Sums(Record):
    table: SumTable
    point: Point
    values: Floats


@short_loops
def add_up(sums: Sums) -> None:
    """Each addition's rounding is carried along (Knuth's two-sum).

    Otherwise two large fluxes that cancel would swamp a small one, and so make or lose molecules.
    """
    table, registers = sums.table, sums.point.registers
    execute(table.code, registers)
    factors, forgiving = table.factors, table.forgiving
    for i in range(table.count):
        total = lost = 0.0
        for at in range(table.start[i], table.start[i + 1], 2):
            term = registers[factors[at]] * registers[factors[at + 1]]
            if not forgiving or abs(term) < math.inf:
                before, total = total, total + term
                added = total - before
                lost += (before - (total - added)) + (term - added)
        sums.values[i] = total + lost if lost == lost else total


def sum_table(
    assembler: Assembler, count: int, terms: Sequence[Term], forgiving: bool = False
) -> SumTable:
    terms = sorted(terms, key=itemgetter(0))
    factors = list(dict.fromkeys(factor for term in terms for factor in term[1:]))
    code = assembler.program(factors)
    place = dict(zip(factors, assembler.registers(factors), strict=True))
    operations = code[:: opcodes.SIZE]
    return SumTable(
        code=code,
        count=count,
        start=2 * np.searchsorted([term[0] for term in terms], np.arange(count + 1)),
        factors=[place[factor] for term in terms for factor in term[1:]],
        forgiving=forgiving,
        cost=_CALL_COST
        + _INSTRUCTION_COST * len(operations)
        + _FUNCTION_COST * (operations >= opcodes.POW).sum()
        + _TERM_COST * len(terms),
    )


def new_point(registers: np.ndarray, setup: SumTable) -> Point:
    """With the formulas of constants worked out, by a table that has only their code."""
    point = Point(registers=len(registers))
    point.registers[:, 0] = registers
    hook = sums_at(point, setup)
    hook.bound()()
    return point


def sums_at(point: Point, table: SumTable) -> Hook:
    """Each call leaves the sums in `hook.record.values`."""
    return Hook(add_up, Sums(table=table, point=point, values=np.zeros(table.count)))
