"""LLVM instructions, written as arithmetic.

Numba's kernels and generated code both emit their functions through this, so they round alike.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

_REALS = {64: ir.DoubleType(), 32: ir.FloatType()}


def _operator(real: str, bits: str = "", swapped: bool = False) -> Callable[[Value, Any], Value]:
    def emit(self: Value, other: Any) -> Value:
        operands = (self.ir, self.like(other).ir)[:: -1 if swapped else 1]
        return Value(self.builder, getattr(self.builder, real if self.is_real else bits)(*operands))

    return emit


def _comparison(sign: str) -> Callable[[Value, Any], Value]:
    def emit(self: Value, other: Any) -> Value:
        compare = self.builder.fcmp_unordered if sign == "!=" else self.builder.fcmp_ordered
        compare = compare if self.is_real else self.builder.icmp_signed
        return Value(self.builder, compare(sign, self.ir, self.like(other).ir))

    return emit


class Value:
    """A scalar or a vector of floats, integers or truth values. Nothing is ever fused."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.ir = builder, value
        self.count: int = getattr(value.type, "count", 0)
        self.element = getattr(value.type, "element", value.type)
        self.is_real = not isinstance(self.element, ir.IntType)
        is_double = isinstance(self.element, ir.DoubleType)
        self._bits: int = (64 if is_double else 32) if self.is_real else self.element.width

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", swapped=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", swapped=True)
    __and__, __or__, __xor__ = _operator("", "and_"), _operator("", "or_"), _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals, differs = _comparison("=="), _comparison("!=")

    def __neg__(self) -> Value:
        return Value(self.builder, self.builder.fneg(self.ir))

    def __invert__(self) -> Value:
        return Value(self.builder, self.builder.not_(self.ir))

    def like(self, other: Any) -> Value:
        """A number as a constant of this type. A value stays as it is."""
        if isinstance(other, Value):
            return other
        number = float(other) if self.is_real else other
        return Value(self.builder, self.ir.type([number] * self.count if self.count else number))

    def where(self, mask: Value, other: Any) -> Value:
        """This, with `other` in the lanes of the mask."""
        return Value(self.builder, self.builder.select(mask.ir, self.like(other).ir, self.ir))

    def as_mask(self) -> Value:
        """Any number but zero is true."""
        return self.differs(0.0) if self.is_real else self

    def as_real(self) -> Value:
        """A mask as ones and zeros."""
        if self.is_real:
            return self
        return Value(self.builder, self._lanes_of(ir.DoubleType())(None)).where(self, 1.0)

    def recast(self) -> Value:
        """The bits of a float as an integer, or the reverse."""
        element = ir.IntType(self._bits) if self.is_real else _REALS[self._bits]
        return Value(self.builder, self.builder.bitcast(self.ir, self._lanes_of(element)))

    def converted(self, element: Any) -> Value:
        """To a float of either length, or from an integer to one of another length."""
        if element == self.element:
            return self
        if self.is_real:
            convert = self.builder.fptrunc if self._bits == 64 else self.builder.fpext
        elif isinstance(element, ir.IntType):
            convert = self.builder.trunc if element.width < self._bits else self.builder.sext
        else:
            convert = self.builder.sitofp
        return Value(self.builder, convert(self.ir, self._lanes_of(element)))

    def shifted_with_sign(self, bits: int) -> Value:
        return Value(self.builder, self.builder.ashr(self.ir, self.like(bits).ir))

    def _lanes_of(self, element: Any) -> Any:
        return ir.VectorType(element, self.count) if self.count else element

    def intrinsic(self, name: str, *others: Any) -> Value:
        suffix = f"v{self.count}f{self._bits}" if self.count else f"f{self._bits}"
        return self.call(f"llvm.{name}.{suffix}", *others)

    def call(self, name: str, *others: Any) -> Value:
        operands = [self.ir, *(self.like(other).ir for other in others)]
        shape = ir.FunctionType(self.ir.type, [self.ir.type] * len(operands))
        function = cgutils.get_or_insert_function(self.builder.module, shape, name)
        return Value(self.builder, self.builder.call(function, operands))

    def by_lane(self, name: str, width: int, *others: Value) -> Value:
        """A function of the C library. If `width` is one, all lanes hold the same."""
        results = [
            self.lane(k).call(name, *(other.lane(k) for other in others))
            for k in range(min(width, self.count or 1))
        ]
        vector = results[0].spread(self.count).ir
        for k, result in enumerate(results[1:], 1):
            vector = self.builder.insert_element(vector, result.ir, ir.IntType(32)(k))
        return Value(self.builder, vector)

    def fma(self, factor: Any, addend: Any) -> Value:
        """With one rounding, wherever the processor has the instruction."""
        return self.intrinsic("fmuladd", factor, addend)

    def lane(self, index: int) -> Value:
        if not self.count:
            return self
        return Value(self.builder, self.builder.extract_element(self.ir, ir.IntType(32)(index)))

    def spread(self, count: int) -> Value:
        """A scalar in each of so many lanes."""
        if not count:
            return self
        blank = ir.VectorType(self.ir.type, count)(ir.Undefined)
        first = self.builder.insert_element(blank, self.ir, ir.IntType(32)(0))
        zeros = ir.VectorType(ir.IntType(32), count)(None)
        return Value(self.builder, self.builder.shuffle_vector(first, blank, zeros))

    def every(self) -> Any:
        """Whether a mask holds in all lanes, as a condition to branch on."""
        if not self.count:
            return self.ir
        packed = self.builder.bitcast(self.ir, ir.IntType(self.count))
        return self.builder.icmp_unsigned("==", packed, packed.type(-1))

    def polynomial(self, *coefficients: float) -> Value:
        """Lowest power first. Estrin's scheme keeps the chain of dependent operations short."""
        terms, power = [self.like(c) for c in coefficients], self
        while len(terms) > 1:
            pairs = [
                high.fma(power, low) for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms = pairs + terms[2 * len(pairs) :]
            power = power * power if len(terms) > 1 else power
        return terms[0]


def joined(builder: Any, *incoming: tuple[Any, Any]) -> Any:
    """A phi node, from pairs of an LLVM value and the block that it comes from."""
    phi = builder.phi(incoming[0][0].type)
    for value, block in incoming:
        phi.add_incoming(value, block)
    return phi
