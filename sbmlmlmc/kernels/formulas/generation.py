"""Bytecode to machine code, which gives the same bits as the interpreter.

The code is built from opcodes and register numbers alone, never from a model's text. It keeps
intermediate values in the processor's registers, and stores only what `COPY` writes. So it serves
a program whose results are all copies, and which reads no register after copying to it.
"""

import ctypes
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from sbmlmlmc.kernels.formulas import opcodes as op
from sbmlmlmc.kernels.formulas.assembler import Assembler, Code
from sbmlmlmc.kernels.formulas.operations import emit, operand_count
from sbmlmlmc.kernels.formulas.programs import Program
from sbmlmlmc.kernels.machine.compilation import raising_later
from sbmlmlmc.kernels.machine.elementary import MOST_WHOLE_POWER, emit_whole_pow
from sbmlmlmc.kernels.machine.instructions import Value, joined
from sbmlmlmc.kernels.machine.vector_type import CHUNK

KEPT_PROGRAMS = 64
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(64)
RUNS_BEFORE_COMPILING = 20_000
"""Compiling an instruction costs what some 40,000 interpreted runs of it do. It is done sooner,
since most programs that get this far go on for much longer."""
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def new_program(code: Code, assembler: Assembler, width: int) -> Program:
    numbers = assembler.numbers()
    # A power is rounded by whether a chunk of lanes shares its exponent, as in the interpreter.
    chunk = 2 * CHUNK if has_feature("avx512f") and not assembler.has_varying_exponent else CHUNK
    program = Program(code=code, runs_left=RUNS_BEFORE_COMPILING if can_generate(code) else -1)
    read = set(code.reshape(-1, op.SIZE)[:, 2 : op.QUICK].ravel().tolist())
    key = (
        np.asarray(code).tobytes(),
        tuple(x for x in numbers.items() if x[0] in read),
        width,
        chunk,
    )

    def compile_now(_: object) -> None:
        # Where memory cannot be made executable, the interpreter goes on.
        with raising_later(), suppress(Exception):
            program.__dict__["_machine_code"] = made = generated(*key)
            program.machine_code = made.address

    program.__dict__["_callback"] = callback = _CALLBACK(compile_now)
    program.compile = ctypes.cast(callback, ctypes.c_void_p).value or 0
    return program


class MachineCode(NamedTuple):
    address: int
    """Of a function of one address."""
    engine: Any
    """Owns the memory."""


def native_work(code: np.ndarray, width: int) -> float:
    """The cost of running the generated code on all lanes, in nanoseconds."""
    counts = np.bincount(code[:: op.SIZE], minlength=op.DRAW)
    plain = counts.sum() + 2.5 * (counts[op.MIN] + counts[op.MAX])
    slow, functions = counts[op.DIV] + counts[op.SQRT], counts[op.POW :].sum()
    # In a long program, values spill from the processor's registers.
    plain *= 1.0 + min(plain / 600, 0.8)
    if width == 1:
        return float(0.16 * plain + 1.0 * slow + 10.0 * functions)
    return float(0.62 * plain + 4.0 * slow + 20.0 * functions)


def can_generate(code: np.ndarray) -> bool:
    operations = code[:: op.SIZE]
    return not ((operations == op.FACTORIAL) | (operations >= op.DRAW)).any()


