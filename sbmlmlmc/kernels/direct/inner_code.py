"""Writes the inner loop of `inner_plan.py` as machine code."""

import math
from collections.abc import Sequence
from functools import lru_cache

from llvmlite import ir

from sbmlmlmc.kernels.direct import inner_random, record
from sbmlmlmc.kernels.direct.inner_plan import InnerPlan, Term
from sbmlmlmc.kernels.direct.inner_queues import LaneQueues
from sbmlmlmc.kernels.direct.inner_search import Search, block_size, look_up, packed
from sbmlmlmc.kernels.direct.inner_sums import ROUNDS_OF_A_STRETCH, Sums
from sbmlmlmc.kernels.direct.precision import MOST_COUNT
from sbmlmlmc.kernels.formulas.generation import (
    KEPT_PROGRAMS,
    MachineCode,
    Registers,
    has_feature,
    machine_code,
)
from sbmlmlmc.kernels.formulas.opcodes import TIME_REGISTER
from sbmlmlmc.kernels.machine.instructions import Value
from sbmlmlmc.kernels.machine.loop import LoopWriter
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.random.generator import STATE_ROWS

_FLOAT, _DOUBLE, _INT = ir.FloatType(), ir.DoubleType(), ir.IntType(32)
_ROUNDING = 2.0**-24
_LEAST_MARGIN, _MOST_TOTAL = 2.0**-54, 2.0**50
"""Rates. The first covers whatever has underflowed. Between them, so many waits times a moderate
factor lie within the range of a float."""
_HALVINGS_ERROR = 16 * _ROUNDING
_WHOLE = 2.0**52
"""Adding it to a count leaves the count in the low bits."""


@lru_cache(maxsize=KEPT_PROGRAMS)
def inner_code(plan: InnerPlan) -> MachineCode:
    """A function of an `InnerLoop`. Processors with shorter vectors take the lanes in halves."""
    loop = LoopWriter(record.InnerLoop)
    width = LANES if has_feature("avx512f") else LANES // 2
    parts = [_Lanes(plan, loop, first, width) for first in range(0, LANES, width)]
    started = loop.within(_pairwise([_how_many(part.started) for part in parts]))
    before = loop.variable(started.like(0))
    going = _pairwise([_how_many(part.run_round(before)) for part in parts])
    rounds = loop.update(before, before + 1)
    waited = loop.carry(started.like(0), lambda waited: waited + (started - going))
    has_time = (rounds < loop.field("most_rounds")) & (waited < loop.field("patience"))
    loop.end(has_time & (going > 0))
    for part in parts:
        part.finish()
    loop.set_field("rounds", rounds)
    loop.builder.ret_void()
    return machine_code(loop.module)


