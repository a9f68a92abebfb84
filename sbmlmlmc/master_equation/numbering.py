"""Numbers states in the order in which they are first met, and limits how many there are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.kernels.hashing import HashTable, look_up
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.master_equation.chain import Chain
from sbmlmlmc.master_equation.meter import Meter, TooLarge
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.master_equation import MASTER

Indices = NDArray[np.intp]
_MIXER = np.uint64(0x9E3779B97F4A7C15)
"""An odd number with no pattern in its bits."""


def most_states(chain: Chain) -> float:
    """That fit in memory."""
    numbers = len(chain.variables) + len(chain.channels) + 4 * len(chain.monomials)
    return MASTER.most_numbers // numbers


def make_room(chain: Chain, count: float, meter: Meter) -> None:
    """Raises `Unsolvable` if so many states would not fit in memory, or in the budget."""
    if count > (limit := most_states(chain)):
        shown = f"{count:,.0f}" if count < 1e9 else f"{count:.2g}"
        raise TooLarge.because(
            f"it needs at least {shown} states, and the limit for this model is {limit:,.0f}"
        )
    meter.require(count * MASTER.least_state_cost)


class Numbering:
    """It keeps only a hash of each state. A `StateSpace` would notice two that were the same."""

    def __init__(self) -> None:
        self._table = HashTable(capacity=1, slots=[0], keys=[])
        self._hook = Hook(look_up, self._table)

    def __len__(self) -> int:
        return self._table.count

    def add(self, states: NDArray[Any]) -> tuple[Indices, NDArray[Any]]:
        """The number of each state, and the states that are new, in the order of their numbers."""
        table = self._table
        if 2 * (most := len(self) + states.shape[1]) > table.capacity:
            keys, table.count = table.keys[: len(self)], 0
            table.capacity = 2 << most.bit_length()
            table.slots = np.zeros(table.capacity, np.int32)
            table.keys = np.empty(table.capacity // 2, np.int64)
            self._looked_up(keys, may_add=True)
        numbers, firsts = self._looked_up(_keys(states), may_add=True)
        return numbers, states.take(firsts, axis=1)

    def numbers_of(self, states: Array) -> Indices:
        """That of a state which has not been added is -1."""
        return self._looked_up(_keys(states), may_add=False)[0]

    def _looked_up(self, keys: NDArray[np.int64], may_add: bool) -> tuple[Indices, Indices]:
        table, before, firsts = self._table, len(self), np.empty_like(keys)
        table.queries, table.firsts, table.size, table.may_add = keys, firsts, len(keys), may_add
        self._hook.bound()()
        table.queries = table.firsts = []
        return keys, firsts[: len(self) - before]


def _keys(states: Array) -> NDArray[np.int64]:
    keys = np.zeros(states.shape[1], np.uint64)
    for row in states:
        keys ^= (row + 0.0).view(np.uint64)
        for _ in range(2):
            keys ^= keys >> np.uint64(32)
            keys *= _MIXER
    return keys.view(np.int64)
