"""For one condition: the states between each two readings, and how weights pass on to the next.

A series is followed only through states that lead from one of its readings to the next. All
snapshots share one pass, which they leave as it is.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sbmlmlmc.errors import Error
from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.formulas.expression import ONE, TIME, postorder, symbol, symbols
from sbmlmlmc.inference.data import Indices
from sbmlmlmc.inference.exact.readings import Readings
from sbmlmlmc.inference.exact.regions import Rates, Region, Space, too_many_states
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.master_equation.chain import Chain
from sbmlmlmc.master_equation.events import settled, triggers
from sbmlmlmc.master_equation.meter import Meter, Unsolvable
from sbmlmlmc.master_equation.start import starting_states
from sbmlmlmc.master_equation.states import Box, is_inside
from sbmlmlmc.master_equation.switches import switch_times, switches_in
from sbmlmlmc.model.states import Array
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.inference import INFERENCE
from sbmlmlmc.tuning.master_equation import MASTER

Bounds = tuple[tuple[str, float, float], ...]
"""The least and the most of each count."""


class Leg(NamedTuple):
    entering: Any
    """The matrix that takes the weights of the leg before, or of the seeds. None if it is one."""
    region: Region
    begin: float
    end: float
    """It begins at -inf on the way to the stationary state."""
    columns: int
    distance: int
    """About how many firings it takes to get to the readings from the ones before."""
    readings: Readings | None


@kept()
def chain_of(fit: Fit, condition: int) -> Chain:
    """At the priors' medians, which no state and no jump may depend on."""
    medians = np.array([fit.model._values[name] for name in fit.fitted])
    chain = Chain(fit.model_at(medians, condition), [symbol(name) for name in fit.observed])
    scales = [x.scale or ONE for event in chain.events for x in event.assignments]
    events = [*(formula for event in chain.events for formula in event.formulas), *scales]
    changes = (term for r in fit.model._system.reactions for term in r.change)
    amounts = [amount for name, amount in changes if name in chain.places]
    not_counts = [f for x, f in chain.random_start.items() if not chain.is_count[chain.places[x]]]
    for what, formulas in (
        ("an event", events),
        ("a stoichiometry", amounts),
        ("the start of a variable that is no count", not_counts),
    ):
        for name, prior in zip(fit.fitted, fit.priors, strict=True):
            if name in symbols(formulas):
                raise Unsolvable.because(f"{what} reads '{prior.name}', which is fitted")
    if not chain.places.keys().isdisjoint(symbols(switches_in(chain.tests))):
        raise Unsolvable.because("the time of an event depends on a variable")
    return chain


def starts_at(chain: Chain, values: Mapping[str, float]) -> tuple[Array, Array]:
    """The states before any event, and their chances. There are none if the start is invalid."""
    chain = copy(chain)
    chain.values = {**chain.values, **values}
    return starting_states(chain, MASTER.first_tail, Meter())[:2]


