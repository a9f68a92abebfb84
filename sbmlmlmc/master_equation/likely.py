"""The states that paths are likely enough to reach in time, for a chain whose box is too large.

Paths are followed one firing at a time, so a fast reaction costs no more than a slow one. By
Markov's inequality, the chance that the nth firing leads to a state before time T is at most
exp(s T) E[exp(-s t)] for any s > 0, over the paths whose nth firing leads there, at a time t.
Each firing multiplies that expectation by its rate / (s + the rate of all firings).

This only chooses the states. The solution finds what leaks from them, as it does for a box.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sbmlmlmc.master_equation.chain import Chain
from sbmlmlmc.master_equation.meter import Meter, TooLarge
from sbmlmlmc.master_equation.numbering import Indices, Numbering, make_room, most_states
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.master_equation import MASTER

Fired = Callable[[Array, list[int]], tuple[Indices, Array]]
"""For each firing of those channels, the column of its state, and the state after it."""


class LikelySearch:
    """Rates must not change with time. Its arrays have a row for each state that has been met."""

    def __init__(self, chain: Chain, fired: Fired, begin: float, end: float, meter: Meter) -> None:
        self._chain, self._fired, self._meter = chain, fired, meter
        self._begin, self._span, self._numbering = begin, end - begin, Numbering()
        self._states = np.empty((0, len(chain.variables)))
        self._is_listed = np.empty(0, bool)
        self._rates = np.empty((0, len(chain.channels)))
        self._targets = np.empty((0, len(chain.channels)), np.int32)

    def states(self, seeds: Array, chances: Array, least_chance: float) -> Array:
        """The seeds, and each state whose bound is over `least_chance` after some firing."""
        tilts, spent_before = np.array(MASTER.tilts), self._meter.spent
        active = self._numbered(seeds)
        bounds = np.outer(chances, np.exp(tilts))
        while len(active):
            self._list(active[~self._is_listed[active]])
            if not self._span:
                break
            if (cost := self._meter.spent - spent_before) > MASTER.brief_budget:
                self._check_pace(cost, bounds, least_chance)
            rates, targets = self._rates.take(active, 0), self._targets.take(active, 0)
            count, channels = len(self._numbering), rates.shape[1]
            work = len(tilts) * MASTER.entry_cost * (rates.size + count)
            self._meter.spend(10 * MASTER.call_cost + work)
            starts = channels * np.arange(len(active) + 1, dtype=np.int32)
            flows = sparse.csc_array((rates.ravel(), targets.ravel(), starts), (count, len(active)))
            bounds = flows @ (bounds / np.add.outer(rates @ np.ones(channels), tilts / self._span))
            active = np.flatnonzero(bounds[:, 0] > least_chance)
            for column in bounds.T[1:]:
                active = active[column[active] > least_chance]
            bounds = bounds.take(active, 0)
        states = self._states[: len(self._numbering)].T
        return states[:, self._is_listed[: states.shape[1]] | self._chain.has_ended(states)]

    def _check_pace(self, cost: float, bounds: Array, least_chance: float) -> None:
        """The logarithm of each bound falls about as the time passes, until the search ends."""
        tilts = np.array(MASTER.tilts)
        with np.errstate(divide="ignore"):
            fallen = tilts - np.log(np.ones(len(bounds)) @ bounds)
        share_done = min((fallen / (tilts - math.log(least_chance))).max(), 1.0)
        if cost > MASTER.most_search_cost * share_done:
            raise TooLarge.because(
                f"it has more states than the limit for this model, {most_states(self._chain):,.0f}"
                ", and its reactions fire too often for the likely ones to be picked out"
            )

    def _list(self, numbers: Indices) -> None:
        """Finds their firings. A rate that is not finite is left for the solution to report."""
        if not len(numbers):
            return
        chain, states = self._chain, self._states[numbers].T.copy()
        self._is_listed[numbers] = True
        rates = chain.evaluate(chain.rates[: len(chain.channels)], states, self._begin)
        for channel, rate in enumerate(np.nan_to_num(rates, posinf=0.0)):
            sources, ends = self._fired(states, [channel])
            targets = self._numbered(ends)
            self._targets[numbers[sources], channel] = targets
            self._rates[numbers[sources], channel] = rate[sources]

    def _numbered(self, states: Array) -> Indices:
        numbers, new = self._numbering.add(states)
        # Those that are not listed count too, and with many species they are the most.
        make_room(self._chain, count := len(self._numbering), self._meter)
        if count > len(self._states):
            self._states, self._is_listed, self._rates, self._targets = (
                _with_room(x, 2 * count)
                for x in (self._states, self._is_listed, self._rates, self._targets)
            )
        self._states[count - new.shape[1] : count] = new.T
        return numbers


def _with_room(array: NDArray[Any], rows: int) -> NDArray[Any]:
    """The new rows are zero."""
    longer = np.zeros((rows, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