@lru_cache(maxsize=KEPT_PROGRAMS)
def generated(
    code: bytes, numbers: tuple[tuple[int, float], ...], width: int, chunk: int = CHUNK
) -> MachineCode:
    """`numbers` has the registers whose values are the same in every run."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_DOUBLE.as_pointer()]), "run")
    builder = ir.IRBuilder(function.append_basic_block())
    # A lone path fills two lanes, since LLVM would branch on a scalar's mask.
    with cgutils.for_range(builder, _INDEX(max(width // chunk, 1))) as loop:
        base = builder.gep(function.args[0], [builder.mul(loop.index, _INDEX(chunk))])
        registers = Registers(builder, base, width, dict(numbers), chunk if width > 1 else 2)
        for instruction in np.frombuffer(code, np.int32).reshape(-1, op.SIZE)[:-1].tolist():
            registers.run(*instruction)
    builder.ret_void()
    return machine_code(module)


def has_feature(name: str) -> bool:
    """Whether the processor that Numba compiles for has these instructions."""
    return f"+{name}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def machine_code(module: Any) -> MachineCode:
    """Of the module's function `run`."""
    # Tuned to the processor itself, the code takes three times as long to make and is no quicker.
    set.add(module.get_global("run").attributes, '"tune-cpu"="generic"')
    # LLVM's one context is not safe among threads, and Numba uses it too.
    with global_compiler_lock:
        llvm.initialize_native_asmparser()
        triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
        machine = llvm.Target.from_triple(triple).create_target_machine(
            cpu, features, opt=2, jit=True
        )
        module.triple = triple
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
        engine.finalize_object()
        return MachineCode(engine.get_function_address("run"), engine)


class Registers:
    """`count` lanes of rows that are `width` long, and the values that instructions give them.

    `otherwise` gives the value of a register, once, in place of its row.
    """

    def __init__(
        self,
        builder: Any,
        base: Any,
        width: int,
        numbers: Mapping[int, float],
        count: int,
        otherwise: Callable[[int], Value] | None = None,
    ) -> None:
        self._builder, self._base, self._width = builder, base, width
        self._kind, self._numbers = ir.VectorType(_DOUBLE, count), numbers
        self._otherwise = otherwise
        self._values: dict[int, Value] = {}

    def run(self, operation: int, target: int, *rest: int) -> None:
        operands = [self.value(register) for register in rest[: operand_count(operation)]]
        is_flagged, lanes = bool(rest[op.QUICK - 2]), min(self._width, self._kind.count)
        exponent = self._numbers.get(rest[1], 0.5) if operation == op.POW else 0.5
        least = -MOST_WHOLE_POWER if self._otherwise or (is_flagged and lanes > 1) else 1
        if operation == op.COPY:
            self.store(target, operands[0].as_real())
        elif least <= exponent <= MOST_WHOLE_POWER and exponent % 1 == 0:
            self._values[target] = emit_whole_pow(operands[0].as_real(), int(exponent))
        elif operation == op.SELECT and is_flagged and self._width == 1:
            usual, rare = (x.as_real() for x in operands[1:])
            self._values[target] = self._expected(operands[0].as_mask(), usual, rare)
        else:
            self._values[target] = emit(operation, operands, is_flagged, lanes)

    def define(self, register: int, value: Value) -> None:
        self._values[register] = value

    def value(self, register: int) -> Value:
        if register not in self._values and self._otherwise:
            self._values[register] = self._otherwise(register)
        if register in self._values:
            return self._values[register]
        if register in self._numbers:
            return Value(self._builder, self._kind(None)).like(self._numbers[register])
        # It is loaded at each use, which frees the processor's registers.
        return self.stored(register)

    def stored(self, register: int) -> Value:
        loaded = Value(self._builder, self._builder.load(self._address(register), align=8))
        return loaded if self._width > 1 else loaded.spread(self._kind.count)

    def store(self, register: int, value: Value) -> None:
        stored = value if self._width > 1 else value.lane(0)
        self._builder.store(stored.ir, self._address(register), align=8)

    def _expected(self, condition: Value, usual: Value, rare: Value) -> Value:
        """By a branch, so that the processor goes on without waiting for the condition."""
        builder, before = self._builder, self._builder.block
        with builder.if_then(builder.not_(condition.lane(0).ir), likely=False):
            # An effect that LLVM cannot see keeps it from making a selection of the branch.
            builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
            otherwise = builder.block
        return Value(builder, joined(builder, (usual.ir, before), (rare.ir, otherwise)))

    def _address(self, register: int) -> Any:
        place = self._builder.gep(self._base, [_INDEX(register * self._width)])
        return self._builder.bitcast(place, self._kind.as_pointer()) if self._width > 1 else place
