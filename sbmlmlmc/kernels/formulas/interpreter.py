"""Runs bytecode on all lanes at once. `formulas.evaluation` defines what each operation means."""

import math

import numpy as np

from sbmlmlmc.kernels.formulas.opcodes import (
    ABS,
    ACOS,
    ACOSH,
    ADD,
    AND,
    ASIN,
    ASINH,
    ATAN,
    CEIL,
    COPY,
    COS,
    COSH,
    DIV,
    DRAW,
    END,
    EQ,
    EXP,
    FACTORIAL,
    FLOOR,
    FMA,
    LE,
    LOG,
    LT,
    MAX,
    MIN,
    MUL3,
    NE,
    NOT,
    OR,
    POW,
    QUICK,
    REM,
    SELECT,
    SIN,
    SINH,
    SIZE,
    SQRT,
    SUB,
    TAN,
    TANH,
    XOR,
)  # fmt: skip
from sbmlmlmc.kernels.machine.compilation import inline, kernel
from sbmlmlmc.kernels.machine.elementary import any_exp, any_log, cos, exact_power, fma, power, sin
from sbmlmlmc.kernels.machine.lanes import Real, absolute, floor, like, sqrt, where
from sbmlmlmc.kernels.machine.record import Ints, Rows
from sbmlmlmc.kernels.machine.record_type import width_of


@kernel
def library_function(operation: int, x: float, y: float) -> float:
    """The operations from `POW` up, on one lane."""
    if operation == POW:
        return x**y
    if operation == EXP:
        return math.exp(x)
    if operation == LOG:
        return math.log(x)
    if operation == REM:
        return np.fmod(x, y)
    if operation == FACTORIAL:
        return math.nan if not x >= 0 else math.inf if x > 170 else math.gamma(x + 1)
    if operation == SIN:
        return math.sin(x)
    if operation == COS:
        return math.cos(x)
    if operation == TAN:
        return math.tan(x)
    if operation == ASIN:
        return math.asin(x)
    if operation == ACOS:
        return math.acos(x)
    if operation == ATAN:
        return math.atan(x)
    if operation == SINH:
        return math.sinh(x)
    if operation == COSH:
        return math.cosh(x)
    if operation == TANH:
        return math.tanh(x)
    if operation == ASINH:
        return math.asinh(x)
    return math.acosh(x) if operation == ACOSH else math.atanh(x)


@kernel
def _quickly(operation: int, x: Real, y: Real) -> Real:
    if operation == POW:
        return power(x, y)
    if operation == EXP:
        return any_exp(x)
    if operation == LOG:
        return any_log(x)
    return sin(x) if operation == SIN else cos(x)


@kernel
def _uncommon(code: Ints, at: int, registers: Rows) -> None:
    operation, target = code[at], code[at + 1]
    x, y = registers[code[at + 2]], registers[code[at + 3]]
    if width_of(registers) > 1 and POW <= operation <= COS and code[at + QUICK]:
        result = _quickly(operation, x, y)
    elif operation == POW:
        result = exact_power(x, y)
    elif operation == COPY:
        result = x
    elif operation == MIN:
        result = where((x < y) | (x != x), x, y)
    elif operation == MAX:
        result = where((x > y) | (x != x), x, y)
    elif operation == ABS:
        result = absolute(x)
    elif operation == FLOOR:
        result = floor(x)
    elif operation == CEIL:
        result = -floor(-x)
    elif operation == SQRT:
        result = sqrt(x)
    elif operation == EQ:
        result = where(x == y, 1.0, 0.0)
    elif operation == NE:
        result = where(x != y, 1.0, 0.0)
    elif operation == AND:
        result = where((x != 0.0) & (y != 0.0), 1.0, 0.0)
    elif operation == OR:
        result = where((x != 0.0) | (y != 0.0), 1.0, 0.0)
    elif operation == XOR:
        result = where((x != 0.0) ^ (y != 0.0), 1.0, 0.0)
    elif operation == NOT:
        result = where(x == 0.0, 1.0, 0.0)
    elif operation >= DRAW:
        result = like(x, math.nan)
    else:
        for lane in range(width_of(registers)):
            left, right = registers[code[at + 2], lane], registers[code[at + 3], lane]
            registers[target, lane] = library_function(operation, left, right)
        return
    registers[target] = result


@inline
def step(code: Ints, at: int, registers: Rows) -> None:
    """Run one instruction. A draw gives NaN: `events` runs the programs that may hold one."""
    operation, target, a, b = code[at], code[at + 1], code[at + 2], code[at + 3]
    # Tests of order keep the commonest operations out of a jump table, which predicts badly.
    if operation < MUL3:
        if operation > SUB:
            registers[target] = registers[a] * registers[b]
        elif operation > ADD:
            registers[target] = registers[a] - registers[b]
        else:
            registers[target] = registers[a] + registers[b]
    elif operation < DIV:
        registers[target] = registers[a] * registers[b] * registers[code[at + 4]]
    elif operation == DIV:
        registers[target] = registers[a] / registers[b]
    elif operation == LE:
        registers[target] = where(registers[a] <= registers[b], 1.0, 0.0)
    elif operation == LT:
        registers[target] = where(registers[a] < registers[b], 1.0, 0.0)
    elif operation == SELECT:
        registers[target] = where(registers[a] != 0.0, registers[b], registers[code[at + 4]])
    elif operation == FMA:
        registers[target] = fma(registers[a], registers[b], registers[code[at + 4]])
    else:
        _uncommon(code, at, registers)


@inline
def execute_inline(code: Ints, at: int, registers: Rows) -> None:
    """Run the program that starts at offset `at`. For the innermost loops only."""
    while code[at] != END:
        step(code, at, registers)
        at += SIZE


@kernel
def execute(code: Ints, registers: Rows) -> None:
    execute_inline(code, 0, registers)
