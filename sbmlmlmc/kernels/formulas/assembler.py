"""Formulas to bytecode over one file of registers.

Register 0 is time, and the variables follow it. Every distinct subformula has a register of its
own, so programs can share results. Those that read only constants move to a set-up program, which
a kernel runs once; new values for the constants therefore need no new code.
"""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.expression import ONE, TIME, ZERO, Expr, number, postorder, symbol
from sbmlmlmc.formulas.infix import infix
from sbmlmlmc.kernels.formulas import opcodes

Code = NDArray[np.int32]
Instruction = tuple[int, ...]
_END = (opcodes.END,) * opcodes.SIZE


@dataclass(frozen=True)
class RegisterFile:
    """How to fill the registers before `setup` runs."""

    template: NDArray[np.float64]
    inputs: tuple[str, ...]
    input_registers: NDArray[np.intp]
    setup: Code
    variable_count: int

    def filled(self, values: Mapping[str, float]) -> NDArray[np.float64]:
        """A variable that has no value, such as a count of firings, starts at zero."""
        registers, count = self.template.copy(), self.variable_count
        start = [values.get(name, 0.0) for name in self.inputs[:count]]
        registers[self.input_registers] = start + [values[name] for name in self.inputs[count:]]
        return registers


class Assembler:
    """The last digit of the nodes in `quick` does not matter.

    Besides the operations of a formula it takes `fma`, a product plus a third operand.
    """

    def __init__(self, variables: Sequence[str], quick: Container[Expr] = ()) -> None:
        self._quick = quick
        self._registers = {node: k for k, node in enumerate([TIME, *map(symbol, variables)])}
        self._size, self._variable_count = len(self._registers), len(variables)
        self._varying = set(self._registers)
        self._instructions: dict[Expr, list[Instruction]] = {}
        self._setup: list[Instruction] = []
        self.registers([ZERO, ONE])

    def registers(self, roots: Iterable[Expr]) -> list[int]:
        """Where each formula's value lies, once a program that holds it has run."""
        roots = list(roots)
        for node in postorder(roots, self._registers.__contains__):
            self._assemble(node)
        return [self._registers[root] for root in roots]

    def varies(self, node: Expr) -> bool:
        """Whether a formula that has a register reads more than constants."""
        return node in self._varying

    @property
    def has_varying_exponent(self) -> bool:
        return any(node.op == "pow" and node.args[1] in self._varying for node in self._varying)

    def program(self, roots: Iterable[Expr]) -> Code:
        """Code that brings the formulas up to date, from time and the variables alone."""
        return code_of(self._listing(roots))

    def only(self, nodes: Iterable[Expr]) -> list[Instruction]:
        """The instructions of these nodes alone, whose operands are taken to be up to date."""
        return [step for node in nodes for step in self._instructions.get(node, ())]

    def programs(self, groups: Iterable[Iterable[Expr]]) -> tuple[Code, list[int]]:
        """One program for each group, end to end, and the offsets between them."""
        listing: list[Instruction] = []
        offsets = []
        for roots in groups:
            offsets.append(len(listing) * opcodes.SIZE)
            listing += [*self._listing(roots), _END]
        return code_of(listing), [*offsets, len(listing) * opcodes.SIZE]

    def numbers(self) -> dict[int, float]:
        """The registers that hold plain numbers."""
        return {k: node.value for node, k in self._registers.items() if node.op == "number"}

    def finish(self) -> RegisterFile:
        """The registers that all formulas so far need."""
        template = np.zeros(self._size)
        inputs = {}
        for node, register in self._registers.items():
            if node.op == "number":
                template[register] = node.value
            elif node.op == "symbol":
                inputs[node.value] = register
        places = np.array(list(inputs.values()), np.intp)
        return RegisterFile(
            template, tuple(inputs), places, code_of(self._setup), self._variable_count
        )

    def _listing(self, roots: Iterable[Expr]) -> list[Instruction]:
        roots = list(roots)
        self.registers(roots)
        nodes = postorder(roots, lambda node: node not in self._instructions)
        return [instruction for node in nodes for instruction in self._instructions[node]]

    def _fresh(self) -> int:
        self._size += 1
        return self._size - 1

    def _assemble(self, node: Expr) -> None:
        if node in self._registers:
            return
        target = self._registers[node] = self._fresh()
        if not node.args:
            return
        listing = self._select(node, target, [self._registers[arg] for arg in node.args])
        listing = [step + (0,) * (opcodes.SIZE - len(step)) for step in listing]
        if node.op == "draw" or not self._varying.isdisjoint(node.args):
            self._varying.add(node)
            self._instructions[node] = listing
        else:
            self._setup += listing

    def _select(self, node: Expr, target: int, operands: list[int]) -> list[Instruction]:
        if node.op == "draw":
            return [(opcodes.DRAWS[node.value[0]], target, operands[0], *operands[-3:])]
        if node.op == "delay":
            raise ModelError(f"{infix(node)} looks back along a path, so it cannot be used here.")
        if node.op == "pow" and node.args[1] in (number(2), number(3)):
            operands, operation = [operands[0]] * int(node.args[1].value), opcodes.MUL
        else:
            operation = opcodes.opcode(node.op)
        if opcodes.POW <= operation <= opcodes.COS and node in self._quick:
            return [(operation, target, operands[0], operands[-1], 0, 1)]
        if operation in (opcodes.SELECT, opcodes.FMA) or len(operands) == 1:
            return [(operation, target, *operands)]
        listing: list[Instruction] = []
        left, position = operands[0], 1
        while position < len(operands):
            taken = operands[position : position + (2 if operation == opcodes.MUL else 1)]
            listing.append((opcodes.MUL3 if len(taken) == 2 else operation, target, left, *taken))
            left, position = target, position + len(taken)
        return listing


def code_of(listing: list[Instruction]) -> Code:
    return np.array([*listing, _END], np.int32).ravel()