class Legs:
    def __init__(self, fit: Fit, condition: int, bounds: Bounds) -> None:
        self._fit, self.chain = fit, chain_of(fit, condition)
        chain, limits = self.chain, {name: (low, high) for name, low, high in bounds}
        sides = [limits.get(name, (-math.inf, math.inf)) for name in chain.bounded]
        self._box = Box(*np.array(sides).reshape(-1, 2).T)
        cohorts = [cohort for cohort in fit.data.cohorts if cohort.condition == condition]
        times = np.unique([time for cohort in cohorts for time in cohort.times])
        self.rates = Rates(chain, fit.fitted)
        fixed = [x for x in switches_in(chain.rates) if set(symbols([x])) <= self._fixed_names]
        self.breaks = np.unique([0.0, *times, *self._switches(fixed, times[-1])])
        """The times at which a piece should end."""
        self._seeds = self._seed_states()
        self._numbers = {state: k for k, state in enumerate(map(tuple, self._seeds.T.tolist()))}
        self.spaces, self._jumps = list[Space](), list[Indices]()
        self._add_spaces(self._switches(switches_in(chain.tests), times[-1]))

        if (
            fit.stationary
            and not self.spaces[0].region(np.ones(self.spaces[0].size, bool)).has_band
        ):
            raise Unsolvable.because("its stationary state needs too large a matrix")
        self.passes: list[list[Leg]] = []
        if snapshots := [(x.times[0], x.rows[:, 0]) for x in cohorts if len(x.times) == 1]:
            self.passes.append(list(self._pass(snapshots, None)))
        most = max(INFERENCE.most_states // max(space.size for space in self.spaces), 1)
        for cohort in (x for x in cohorts if len(x.times) > 1):
            for rows in np.array_split(cohort.rows, math.ceil(len(cohort.rows) / most)):
                readings = list(zip(cohort.times, rows.T, strict=True))
                self.passes.append(list(self._pass(readings, np.zeros(len(rows), np.intp))))

    @property
    def _fixed_names(self) -> set[str]:
        return set(self.chain.values) - {*self.chain.variables, *self._fit.fitted}

    def _switches(self, switches: Sequence[Any], end: float) -> list[float]:
        if not switches or not end:
            return []
        times, reached = switch_times(switches, self.chain.values, 0.0, end, MASTER.most_switches)
        if reached < end:
            raise Unsolvable.because(f"its inputs switch over {MASTER.most_switches:,} times")
        return list(times.tolist())

    @cached_property
    def _fitted_starts(self) -> list[str]:
        fitted = set(self._fit.fitted)
        return [
            x for x, f in self.chain.random_start.items() if not fitted.isdisjoint(symbols([f]))
        ]

    def _seed_states(self) -> Array:
        """A count whose start is fitted may start anywhere in the box."""
        chain, box = self.chain, self._box
        states, chances = starts_at(chain, {})
        self._start = states, chances
        for place in (chain.places[name] for name in self._fitted_starts):
            states, counts = states.copy(), np.arange(box.low[place], box.high[place] + 1)
            states[place] = 0.0
            states = np.unique(states, axis=1)
            if states.shape[1] * len(counts) > INFERENCE.most_states:
                raise too_many_states()
            states = states.repeat(len(counts), axis=1)
            states[place] = np.resize(counts, states.shape[1])
        states = states[:, is_inside(chain, box, states)]
        return np.unique(states, axis=1) if len(states) else states[:, :1]

    def start(self, values: Array) -> Array:
        """The weights of the seeds, by seed and value. They are NaN where a start is invalid."""
        if not self._fitted_starts:
            return self._usual_start[:, None].repeat(len(values), axis=1)
        weights = np.full((self._seeds.shape[1], len(values)), np.nan)
        for column, row in zip(weights.T, values.tolist(), strict=True):
            try:
                starts = starts_at(self.chain, dict(zip(self._fit.fitted, row, strict=True)))
            except Error:
                continue
            column[:] = self._on_seeds(*starts)
        return weights

    @cached_property
    def _usual_start(self) -> Array:
        return self._on_seeds(*self._start)

    def _on_seeds(self, states: Array, chances: Array) -> Array:
        seeds = [self._numbers.get(state, -1) + 1 for state in map(tuple, states.T.tolist())]
        return np.bincount(seeds, chances, self._seeds.shape[1] + 1)[1:].astype(float)

    def _add_spaces(self, switches: list[float]) -> None:
        chain, states = self.chain, self._seeds
        armed = np.array([event.initial_value for event in chain.events], bool)[:, None]
        if self._fit.stationary:
            model = replace(chain.model, _system=self._fit.before_start._system)
            still = Chain(model, [symbol(name) for name in chain.variables])
            first = np.array([event.initial_value for event in still.events], bool)[:, None]
            states = self._add_space(Rates(still, self._fit.fitted), states, first, -math.inf, 0.0)
            is_timed = [TIME in postorder([event.trigger]) for event in chain.events]
            armed = np.where(np.array(is_timed, bool)[:, None], armed, triggers(chain, states, 0.0))
        for begin, end in itertools.pairwise([0.0, *switches, math.inf]):
            states = self._add_space(self.rates, states, armed, begin, end)
            armed = triggers(chain, states, begin)

    def _add_space(
        self, rates: Rates, states: Array, armed: Any, begin: float, end: float
    ) -> Array:
        """From the states before the events of its first instant. Returns its own."""
        chain, time = rates.chain, max(begin, 0.0)
        states = settled(
            chain, states, np.broadcast_to(armed, (len(armed), states.shape[1])), time, True
        )
        inside = is_inside(chain, self._box, states)
        if not inside.any():
            # A dose has taken every state out of the box, which then goes along.
            low, high = self._box[:2]
            self._box = Box(
                np.minimum(low, states.min(axis=1)), np.maximum(high, states.max(axis=1))
            )
            inside = ~inside
        space, jump = (
            Space(rates, self._box, states[:, inside], time, end),
            np.full(len(inside), -1),
        )
        space.begin, jump[inside] = begin, space.places_of(states[:, inside])
        self.spaces.append(space)
        self._jumps.append(jump)
        return space.states

    @property
    def open_counts(self) -> set[str]:
        """Those at whose bounds some paths are lost."""
        is_open = np.zeros(2 * len(self.chain.bounded), bool)
        for space, jump in zip(self.spaces, self._jumps, strict=True):
            is_open |= space.sink_faces.any(axis=1) | (jump < 0).any()
        names = itertools.compress(self.chain.bounded * 2, is_open)
        return {*names, *self._fitted_starts}

    def longest_jump(self, name: str) -> float:
        """Upwards, by a firing or an event, from any state."""
        chain, space = self.chain, self.spaces[-1]
        amounts = [n for channel in chain.channels for x, n in channel.change if x == name]
        assignments = (x for event in chain.events for x in event.assignments if x.variable == name)
        amounts += [x.value * (x.scale or ONE) - symbol(name) for x in assignments]
        jumps = (on_arrays(x, chain.known(space.states), space.begin) for x in amounts)
        return max((float(np.nan_to_num(x, posinf=0.0).max()) for x in jumps), default=0.0)

    def _pass(
        self, stops: Sequence[tuple[float, Indices]], columns: Indices | None
    ) -> Iterator[Leg]:
        """`columns` has that of each cell of a series. It is None for snapshots."""
        before, is_possible = None, np.ones(self._seeds.shape[1], bool)
        around = self._seeds
        places, waiting = np.arange(len(is_possible)), list(reversed(stops))
        for space, jump in zip(self.spaces, self._jumps, strict=True):
            arrivals, places = jump[is_possible], jump[places]
            is_possible, now = np.zeros(space.size, bool), space.begin
            is_possible[arrivals[arrivals >= 0] if arrivals.max() >= 0 else slice(None)] = True
            while waiting:
                time, rows = waiting.pop() if waiting[-1][0] < space.end else (space.end, None)
                readings = None if rows is None else Readings(self._fit, space, rows, time)
                among = is_possible = space.reached(is_possible) if time > now else is_possible
                matching, strays = readings.matching(among) if readings else (among, among)
                if readings and columns is not None:
                    among = (among & space.reached(matching, is_backward=True)) | strays
                    is_possible = among & matching
                ahead = space.states[:, (among & matching) | strays] if readings else around
                gaps = (
                    ahead.max(axis=1) - around.max(axis=1),
                    around.min(axis=1) - ahead.min(axis=1),
                )
                distance, around = int(np.maximum(*gaps).clip(0).sum()), ahead
                region, count = space.region(among), 1 if columns is None else columns.max() + 1
                columns = readings.within(region, columns) if readings else columns
                entering = None if region is before else _entering(places, region)
                yield Leg(entering, region, now, time, int(count), distance, readings)
                before, places, now = region, region.places, time
                if rows is None:
                    break
            if not waiting:
                return


def _entering(places: Indices, region: Region) -> Any:
    """From weights at these places of the region's space, of which -1 is outside it."""
    numbers = np.full(region.space.size + 1, -1)
    numbers[region.places] = np.arange(region.size)
    sources = np.flatnonzero(numbers[places] >= 0)
    entries = np.ones(len(sources)), (numbers[places[sources]], sources)
    return sparse.csr_array(entries, (region.size, len(places)))
