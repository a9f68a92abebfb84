"""States that serve for any values of the parameters, and parts of them for the kernel."""

import math
from collections.abc import Collection, Mapping
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.formulas.expression import TIME, Expr, dependents, postorder, symbol
from sbmlmlmc.inference.data import Indices
from sbmlmlmc.kernels.formulas.assembler import Assembler, code_of
from sbmlmlmc.kernels.likelihood import IDLE, LOST, Transitions
from sbmlmlmc.kernels.paths.network import program_work
from sbmlmlmc.master_equation.chain import Chain, Mask
from sbmlmlmc.master_equation.generator import banded_order, profile_of
from sbmlmlmc.master_equation.meter import Meter, TooSlow, Unsolvable
from sbmlmlmc.master_equation.states import Box, StateSpace
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.inference import INFERENCE
from sbmlmlmc.tuning.master_equation import MASTER

_ENTRY_COST = 1.2
"""Of one multiplication and addition on all lanes, with its loads, as measured."""


class Rates:
    """A chain's propensities as programs. The `fitted` names have a value in each lane."""

    def __init__(self, chain: Chain, fitted: Collection[str]) -> None:
        self.chain, self.fitted = chain, fitted
        assembler = Assembler(chain.variables)
        self.propensity, nodes = assembler.registers(chain.rates), postorder(chain.rates)
        of_state = dependents(chain.rates, set(map(symbol, chain.variables)).__contains__)
        self.by_time = code_of(assembler.only(x for x in nodes if x not in of_state))
        self.by_state = code_of(assembler.only(x for x in nodes if x in of_state))
        self.places = assembler.registers(map(symbol, fitted))
        self.file = assembler.finish()
        self.state_cost = program_work(self.by_state) + 3.0 * len(chain.rates)
        timed = dependents(chain.rates, lambda node: node is TIME)
        parts = dict.fromkeys([*chain.rates, *(arg for x in of_state for arg in x.args)])
        self.inputs = [x for x in nodes if x in parts and x in timed and x not in of_state]
        """The greatest parts that read the time, and no variable."""
        self.unknown = dependents(chain.rates, {TIME, *map(symbol, fitted)}.__contains__)

    def may_not_vanish(self, formula: Expr, known: Mapping[str, Any]) -> Any:
        """Whether it is other than zero for some time and values, as far as its factors show."""
        if formula not in self.unknown:
            return on_arrays(formula, known) != 0
        first, *others = formula.args or (formula,)
        parts = (self.may_not_vanish(arg, known) for arg in formula.args)
        if formula.op == "select" and first not in self.unknown:
            return np.where(*parts)
        if formula.op == "mul":
            return reduce(np.logical_and, parts)
        if formula.op in ("add", "sub", "max", "min"):
            return reduce(np.logical_or, parts)
        if formula.op == "select":
            return reduce(np.logical_or, (self.may_not_vanish(x, known) for x in others))
        return next(parts) if formula.op == "div" else True


class Space(StateSpace):
    """Between two events in time. A firing is listed if any values could make it happen."""

    def __init__(self, rates: Rates, box: Box, seeds: Array, begin: float, end: float) -> None:
        self.programs, self.begin, self.end = rates, begin, end
        meter = Meter(1.3 * INFERENCE.most_states * MASTER.least_state_cost)
        try:
            super().__init__(rates.chain, box, seeds, begin, end, meter)
        except TooSlow:
            raise too_many_states() from None
        self._regions: dict[bytes, Region] = {}

    def _can_fire(self, channel: int, states: Array) -> Mask:
        may_fire = self.programs.may_not_vanish(self.chain.rates[channel], self.chain.known(states))
        return np.broadcast_to(may_fire, states.shape[1])

    @cached_property
    def _graph(self) -> Any:
        channels, sources = np.nonzero(self.targets < self.size)
        edges = np.ones(len(sources)), (sources, self.targets[channels, sources])
        return sparse.csr_array(edges, (self.size, self.size))

    @cached_property
    def _is_one_class(self) -> bool:
        return bool(connected_components(self._graph, connection="strong")[0] == 1)

    def reached(self, states: Mask, is_backward: bool = False) -> Mask:
        """From these, or those from which these are."""
        if states.all() or self._is_one_class:
            return np.ones(self.size, bool)
        graph, sources = self._graph.T if is_backward else self._graph, np.flatnonzero(states)
        return np.asarray(np.isfinite(dijkstra(graph, indices=sources, min_only=True)))

    def region(self, states: Mask) -> "Region":
        if (key := np.packbits(states).tobytes()) not in self._regions:
            self._regions[key] = Region(self, np.flatnonzero(states))
        return self._regions[key]


class Region:
    """Some of a space's states, at its `places`. What leaves them is lost."""

    def __init__(self, space: Space, places: Indices) -> None:
        size, self.space = len(places), space
        order, _, first, last = banded_order(space._graph[places][:, places])
        self.places = places = places[order]
        self.size, self.states = size, space.states[:, places]
        numbers = np.full(space.size + space.sink_faces.shape[1], LOST)
        numbers[places] = np.arange(size)
        targets = numbers[space.targets[:, places].T]
        targets[targets == np.arange(size)[:, None]] = IDLE
        sources, channels = np.nonzero(targets >= 0)
        ends = targets[sources, channels]
        ranks = np.argsort(ends, kind="stable")
        sources, ends = sources[ranks], ends[ranks]
        targets[sources, channels[ranks]] = np.arange(len(ends))
        entries, widths = int((last - first + 1).sum()), last - np.arange(size, dtype=float)
        self.has_band = entries <= INFERENCE.most_band_entries
        self.edge_count, self.entry_count = len(ends), entries * self.has_band
        self.profile = profile_of(first, last)
        self.transitions = Transitions(
            size=size,
            states=self.states.T,
            edge=targets,
            first_edge=np.searchsorted(ends, np.arange(size + 1)),
            source=sources,
            entry=(self.profile.origin[sources] + ends) * self.has_band,
            entry_count=self.entry_count,
            product_cost=_ENTRY_COST * (len(ends) + 2 * size),
            factor_cost=_ENTRY_COST * (widths @ widths + 3 * entries)
            if self.has_band
            else math.inf,
            solve_cost=_ENTRY_COST * (entries + 6 * size),
        )


def too_many_states() -> Unsolvable:
    return Unsolvable.because(f"it needs over {INFERENCE.most_states:,} states")
