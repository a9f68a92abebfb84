"""Writes the inner loop of `inner_plan.py` as machine code."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import accumulate
from operator import add
from typing import Any, NamedTuple

from llvmlite import ir

from sbmlmlmc.kernels.direct import inner_random
from sbmlmlmc.kernels.direct.inner_plan import HotChannel, InnerPlan, Term
from sbmlmlmc.kernels.direct.precision import MOST_COUNT
from sbmlmlmc.kernels.direct.record import (
    FIRED,
    FIRST,
    FIRST_CELL,
    MOST_INNER_ROUNDS,
    SECOND,
    SECOND_CELL,
    InnerLoop,
)
from sbmlmlmc.kernels.formulas.generation import (
    KEPT_PROGRAMS,
    MachineCode,
    Registers,
    has_wide_vectors,
    machine_code,
)
from sbmlmlmc.kernels.formulas.opcodes import TIME_REGISTER
from sbmlmlmc.kernels.machine.instructions import Value, joined
from sbmlmlmc.kernels.machine.record import numba_type
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.random.generator import STATE_ROWS

_FLOAT, _DOUBLE, _INT, _LONG = ir.FloatType(), ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_ROUNDING = 2.0**-24
_WORD = 32
_LEAST_MARGIN = 2.0**-80
"""Of a rate. It covers whatever has underflowed."""
_HALVINGS_ERROR = 2.0**-20
_WHOLE = 2.0**52
"""Adding it to a count leaves the count in the low bits."""


@lru_cache(maxsize=KEPT_PROGRAMS)
def inner_code(plan: InnerPlan) -> MachineCode:
    """A function of an `InnerLoop`. Narrower processors take the lanes in two halves."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_LONG.as_pointer()]), "run")
    loop = _Loop(function)
    width = LANES if has_wide_vectors() else LANES // 2
    parts = [_Lanes(plan, loop, first, width) for first in range(0, LANES, width)]
    started = reduce(add, (_count(part.started) for part in parts))
    going = reduce(add, (_count(part.run_round()) for part in parts))
    rounds = loop.carry(started.like(0), lambda rounds: rounds + 1)
    waited = loop.carry(started.like(0), lambda waited: waited + loop.within(started) - going)
    goes_on = (rounds < loop.field("most_rounds")) & (waited < loop.field("patience"))
    loop.end(goes_on & (going > 0))
    for part in parts:
        part.finish()
    loop.set_field("rounds", rounds)
    loop.builder.ret_void()
    return machine_code(module)


class _Loop:
    """`before` writes ahead of the loop at any time. `builder` writes in it, and then after it."""

    def __init__(self, function: Any) -> None:
        self._record = function.args[0]
        self.before, self._head, self.builder = (
            ir.IRBuilder(function.append_basic_block()) for _ in range(3)
        )
        self._body = self.builder.block
        self._carried: list[tuple[Any, Value]] = []

    def within(self, value: Value) -> Value:
        return Value(self.builder, value.ir)

    def variable(self, start: Value) -> Value:
        """Its value as a round begins. `update` gives the next."""
        return Value(self.builder, joined(self._head, (start.ir, self.before.block)))

    def update(self, variable: Value, new: Value) -> Value:
        self._carried.append((variable.ir, new))
        return new

    def carry(self, start: Value, step: Callable[[Value], Value]) -> Value:
        variable = self.variable(start)
        return self.update(variable, step(variable))

    def end(self, goes_on: Value) -> None:
        for phi, new in self._carried:
            phi.add_incoming(new.ir, self.builder.block)
        self.before.branch(self._head.block)
        self._head.branch(self._body)
        after = self.builder.append_basic_block()
        self.builder.cbranch(goes_on.ir, self._head.block, after)
        self.builder.position_at_end(after)

    def field(self, name: str) -> Value:
        return Value(self.builder, self.before.load(self._slot(self.before, name)))

    def array(self, name: str) -> Any:
        return self.before.inttoptr(self.field(name).ir, _DOUBLE.as_pointer())

    def set_field(self, name: str, value: Value) -> None:
        self.builder.store(value.ir, self._slot(self.builder, name))

    def _slot(self, builder: Any, name: str) -> Any:
        return builder.gep(self._record, [_LONG(numba_type(InnerLoop, 1).fields[name][0])])


