"""A unit Poisson process for each channel, run at its propensity (Lester, Algorithm 2.2).

A channel's gaps are a function of the sample, the channel and their number. Two paths of one
sample therefore share their processes, and nothing needs storing.
"""

import math

import numpy as np

from sbmlmlmc.kernels.machine.compilation import inline, kernel
from sbmlmlmc.kernels.machine.elementary import log
from sbmlmlmc.kernels.machine.record import Floats, Ints, Longs, Record
from sbmlmlmc.kernels.random.generator import derive, to_unit
from sbmlmlmc.kernels.steppers.arrivals import Arrivals, next_gap

_EPOCH = 2**40
"""Gaps set aside for each process of a channel: more than any path can use."""


class Clocks(Record):
    scalar = True
    leaves: int
    winner: Ints
    """A tournament: node k holds the channel of the sooner of nodes 2k and 2k + 1."""
    time: Floats
    rate: Floats
    remaining: Floats
    """Of the gap, while the rate is zero. NaN if it is yet to be drawn."""
    drawn: Longs
    key: int
    replayed: int
    arrivals: Arrivals


def new_clocks(channels: int) -> Clocks:
    leaves = 1 << max(channels - 1, 1).bit_length()
    return Clocks(
        leaves=leaves,
        winner=np.zeros(2 * leaves),
        time=np.zeros(leaves),
        rate=np.zeros(leaves),
        remaining=np.zeros(leaves),
        drawn=np.zeros(leaves),
    )


@kernel
def reset(clocks: Clocks, key: int) -> None:
    clocks.key = key
    for j in range(clocks.leaves):
        clocks.time[j], clocks.rate[j], clocks.remaining[j] = math.inf, 0.0, math.nan
        clocks.drawn[j], clocks.winner[clocks.leaves + j] = 0, j
    for node in range(clocks.leaves - 1, 0, -1):
        clocks.winner[node] = clocks.winner[2 * node]


@inline
def soonest(clocks: Clocks) -> float:
    return float(clocks.time[clocks.winner[1]])


@inline
def spend(clocks: Clocks, channel: int) -> None:
    """The channel has fired. `set_clock_rate` must follow."""
    clocks.rate[channel], clocks.remaining[channel] = -1.0, math.nan


@inline
def renew(clocks: Clocks, channel: int) -> None:
    """Move on to a process not yet used, which a partner that does the same will share."""
    spend(clocks, channel)
    clocks.drawn[channel] = (clocks.drawn[channel] // _EPOCH + 1) * _EPOCH


@kernel
def set_clock_rate(clocks: Clocks, channel: int, rate: float, now: float) -> None:
    old = clocks.rate[channel]
    if rate == old:
        return
    remaining = (clocks.time[channel] - now) * old if old > 0.0 else clocks.remaining[channel]
    if remaining != remaining and rate > 0.0:
        if clocks.replayed:
            remaining = next_gap(clocks.arrivals, channel)
        else:
            remaining = -log(to_unit(derive(derive(clocks.key, channel), clocks.drawn[channel])))
            clocks.drawn[channel] += 1
    clocks.rate[channel], clocks.remaining[channel] = rate, remaining
    clocks.time[channel] = now + remaining / rate if rate > 0.0 else math.inf
    node = (clocks.leaves + channel) >> 1
    while node:
        left, right = clocks.winner[2 * node], clocks.winner[2 * node + 1]
        best = left if clocks.time[left] <= clocks.time[right] else right
        if best == clocks.winner[node] != channel:
            break
        clocks.winner[node] = best
        node >>= 1
