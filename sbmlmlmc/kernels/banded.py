"""Solves (shift - A) x = b for the generator A of a Markov chain, within a band.

This is the elimination of Grassmann, Taksar and Heyman. Each pivot is the sum of what leaves its
state, so nothing is subtracted, and every entry of x has nearly full relative accuracy. A library's
LU subtracts, and loses as many digits as the chain's fastest and slowest times are apart.
"""

from sbmlmlmc.kernels.machine.record import Floats, Longs, Record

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
