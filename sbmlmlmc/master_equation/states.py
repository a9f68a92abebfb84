"""The states that a chain can reach within bounds, and where each reaction leads from them."""

import math
from typing import NamedTuple

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.master_equation.chain import Chain, Mask
from sbmlmlmc.master_equation.events import settled, triggers
from sbmlmlmc.master_equation.generator import Generator
from sbmlmlmc.master_equation.likely import LikelySearch
from sbmlmlmc.master_equation.meter import Meter, Unsolvable
from sbmlmlmc.master_equation.numbering import Indices, Numbering, make_room
from sbmlmlmc.master_equation.switches import bounds_between, smooth_nodes
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.faults import reaction_called
from sbmlmlmc.tuning.master_equation import MASTER


class Box(NamedTuple):
    """The least and the most of each of a chain's bounded variables."""

    low: Array
    high: Array
    least_chance: float = 0.0
    """States that paths are less likely to reach are left out too, though they cross no face."""

    def crossed(self, states: Array) -> Mask:
        """By face and state, whether it lies beyond. The lower faces come first."""
        values = states[: len(self.low)]
        return np.vstack([values < self.low[:, None], values > self.high[:, None]])

    def joined(self, other: "Box") -> "Box":
        return Box(np.minimum(self.low, other.low), np.maximum(self.high, other.high))


def is_inside(chain: Chain, box: Box, states: Array) -> Mask:
    inside: Mask = ~box.crossed(states).any(axis=0) | chain.has_ended(states)
    return inside


