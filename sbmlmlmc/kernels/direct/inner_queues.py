"""The inner loop's use of the queues of `paths/queues.py`. An arrival takes a round of its own.

Times are 32-bit floats that count from the start of the loop, as the waits are.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from llvmlite import ir

from sbmlmlmc.kernels.direct.inner_plan import InnerQueue
from sbmlmlmc.kernels.direct.inner_search import look_up
from sbmlmlmc.kernels.formulas.generation import Registers
from sbmlmlmc.kernels.machine.instructions import Value, joined
from sbmlmlmc.kernels.machine.loop import LoopWriter
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.queues import TAKE

_FLOAT, _DOUBLE = ir.FloatType(), ir.DoubleType()
_BYTE, _INT, _LONG = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_BLOCK = 4
"""Rounds between a line's visits to memory. A word holds the numbers of as many arrivals."""


class LaneQueues:
    """All queues of the lanes from `first` on. `origin` is their time as the loop starts."""

    def __init__(
        self, queues: Sequence[InnerQueue], loop: LoopWriter, first: int, origin: Value
    ) -> None:
        self._queues = [(_Heap if x.is_heap else _Line)(x, loop, first, origin) for x in queues]

    def soonest(self, rounds: Value) -> tuple[Value, Value]:
        """As a round begins: the time of each lane's next arrival, and its number."""
        (time, arrival), *others = (queue.next_arrival(rounds) for queue in self._queues)
        self._is_sooner = []
        for other_time, other in others:
            self._is_sooner.append(is_sooner := other_time < time)
            time, arrival = time.where(is_sooner, other_time), arrival.where(is_sooner, other)
        return time, arrival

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


class _Queue:
    def __init__(self, plan: InnerQueue, loop: LoopWriter, first: int, origin: Value) -> None:
        self.plan, self._loop, self._first, self._origin = plan, loop, first, origin

    def next_arrival(self, rounds: Value) -> tuple[Value, Value]:
        raise NotImplementedError

    def move(self, sent: Value, takes: Value, now: Value, fires: Value) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """Brings the record up to date."""

    def _rows(self, name: str, builder: ir.IRBuilder) -> Registers:
        rows = self._loop.array(f"queues.{name}", self._first)
        return Registers(builder, rows, LANES, {}, self._origin.count)

    def _times(self, entries: Value, origin: Value) -> Value:
        """The bits of their numbers are too small a part to matter."""
        return (entries - origin).converted(_FLOAT)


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