class _Field(NamedTuple):
    """Where a signed number lies among the words that describe a firing."""

    word: int
    shift: int
    bits: int

    def of(self, words: Sequence[Value]) -> Value:
        above = _WORD - self.shift - self.bits
        word = words[self.word] << above if above else words[self.word]
        return word.shifted_with_sign(_WORD - self.bits)


def _packed(columns: Sequence[Sequence[int]]) -> tuple[list[_Field], list[list[int]]]:
    """A field for each column of numbers, and each word's value for each row."""
    fields: list[_Field] = []
    words: list[list[int]] = []
    free = 0
    for column in columns:
        bits = 1 + max((x if x >= 0 else ~x).bit_length() for x in column)
        if bits > free:
            words.append([0] * len(column))
            free = _WORD
        free -= bits
        fields.append(_Field(len(words) - 1, free, bits))
        words[-1] = [
            word | (x % 2**bits) << free for word, x in zip(words[-1], column, strict=True)
        ]
    return fields, words


class _Choice(NamedTuple):
    words: list[Value]
    is_sure: Value
    is_shared: Value | None
    """Whether the leap has this firing too."""


class _Lanes:
    """As many as one of the processor's vectors holds."""

    def __init__(self, plan: InnerPlan, loop: _Loop, first: int, count: int) -> None:
        self._plan, self._loop, self._numbers = plan, loop, dict(plan.numbers)
        before, builder = loop.before, loop.builder
        starts = {
            name: before.gep(loop.array(name), [_LONG(first)])
            for name in ("registers", "random", "left")
        }
        self._given = Registers(before, starts["registers"], LANES, self._numbers, count)
        self._wide = Registers(builder, starts["registers"], LANES, self._numbers, count)
        self._left = Registers(builder, starts["left"], LANES, {}, count)
        self._generator = [
            Registers(x, starts["random"], LANES, {}, count) for x in (before, builder)
        ]
        self._narrow = Registers(builder, None, LANES, self._numbers, count, self._narrowed)
        self._zero = Value(builder, ir.VectorType(_FLOAT, count)(None))
        self._no_bits = Value(builder, ir.VectorType(_INT, count)(None))
        jumps = [dict(channel.jumps) for channel in plan.hot]
        self._jumping = [x for x in plan.counts if any(x in each for each in jumps)]
        columns = [[each.get(x, 0) for each in jumps] for x in self._jumping]
        (*self._fields, self._number), self._words = _packed(
            [*columns, range(1, len(plan.hot) + 1)]
        )
        self._block = max(4, math.isqrt(len(plan.hot)))
        self._sums: dict[int, Value] = {}
        self._moments: dict[int, int] = {}
        self._start()

    def _start(self) -> None:
        plan, given = self._plan, self._given
        room = given.value(plan.limit) - given.value(TIME_REGISTER)
        self.started, self._counts = room > 0.0, {}
        beyond = room.like(0).recast()
        for register in plan.counts:
            count = given.value(register)
            shifted = count + _WHOLE
            self.started &= (shifted - _WHOLE).equals(count)
            beyond |= shifted.recast() ^ room.like(_WHOLE).recast()
            self._counts[register] = shifted.recast().converted(_INT)
        self.started &= (beyond & -MOST_COUNT).equals(0)
        # The waits are rounded, and so the room for them must err low.
        self._room = room.converted(_FLOAT) * (1 - 2 * MOST_INNER_ROUNDS * _ROUNDING)

    def run_round(self) -> Value:
        """Returns the lanes that fired."""
        plan, loop = self._plan, self._loop
        counts = {x: loop.variable(self._counts[x]) for x in self._jumping}
        for register, count in counts.items():
            self._narrow.define(register, count.converted(_FLOAT))
            self._wide.define(register, count.converted(_DOUBLE))
        for registers, listing in ((self._narrow, plan.narrow), (self._wide, plan.wide)):
            for instruction in listing:
                registers.run(*instruction)
        is_going, elapsed = loop.variable(self.started), loop.variable(self._zero)
        halvings, uniform = self._draw(is_going)
        total, choice = self._choose(uniform)
        half_life = math.log(2) / total
        arrival = halvings.fma(half_life, elapsed)
        is_in_time = half_life.fma(_HALVINGS_ERROR, arrival) < self._room
        fires = is_going & choice.is_sure & is_in_time
        if plan.changed:
            fires &= ~self._wide.value(plan.changed).as_mask()
        self._fires = loop.update(is_going, fires)
        self._sums[TIME_REGISTER] = now = loop.update(elapsed, elapsed.where(fires, arrival))
        # The next round does not wait for these tests. So a lane makes the jump at which it stops,
        # and takes it back in the end.
        for (register, count), field in zip(counts.items(), self._fields, strict=True):
            later = count.where(is_going, count + field.of(choice.words))
            self._counts[register] = loop.update(count, later)
        self._last_words = [self._latest(word, is_going) for word in choice.words]
        self._add_up(now, halvings * half_life, choice)
        return fires

    def _draw(self, is_going: Value) -> tuple[Value, Value]:
        """Numbers are drawn a round ahead, while the processor waits on the present one's sums.

        A lane keeps those at which it stopped.
        """
        loop = self._loop
        state = [self._generator[0].value(row).recast() for row in range(STATE_ROWS)]
        state, first, second = inner_random.stepped(state)
        ahead = [loop.variable(x) for x in (*state, first, second, inner_random.halvings(first))]
        self._state, first, second = inner_random.stepped(ahead[:STATE_ROWS])
        for old, new in zip(
            ahead, [*self._state, first, second, inner_random.halvings(first)], strict=True
        ):
            loop.update(old, new)
        self._bits = [self._latest(bits, is_going) for bits in ahead[-3:-1]]
        return ahead[-1], ahead[-2].converted(_FLOAT)

    def _latest(self, bits: Value, is_going: Value) -> Value:
        return self._loop.carry(self._no_bits, lambda last: last.where(is_going, bits))

    def _choose(self, uniform: Value) -> tuple[Value, _Choice]:
        """The target is raised by its margin of error, so only the edge below it need be tested."""
        plan, size = self._plan, self._block
        blocks = [plan.hot[k : k + size] for k in range(0, len(plan.hot), size)]
        edges = [list(self._running([channel.term for channel in block])) for block in blocks]
        starts = [self._zero, *accumulate(sums[-1] for sums in edges[:-1])]
        cold = [
            [*self._running(plan.cold[k : k + size])][-1] for k in range(0, len(plan.cold), size)
        ]
        hot_total = _pairwise([sums[-1] for sums in edges])
        total = hot_total + _pairwise(cold) if cold else hot_total
        # An edge and the total each have the error of a term, and of the additions after it.
        error = (2 * (plan.error + size + len(edges) + len(cold)) + 8) * _ROUNDING
        target = uniform.fma(inner_random.SECOND_CELL, 0.5 + error).fma(total, _LEAST_MARGIN)
        words = [self._no_bits.like(word[0]) for word in self._words]
        height, coarse_rate, k = target, self._coarse_rate(plan.hot[0]), 0
        for block, sums, start in zip(blocks, edges, starts, strict=False):
            within = target - start if k else target
            has_begun, below = within >= 0.0, self._zero
            for channel, edge in zip(block, [self._zero, *sums], strict=False):
                has_passed = has_begun if edge is self._zero else within >= edge
                if edge is not self._zero:
                    below = below.where(has_passed, edge)
                for w, word in enumerate(self._words):
                    if k and word[k] != word[k - 1]:
                        words[w] = words[w].where(has_passed, word[k])
                if k and coarse_rate:
                    coarse_rate = coarse_rate.where(has_passed, self._coarse_rate(channel))
                k += 1
            height = (
                within - below if start is self._zero else height.where(has_begun, within - below)
            )
        doubt = total.fma(2 * error + 2 * _ROUNDING, 2 * _LEAST_MARGIN)
        is_sure = (height > doubt) & (target < hot_total)
        if coarse_rate is None:
            return total, _Choice(words, is_sure, None)
        is_shared = height < coarse_rate
        is_sure &= is_shared | (height - coarse_rate > doubt)
        return total, _Choice(words, is_sure, is_shared)

    def _running(self, terms: Sequence[Term]) -> Iterator[Value]:
        total = None
        for term in terms:
            yield (total := self._product(term, total))

    def _product(self, term: Term, addend: Value | None = None) -> Value:
        registers = self._narrow if term.is_narrow else self._wide
        places = [x for x in (term.coefficient, term.factor) if self._numbers.get(x) != 1]
        first, *others = [registers.value(x).as_real() for x in places or [term.factor]]
        if term.is_narrow and others and addend:
            return first.fma(others[0], addend)
        product = (first * others[0] if others else first).converted(_FLOAT)
        return product + addend if addend else product

    def _coarse_rate(self, channel: HotChannel) -> Value | None:
        return self._narrow.value(channel.coarse_rate) if channel.coarse_rate else None

    def _narrowed(self, register: int) -> Value:
        if register in self._numbers:
            return self._zero.like(self._numbers[register])
        return self._loop.within(self._given.value(register).converted(_FLOAT))

    def _add_up(self, now: Value, duration: Value, choice: _Choice) -> None:
        """The clock, the rate rules, and the sums for the control variate and for the leap."""
        plan, number = self._plan, self._no_bits.where(self._fires, self._number.of(choice.words))
        long_duration = duration.converted(_DOUBLE)
        if plan.flows:
            # An integral must agree with the clock to all digits.
            self._sum(TIME_REGISTER, long_duration)
        for variable, rate in plan.flows:
            self._sum(variable, self._wide.value(rate).as_real(), long_duration)
        for k, channel in enumerate(plan.hot, 1):
            if channel.firings:
                self._count(channel.firings, number.equals(k), 1.0)
            if plan.exposures:
                self._count(channel.firing_moment, number.equals(k), now)
                self._moments[channel.firing_moment] = channel.firings
        if plan.exposures:
            moment = duration * duration.fma(-0.5, now)
            for term, integral, integral_moment in plan.exposures:
                registers = self._narrow if term.is_narrow else self._wide
                factor = registers.value(term.factor).as_real()
                self._sum(integral, factor, duration.converted(factor.element))
                self._sum(integral_moment, factor, moment.converted(factor.element))
                self._moments[integral_moment] = integral
        if choice.is_shared:
            shared = self._no_bits.where(choice.is_shared, number)
            for k, channel in enumerate(plan.hot, 1):
                self._count(channel.shared, shared.equals(k), 1.0)
                lack = self._narrow.value(channel.coarse_rate) - self._product(channel.term)
                self._sum(channel.shortfall, self._zero.where(lack > 0.0, lack), duration)

    def _sum(self, register: int, amount: Value, factor: Value | None = None) -> None:
        def step(old: Value) -> Value:
            return old.where(self._fires, amount.fma(factor, old) if factor else old + amount)

        self._sums[register] = self._loop.carry(amount.like(0), step)

    def _count(self, register: int, lanes: Value, amount: Value | float) -> None:
        self._sums[register] = self._loop.carry(self._zero, lambda x: x.where(lanes, x + amount))

    def finish(self) -> None:
        """Adds the sums to their registers, and tells the full round what it has to go on."""
        wide, started = self._wide, self._loop.within(self.started)
        since = wide.value(TIME_REGISTER) - wide.value(self._plan.origin)
        sums = {register: x.converted(_DOUBLE) for register, x in self._sums.items()}
        for register, amount in sums.items():
            if register in self._moments:
                amount = sums[self._moments[register]].fma(since, amount)
            wide.store(register, wide.stored(register) + amount)
        has_stopped, (first, second) = started & ~self._fires, self._bits
        undone = [self._no_bits.where(has_stopped, word) for word in self._last_words]
        for register, field in zip(self._jumping, self._fields, strict=True):
            count = (self._counts[register] - field.of(undone)).converted(_DOUBLE)
            wide.store(register, wide.stored(register).where(started, count))
        for row, word in enumerate(self._state):
            self._generator[1].store(row, word.recast())
        for row, usual, value in (
            (FIRST, 0, first.converted(_DOUBLE) * inner_random.FIRST_CELL),
            (FIRST_CELL, 1, inner_random.FIRST_CELL),
            (SECOND, 0, second.converted(_DOUBLE).fma(inner_random.SECOND_CELL, 0.5)),
            (SECOND_CELL, 1, inner_random.SECOND_CELL),
        ):
            self._left.store(row, since.like(usual).where(has_stopped, value))
        fired = self._no_bits.where(self._fires, self._number.of(self._last_words))
        self._left.store(FIRED, fired.converted(_DOUBLE))


def _pairwise(terms: Sequence[Value]) -> Value:
    half = len(terms) // 2
    return _pairwise(terms[:half]) + _pairwise(terms[half:]) if half else terms[0]


def _count(lanes: Value) -> Value:
    builder = lanes.builder
    bits = builder.zext(builder.bitcast(lanes.ir, ir.IntType(lanes.count)), _LONG)
    return Value(builder, builder.ctpop(bits))