class StateSpace:
    """All that can be reached from the seeds, between two times with no switch inside.

    A generator numbers its states first, and then its sinks. There is a sink for each set of the
    box's faces that some firing crosses. `chances` are the seeds', for a box with a least chance.
    """

    def __init__(
        self,
        chain: Chain,
        box: Box,
        seeds: Array,
        begin: float,
        end: float,
        meter: Meter,
        chances: Array | None = None,
    ) -> None:
        self.chain, self._box, self._begin, self._end = chain, box, begin, end
        self._meter, self._smooth = meter, smooth_nodes(chain.rates)
        if box.least_chance:
            assert chances is not None
            states = LikelySearch(chain, self._fired, begin, end, meter).states(
                seeds, chances, box.least_chance
            )
        else:
            states = self._reachable(seeds)
        # In order, the neighbours of neighbouring states are near each other in memory.
        states = states[:, np.lexsort(states)] if len(states) else states
        self.states, self.size = np.ascontiguousarray(states), states.shape[1]
        self._numbering = Numbering()
        self._numbering.add(self.states)
        del states
        self.targets = np.tile(np.arange(self.size, dtype=np.int32), (len(chain.channels), 1))
        """By channel and state. One that cannot fire leads to the state itself."""
        exits, leaving = [self.states[:, :0]], []
        for channel, targets in enumerate(self.targets):
            sources, ends = self._fired(self.states, [channel])
            places = self._numbering.numbers_of(ends)
            inside = places >= 0
            self._check(places[inside], ends.compress(inside, axis=1))
            targets[sources[inside]] = places[inside]
            exits.append(ends[:, ~inside])
            leaving.append(channel * self.size + sources[~inside])
        self.exits = np.hstack(exits)
        """The states outside the box that a firing leads to."""
        self.exit_sinks, self.sink_faces = Numbering().add(box.crossed(self.exits))
        """The sink of each exit, and by face and sink, whether it is crossed."""
        if leaving:
            self.targets.ravel()[np.concatenate(leaving)] = self.size + self.exit_sinks

    def places_of(self, states: Array) -> Indices:
        places = self._numbering.numbers_of(states)
        self._check(places, states)
        return places

    def _check(self, places: Indices, states: Array) -> None:
        if not np.array_equal(self.states.take(places, axis=1), states):
            raise Unsolvable.because("two of its states could not be told apart")

    def rates(self, time: float) -> Array:
        """Of each channel and then of each integral, by state."""
        chain, count = self.chain, len(self.targets)
        self._meter.spend(len(chain.rates) * (10 * MASTER.call_cost + 10 * self.size))
        rates = chain.evaluate(chain.rates, self.states, time)
        rates[:count][self.targets == np.arange(self.size)] = 0.0
        for row, column in np.argwhere(~np.isfinite(rates))[:1]:
            if row < count:
                what = f"The rate of reaction {reaction_called(chain.channels[row], chain.labels)}"
            else:
                what = f"The formula of '{list(chain.integrals)[row - count]}'"
            raise SimulationError(
                f"{what} is {rates[row, column]} at time {time:.6g}, where "
                f"{chain.described(self.states[:, column])}. Check it for a division by zero."
            )
        return rates

    def generator(self, rates: Array) -> Generator:
        size, count = self.size + self.sink_faces.shape[1], len(self.targets)
        self._meter.spend(30 * MASTER.call_cost + 20 * MASTER.entry_cost * self.targets.size)
        integrands = dict(zip(self.chain.integrals, rates[count:], strict=True))
        return Generator(self.targets, rates[:count], size, integrands, self.chain.monomials)

    def _reachable(self, seeds: Array) -> Array:
        """By breadth-first search."""
        chain, every = self.chain, list(range(len(self.chain.channels)))
        seen = Numbering()
        layers = [seen.add(seeds)[1]]
        while (last := layers[-1]).shape[1]:
            batches = []
            for first in range(0, last.shape[1], MASTER.search_batch):
                make_room(chain, len(seen), self._meter)
                frontier = last[:, first : first + MASTER.search_batch]
                _, ends = self._fired(frontier, every)
                ends = ends.compress(is_inside(chain, self._box, ends), axis=1)
                batches.append(seen.add(np.hstack([ends, *self._rays(frontier)]))[1])
            layers.append(np.hstack(batches))
        return np.hstack(layers)

    def _can_fire(self, channel: int, states: Array) -> Mask:
        """A rate that is NaN counts, so that it is reported."""
        propensity, known = self.chain.rates[channel], self.chain.known(states)
        if propensity in self._smooth:
            rate = bounds_between(propensity, known, self._begin, math.nextafter(self._end, 0))[1]
        else:
            rate = on_arrays(propensity, known, self._begin)
        can_fire: Mask = ~(rate <= 0) & ~self.chain.has_ended(states)
        return can_fire

    def _fired(self, states: Array, channels: list[int]) -> tuple[Indices, Array]:
        """For each firing that can happen, the column of its state, and the state after it."""
        chain, sources, ends = self.chain, [np.empty(0, np.intp)], [states[:, :0]]
        work = 8 * MASTER.call_cost + MASTER.transition_cost * states.shape[1]
        self._meter.spend((len(channels) + len(chain.tests)) * work)
        for channel in channels:
            columns = np.flatnonzero(self._can_fire(channel, states))
            moved, (names, amounts) = (
                states.take(columns, axis=1),
                zip(*chain.channels[channel].change, strict=True),
            )
            places = [chain.places[name] for name in names]
            moved[places] += chain.evaluate(amounts, moved, self._begin)
            # Bounds over a span of time may allow a firing that has nothing to take.
            is_possible = (moved[places] >= 0).all(axis=0)
            sources.append(columns[is_possible])
            ends.append(moved.compress(is_possible, axis=1))
        columns, moved = np.concatenate(sources), np.hstack(ends)
        if not chain.tests:
            return columns, moved
        armed = triggers(chain, states, self._begin)[:, columns]
        return columns, settled(chain, moved, armed, self._begin, is_switch=False)

    def _rays(self, frontier: Array) -> list[Array]:
        """The states that repeated firings of one channel reach, while nothing else happens.

        Without them, a long and narrow space would take a round of the search for each molecule.
        """
        chain, rays = self.chain, []
        widest = (self._box.high - self._box.low).max(initial=0.0)
        length = int(min(MASTER.ray_states // frontier.shape[1], widest))
        # A frontier that is wider than its rays are long makes good progress without them.
        for channel in range(len(chain.channels) if length > frontier.shape[1] else 0):
            jump = np.zeros(len(frontier))
            for name, amount in chain.channels[channel].change:
                jump[chain.places[name]] = amount.value if amount.op == "number" else 0.5
            if (jump % 1).any():
                continue
            lines = frontier[:, :, None] + jump[:, None, None] * np.arange(length + 1)
            points, shape = lines.reshape(len(lines), -1), lines.shape[1:]
            self._meter.spend(8 * MASTER.call_cost + MASTER.transition_cost / 4 * points.shape[1])
            tests = chain.evaluate(chain.tests, points, self._begin).reshape(-1, *shape)
            is_open = (tests == tests[:, :, :1]).all(axis=0)
            is_open &= ~self._box.crossed(points).any(axis=0).reshape(shape)
            is_open[:, 1:] &= self._can_fire(channel, points).reshape(shape)[:, :-1]
            rays.append(lines[:, np.logical_and.accumulate(is_open, axis=1)])
        return rays