class _Line(_Queue):
    """To go to memory lane by lane in every round would take longer than the round itself does.

    So each lane holds a block of its next entries, and a block of those that it has sent. If one of
    the latter is due before it has been written and read, the lane waits at that time.
    """

    def __init__(self, plan: InnerQueue, loop: LoopWriter, first: int, origin: Value) -> None:
        super().__init__(plan, loop, first, origin)
        before, lanes = loop.before, origin.count
        capacity = Value(before, loop.field("queues.capacity").ir)
        start = capacity * (plan.number * LANES + first)
        self._entries = before.gep(loop.array("queues.entries", 0), [start.ir])
        capacities = capacity.converted(_INT).spread(lanes)
        self._starts = capacities * Value(before, capacities.ir.type(list(range(lanes))))
        delay = self._rows("delay", before).stored(plan.number)
        self._delay, self._origins = delay.converted(_FLOAT), _by_lane([origin] * _BLOCK)
        self._delays = _by_lane([delay] * _BLOCK)
        head, tail = (
            self._rows(name, before).stored(plan.number).recast().converted(_INT) + self._starts
            for name in ("head", "tail")
        )
        none, never = head.like(0), self._delay.like(math.inf)
        self._state = [*_Held(head, tail, none, none, none, never), *[never] * (2 * _BLOCK)]
        self._kinds = plan.kinds
        """A line that has only one kind of arrival need not follow their numbers."""

    def next_arrival(self, rounds: Value) -> tuple[Value, Value]:
        loop, builder = self._loop, self._loop.builder
        self._variables = self._state = [loop.variable(x) for x in self._state]
        skipped = builder.block
        with builder.if_then((rounds & (_BLOCK - 1)).equals(0).ir):
            held = self._write()
            times, read = self._read(held)
            new, visited = [*held._replace(read=read), *times, *self._parts[2]], builder.block
        self._state = [
            Value(builder, joined(builder, (old.ir, skipped), (value.ir, visited)))
            for old, value in zip(self._state, new, strict=True)
        ]
        held, (time, *_), _ = self._parts
        self._is_read = time < math.inf
        first = held.read & self.plan.code_mask if self._kinds[1:] else held.read.like(*self._kinds)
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
        self._state = list(map(self._loop.update, self._variables, [*new, *times, *sent_at]))

    def finish(self) -> None:
        held, builder, number = self._write(), self._loop.builder, self.plan.number
        for name, place in (("head", held.head), ("tail", held.tail)):
            self._rows(name, builder).store(
                number, (place - self._starts).converted(_LONG).recast()
            )
        first = _by_place(self._blocks_at(held.head))[0]
        self._rows("first", builder).store(
            number, first.where(held.head.equals(held.tail), math.inf)
        )

    @property
    def _parts(self) -> tuple[_Held, list[Value], list[Value]]:
        """With the times at which the first block is due, and at which the second was sent."""
        state = self._state
        return _Held(*state[: -2 * _BLOCK]), state[-2 * _BLOCK : -_BLOCK], state[-_BLOCK:]

    def _write(self) -> _Held:
        """A whole block goes to the tail. What was not sent lies past the new one."""
        (held, _, sent_at), builder = self._parts, self._loop.builder
        due = _by_lane(sent_at).converted(_DOUBLE) + self._origins + self._delays
        bits = due.recast() & ~self.plan.code_mask
        if self._kinds[1:]:
            numbers = builder.bitcast(held.unwritten.ir, ir.VectorType(_BYTE, due.count))
            bits |= Value(builder, builder.zext(numbers, bits.ir.type))
        else:
            bits |= self._kinds[0]
        entries = bits.recast()
        for lane, address in enumerate(self._addresses(held.tail)):
            block = _picked(entries, range(_BLOCK * lane, _BLOCK * (lane + 1)))
            builder.store(block.ir, address, align=8)
        none, never = held.sends.like(0), held.unread_time.like(math.inf)
        return held._replace(
            tail=held.tail + held.sends, unwritten=none, sends=none, unread_time=never
        )

    def _read(self, held: _Held) -> tuple[list[Value], Value]:
        """The times of the first block, and its numbers."""
        entries, size, builder = (
            self._blocks_at(held.head),
            held.tail - held.head,
            self._loop.builder,
        )
        times = _by_place(self._times(entries, self._origins))
        numbers = builder.bitcast(entries.recast().converted(_BYTE).ir, held.read.ir.type)
        return [x.where(size <= k, math.inf) for k, x in enumerate(times)], Value(builder, numbers)

    def _blocks_at(self, places: Value) -> Value:
        builder = self._loop.builder
        return _end_to_end(
            [Value(builder, builder.load(x, align=8)) for x in self._addresses(places)]
        )

    def _addresses(self, places: Value) -> list[ir.Value]:
        """Of a block in each lane. The places leave the vector two at a time."""
        builder, block = places.builder, ir.VectorType(_DOUBLE, _BLOCK).as_pointer()
        pairs = Value(builder, builder.bitcast(places.ir, ir.VectorType(_LONG, places.count // 2)))
        words = [pairs.lane(k) for k in range(pairs.count)]
        halves = (half for word in words for half in (word & (2**32 - 1), word >> 32))
        return [builder.bitcast(builder.gep(self._entries, [x.ir]), block) for x in halves]


class _Heap(_Queue):
    """A round in which some lane uses it calls `serve_heap`."""

    def next_arrival(self, rounds: Value) -> tuple[Value, Value]:
        first = self._rows("first", self._loop.builder).stored(self.plan.number)
        return self._times(first, self._origin), first.recast().converted(
            _INT
        ) & self.plan.code_mask

    def move(self, sent: Value, takes: Value, now: Value, fires: Value) -> None:
        loop, builder = self._loop, self._loop.builder
        lanes = builder.bitcast((((sent >= 0) | takes) & fires).ir, ir.IntType(now.count))
        requesting = Value(builder, builder.zext(lanes, _LONG)) << self._first
        with builder.if_then(requesting.differs(0).ir, likely=False):
            self._rows("request", builder).store(0, sent.converted(_DOUBLE).where(takes, TAKE))
            self._rows("request_time", builder).store(0, now.converted(_DOUBLE) + self._origin)
            loop.set_field("queues.requested", requesting.like(self.plan.number))
            loop.set_field("queues.requesting", requesting)
            loop.call("serve_heap")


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
