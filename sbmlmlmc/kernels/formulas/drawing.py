"""Runs bytecode that may make random draws, on one lane."""

from sbmlmlmc.kernels.formulas.interpreter import step
from sbmlmlmc.kernels.formulas.opcodes import DRAW, END, SIZE
from sbmlmlmc.kernels.machine.compilation import kernel
from sbmlmlmc.kernels.machine.record import BitRows, Floats, Ints, Rows
from sbmlmlmc.kernels.random.distributions import draw


@kernel
def execute_with_draws(code: Ints, at: int, registers: Rows, random: BitRows, work: Floats) -> None:
    while code[at] != END:
        if code[at] >= DRAW:
            a, b = registers[code[at + 2]], registers[code[at + 3]]
            lower, upper = registers[code[at + 4]], registers[code[at + 5]]
            registers[code[at + 1]] = draw(code[at] - DRAW, a, b, lower, upper, random, work)
        else:
            step(code, at, registers)
        at += SIZE
