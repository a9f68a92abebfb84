"""Operations on lanes. Each takes vectors or plain scalars, so one source serves both widths.

Use `&`, `|` and `~` on masks, `where` in place of a branch, and `some` or `every` to branch on
all lanes at once.
"""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin

from sbmlmlmc.kernels.machine.instructions import Value
from sbmlmlmc.kernels.machine.vector_type import (
    CHUNK,
    CHUNKS,
    LANES,
    VectorType,
    chunk_type,
    kind_of,
    lanewise,
    to_chunks,
)

Real: TypeAlias = Annotated[Any, "Real"]
"""A float for each lane."""
Bits: TypeAlias = Annotated[Any, "Bits"]
"""A 64-bit integer for each lane."""
Mask: TypeAlias = Annotated[Any, "Mask"]
"""A truth value for each lane."""

_I64 = ir.IntType(64)


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, x: Value(builder, x).intrinsic(name).ir


def _unary(kind: str, result: str, emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, x: lanewise([x], [kind], result, emit))


def _binary(kind: str, emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: lanewise([a, b], [kind, kind], kind, emit))


def _extreme(sign: str) -> Any:
    """As in the processor's own instruction, the second operand wins if either is NaN."""
    return _binary("real", lambda build, a, b: build.select(build.fcmp_ordered(sign, a, b), a, b))


absolute = _unary("real", "real", _llvm("fabs"))
floor = _unary("real", "real", _llvm("floor"))
sqrt = _unary("real", "real", _llvm("sqrt"))
as_real = _unary("bits", "real", lambda builder, x: Value(builder, x).recast().ir)
as_bits = _unary("real", "bits", lambda builder, x: Value(builder, x).recast().ir)
shift_right = _binary("bits", ir.IRBuilder.lshr)
minimum = _extreme("<")
maximum = _extreme(">")


@intrinsic
def where(typing: Any, mask: Mask, if_true: Any, if_false: Any) -> Any:
    kind = kind_of(if_true)
    return lanewise([mask, if_true, if_false], ["mask", kind, kind], kind, ir.IRBuilder.select)


@intrinsic
def like(typing: Any, pattern: Real, value: float) -> Any:
    """The value in each lane of the pattern."""
    return lanewise([pattern, value], ["real", "real"], "real", lambda builder, a, b: b)


def _reduction(result: Any, finish: Callable[..., Any]) -> Any:
    """A function of a mask, from an integer with a bit for each lane and the number of lanes."""

    def codegen(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        if not isinstance(sig.args[0], VectorType):
            return finish(builder, builder.zext(values[0], _I64), 1)
        bits = _I64(0)
        for index, chunk in enumerate(to_chunks(context, builder, values[0], sig.args[0], "mask")):
            part = builder.zext(builder.bitcast(chunk, ir.IntType(CHUNK)), _I64)
            bits = builder.or_(bits, builder.shl(part, _I64(index * CHUNK)))
        return finish(builder, bits, LANES)

    return intrinsic(lambda typing, mask: (result(mask), codegen))


def _quantifier(combine: Callable[..., Any], sign: str, bits: int) -> Any:
    def codegen(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        if not isinstance(sig.args[0], VectorType):
            return values[0]
        joined, *rest = to_chunks(context, builder, values[0], sig.args[0], "mask")
        for chunk in rest:
            joined = combine(builder, joined, chunk)
        packed = builder.bitcast(joined, ir.IntType(CHUNK))
        return builder.icmp_unsigned(sign, packed, packed.type(bits))

    return intrinsic(lambda typing, mask: (types.boolean(mask), codegen))


some = _quantifier(ir.IRBuilder.or_, "!=", 0)
every = _quantifier(ir.IRBuilder.and_, "==", -1)
count = _reduction(types.int64, lambda builder, bits, width: builder.ctpop(bits))
lane_set = _reduction(types.int64, lambda builder, bits, width: bits)
"""The true lanes as bits."""


class LaneWalk(types.SimpleIteratorType):
    """Held as the address of the set of lanes that are still to come."""


@intrinsic
def each(typing: Any, lanes: int) -> Any:
    """For a loop over the lanes of a `lane_set`, from the lowest."""

    def codegen(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return LaneWalk("lane_walk", types.int64)(types.int64), codegen


@lower_builtin("iternext", LaneWalk)
@iternext_impl(RefType.UNTRACKED)
def _next_lane(context: Any, builder: Any, sig: Any, values: Sequence[Any], result: Any) -> None:
    left = builder.load(values[0])
    result.set_valid(cgutils.is_not_null(builder, left))
    result.yield_(builder.cttz(left, ir.IntType(1)(0)))
    builder.store(builder.and_(left, builder.sub(left, _I64(1))), values[0])


@intrinsic
def lowest(typing: Any, lanes: int) -> Any:
    """The index of the lowest set bit."""
    return lanewise([lanes], ["bits"], "bits", lambda b, bits: b.cttz(bits, ir.IntType(1)(0)))


def _spill(builder: Any, vector: Any, lane: Any) -> tuple[Any, Any]:
    memory = cgutils.alloca_once(builder, ir.ArrayType(chunk_type("real"), CHUNKS))
    builder.store(vector, memory)
    return memory, builder.gep(builder.bitcast(memory, ir.DoubleType().as_pointer()), [lane])


@intrinsic
def pick(typing: Any, value: Real, lane: int) -> Any:
    """One lane, as a float."""

    def codegen(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        wide = isinstance(sig.args[0], VectorType)
        return builder.load(_spill(builder, *values)[1]) if wide else values[0]

    return types.float64(value, types.int64), codegen


@intrinsic
def put(typing: Any, value: Real, lane: int, item: float) -> Any:
    """A copy with one lane replaced."""

    def codegen(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        if not isinstance(sig.args[0], VectorType):
            return values[2]
        memory, slot = _spill(builder, values[0], values[1])
        builder.store(values[2], slot)
        return builder.load(memory)

    return value(value, types.int64, types.float64), codegen
