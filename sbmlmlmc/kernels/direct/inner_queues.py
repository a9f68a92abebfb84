"""The inner loop's use of the queues of `paths/queues.py`. An arrival takes a round of its own.

Times are 32-bit floats that count from the start of the loop, as the waits are.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from llvmlite import ir

from sbmlmlmc.kernels.direct.inner_plan import InnerQueue
from sbmlmlmc.kernels.direct.inner_search import look_up
from sbmlmlmc.kernels.formulas.generation import Registers
from sbmlmlmc.kernels.machine.instructions import Value, joined
from sbmlmlmc.kernels.machine.loop import LoopWriter
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.queues import STOCK_ROOM

_FLOAT, _DOUBLE = ir.FloatType(), ir.DoubleType()
_BYTE, _INT, _LONG = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_BLOCK = 4
"""Rounds between a line's visits to memory. A word holds the numbers of as many arrivals."""


class LaneQueues:
    """All queues of the lanes from `first` on. `origin` is their time as the loop starts."""

    def __init__(
        self, queues: Sequence[InnerQueue], loop: LoopWriter, first: int, origin: Value
    ) -> None:
        self._queues = [
            (_VaryingLine if x.is_varying else _Line)(x, loop, first, origin) for x in queues
        ]

    def soonest(self, rounds: Value) -> tuple[Value, Value]:
        """As a round begins: the time of each lane's next arrival, and its number."""
        (time, arrival), *others = (queue.next_arrival(rounds) for queue in self._queues)
        self._is_sooner = []
        for other_time, other in others:
            self._is_sooner.append(is_sooner := other_time < time)
            time, arrival = time.where(is_sooner, other_time), arrival.where(is_sooner, other)
        return time, arrival

    @property
    def limits(self) -> list[Value]:
        """Times before which the lanes must stop."""
        return [queue.limit for queue in self._queues if isinstance(queue, _VaryingLine)]

    def move(self, place: Value, now: Value, fires: Value, is_arrival: Value) -> None:
        """The lanes that fire do so now, by the channel or the arrival at this place."""
        left, are_sooner = is_arrival, [None, *self._is_sooner]
        for queue, is_sooner in zip(self._queues[::-1], are_sooner[::-1], strict=True):
            takes = left & is_sooner if is_sooner else left
            queue.move(look_up(place, queue.plan.sent), takes, now, fires)
            left &= ~takes

    def finish(self) -> None:
        for queue in self._queues:
            queue.finish()


class _Held(NamedTuple):
    """What the lanes keep of a line, besides the times in its two blocks."""

    head: Value
    tail: Value
    """The places in memory. The tail is without the entries that are yet to be written."""
    read: Value
    unwritten: Value
    """The numbers of the arrivals in the blocks, a byte each."""
    sends: Value
    """How many are unwritten."""
    unread_time: Value
    """When the first of them is due."""


