"""The unit Poisson processes that a coarse leap has used, for the fine half to use again.

The coarse half runs first and keeps a length and a count for each step and channel. The fine half
reveals more of the same processes, given those counts (Lester 5.2, with the halves exchanged). So
memory grows with the coarse steps alone, however many firings there are.
"""

import math

from sbmlmlmc.kernels.machine.compilation import inline, kernel
from sbmlmlmc.kernels.machine.record import BitRows, Floats, Longs, Record
from sbmlmlmc.kernels.random.generator import exponential


class Arrivals(Record):
    scalar = True
    processes: int
    """One for each channel and lane."""
    capacity: int
    steps: int
    stretches: Floats
    """By step and process: the length, and the count. The fine half uses them up in place."""
    cursor: Longs
    random: BitRows


@inline
def _place(arrivals: Arrivals, step: int, process: int) -> int:
    return 2 * (step * arrivals.processes + process)


@inline
def keep(arrivals: Arrivals, process: int, length: float, count: float) -> None:
    at = _place(arrivals, arrivals.steps, process)
    arrivals.stretches[at], arrivals.stretches[at + 1] = length, count


@inline
def pass_over(arrivals: Arrivals, process: int, length: float) -> tuple[float, float, float, float]:
    """Go on by this length. Gives the arrivals in the stretches passed, the count of the stretch
    entered and the share of it covered, and the length beyond all that is kept. `use` must follow.
    """
    passed = 0.0
    while length > 0.0 and arrivals.cursor[process] < arrivals.steps:
        at = _place(arrivals, arrivals.cursor[process], process)
        known, count = arrivals.stretches[at], arrivals.stretches[at + 1]
        if length < known:
            arrivals.stretches[at] = known - length
            return passed, count, length / known, 0.0
        passed, length = passed + count, length - known
        arrivals.cursor[process] += 1
    return passed, 0.0, 0.0, length


@inline
def use(arrivals: Arrivals, process: int, taken: float) -> None:
    """Remove the arrivals that fell in the covered share of the stretch entered."""
    if arrivals.cursor[process] < arrivals.steps:
        arrivals.stretches[_place(arrivals, arrivals.cursor[process], process) + 1] -= taken


@kernel
def next_gap(arrivals: Arrivals, process: int) -> float:
    """The length up to the next arrival: the least of the uniform points that remain."""
    passed = 0.0
    while arrivals.cursor[process] < arrivals.steps:
        at = _place(arrivals, arrivals.cursor[process], process)
        known, count = arrivals.stretches[at], arrivals.stretches[at + 1]
        if count:
            gap = -known * math.expm1(-exponential(arrivals.random) / count)
            arrivals.stretches[at], arrivals.stretches[at + 1] = known - gap, count - 1.0
            return float(passed + gap)
        passed += known
        arrivals.cursor[process] += 1
    return float(passed + exponential(arrivals.random))
