"""A function of one record that is one loop, written through `Value`."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from sbmlmlmc.kernels.machine.instructions import Value, joined
from sbmlmlmc.kernels.machine.record import Record, numba_type

_LONG = ir.IntType(64)


class LoopWriter:
    """`before` writes ahead of the loop at any time. `builder` writes in it, and then after it."""

    def __init__(self, record: type[Record]) -> None:
        self.module, self._fields = ir.Module(), numba_type(record, 1).fields
        shape = ir.FunctionType(ir.VoidType(), [_LONG.as_pointer()])
        function = ir.Function(self.module, shape, "run")
        self._record = function.args[0]
        self.before, self._head, self.builder = (
            ir.IRBuilder(function.append_basic_block()) for _ in range(3)
        )
        self._body = self.builder.block
        self._carried: list[tuple[Any, Value]] = []

    def within(self, value: Value) -> Value:
        """One that was made before the loop, to be used from here on."""
        return Value(self.builder, value.ir)

    def variable(self, start: Value) -> Value:
        """Its value as a turn begins. `update` gives the next."""
        return Value(self.builder, joined(self._head, (start.ir, self.before.block)))

    def update(self, variable: Value, new: Value) -> Value:
        self._carried.append((variable.ir, new))
        return new

    def carry(self, start: Value, step: Callable[[Value], Value]) -> Value:
        variable = self.variable(start)
        return self.update(variable, step(variable))

    def memory(self, start: Value) -> Any:
        """A place for a value that few turns change."""
        place = self.before.alloca(start.ir.type)
        self.before.store(start.ir, place)
        return place

    def load(self, place: Any) -> Value:
        return Value(self.builder, self.builder.load(place))

    def end(self, goes_on: Value) -> None:
        for phi, new in self._carried:
            phi.add_incoming(new.ir, self.builder.block)
        self.before.position_before(self.before.branch(self._head.block))
        self._head.branch(self._body)
        after = self.builder.append_basic_block()
        self.builder.cbranch(goes_on.ir, self._head.block, after)
        self.builder.position_at_end(after)

    def field(self, name: str) -> Value:
        return Value(self.builder, self.before.load(self._slot(self.before, name)))

    def array(self, name: str, offset: int) -> Any:
        start = self.before.inttoptr(self.field(name).ir, ir.DoubleType().as_pointer())
        return self.before.gep(start, [_LONG(offset)])

    def set_field(self, name: str, value: Value) -> None:
        self.builder.store(value.ir, self._slot(self.builder, name))

    def _slot(self, builder: Any, name: str) -> Any:
        """A name such as `queues.head` is that of a field of a field."""
        record, fields, (*owners, last) = self._record, self._fields, name.split(".")
        for owner in owners:
            address = builder.load(builder.gep(record, [_LONG(fields[owner][0])]))
            record, fields = builder.inttoptr(address, _LONG.as_pointer()), fields[owner][1].fields
        return builder.gep(record, [_LONG(fields[last][0])])