class _Line:
    """To go to memory lane by lane in every round would take longer than the round itself does.

    So each lane holds a block of its next entries, and a block of those that it has sent. If one of
    the latter is due before it has been written and read, the lane waits at that time.
    """

    def __init__(self, plan: InnerQueue, loop: LoopWriter, first: int, origin: Value) -> None:
        self.plan, self._loop, self._first, self._origin = plan, loop, first, origin
        before, lanes = loop.before, origin.count
        capacity = Value(before, loop.field("queues.capacity").ir)
        start = capacity * (plan.number * LANES + first)
        self._entries = before.gep(loop.array("queues.entries", 0), [start.ir])
        self._lanes = Value(before, ir.VectorType(_INT, lanes)(list(range(lanes))))
        self._starts = capacity.converted(_INT).spread(lanes) * self._lanes
        delay = self._rows("delay", before).stored(plan.number)
        self._delay, self._origins = delay.converted(_FLOAT), _by_lane([origin] * _BLOCK)
        self._delays = _by_lane([delay] * _BLOCK)
        head, tail = (self._given(name) + self._starts for name in ("head", "tail"))
        none, never = head.like(0), self._delay.like(math.inf)
        self._state = [*_Held(head, tail, none, none, none, never), *[never] * (2 * _BLOCK)]
        self._kinds = plan.kinds
        """A line that has only one kind of arrival need not follow their numbers."""

    def next_arrival(self, rounds: Value) -> tuple[Value, Value]:
        loop, builder = self._loop, self._loop.builder
        self._variables = self._state = [loop.variable(x) for x in self._state]
        skipped = builder.block
        with builder.if_then((rounds & (_BLOCK - 1)).equals(0).ir):
            new, visited = self._visit(), builder.block
        self._state = [
            Value(builder, joined(builder, (old.ir, skipped), (value.ir, visited)))
            for old, value in zip(self._state, new, strict=True)
        ]
        held, (time, *_), _ = self._parts
        self._is_read = time < math.inf
        first = held.read & self.plan.code_mask if self._kinds[1:] else held.read.like(*self._kinds)
        if self.plan.is_varying:
            # A lane that has read nothing has no arrival before its limit.
            return time, first
        arrival = first.like(self.plan.wait).where(self._is_read, first)
        return time.where(held.unread_time < time, held.unread_time), arrival

    def move(self, sent: Value, takes: Value, now: Value, fires: Value) -> None:
        """Only what lasts past the loop asks whether the lane fires, so the next round need not."""
        (held, times, sent_at), sends = self._parts, sent >= 0
        soon = (now + self._delay).where(~sends, math.inf)
        new = _Held(
            head=held.head.where(takes & self._is_read & fires, held.head + 1),
            tail=held.tail,
            read=held.read.where(takes, held.read >> 8),
            unwritten=held.unwritten.where(sends, held.unwritten | (sent << (held.sends << 3))),
            sends=held.sends.where(sends & fires, held.sends + 1),
            unread_time=held.unread_time.where(soon < held.unread_time, soon),
        )
        if not self._kinds[1:]:
            new = new._replace(read=sent.like(0), unwritten=sent.like(0))
        times = [
            x.where(takes, later) for x, later in zip(times, [*times[1:], math.inf], strict=True)
        ]
        sent_at = [*(x.where(held.sends <= k, now) for k, x in enumerate(sent_at[:-1])), now]
        state = [*new, *times, *sent_at, *self._state[len(new) + 2 * _BLOCK :]]
        self._state = list(map(self._loop.update, self._variables, state))

    def finish(self) -> None:
        held, builder, number = self._write(), self._loop.builder, self.plan.number
        self._store("head", held.head - self._starts)
        self._store("tail", held.tail - self._starts)
        first = _by_place(_blocks_at(self._entries, held.head))[0]
        self._rows("first", builder).store(
            number, first.where(held.head.equals(held.tail), math.inf)
        )

    @property
    def _parts(self) -> tuple[_Held, list[Value], list[Value]]:
        """With the times at which the first block is due, and at which the second was sent."""
        state, k = self._state, len(_Held._fields)
        return _Held(*state[:k]), state[k : k + _BLOCK], state[k + _BLOCK : k + 2 * _BLOCK]

    def _rows(self, name: str, builder: ir.IRBuilder) -> Registers:
        rows = self._loop.array(f"queues.{name}", self._first)
        return Registers(builder, rows, LANES, {}, self._origin.count)

    def _given(self, name: str) -> Value:
        """A row of integers, as the loop starts."""
        return self._rows(name, self._loop.before).stored(self.plan.number).recast().converted(_INT)

    def _store(self, name: str, integers: Value) -> None:
        rows = self._rows(name, self._loop.builder)
        rows.store(self.plan.number, integers.converted(_LONG).recast())

    def _visit(self) -> list[Value]:
        """The state after a visit to memory."""
        held = self._write()
        times, read = self._read(held.head, held.tail)
        return [*held._replace(read=read), *times, *self._parts[2]]

    def _delays_sent(self, tail: Value) -> Value:
        """Of the block that is written at this tail."""
        return self._delays

    def _write(self) -> _Held:
        """A whole block goes to the tail. What was not sent lies past the new one."""
        (held, _, sent_at), builder = self._parts, self._loop.builder
        due = _by_lane(sent_at).converted(_DOUBLE) + self._origins + self._delays_sent(held.tail)
        bits = due.recast() & ~self.plan.code_mask
        if self._kinds[1:]:
            numbers = builder.bitcast(held.unwritten.ir, ir.VectorType(_BYTE, due.count))
            bits |= Value(builder, builder.zext(numbers, bits.ir.type))
        else:
            bits |= self._kinds[0]
        entries = bits.recast()
        for lane, address in enumerate(_addresses(self._entries, held.tail)):
            block = _picked(entries, range(_BLOCK * lane, _BLOCK * (lane + 1)))
            builder.store(block.ir, address, align=8)
        none, never = held.sends.like(0), held.unread_time.like(math.inf)
        return held._replace(
            tail=held.tail + held.sends, unwritten=none, sends=none, unread_time=never
        )

    def _read(self, head: Value, end: Value) -> tuple[list[Value], Value]:
        """The times of the first block, and its numbers, whose bits are too small to matter."""
        entries, builder = _blocks_at(self._entries, head), self._loop.builder
        size = self._loop.within(end) - head
        times = _by_place((entries - self._origins).converted(_FLOAT))
        numbers = builder.bitcast(entries.recast().converted(_BYTE).ir, head.ir.type)
        return [x.where(size <= k, math.inf) for k, x in enumerate(times)], Value(builder, numbers)


