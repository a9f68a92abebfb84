"""Random numbers for a single path, made in bulk on the vector lanes."""

import numpy as np

from sbmlmlmc.kernels.machine.compilation import inline, kernel
from sbmlmlmc.kernels.machine.record import Floats, Longs, Record
from sbmlmlmc.kernels.machine.record_type import wide_rows
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.random.generator import STATE_ROWS, derive, exponential, seed, uniform

_ROWS = 4
_SIZE = _ROWS * LANES


class Stock(Record):
    scalar = True
    state: Longs
    exponentials: Floats
    uniforms: Floats
    used: int


def new_stock() -> Stock:
    state = np.zeros(STATE_ROWS * LANES, np.int64)
    return Stock(state=state, exponentials=np.zeros(_SIZE), uniforms=np.zeros(_SIZE))


@kernel
def reseed(stock: Stock, key: int) -> None:
    for lane in range(LANES):
        seed(wide_rows(stock.state), lane, derive(key, lane))
    stock.used = _SIZE


@kernel
def _refill(stock: Stock) -> None:
    state = wide_rows(stock.state)
    for row in range(_ROWS):
        wide_rows(stock.exponentials)[row] = exponential(state)
        wide_rows(stock.uniforms)[row] = uniform(state)
    stock.used = 0


@inline
def exponential_and_uniform(stock: Stock) -> tuple[float, float]:
    if stock.used == _SIZE:
        _refill(stock)
    stock.used += 1
    return stock.exponentials[stock.used - 1], stock.uniforms[stock.used - 1]
