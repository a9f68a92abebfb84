"""The Numba types behind `Record`: a table of addresses, and rows of lanes."""

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global, signature
from numba.extending import infer_getattr, intrinsic, lower_builtin, models, register_model

from sbmlmlmc.kernels.machine.lanes import LaneWalk
from sbmlmlmc.kernels.machine.vector_type import (
    CHUNKS,
    LANES,
    SCALARS,
    VectorType,
    chunk_type,
    from_chunks,
    kind_of,
    to_chunks,
)

_I64 = ir.IntType(64)


class RowsType(types.Type):
    """`rows[i]` is all lanes of a row, and `rows[i, lane]` is one of them."""

    def __init__(self, kind: str, width: int) -> None:
        self.kind, self.width = kind, width
        self.row = VectorType(kind) if width > 1 else SCALARS[kind]
        super().__init__(f"{kind}_rows_x{width}")


class RecordType(types.Type):
    """`fields` maps a name to its slot and type. A field in `inline` is its single row."""

    def __init__(
        self, name: str, fields: dict[str, tuple[int, Any]], inline: set[str], width: int
    ) -> None:
        self.fields, self.inline, self.width = fields, inline, width
        super().__init__(f"{name}_x{width}")


@register_model(LaneWalk)
@register_model(RowsType)
@register_model(RecordType)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _I64.as_pointer())


def _load_row(builder: Any, rows: RowsType, start: Any) -> Any:
    chunk = chunk_type(rows.kind)
    if rows.width == 1:
        return builder.load(builder.bitcast(start, chunk.element.as_pointer()))
    chunks = builder.bitcast(start, chunk.as_pointer())
    loaded = [builder.load(builder.gep(chunks, [_I64(k)]), align=8) for k in range(CHUNKS)]
    return from_chunks(builder, loaded, rows.kind)


def _store_row(context: Any, builder: Any, rows: RowsType, start: Any, value: Any, of: Any) -> None:
    chunk = chunk_type(rows.kind)
    if rows.width == 1:
        scalar = context.cast(builder, value, of, rows.row)
        builder.store(scalar, builder.bitcast(start, chunk.element.as_pointer()))
        return
    chunks = builder.bitcast(start, chunk.as_pointer())
    for k, part in enumerate(to_chunks(context, builder, value, of, rows.kind)):
        builder.store(part, builder.gep(chunks, [_I64(k)]), align=8)


def _indexed(rows: RowsType, index: Any) -> RowsType:
    return RowsType(rows.kind, 1) if isinstance(index, types.BaseTuple) else rows


def _locate(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> tuple[RowsType, Any]:
    rows, index = sig.args[:2]
    parts = [(values[1], index)]
    if isinstance(index, types.BaseTuple):
        parts = [(builder.extract_value(values[1], k), index[k]) for k in range(2)]
    row, *lane = [context.cast(builder, part, of, types.int64) for part, of in parts]
    start = builder.gep(values[0], [builder.mul(row, _I64(rows.width))], inbounds=True)
    return _indexed(rows, index), builder.gep(start, lane) if lane else start


@infer_global(operator.getitem)
class _GetRow(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return signature(_indexed(*args).row, *args) if isinstance(args[0], RowsType) else None


@infer_global(operator.setitem)
class _SetRow(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return signature(types.none, *args) if isinstance(args[0], RowsType) else None


@lower_builtin(operator.getitem, RowsType, types.Any)
def _get_row(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
    return _load_row(builder, *_locate(context, builder, sig, values))


@lower_builtin(operator.setitem, RowsType, types.Any, types.Any)
def _set_row(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
    _store_row(context, builder, *_locate(context, builder, sig, values), values[2], sig.args[2])
    return context.get_dummy_value()


@intrinsic
def width_of(typing: Any, rows: Any) -> Any:
    """The number of lanes, known at compile time."""
    return types.int64(rows), lambda context, builder, sig, values: _I64(rows.width)


@intrinsic
def wide_rows(typing: Any, array: Any) -> Any:
    """A flat array of `Floats` or `Longs` as rows of `LANES`, whatever its record's width."""

    def codegen(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        return builder.bitcast(values[0], _I64.as_pointer())

    return RowsType(kind_of(array.dtype), LANES)(array), codegen


@intrinsic
def wide_rows_at(typing: Any, array: Any, start: int) -> Any:
    """As `wide_rows`, for the part of the array from `start` on."""

    def codegen(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        return builder.gep(builder.bitcast(values[0], _I64.as_pointer()), [values[1]])

    return RowsType(kind_of(array.dtype), LANES)(array, types.int64), codegen


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        if name not in record.fields:
            return None
        field = record.fields[name][1]
        return field.row if name in record.inline else field


def _read_slot(context: Any, builder: Any, record: RecordType, table: Any, name: str) -> Any:
    index, field = record.fields[name]
    slot = builder.gep(table, [_I64(index)])
    value = builder.load(builder.bitcast(slot, context.get_value_type(field).as_pointer()))
    if not isinstance(field, types.Number):
        # Addresses never change during a call, so stores to arrays do not force a reload.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, record: RecordType, table: Any, name: str) -> Any:
    value = _read_slot(context, builder, record, table, name)
    return _load_row(builder, record.fields[name][1], value) if name in record.inline else value


@lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, sig: Any, values: Sequence[Any], name: str) -> None:
    (record, of), (table, value) = sig.args, values
    index, field = record.fields[name]
    if name in record.inline:
        start = _read_slot(context, builder, record, table, name)
        _store_row(context, builder, field, start, value, of)
    else:
        number = context.cast(builder, value, of, field)
        slot = builder.gep(table, [_I64(index)])
        builder.store(number, builder.bitcast(slot, number.type.as_pointer()))


@intrinsic(prefer_literal=True)
def lane_rows(typing: Any, record: Any, name: Any) -> Any:
    """A `Lanes` field as rows, so that `lane_rows(record, "name")[0, lane]` is one lane of it."""
    if not isinstance(name, types.StringLiteral):
        return None

    def codegen(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        return _read_slot(context, builder, record, values[0], name.literal_value)

    return record.fields[name.literal_value][1](record, name), codegen


@intrinsic
def call(typing: Any, hook: Any) -> Any:
    """Run a `Hook`: its first slot is a compiled function, and its second that one's record."""

    def codegen(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        function, record = (builder.load(builder.gep(values[0], [_I64(k)])) for k in range(2))
        return call_compiled(context, builder, function, types.none(types.int64), [record])

    return types.none(hook), codegen


def call_compiled(context: Any, builder: Any, address: Any, sig: Any, values: Sequence[Any]) -> Any:
    """Emits a call of a kernel that was compiled apart. If that gives up, so does its caller."""
    convention = context.call_conv
    shape = convention.get_function_type(sig.return_type, sig.args)
    function = builder.inttoptr(address, shape.as_pointer())
    status, result = convention.call_function(builder, function, sig.return_type, sig.args, values)
    with builder.if_then(status.is_python_exc, likely=False):
        convention.return_exc(builder)
    return result


@intrinsic
def call_address(typing: Any, address: int, rows: Any) -> Any:
    """Run the compiled function at this address, on the address of the rows."""

    def codegen(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        shape = ir.FunctionType(ir.VoidType(), [values[1].type])
        builder.call(builder.inttoptr(values[0], shape.as_pointer()), [values[1]])
        return context.get_dummy_value()

    return types.none(types.int64, rows), codegen
