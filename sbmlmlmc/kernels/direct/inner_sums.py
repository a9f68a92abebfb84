"""What the inner loop adds up: counts of firings, integrals over time, and their moments."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from llvmlite import ir

from sbmlmlmc.kernels.formulas.generation import Registers
from sbmlmlmc.kernels.machine.instructions import Value
from sbmlmlmc.kernels.machine.loop import LoopWriter

ROUNDS_OF_A_STRETCH = 16
"""The control variate weighs so many rounds as if they came at one time. They are few beside the
firings in which a weight changes, and enough to make that weighing cheap. The time is fixed
before they are drawn, and holds for the round at which a lane stops too, so the mean stays zero."""
_FLOAT, _DOUBLE = ir.FloatType(), ir.DoubleType()
_COUNTS_IN_A_WORD, _BITS = 4, 8


class _Total(NamedTuple):
    before: Value
    after: Value
    """A round."""
    place: int | None = None
    """Of a count, among those in a word."""

    def of(self, value: Value) -> Value:
        if self.place is None:
            return value
        return ((value >> (_BITS * self.place)) & (2**_BITS - 1)).converted(_FLOAT)


class Sums:
    """Each is added to its register once the loop is over."""

    def __init__(self, loop: LoopWriter) -> None:
        self._loop = loop
        self._totals: dict[int, _Total] = {}
        self._lags: dict[int, tuple[int, ir.Value]] = {}
        """For the register of a moment: that of its sum, and where the sum's integral is kept."""
        self._time: ir.Value | None = None

    def keep(self, register: int, before: Value, after: Value) -> None:
        self._totals[register] = _Total(before, self._loop.update(before, after))

    def integrate(self, register: int, rate: Value, duration: Value, lanes: Value) -> None:
        total, duration = self._loop.variable(rate.like(0)), duration.converted(rate.element)
        self.keep(register, total, total.where(lanes, rate.fma(duration, total)))

    def count(self, registers: Sequence[int], index: Value, lanes: Value) -> None:
        """One for the register at that index. Those that are zero are not counted."""
        one = index.like(1) << ((index & (_COUNTS_IN_A_WORD - 1)) << 3)
        which = index.like(-1).where(lanes, index >> 2)
        for w, first in enumerate(range(0, len(registers), _COUNTS_IN_A_WORD)):
            if any(members := registers[first : first + _COUNTS_IN_A_WORD]):
                word = self._loop.variable(index.like(0))
                later = self._loop.update(word, word.where(which.equals(w), word + one))
                self._totals |= {x: _Total(word, later, k) for k, x in enumerate(members) if x}

    def weigh(self, rounds: Value, moments: Mapping[int, int], time: Value, lanes: Value) -> None:
        """If a stretch begins with this round, these lanes weigh it at this time.

        `moments` has the register of each one's sum. They are found by summing by parts.
        """
        loop, self._time = self._loop, self._loop.memory(time.like(0))
        with loop.builder.if_then((rounds & (ROUNDS_OF_A_STRETCH - 1)).equals(0).ir, likely=False):
            last = loop.load(self._time)
            loop.builder.store((time := last.where(lanes, time)).ir, self._time)
            # A time squared may lie beyond the range of 32 bits.
            step = time.converted(_DOUBLE) - last.converted(_DOUBLE)
            for moment, register in moments.items():
                total = self._totals[register]
                self._lags[moment] = register, (lag := loop.memory(step.like(0)))
                later = total.of(total.before).converted(_DOUBLE).fma(step, loop.load(lag))
                loop.builder.store(later.ir, lag)

    def finish(self, registers: Registers, start: Value) -> Value:
        """Returns the time of the last stretch. It and `start` are from the moments' origin."""
        additions = {x: sum_.of(sum_.after).converted(_DOUBLE) for x, sum_ in self._totals.items()}
        time = start + self._loop.load(self._time).converted(_DOUBLE) if self._time else start
        for moment, (register, lag) in self._lags.items():
            additions[moment] = additions[register].fma(time, -self._loop.load(lag))
        for register, amount in additions.items():
            registers.store(register, registers.stored(register) + amount)
        return time
