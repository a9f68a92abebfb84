"""Runs bytecode on all lanes at once. `formulas.evaluation` defines what each operation means."""

import math

from sbmlmlmc.kernels.formulas import opcodes as op
from sbmlmlmc.kernels.formulas.operations import by_library, on_all_lanes, quickly
from sbmlmlmc.kernels.machine.compilation import inline, kernel, on_demand
from sbmlmlmc.kernels.machine.elementary import fma
from sbmlmlmc.kernels.machine.lanes import where
from sbmlmlmc.kernels.machine.record import Ints, Rows
from sbmlmlmc.kernels.machine.record_type import width_of


@on_demand
def library_function(operation: int, x: float, y: float) -> float:
    """The operations after `POW`, on one lane."""
    if operation == op.FACTORIAL:
        return math.nan if not x >= 0 else math.inf if x > 170 else math.gamma(x + 1)
    return float(by_library(operation, x, y))


@on_demand
def _quick(operation: int, target: int, a: int, b: int, registers: Rows) -> None:
    registers[target] = quickly(operation, registers[a], registers[b])


@on_demand
def _uncommon(code: Ints, at: int, registers: Rows) -> None:
    operation, target, a, b = code[at], code[at + 1], code[at + 2], code[at + 3]
    if width_of(registers) > 1 and op.POW <= operation <= op.COS and code[at + op.QUICK]:
        _quick(operation, target, a, b, registers)
    elif operation <= op.POW:
        registers[target] = on_all_lanes(operation, registers[a], registers[b])
    else:
        for lane in range(width_of(registers)):
            x, y = registers[a, lane], registers[b, lane]
            registers[target, lane] = library_function(operation, x, y)


@inline
def step(code: Ints, at: int, registers: Rows) -> None:
    """Run one instruction. A draw gives NaN: `drawing` runs the programs that may hold one."""
    operation, target, a, b = code[at], code[at + 1], code[at + 2], code[at + 3]
    # Tests of order keep the commonest operations out of a jump table, which predicts badly.
    if operation < op.MUL3:
        if operation > op.SUB:
            registers[target] = registers[a] * registers[b]
        elif operation > op.ADD:
            registers[target] = registers[a] - registers[b]
        else:
            registers[target] = registers[a] + registers[b]
    elif operation < op.DIV:
        registers[target] = registers[a] * registers[b] * registers[code[at + 4]]
    elif operation == op.DIV:
        registers[target] = registers[a] / registers[b]
    elif operation == op.LE:
        registers[target] = where(registers[a] <= registers[b], 1.0, 0.0)
    elif operation == op.LT:
        registers[target] = where(registers[a] < registers[b], 1.0, 0.0)
    elif operation == op.SELECT:
        registers[target] = where(registers[a] != 0.0, registers[b], registers[code[at + 4]])
    elif operation == op.FMA:
        registers[target] = fma(registers[a], registers[b], registers[code[at + 4]])
    else:
        _uncommon(code, at, registers)


@inline
def execute_inline(code: Ints, at: int, registers: Rows) -> None:
    """Run the program that starts at offset `at`. For the innermost loops only."""
    while code[at] != op.END:
        step(code, at, registers)
        at += op.SIZE


@kernel
def execute(code: Ints, registers: Rows) -> None:
    execute_inline(code, 0, registers)
