"""R-leaping (Lester, Algorithm 2.4) and its coupling (5.4.2), one path or pair at a time.

Firings come in blocks of the fine half's size. The halves keep their own clocks: they share a
block's gamma variate and as many of its channels as they can. A block that a stop cuts short has
a binomial share of its firings, and ends the step.
"""

import math

from sbmlmlmc.kernels.machine.compilation import inline, kernel
from sbmlmlmc.kernels.machine.record import Floats, Record
from sbmlmlmc.kernels.paths.laws import total_propensity
from sbmlmlmc.kernels.paths.state import Job, live
from sbmlmlmc.kernels.random.binomial import binomial
from sbmlmlmc.kernels.random.gamma import gamma
from sbmlmlmc.kernels.steppers.leaping import Leap, complete, propensity


class Walker(Record):
    leap: Leap
    events: float
    taken: float
    total: float


class RLeaping(Record):
    job: Job
    fine: Walker
    coarse: Walker
    shares: Floats


def r_leap(stepper: RLeaping) -> None:
    job, fine, coarse, shares = stepper.job, stepper.fine, stepper.coarse, stepper.shares
    channels, block = job.fine.network.channel_count, fine.events
    length = gamma(block, job.random)
    fine_count = _advance(job, fine, block, length)
    coarse_count = _advance(job, coarse, block, length) if job.paired else 0.0
    both = min(fine_count, coarse_count)
    if both:
        for j in range(channels):
            shares[j] = min(_share(fine, j), _share(coarse, j))
        apart = _deal(stepper, both, 1.0, fine.leap, coarse.leap, True)
        _deal_one(stepper, fine, coarse, apart, 1.0)
        _deal_one(stepper, coarse, fine, apart, 1.0)
    _deal_one(stepper, fine, fine, fine_count - both, 0.0)
    _deal_one(stepper, coarse, coarse, coarse_count - both, 0.0)
    _finish(job, fine)
    if job.paired:
        _finish(job, coarse)
    job.work[0] += 40.0 + channels * (5.0 + 15.0 * math.log2(block)) * (1 + job.paired)


@kernel
def _advance(job: Job, walker: Walker, block: float, length: float) -> float:
    """Move the half's clock across a block, and return how many firings it takes."""
    leap, path = walker.leap, walker.leap.path
    if not live(path):
        return 0.0
    if path.due:
        path.due, leap.end = 0.0, path.registers[0]
        walker.taken, walker.total = 0.0, total_propensity(path)
    reached = (path.stop - leap.end) * walker.total / length
    if reached <= 1.0:
        leap.end, walker.taken = path.stop, walker.events
        return binomial(block - 1.0, max(reached, 0.0), job.random)
    leap.end = min(leap.end + length / walker.total, path.stop)
    walker.taken += block
    return block


@inline
def _share(walker: Walker, channel: int) -> float:
    return float(propensity(walker.leap, channel) / walker.total)


@kernel
def _deal_one(stepper: RLeaping, walker: Walker, other: Walker, count: float, less: float) -> None:
    """Deal by the half's shares, less the other's if `less` is one."""
    if count:
        total = 0.0
        for j in range(walker.leap.path.network.channel_count):
            stepper.shares[j] = max(_share(walker, j) - less * _share(other, j), 0.0)
            total += stepper.shares[j]
        _deal(stepper, count, total, walker.leap, walker.leap, False)


@kernel
def _deal(
    stepper: RLeaping, count: float, total: float, leap: Leap, other: Leap, both: bool
) -> float:
    """A multinomial, by conditional binomials. Returns the firings that no channel took."""
    slack = 1e-14 * total
    for j in range(leap.path.network.channel_count):
        share = stepper.shares[j]
        if count and share > 0.0:
            last = share >= total - slack
            dealt = count if last else binomial(count, share / total, stepper.job.random)
            leap.firings[j] += dealt
            other.firings[j] += dealt if both else 0.0
            count, total = count - dealt, total - share
    return count


@inline
def _finish(job: Job, walker: Walker) -> None:
    if live(walker.leap.path) and walker.taken >= walker.events:
        complete(walker.leap, True, job.work)