class _VaryingLine(_Line):
    """Each lane also holds a block of its next delays, from the stock.

    What it sends is sorted only after the loop. So it stops before any of that is due, and also at
    the horizon and before its stock runs out.
    """

    def __init__(self, plan: InnerQueue, loop: LoopWriter, first: int, origin: Value) -> None:
        super().__init__(plan, loop, first, origin)
        self._first_tail = self._parts[0].tail
        self._end = self._first_tail - self._given("beyond")
        self._stock = loop.array("queues.stock", (plan.number * LANES + first) * STOCK_ROOM)
        self._last_tail = self._first_tail + self._given("stocked")
        self._bottoms = self._lanes * STOCK_ROOM
        horizon = self._rows("horizon", loop.before).stored(plan.number)
        held, times, sent_at = self._parts
        held = held._replace(unread_time=(horizon - origin).converted(_FLOAT))
        self._state = [*held, *times, *sent_at, *times]

    @property
    def limit(self) -> Value:
        return self._parts[0].unread_time

    def move(self, sent: Value, takes: Value, now: Value, fires: Value) -> None:
        delays = self._state[-_BLOCK:]
        self._delay = delays[0]
        self._state[-_BLOCK:-1] = [x.where(sent >= 0, later) for x, later in pairwise(delays)]
        super().move(sent, takes, now, fires)

    def finish(self) -> None:
        super().finish()
        held = self._parts[0]
        self._store("added", held.tail + held.sends - self._first_tail)

    def _visit(self) -> list[Value]:
        held = self._write()
        times, read = self._read(held.head, self._end)
        is_running_out = held.tail + 2 * _BLOCK > self._last_tail
        held = held._replace(read=read, unread_time=self.limit.where(is_running_out, -math.inf))
        delays = _by_place(self._delays_sent(held.tail).converted(_FLOAT))
        return [*held, *times, *self._parts[2], *delays]

    def _delays_sent(self, tail: Value) -> Value:
        """The stock is used from its top down."""
        top = self._loop.within(self._last_tail) - tail + self._bottoms
        blocks = _blocks_at(self._stock, top - _BLOCK)
        return _picked(blocks, [k ^ (_BLOCK - 1) for k in range(blocks.count)])


def _blocks_at(array: ir.Value, places: Value) -> Value:
    builder = places.builder
    return _end_to_end(
        [Value(builder, builder.load(x, align=8)) for x in _addresses(array, places)]
    )


def _addresses(array: ir.Value, places: Value) -> list[ir.Value]:
    """Of a block in each lane. The places leave the vector two at a time."""
    builder, block = places.builder, ir.VectorType(_DOUBLE, _BLOCK).as_pointer()
    pairs = Value(builder, builder.bitcast(places.ir, ir.VectorType(_LONG, places.count // 2)))
    words = [pairs.lane(k) for k in range(pairs.count)]
    halves = (half for word in words for half in (word & (2**32 - 1), word >> 32))
    return [builder.bitcast(builder.gep(array, [x.ir]), block) for x in halves]


def _picked(first: Value, places: Sequence[int], second: Value | None = None) -> Value:
    """A vector of these elements, of one vector or of two end to end."""
    picks = ir.VectorType(_INT, len(places))(list(places))
    return Value(first.builder, first.builder.shuffle_vector(first.ir, (second or first).ir, picks))


def _end_to_end(vectors: Sequence[Value]) -> Value:
    if not (half := len(vectors) // 2):
        return vectors[0]
    first, second = _end_to_end(vectors[:half]), _end_to_end(vectors[half:])
    return _picked(first, range(2 * first.count), second)


def _by_lane(rows: Sequence[Value]) -> Value:
    """One lane's block after another, from a row of all lanes for each place."""
    lanes = rows[0].count
    return _picked(_end_to_end(rows), [k * lanes + x for x in range(lanes) for k in range(_BLOCK)])


def _by_place(blocks: Value) -> list[Value]:
    return [_picked(blocks, range(k, blocks.count, _BLOCK)) for k in range(_BLOCK)]
