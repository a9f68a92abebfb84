"""The master equation of a chain within one box, from time zero through each switch."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbmlmlmc.formulas.expression import symbols
from sbmlmlmc.master_equation.chain import Chain, Mask
from sbmlmlmc.master_equation.events import settled, triggers
from sbmlmlmc.master_equation.limit import limit
from sbmlmlmc.master_equation.meter import Meter, Unsolvable
from sbmlmlmc.master_equation.numbering import Indices, Numbering
from sbmlmlmc.master_equation.propagation import (
    ROUNDING,
    Accuracy,
    Propagator,
    Weights,
    with_changing_rates,
)
from sbmlmlmc.master_equation.start import starting_states
from sbmlmlmc.master_equation.states import Box, StateSpace, is_inside
from sbmlmlmc.master_equation.switches import inputs_in, mesh, switch_times
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.master_equation import MASTER

_FOR_EVER = 1e300
"""The latest time at which a switch is looked for."""
_OPEN_SPANS = 16
"""Kept at once in the search for the next switch."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """From one switch up to the next."""

    space: StateSpace
    begin: float
    end: float
    switches_before: int
    mesh: Array | None
    """The times that steps must not pass over, if the rates change smoothly."""
    accuracy: Accuracy
    meter: Meter

    @cached_property
    def propagator(self) -> Propagator:
        return self.propagator_for(self.space.rates(self.begin))

    def propagator_for(self, rates: Array) -> Propagator:
        # Magnus's weights can make a rate slightly negative, where it changes quickly.
        propensities = rates[: len(self.space.targets)]
        np.maximum(propensities, 0.0, out=propensities)
        return Propagator(self.space.generator(rates), self.accuracy, self.meter)


class Escape(NamedTuple):
    """Paths that have left the box by one set of its faces."""

    chance: float
    faces: Mask
    states: Array
    """Of the states that they went to first, those at which a variable is least or greatest."""


@dataclass(frozen=True, eq=False)
class Law:
    """The solution at one time. The truncation has moved no more than `leak` of its probability."""

    stretch: Stretch
    time: float
    weights: Weights
    """The sinks are empty."""
    is_whole: bool
    """Whether every state that can be reached has been listed."""
    escapes: Mapping[bytes, Escape]
    """By the faces that they crossed."""
    longest_wait: float = 0.0
    """At an infinite time, how long paths that leak may take to make their passages."""

    @property
    def escaped(self) -> float:
        """The probability of having left the box."""
        return sum(x.chance for x in self.escapes.values())

    @property
    def leak(self) -> float:
        return self.escaped + self.weights.lost


class Projection:
    """`horizon` is the latest time that will be asked for. It notes what its laws have shown."""

    def __init__(
        self, chain: Chain, box: Box, horizon: float, accuracy: Accuracy, meter: Meter
    ) -> None:
        self.chain, self._box, self._accuracy, self._meter = chain, box, accuracy, meter
        self._horizon = min(horizon, _FOR_EVER)
        self._is_endless = horizon == math.inf
        self._inputs = inputs_in(chain.rates, chain.places)
        self._scheduling = [x for x in symbols(chain.switches) if x in chain.places]
        self.escapes: dict[bytes, Escape] = {}
        """For each set of faces, the likeliest that any law has had."""
        self.most_states = self.most_refinements = 0
        self.most_leak = self.lingering = 0.0

    @cached_property
    def start(self) -> Law:
        chain = self.chain
        states, chances, lost = starting_states(chain, self._accuracy.tail, self._meter)
        values = np.zeros((len(chances), len(chain.monomials)))
        values[:, 0] = chances
        armed = np.array([event.initial_value for event in chain.events], bool)
        armed = np.repeat(armed[:, None], len(chances), axis=1)
        rounding = 1e3 * ROUNDING if len(chances) > 1 else 0.0
        weights = Weights(values, 0 * values, rounding, lost)
        return self._entered(settled(chain, states, armed, 0.0, True), weights, 0.0, None)

    def advanced(self, law: Law, time: float) -> Law:
        """To a later time, with the events of that instant."""
        while law.stretch.end <= time and law.stretch.end < math.inf:
            law = self._switched(self._within_stretch(law, law.stretch.end))
        return self._within_stretch(law, time)

    def _within_stretch(self, law: Law, time: float) -> Law:
        stretch, space, weights = law.stretch, law.stretch.space, law.weights
        if time == law.time:
            return law
        if time == math.inf:
            rates = space.rates(stretch.begin)
            weights, self.lingering, wait = limit(space, rates, weights, self._meter)
            law = replace(law, longest_wait=wait)
        elif stretch.mesh is not None:
            between = stretch.mesh[(stretch.mesh > law.time) & (stretch.mesh < time)]
            edges, refinements = [law.time, *between.tolist(), time], self._accuracy.refinements
            weights = with_changing_rates(
                weights, edges, space.rates, stretch.propagator_for, refinements
            )
        else:
            age = law.time - stretch.begin
            weights = stretch.propagator.advanced(weights, time - law.time, age)
        sunk = np.abs(weights.values[space.size :, 0]) + weights.errors[space.size :, 0]
        weights.values[space.size :] = weights.errors[space.size :] = 0.0
        escapes = _with_leaks(law.escapes, sunk, space.sink_faces, space.exits, space.exit_sinks)
        return self._noted(replace(law, time=time, weights=weights, escapes=escapes))

    def _switched(self, law: Law) -> Law:
        chain, space = self.chain, law.stretch.space
        states, is_live = space.states.copy(), ~chain.has_ended(space.states)
        armed = triggers(chain, states[:, is_live], law.stretch.begin)
        states[:, is_live] = settled(chain, states[:, is_live], armed, law.time, True)
        return self._entered(states, law.weights.mapped(lambda x: x[: space.size]), law.time, law)

    def _entered(self, states: Array, weights: Weights, time: float, before: Law | None) -> Law:
        """The law that begins a stretch, from weights on states that may repeat or lie outside."""
        inside = is_inside(self.chain, self._box, states)
        sinks, faces = Numbering().add(self._box.crossed(states[:, ~inside]))
        outside = np.abs(weights.values[~inside, 0]) + weights.errors[~inside, 0]
        sunk = np.bincount(sinks, outside).astype(float)
        earlier = before.escapes if before else {}
        escapes = _with_leaks(earlier, sunk, faces, states[:, ~inside], sinks)
        seeds, count = states[:, inside], before.stretch.switches_before + 1 if before else 0
        schedule = self._schedule(seeds)
        end = self._next_switch(schedule, time, count)
        chances, until = np.abs(weights.values[inside, 0]), min(end, self._horizon)
        space = StateSpace(self.chain, self._box, seeds, time, until, self._meter, chances)
        self._schedule(space.states)
        places = space.places_of(seeds)

        def moved(values: Array) -> Array:
            result = np.zeros((space.size + space.sink_faces.shape[1], values.shape[1]))
            np.add.at(result, places, values[inside])
            return result

        edges = None
        if self._inputs and time < self._horizon:
            last = math.nextafter(until, 0)
            edges = mesh(self._inputs, self.chain.values, time, last)[1:-1]
        stretch = Stretch(space, time, end, count, edges, self._accuracy, self._meter)
        is_whole = before.is_whole if before else not weights.lost
        is_whole = is_whole and bool(inside.all()) and not space.exits.size
        return self._noted(Law(stretch, time, weights.mapped(moved), is_whole, escapes))

    def _schedule(self, states: Array) -> dict[str, float]:
        """The variables that are compared with the time, such as when the next dose is due."""
        live, schedule = states[:, ~self.chain.has_ended(states)], {}
        for name in self._scheduling:
            values = live[self.chain.places[name]]
            if (values != values[:1]).any():
                raise Unsolvable.because(
                    f"{self.chain.labels.called(name)} is random, and is compared with a formula "
                    "of the time"
                )
            schedule[name] = float(values[0]) if len(values) else 0.0
        return schedule

    def _next_switch(self, schedule: dict[str, float], time: float, count: int) -> float:
        switches = self.chain.switches
        if not switches or time >= self._horizon:
            return math.inf
        most = MASTER.most_switches_ever if self._is_endless else MASTER.most_switches
        if count > most:
            raise Unsolvable.because(f"its inputs or events switch over {most:,} times")
        self._meter.spend(200 * MASTER.call_cost * len(switches))
        values = {**self.chain.values, **schedule}
        times, reached = switch_times(switches, values, time, self._horizon, _OPEN_SPANS)
        if len(times):
            return float(times[0])
        return reached if reached < self._horizon else math.inf

    def _noted(self, law: Law) -> Law:
        self.most_states = max(self.most_states, law.stretch.space.size)
        self.most_refinements = max(self.most_refinements, law.weights.most_refinements)
        self.most_leak = max(self.most_leak, law.leak)
        for key, latest in law.escapes.items():
            if key not in self.escapes or latest.chance > self.escapes[key].chance:
                self.escapes[key] = latest
        return law


def _with_leaks(
    earlier: Mapping[bytes, Escape], amounts: Array, faces: Mask, exits: Array, sinks: Indices
) -> dict[bytes, Escape]:
    """`amounts` and `faces` are by sink, and `sinks` has the sink of each exit."""
    escapes = dict(earlier)
    for sink in np.flatnonzero(amounts):
        key, chance, went = faces[:, sink].tobytes(), amounts[sink], exits[:, sinks == sink]
        if key in escapes:
            chance, went = chance + escapes[key].chance, np.hstack([escapes[key].states, went])
        extremes = np.union1d(went.argmin(axis=1), went.argmax(axis=1))
        escapes[key] = Escape(chance, faces[:, sink], went[:, extremes])
    return escapes
