"""Solves (shift - A) x = b for the generator A of a Markov chain, within a band or a triangle.

This is the elimination of Grassmann, Taksar and Heyman. Each pivot is the sum of what leaves its
state, so nothing is subtracted, and every entry of x has nearly full relative accuracy. A library's
LU subtracts, and loses as many digits as the chain's fastest and slowest times are apart.
"""

from sbmlmlmc.kernels.machine.record import Floats, Ints, Longs, Record

_UNDERFLOW = 1e-280
"""Smaller terms are skipped, since arithmetic on subnormal numbers is slow."""


class Band(Record):
    scalar = True
    size: int
    first: Longs
    last: Longs
    """State j has entries for the states from `first[j]` to `last[j]`. Neither ever falls."""
    origin: Longs
    entries: Floats
    """The rate from state j to state i is at `origin[j] + i`, until the factors replace it."""
    exits: Floats
    """The shift, plus each state's rate of leaving the band. The pivots replace it."""
    vector: Floats
    """b, and then x."""


class Lower(Record):
    """A chain in which each transition leads to a later state."""

    scalar = True
    size: int
    starts: Ints
    sources: Ints
    rates: Floats
    """The transitions into state i are from `starts[i]` up to `starts[i + 1]`."""
    stays: Floats
    """One over the sum of the shift and all that leaves the state."""
    vector: Floats
    """b, and then x."""


def substitute_forward(lower: Lower) -> None:
    vector = lower.vector
    for i in range(lower.size):
        inflow = vector[i]
        for k in range(lower.starts[i], lower.starts[i + 1]):
            inflow += lower.rates[k] * vector[lower.sources[k]]
        vector[i] = inflow * lower.stays[i]


def factorise(band: Band) -> None:
    entries, exits = band.entries, band.exits
    for k in range(band.size):
        row, end = band.origin[k], band.last[k] + 1
        pivot = leaving = exits[k]
        for i in range(k + 1, end):
            pivot += entries[row + i]
        for j in range(k + 1, end):
            other = band.origin[j]
            inflow = entries[other + k]
            share = inflow / pivot if inflow > _UNDERFLOW else 0.0
            entries[other + k] = share
            if share:
                exits[j] += share * leaving
                for i in range(k + 1, end):
                    entries[other + i] += share * entries[row + i]
        exits[k] = pivot


def substitute(band: Band) -> None:
    entries, vector = band.entries, band.vector
    for k in range(band.size):
        row, value = band.origin[k], vector[k] / band.exits[k]
        vector[k] = value
        if abs(value) > _UNDERFLOW:
            for i in range(k + 1, band.last[k] + 1):
                vector[i] += entries[row + i] * value
    for j in range(band.size - 1, -1, -1):
        row, value = band.origin[j], vector[j]
        if abs(value) > _UNDERFLOW:
            for k in range(band.first[j], j):
                vector[k] += entries[row + k] * value
