"""Solves (shift - A) x = b for the generator A of a Markov chain, within a band or a triangle.

This is the elimination of Grassmann, Taksar and Heyman. Each pivot is the sum of what leaves its
state, so nothing is subtracted, and every entry of x has nearly full relative accuracy. A library's
LU subtracts, and loses as many digits as the chain's fastest and slowest times are apart.
"""

from sbmlmlmc.kernels.machine.compilation import kernel
from sbmlmlmc.kernels.machine.lanes import absolute, some, where
from sbmlmlmc.kernels.machine.record import Floats, Ints, Longs, Record, Rows

_UNDERFLOW = 1e-280
"""Smaller terms are skipped, since arithmetic on subnormal numbers is slow."""


class Profile(Record):
    scalar = True
    size: int
    first: Longs
    last: Longs
    """State j has entries for the states from `first[j]` to `last[j]`. Neither ever falls."""
    origin: Longs


class Band(Record):
    """Each lane has a chain of its own, with the same profile."""

    profile: Profile
    entries: Rows
    """The rate from state j to state i is at `origin[j] + i`, until the factors replace it."""
    exits: Rows
    """The shift, plus each state's rate of leaving the band. One over its pivot replaces it."""
    vector: Rows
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
    profile, entries, exits = band.profile, band.entries, band.exits
    for k in range(profile.size):
        row, end = profile.origin[k], profile.last[k] + 1
        pivot = leaving = exits[k]
        for i in range(k + 1, end):
            pivot = pivot + entries[row + i]
        exits[k] = inverse = 1.0 / pivot
        for j in range(k + 1, end):
            other = profile.origin[j]
            inflow = entries[other + k]
            entries[other + k] = share = where(inflow > _UNDERFLOW, inflow * inverse, 0.0)
            if some(inflow > _UNDERFLOW):
                exits[j] += share * leaving
                for i in range(k + 1, end):
                    entries[other + i] += share * entries[row + i]


def substitute(band: Band) -> None:
    profile, entries, vector = band.profile, band.entries, band.vector
    for k in range(profile.size):
        row, value = profile.origin[k], vector[k] * band.exits[k]
        vector[k] = value
        if some(absolute(value) > _UNDERFLOW):
            for i in range(k + 1, profile.last[k] + 1):
                vector[i] += entries[row + i] * value
    for j in range(profile.size - 1, -1, -1):
        row, value = profile.origin[j], vector[j]
        if some(absolute(value) > _UNDERFLOW):
            for k in range(profile.first[j], j):
                vector[k] += entries[row + k] * value


factorise_band, substitute_band = kernel(factorise), kernel(substitute)
"""The same, for other kernels to call."""