class _Lanes:
    """As many as one of the processor's vectors holds."""

    def __init__(self, plan: InnerPlan, loop: LoopWriter, first: int, count: int) -> None:
        self._plan, self._loop, self._numbers = plan, loop, dict(plan.numbers)
        before, builder = loop.before, loop.builder
        rows, random, left = (loop.array(x, first) for x in ("registers", "random", "left"))
        self._given, self._wide = (
            Registers(x, rows, LANES, self._numbers, count) for x in (before, builder)
        )
        self._narrow = Registers(builder, None, LANES, self._numbers, count, self._narrowed)
        self._seeds, self._generator = (
            Registers(x, random, LANES, {}, count) for x in (before, builder)
        )
        self._left = Registers(builder, left, LANES, {}, count)
        self._zero = Value(builder, ir.VectorType(_FLOAT, count)(None))
        self._no_bits = Value(builder, ir.VectorType(_INT, count)(None))
        self._fields, self._words = packed([jumps for _, jumps in plan.counts], count)
        self._sums = Sums(loop)
        self._queues = LaneQueues(plan.queues, loop, first, self._given.value(TIME_REGISTER))
        self._start()

    def _start(self) -> None:
        plan, given = self._plan, self._given
        room = given.value(plan.limit) - given.value(TIME_REGISTER)
        self.started, self._counts = room > 0.0, {}
        beyond = room.like(0).recast()
        for register in (*dict(plan.counts), *plan.cold_counts):
            count = given.value(register)
            shifted = count + _WHOLE
            self.started &= (shifted - _WHOLE).equals(count)
            beyond |= shifted.recast() ^ room.like(_WHOLE).recast()
            self._counts[register] = shifted.recast().converted(_INT)
        self.started &= (beyond & -MOST_COUNT).equals(0)
        # The waits are rounded, and so the room for them must err low.
        self._room = room.converted(_FLOAT) * (1 - 2 * record.MOST_INNER_ROUNDS * _ROUNDING)

    def run_round(self, rounds: Value) -> Value:
        """After so many. Returns the lanes that fired."""
        plan, loop, wide = self._plan, self._loop, self._wide
        counts = {x: loop.variable(self._counts[x]) for x, _ in plan.counts}
        for register, count in counts.items():
            self._narrow.define(register, count.converted(_FLOAT))
            wide.define(register, count.converted(_DOUBLE))
        for register, _ in plan.amounts:
            wide.define(register, loop.variable(self._given.value(register)))
        for registers, listing in ((self._narrow, plan.narrow), (wide, plan.wide)):
            for instruction in listing:
                registers.run(*instruction)
        is_going, elapsed = loop.variable(self.started), loop.variable(self._zero)
        halvings, uniform = self._draw(is_going)
        total, search, is_sure, is_shared = self._choose(uniform)
        half_life = math.log(2) / total
        # This clock runs on in a lane that has stopped, so the next round need not wait for that.
        now = loop.variable(self._zero) if plan.queues else elapsed
        place, when = search.index, halvings.fma(half_life, now)
        is_in_time = half_life.fma(_HALVINGS_ERROR, when) < self._room
        if plan.queues:
            due, number = self._queues.soonest(rounds)
            # The division is kept out of this test, on which the next round waits.
            is_arrival = ~(halvings * math.log(2) < (due - now) * total)
            place = place.where(is_arrival, number + len(plan.hot))
            when = loop.update(now, when.where(is_arrival, due.where(due < now, now)))
            is_sure = is_sure.where(is_arrival, total < math.inf)
            is_in_time = is_in_time.where(is_arrival, when < self._room)
            for limit in self._queues.limits:
                is_in_time &= when < limit
        fires = is_going & is_sure & is_in_time
        if plan.changed:
            fires &= ~wide.value(plan.changed).as_mask()
        self._fires = loop.update(is_going, fires)
        self._sums.keep(TIME_REGISTER, elapsed, elapsed.where(fires, when))
        # The next round does not wait for those tests. So a lane makes the jump at which it stops,
        # and takes it back in the end.
        words = [look_up(place, table) for table in self._words]
        for (register, count), field in zip(counts.items(), self._fields, strict=True):
            later = count.where(is_going, count + field.of(words))
            self._counts[register] = loop.update(count, later)
        self._last_index = self._latest(place, is_going)
        self._move_amounts(self._no_bits.like(-1).where(fires, place))
        duration = halvings * half_life
        if plan.queues:
            self._queues.move(place, when, fires, is_arrival)
            # The durations must add up to the very times that the queues were given.
            duration = when.converted(_DOUBLE) - now.converted(_DOUBLE)
        self._add_up(place, duration, is_shared)
        if plan.exposures:
            self._weigh(rounds, elapsed, half_life, is_going)
        return fires

    def _draw(self, is_going: Value) -> tuple[Value, Value]:
        """Numbers are drawn a round ahead, while the processor waits on the present one's sums."""
        loop, seeds = self._loop, [self._seeds.value(row).recast() for row in range(STATE_ROWS)]
        *state, halvings, first, second = drawn = [
            loop.variable(x) for x in inner_random.drawn(seeds)
        ]
        later = inner_random.drawn(state)
        self._state = [loop.update(*pair) for pair in zip(drawn, later, strict=True)][:STATE_ROWS]
        self._last_bits = self._latest(first, is_going), self._latest(second, is_going)
        return halvings, second.converted(_FLOAT)

    def _latest(self, bits: Value, is_going: Value) -> Value:
        """Those of the round in which a lane stopped."""
        return self._loop.carry(self._no_bits, lambda last: last.where(is_going, bits))

    def _choose(self, uniform: Value) -> tuple[Value, Search, Value, Value | None]:
        """The total, the channel, whether that is sure, and whether a leap has the firing too."""
        plan, size = self._plan, block_size(len(self._plan.hot))
        edges = self._running([channel.term for channel in plan.hot], size)
        total = hot_total = _pairwise([sums[-1] for sums in edges])
        if cold := [sums[-1] for sums in self._running(plan.cold, size)]:
            total = hot_total + _pairwise(cold)
        # An edge and the total each have the error of a term, and of the additions after it.
        error = (2 * (plan.error + size + len(edges) + len(cold).bit_length()) + 8) * _ROUNDING
        # The target is raised by that margin, so only the edge below it can be too near.
        target = uniform.fma(inner_random.SECOND_CELL, 0.5 + error).fma(total, _LEAST_MARGIN)
        search, doubt = Search(edges, target), total.fma(2 * (error + _ROUNDING), 2 * _LEAST_MARGIN)
        is_sure = (search.height > doubt) & (target < hot_total)
        if plan.exposures:
            is_sure &= total < _MOST_TOTAL
        if not plan.hot[0].coarse_rate:
            return total, search, is_sure, None
        coarse_rate = search.among([self._narrow.value(x.coarse_rate) for x in plan.hot])
        is_shared = search.height < coarse_rate
        is_sure &= is_shared | (search.height - coarse_rate > doubt)
        return total, search, is_sure, is_shared

    def _running(self, terms: Sequence[Term], size: int) -> list[list[Value]]:
        """The running sums within each block of so many terms."""
        blocks: list[list[Value]] = []
        for k, term in enumerate(terms):
            if k % size:
                blocks[-1].append(self._product(term, blocks[-1][-1]))
            else:
                blocks.append([self._product(term)])
        return blocks

    def _product(self, term: Term, addend: Value | None = None) -> Value:
        registers = self._narrow if term.is_narrow else self._wide
        places = [x for x in (term.coefficient, term.factor) if self._numbers.get(x) != 1]
        first, *others = (registers.value(x).as_real() for x in places or [term.factor])
        if term.is_narrow and others and addend:
            return first.fma(others[0], addend)
        product = (first * others[0] if others else first).converted(_FLOAT)
        return product + addend if addend else product

    def _narrowed(self, register: int) -> Value:
        if register in self._numbers:
            return self._zero.like(self._numbers[register])
        return self._loop.within(self._given.value(register).converted(_FLOAT))

    def _move_amounts(self, fired: Value) -> None:
        self._amounts = {}
        for register, changes in self._plan.amounts:
            later = old = self._wide.value(register)
            for k, change in changes:
                later = later.where(fired.equals(k), old + self._wide.value(change).as_real())
            self._amounts[register] = self._loop.update(old, later)

    def _add_up(self, index: Value, duration: Value, is_shared: Value | None) -> None:
        """The rate rules, and the sums for the control variate and for the leap."""
        plan, sums, fires = self._plan, self._sums, self._fires
        if plan.flows:
            # An integral must agree with the clock to all digits.
            sums.integrate(TIME_REGISTER, duration.converted(_DOUBLE).like(1), duration, fires)
        for variable, rate in plan.flows:
            sums.integrate(variable, self._wide.value(rate).as_real(), duration, fires)
        sums.count([channel.firings for channel in plan.hot], index, fires)
        for term, integral, _, is_narrow in plan.exposures:
            factor = (self._narrow if term.is_narrow else self._wide).value(term.factor)
            integrand = factor.as_real().converted(_FLOAT if is_narrow else _DOUBLE)
            sums.integrate(integral, integrand, duration, fires)
        if is_shared:
            sums.count([channel.shared for channel in plan.hot], index, fires & is_shared)
            for channel in plan.hot:
                lack = self._narrow.value(channel.coarse_rate) - self._product(channel.term)
                lack = lack.like(0).where(lack > 0.0, lack)
                sums.integrate(channel.shortfall, lack, duration, fires)

    def _weigh(self, rounds: Value, now: Value, half_life: Value, lanes: Value) -> None:
        """At the middle of the stretch, as the present rates foretell it."""
        moments = {channel.firing_moment: channel.firings for channel in self._plan.hot}
        moments |= {x.moment: x.integral for x in self._plan.exposures}
        left = self._loop.within(self._room) - now
        length = half_life * (ROUNDS_OF_A_STRETCH / math.log(2))
        self._sums.weigh(rounds, moments, left.where(length < left, length).fma(0.5, now), lanes)

    def finish(self) -> None:
        """Hands the state and the sums back, and tells the full round what it has to go on."""
        wide, started = self._wide, self._loop.within(self.started)
        since = wide.value(TIME_REGISTER) - wide.value(self._plan.origin)
        has_stopped, weighed = started & ~self._fires, self._sums.finish(wide, since)
        wide.store(self._plan.weighed, weighed.like(-1).where(has_stopped, weighed))
        words = [look_up(self._last_index, table) for table in self._words]
        undone = [self._no_bits.where(has_stopped, word) for word in words]
        for (register, _), field in zip(self._plan.counts, self._fields, strict=True):
            count = (self._counts[register] - field.of(undone)).converted(_DOUBLE)
            wide.store(register, wide.stored(register).where(started, count))
        for register, amount in self._amounts.items():
            wide.store(register, amount)
        self._queues.finish()
        for row, word in enumerate(self._state):
            self._generator.store(row, word.recast())
        first, second = (bits.converted(_DOUBLE) for bits in self._last_bits)
        for row, usual, value in (
            (record.FIRST, 0, first * inner_random.FIRST_CELL),
            (record.FIRST_CELL, 1, inner_random.FIRST_CELL),
            (record.SECOND, 0, second.fma(inner_random.SECOND_CELL, 0.5)),
            (record.SECOND_CELL, 1, inner_random.SECOND_CELL),
        ):
            self._left.store(row, since.like(usual).where(has_stopped, value))
        fired = self._no_bits.where(self._fires, self._last_index + 1)
        self._left.store(record.FIRED, fired.converted(_DOUBLE))


def _pairwise(terms: Sequence[Value]) -> Value:
    half = len(terms) // 2
    return _pairwise(terms[:half]) + _pairwise(terms[half:]) if half else terms[0]


def _how_many(lanes: Value) -> Value:
    builder = lanes.builder
    bits = builder.zext(builder.bitcast(lanes.ir, ir.IntType(lanes.count)), ir.IntType(64))
    return Value(builder, builder.ctpop(bits))
