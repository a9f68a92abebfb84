"""The Numba type of one value for each of `LANES` paths, and its operators.

Vector instructions are emitted outright, not left to the loop vectoriser. A vector is held as
chunks of four lanes, because LLVM packs and unpacks wider masks at great cost on AVX2.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, lower_cast, models, register_model

from sbmlmlmc.kernels.machine.instructions import Value

LANES = 16
CHUNK = 4
CHUNKS = LANES // CHUNK
_ELEMENTS = {"real": ir.DoubleType(), "bits": ir.IntType(64), "mask": ir.IntType(64)}
SCALARS = {"real": types.float64, "bits": types.int64, "mask": types.boolean}


class VectorType(types.Type):
    width = LANES

    def __init__(self, kind: str) -> None:
        self.kind = kind
        super().__init__(f"{kind}_x{LANES}")


def chunk_type(kind: str) -> Any:
    return ir.VectorType(_ELEMENTS[kind], CHUNK)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, ir.ArrayType(chunk_type(vector.kind), CHUNKS))


def kind_of(numba_type: Any) -> str:
    if isinstance(numba_type, VectorType):
        return numba_type.kind
    if isinstance(numba_type, types.Boolean):
        return "mask"
    return "bits" if isinstance(numba_type, types.Integer) else "real"


def to_chunks(context: Any, builder: Any, value: Any, numba_type: Any, kind: str) -> list[Any]:
    """The chunks of a vector, or of a scalar copied to every lane. Masks become one bit a lane."""
    if isinstance(numba_type, VectorType):
        chunks = [builder.extract_value(value, index) for index in range(CHUNKS)]
        if kind == "mask":
            return [builder.icmp_signed("<", chunk, chunk.type(None)) for chunk in chunks]
        return chunks
    scalar = context.cast(builder, value, numba_type, SCALARS[kind])
    return [Value(builder, scalar).spread(CHUNK).ir] * CHUNKS


def from_chunks(builder: Any, chunks: Sequence[Any], kind: str) -> Any:
    vector = ir.ArrayType(chunk_type(kind), CHUNKS)(ir.Undefined)
    for index, chunk in enumerate(chunks):
        widened = builder.sext(chunk, chunk_type(kind)) if kind == "mask" else chunk
        vector = builder.insert_value(vector, widened, index)
    return vector


@lower_cast(types.Number, VectorType)
def _broadcast(context: Any, builder: Any, scalar: Any, vector: VectorType, value: Any) -> Any:
    return from_chunks(
        builder, to_chunks(context, builder, value, scalar, vector.kind), vector.kind
    )


def lanewise(
    arg_types: Sequence[Any], kinds: Sequence[str], result: str, emit: Callable[..., Any]
) -> tuple[Any, Callable[..., Any]]:
    """The signature and code of `emit` on each lane: a vector if any argument is, else a scalar."""
    for arg, kind in zip(arg_types, kinds, strict=True):
        if isinstance(arg, VectorType) and arg.kind != kind:
            raise TypeError(f"expected {kind} lanes, not {arg}")
    wide = any(isinstance(arg, VectorType) for arg in arg_types)

    def codegen(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        operands = list(zip(values, sig.args, kinds, strict=True))
        if not wide:
            return emit(builder, *[context.cast(builder, v, t, SCALARS[k]) for v, t, k in operands])
        columns = [to_chunks(context, builder, *operand) for operand in operands]
        chunks = [emit(builder, *row) for row in zip(*columns, strict=True)]
        return from_chunks(builder, chunks, result)

    plain = [types.unliteral(arg) for arg in arg_types]
    return signature(VectorType(result) if wide else SCALARS[result], *plain), codegen


def _define(functions: Sequence[Any], compares: bool = False, **emitters: Any) -> None:
    """Give vectors an operator, with one emitter for each kind of lane that has it."""

    def resolve(args: Sequence[Any]) -> Any:
        kind = next((arg.kind for arg in args if isinstance(arg, VectorType)), None)
        if kind not in emitters:
            return None, None
        return lanewise(args, [kind] * len(args), "mask" if compares else kind, emitters[kind])

    def lower(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        return resolve(sig.args)[1](context, builder, sig, values)

    for function in functions:
        members = {"key": function, "generic": lambda self, args, kws: resolve(args)[0]}
        infer_global(function)(type("VectorOperator", (AbstractTemplate,), members))
        lower_builtin(function, VectorType)(lower)
        lower_builtin(function, VectorType, VectorType)(lower)
        for scalar in (types.Number, types.Boolean):
            lower_builtin(function, VectorType, scalar)(lower)
            lower_builtin(function, scalar, VectorType)(lower)


def _fusable(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(sign: str) -> Callable[..., Any]:
    compare = ir.IRBuilder.fcmp_unordered if sign == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, a, b: compare(builder, sign, a, b)


_B = ir.IRBuilder
_define([operator.add, operator.iadd], real=_fusable("fadd"), bits=_B.add)
_define([operator.sub, operator.isub], real=_fusable("fsub"), bits=_B.sub)
_define([operator.mul, operator.imul], real=_fusable("fmul"))
_define([operator.truediv, operator.itruediv], real=_B.fdiv)
_define([operator.neg], real=_B.fneg)
_define([operator.and_, operator.iand], bits=_B.and_, mask=_B.and_)
_define([operator.or_, operator.ior], bits=_B.or_, mask=_B.or_)
_define([operator.xor, operator.ixor], bits=_B.xor, mask=_B.xor)
_define([operator.lshift], bits=_B.shl)
_define([operator.invert], mask=lambda builder, a: builder.icmp_unsigned("==", a, a.type(None)))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define([getattr(operator, _name)], compares=True, real=_comparison(_sign))
