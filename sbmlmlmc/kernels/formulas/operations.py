"""What each instruction computes, as LLVM instructions.

The interpreter and generated code both take these, and so give the same bits.
"""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from numba.extending import intrinsic

from sbmlmlmc.formulas.expression import FUNCTIONS
from sbmlmlmc.kernels.formulas import opcodes as op
from sbmlmlmc.kernels.machine import elementary
from sbmlmlmc.kernels.machine.instructions import Value, joined
from sbmlmlmc.kernels.machine.vector_type import CHUNK, lanewise

_ARITHMETIC: dict[int, Callable[..., Value]] = {
    op.ADD: operator.add,
    op.SUB: operator.sub,
    op.MUL: operator.mul,
    op.DIV: operator.truediv,
    op.MUL3: lambda x, y, z: x * y * z,
    op.FMA: Value.fma,
    op.COPY: lambda x: x,
    op.MIN: lambda x, y: y.where((x < y) | x.differs(x), x),
    op.MAX: lambda x, y: y.where((x > y) | x.differs(x), x),
    op.ABS: lambda x: x.intrinsic("fabs"),
    op.FLOOR: lambda x: x.intrinsic("floor"),
    op.CEIL: lambda x: x.intrinsic("ceil"),
    op.SQRT: lambda x: x.intrinsic("sqrt"),
    op.LT: operator.lt,
    op.LE: operator.le,
    op.EQ: Value.equals,
    op.NE: Value.differs,
    op.DRAW: lambda x: x.like(math.nan),
}
_LOGIC: dict[int, Callable[..., Value]] = {
    op.AND: operator.and_,
    op.OR: operator.or_,
    op.XOR: operator.xor,
    op.NOT: operator.invert,
}
_QUICK: dict[int, Callable[..., Value]] = {
    op.POW: elementary.emit_pow,
    op.EXP: elementary.emit_exp,
    op.LOG: elementary.emit_log,
    op.SIN: elementary.emit_sin,
    op.COS: elementary.emit_cos,
}
_LIBRARY = {op.opcode(name): name for name in FUNCTIONS if op.opcode(name) > op.POW}
_LIBRARY[op.REM] = "fmod"
del _LIBRARY[op.FACTORIAL]
_OPERANDS = dict.fromkeys((op.MUL3, op.FMA, op.SELECT), 3)
_OPERANDS |= dict.fromkeys((op.ADD, op.SUB, op.MUL, op.DIV, op.MIN, op.MAX, op.POW, op.REM), 2)
_OPERANDS |= dict.fromkeys(range(op.LT, op.NOT), 2)


def operand_count(operation: int) -> int:
    return _OPERANDS.get(operation, 1)


def emit(operation: int, operands: Sequence[Value], is_quick: bool, width: int) -> Value:
    """Any but the factorial. Operands and result are reals or masks, as suits the operation."""
    if operation in _LOGIC:
        return _LOGIC[operation](*(x.as_mask() for x in operands))
    if operation == op.SELECT:
        return operands[2].as_real().where(operands[0].as_mask(), operands[1].as_real())
    x, *others = (operand.as_real() for operand in operands)
    if operation in _ARITHMETIC:
        return _ARITHMETIC[operation](x, *others)
    if is_quick and width > 1:
        return _QUICK[operation](x, *others)
    if operation == op.POW:
        return elementary.emit_exact_pow(x, others[0], width)
    return x.by_lane(_LIBRARY[operation], width, *others)


def _by_opcode(operations: Iterable[int], is_quick: bool = False) -> Any:
    """A function for kernels, of an opcode and two operands. Any other opcode gives NaN."""

    def case(operation: int, x: Any, y: Any) -> tuple[Any, Callable[..., Any]]:
        def on_chunk(builder: Any, *chunks: Any) -> Any:
            operands = [Value(builder, chunk) for chunk in chunks[: operand_count(operation)]]
            return emit(operation, operands, is_quick, CHUNK).as_real().ir

        return lanewise([x, y], ["real", "real"], "real", on_chunk)

    def compute(typing: Any, operation: Any, x: Any, y: Any) -> Any:
        def codegen(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
            blocks = {code: builder.append_basic_block() for code in (op.DRAW, *operations)}
            switch = builder.switch(values[0], blocks[op.DRAW])
            done, results = builder.append_basic_block(), []
            for code, block in blocks.items():
                switch.add_case(code, block)
                builder.position_at_end(block)
                signature, generate = case(code, x, y)
                results.append((generate(context, builder, signature, values[1:]), builder.block))
                builder.branch(done)
            builder.position_at_end(done)
            return joined(builder, *results)

        return x(operation, x, y), codegen

    return intrinsic(compute)


on_all_lanes = _by_opcode((*range(op.MIN, op.SELECT), op.COPY, op.POW))
quickly = _by_opcode(_QUICK, is_quick=True)
by_library = _by_opcode(_LIBRARY)
