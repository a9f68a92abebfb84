"""xoshiro256+ (Blackman and Vigna, doi:10.1145/3460772), with four rows of state for each lane."""

from sbmlmlmc.kernels.machine.compilation import inline
from sbmlmlmc.kernels.machine.elementary import log
from sbmlmlmc.kernels.machine.lanes import Bits, Real, as_real, shift_right
from sbmlmlmc.kernels.machine.record import BitRows

STATE_ROWS = 4
STOCK_STREAM, EVENT_STREAM, CLOCK_STREAM, ARRIVAL_STREAM, ROUNDING_STREAM = -2, 1, 2, 3, 4
DELAY_STREAM = 5
"""A sample's substreams, for `derive`. They must differ, and to change one changes every path."""
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_FIRST = 0xBF58476D1CE4E5B9 - 2**64
_SECOND = 0x94D049BB133111EB - 2**64


@inline
def scramble(word: int) -> int:
    """The SplitMix64 bijection."""
    word = (word ^ shift_right(word, 30)) * _FIRST
    word = (word ^ shift_right(word, 27)) * _SECOND
    return word ^ shift_right(word, 31)


@inline
def derive(key: int, index: int) -> int:
    """The key of substream `index`."""
    return scramble(key ^ scramble((index + 1) * _GOLDEN))


@inline
def seed(state: BitRows, lane: int, key: int) -> None:
    for row in range(STATE_ROWS):
        state[row, lane] = scramble(key + (row + 1) * _GOLDEN)


@inline
def to_unit(word: Bits) -> Real:
    """The top 52 bits as a number strictly between 0 and 1."""
    return as_real(shift_right(word, 12) | 0x3FF0000000000000) - (1.0 - 2.0**-53)


@inline
def uniform(state: BitRows) -> Real:
    a, b, c, d = state[0], state[1], state[2], state[3]
    word = a + d
    c ^= a
    d ^= b
    state[0] = a ^ d
    state[1] = b ^ c
    state[2] = c ^ (b << 17)
    state[3] = (d << 45) | shift_right(d, 19)
    return to_unit(word)


@inline
def exponential(state: BitRows) -> Real:
    return -log(uniform(state))
