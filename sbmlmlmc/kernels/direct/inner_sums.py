"""What the inner loop adds up: counts of firings, integrals over time, and their moments."""

from collections.abc import Sequence

from llvmlite import ir

from sbmlmlmc.kernels.formulas.generation import Registers
from sbmlmlmc.kernels.machine.instructions import Value
from sbmlmlmc.kernels.machine.loop import LoopWriter

ROUNDS_OF_A_STRETCH = 16
"""The control variate weighs so many rounds as if they came at one time. They are few beside the
firings in which a weight changes, and enough to make that weighing cheap."""
_FLOAT, _DOUBLE = ir.FloatType(), ir.DoubleType()
_COUNTS_IN_A_WORD, _BITS = 4, 8


class Sums:
    """Each is added to its register once the loop is over."""

    def __init__(self, loop: LoopWriter) -> None:
        self._loop = loop
        self._sums: dict[int, Value] = {}
        self._counts: dict[int, tuple[Value, int]] = {}
        """A word, and the place in it."""
        self._lags: dict[int, tuple[int, ir.Value]] = {}
        """For the register of a moment: that of its sum, and where the sum's integral is kept."""
        self._time: ir.Value | None = None

    def set(self, register: int, total: Value) -> None:
        self._sums[register] = total

    def integrate(self, register: int, rate: Value, duration: Value, lanes: Value) -> None:
        duration = duration.converted(rate.element)
        self._sums[register] = self._loop.carry(
            rate.like(0), lambda total: total.where(lanes, rate.fma(duration, total))
        )

    def count(self, registers: Sequence[int], index: Value, lanes: Value) -> None:
        """One for the register at that index. Those that are zero are not counted."""
        one = index.like(1) << ((index & (_COUNTS_IN_A_WORD - 1)) << 3)
        which = index.like(-1).where(lanes, index >> 2)
        for w, first in enumerate(range(0, len(registers), _COUNTS_IN_A_WORD)):
            if any(members := registers[first : first + _COUNTS_IN_A_WORD]):
                word = self._loop.variable(index.like(0))
                word = self._loop.update(word, word.where(which.equals(w), word + one))
                self._counts |= {x: (word, place) for place, x in enumerate(members) if x}

    def end_stretch(self, is_over: Value, moments: dict[int, int], now: Value, room: Value) -> None:
        """`moments` has the register of each one's sum. They are found by summing by parts.

        A stretch's time is fixed before it begins, so the control variate keeps its mean of zero.
        It is the middle, if the stretch lasts as long as the one before it.
        """
        loop = self._loop
        self._time, began = loop.memory(now.like(0)), loop.memory(now.like(0))
        with loop.builder.if_then(is_over.ir, likely=False):
            length = now - loop.load(began)
            next_time = length.where(room - now < length, room - now).fma(0.5, now)
            loop.builder.store(now.ir, began)
            step = next_time - loop.load(self._time)
            loop.builder.store(next_time.ir, self._time)
            for moment, register in moments.items():
                total = self._total(register)
                self._lags[moment] = register, (lag := loop.memory(total.like(0)))
                loop.builder.store(total.fma(step.converted(total.element), loop.load(lag)).ir, lag)

    def finish(self, registers: Registers, start: Value) -> None:
        """`start` is when the loop began, from the time that the moments are about."""
        totals = {x: self._total(x) for x in (*self._sums, *self._counts)}
        additions = {x: total.converted(_DOUBLE) for x, total in totals.items()}
        if self._time:
            time = start + self._loop.load(self._time).converted(_DOUBLE)
            for moment, (register, lag) in self._lags.items():
                lagged = self._loop.load(lag).converted(_DOUBLE)
                additions[moment] = additions[register].fma(time, -lagged)
        for register, amount in additions.items():
            registers.store(register, registers.stored(register) + amount)

    def _total(self, register: int) -> Value:
        if register in self._sums:
            return self._sums[register]
        word, place = self._counts[register]
        return ((word >> (_BITS * place)) & (2**_BITS - 1)).converted(_FLOAT)
