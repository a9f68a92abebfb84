"""The inner loop's search for a channel: first among blocks of channels, and then within one."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from llvmlite import ir
from numba.core import cgutils

from sbmlmlmc.kernels.formulas.generation import has_feature
from sbmlmlmc.kernels.machine.instructions import Value

_WORD = 32


def block_size(channels: int) -> int:
    return math.isqrt(channels - 1) + 1


class Search:
    """`edges` has the running sums of each block's propensities, from the first one on."""

    def __init__(self, edges: Sequence[Sequence[Value]], target: Value) -> None:
        self._size, self._zero = len(edges[0]), target.like(0)
        starts = [self._zero, *accumulate(sums[-1] for sums in edges[:-1])]
        self._in_block = [target >= start for start in starts[1:]]
        within = target - _last(self._in_block, starts) if self._in_block else target
        never = target.like(math.inf)
        lower = [
            _last(self._in_block, [sums[k] if k + 1 < len(sums) else never for sums in edges])
            for k in range(self._size - 1)
        ]
        self._at_place = [within >= edge for edge in lower]
        self.height = within - _last(self._at_place, [self._zero, *lower])
        """Of the target, above the lower edge of its channel."""
        whole = self._zero.recast().like
        first = _last(self._in_block, [whole(k * self._size) for k in range(len(edges))])
        self.index = first + _last(self._at_place, [whole(k) for k in range(self._size)])

    def among(self, values: Sequence[Value]) -> Value:
        """The chosen channel's."""
        size = self._size
        return _last(self._at_place, [_last(self._in_block, values[k::size]) for k in range(size)])


def look_up(index: Value, table: Sequence[int]) -> Value:
    """Each lane's entry, by permutations where the processor has them."""
    builder, kind = index.builder, index.ir.type
    size = index.count if has_feature("avx2") else 1
    starts, padded = range(0, len(table), size), [*table, *[0] * size]
    if size == 1:
        parts = [index.like(entry) for entry in table]
    else:
        name = "llvm.x86.avx2.permd" if size == 8 else "llvm.x86.avx512.permvar.si.512"
        shape = ir.FunctionType(kind, [kind, kind])
        permute = cgutils.get_or_insert_function(builder.module, shape, name)
        entries = (kind(padded[k : k + size]) for k in starts)
        parts = [Value(builder, builder.call(permute, [x, index.ir])) for x in entries]
    return _last([index > k - 1 for k in starts[1:]], parts)


def _last(masks: Sequence[Value], values: Sequence[Value]) -> Value:
    """The first value, or the one after it whose mask is the last to hold."""
    chosen = values[0]
    for mask, earlier, value in zip(masks, values, values[1:], strict=False):
        is_same = isinstance(value.ir, ir.Constant) and value.ir == earlier.ir
        chosen = chosen if is_same else chosen.where(mask, value)
    return chosen


class Field(NamedTuple):
    """Where a signed number lies among the words that describe a firing."""

    word: int
    shift: int
    bits: int

    def of(self, words: Sequence[Value]) -> Value:
        above = _WORD - self.shift - self.bits
        word = words[self.word] << above if above else words[self.word]
        return word.shifted_with_sign(_WORD - self.bits) if self.bits < _WORD else word


def packed(columns: Sequence[Sequence[int]], lanes: int) -> tuple[list[Field], list[list[int]]]:
    """A field for each column of numbers, and each word's value for each row.

    A column that one permutation looks up has a word to itself, which is quicker than unpacking.
    """
    fields: list[Field] = []
    words: list[list[int]] = []
    free = 0
    for column in columns:
        bits = 1 + max((x if x >= 0 else ~x).bit_length() for x in column)
        if len(column) <= lanes and has_feature("avx2"):
            bits = _WORD
        if bits > free:
            words.append([0] * len(column))
            free = _WORD
        free -= bits
        fields.append(Field(len(words) - 1, free, bits))
        words[-1] = [old | (x % 2**bits) << free for old, x in zip(words[-1], column, strict=True)]
    return fields, words
