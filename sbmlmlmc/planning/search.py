"""How a plan is chosen: Dijkstra's search on a graph of methods (Lester 4.5).

A vertex is a method, and an edge is a level: a method alone, or a coupled pair. A path from the
start to `Exact()` is a ladder, and so is one to a method at which it may stop short. Lester's
weight is sqrt(variance x cost), and a run costs the square of its path's length. Where a least
sample binds, or samples are paid for already, the weight is the edge's part of the Lagrangian.

The *best* path is the shortest on upper bounds of the weights, so it is known to be good. The
*rival* is the shortest on lower bounds, so it may be better. `estimation/loop.py` explores the
rival while that promises a gain and is cheap, and otherwise samples the best path.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from sbmlmlmc.planning.allocation import allocate, first_samples, samples_at
from sbmlmlmc.planning.bounds import Bounds, Load
from sbmlmlmc.planning.endings import open_endings
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.offers import Offers
from sbmlmlmc.planning.state import State
from sbmlmlmc.planning.validity.bias import leverage
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.tuning.planning import PLANNING

_START, _SHORT = "", "short of exact paths"
"""The vertex before all methods, and the one to which every ladder that stops short leads."""

_Loads = Mapping[Level, Load]
_Endings = list[tuple[Method, Method, Method]]


class Route(NamedTuple):
    """A path through the graph."""

    levels: tuple[Level, ...]
    stops_short: bool
    counts: Array
    """The samples that each level needs in all."""
    cost: float
    """Of those that are not drawn yet."""
    price: float
    """By which routes are compared. It holds the user's dislike of stopping short."""


class Search:
    """One turn's search. `precision` is one over each row's allowed variance."""

    def __init__(self, state: State, goal: Goal, precision: Array) -> None:
        self._state, self._goal, self._precision = state, goal, precision
        self.bounds = Bounds(state, precision)

    def present(self) -> Route | None:
        """The state's own path, as it now seems."""
        path = self._state.path
        return self._route(path, self._state.stops_short, self._upper()) if path else None

    def best(self, offers: Offers, present: Route | None) -> Route | None:
        """Among the sampled edges. The present path stays unless another would finish sooner."""
        loads = self._upper(set(offers.levels))
        checked = [x for x in self._endings(offers, present) if x[-1] in self._state.verdicts]
        return self._shortest(loads, offers.target, checked, present)

    def rival(self, offers: Offers, best: Route | None, budget: float) -> Route | None:
        """One that may be clearly better, and whose trials could be paid for out of `budget`."""
        loads = {}
        offered = [level for level in offers.levels if not self._state.has_failed(level)]
        for level in dict.fromkeys([*offered, *self._state.path]):
            loads[level] = self.bounds.lower(level)
            if level not in self._state.path and self.trial_cost(level, loads[level]) > budget:
                # What cannot be explored further counts only as far as it is known.
                if (known := self.bounds.upper(level)) is None:
                    del loads[level]
                else:
                    loads[level] = known
        held = best and self._route(best.levels, best.stops_short, loads)
        rival = self._shortest(loads, offers.target, self._endings(offers, best), held)
        is_worthwhile = rival and (not held or rival.price < PLANNING.worthwhile_gain * held.price)
        return rival if is_worthwhile else None

    def least_known(self, rival: Route, budget: float) -> tuple[Level, Load] | None:
        """Its edge to try next: the cheapest that has no samples, if there is any.

        Pairs go sooner, since they are the hardest to guess and soonest rule a path out.
        """
        loads = {x: self.bounds.lower(x) for x in rival.levels if x not in self._state.path}
        costs = {level: self.trial_cost(level, load) for level, load in loads.items()}

        def rank(level: Level) -> tuple[bool, float]:
            is_well_guessed = level.coarse is None and loads[level].trial_cost
            return not loads[level].trial_cost, costs[level] * (3 if is_well_guessed else 1)

        level = min(
            (x for x in costs if costs[x] <= budget and costs[x] < math.inf), key=rank, default=None
        )
        return (level, loads[level]) if level else None

    def trial_cost(self, level: Level, load: Load) -> float:
        """Of its next trial. Infinite if it is known well enough."""
        count = self.bounds.trial_size(level, load.cost)
        if 2 * count > PLANNING.most_trial_samples and not load.trial_cost:
            return math.inf
        return load.trial_cost or count * load.cost + PLANNING.call_cost

    def weights(self, best: Route) -> dict[Level, float]:
        """Of the sampled edges and of those of `best`, as for a run that has drawn nothing yet."""
        loads = {
            level: load._replace(have=0.0, least=first_samples(level, load.cost))
            for level, load in self._upper().items()
        }
        return _weights(loads, self._effort(best))

    def _shortest(
        self, loads: _Loads, target: Method, endings: _Endings, held: Route | None
    ) -> Route | None:
        """The weights depend on the cost of the run, so they are found again as that falls."""
        effort, seen = self._effort(held) if held else 1.0, set()
        for _ in range(PLANNING.searches):
            graph = _graph(loads, effort)
            _add_endings(graph, endings)
            paths = nx.single_source_dijkstra_path(graph, _START)
            routes = [] if held is None else [held]
            for end in (end for end in (repr(target), _SHORT) if end in paths):
                levels = tuple(
                    x for ends in pairwise(paths[end]) for x in graph.edges[ends]["levels"]
                )
                if levels not in seen and not (held and levels == held.levels):
                    routes.append(self._route(levels, end == _SHORT, loads))
                    seen.add(levels)
            if not routes:
                return None
            cheapest = min(routes, key=lambda route: route.price)
            is_bound = (cheapest.counts <= [loads[x].least for x in cheapest.levels]).any()
            if cheapest is held and not is_bound:
                break
            # Where a least sample binds, the true multiplier is less than the root of the cost.
            effort = effort / 3 if cheapest is held else self._effort(cheapest)
            held = cheapest
        return held

    def _route(self, levels: tuple[Level, ...], stops_short: bool, loads: _Loads) -> Route:
        variance, unseen, cost, have, least, trials = np.array([loads[x] for x in levels]).T
        if stops_short:
            variance[-1] *= leverage(levels[-1]) ** 2
            variance /= (1 - PLANNING.planned_bias / 2) ** 2
        counts = allocate(variance[:, None], unseen[:, None], cost, least)
        price = left = float((counts - have) @ cost + trials.sum())
        if stops_short and self._is_reluctant:
            price = PLANNING.patience + PLANNING.short_gain * left
        return Route(levels, stops_short, counts, left, price)

    @property
    def _is_reluctant(self) -> bool:
        return self._goal.unbiased == "auto" and not self._goal.target_rmse

    def _effort(self, route: Route) -> float:
        """The Lagrange multiplier: the root of the route's whole cost."""
        edges = self._state.edges
        return math.sqrt(
            1 + route.cost + sum(edges[x].kept.cost for x in route.levels if x in edges)
        )

    def _upper(self, offered: set[Level] | None = None) -> _Loads:
        levels = (
            x for x in self._state.edges if offered is None or x in offered or x in self._state.path
        )
        loads = (
            (x, self.bounds.upper(x))
            for x in levels
            if x in self._state.path or not self._state.has_failed(x)
        )
        return {level: load for level, load in loads if load}

    def _endings(self, offers: Offers, best: Route | None) -> _Endings:
        if best and self._is_reluctant and best.price <= PLANNING.patience:
            return []
        return open_endings(self._state, offers, self._goal, self._precision)


def _weights(loads: _Loads, effort: float) -> dict[Level, float]:
    """With the best number of samples, and no least, this is sqrt(variance x cost)."""
    variance, unseen, cost, have, least, trial = np.array(list(loads.values())).reshape(-1, 6).T
    n = np.maximum(samples_at(effort, variance, unseen, cost), least)
    weights = (cost * (n - have) + trial + effort**2 * (variance + unseen / n) / n) / (2 * effort)
    return dict(zip(loads, weights.tolist(), strict=True))


def _graph(loads: _Loads, effort: float) -> nx.DiGraph:
    """Of the ways to sample one pair of methods, the lightest is the edge."""
    lightest: dict[tuple[str, str], dict[str, Any]] = {}
    for level, weight in sorted(_weights(loads, effort).items(), key=lambda item: item[1]):
        lightest.setdefault(level.ends, {"weight": weight, "levels": (level,)})
    graph = nx.DiGraph()
    graph.add_node(_START)
    graph.add_edges_from((*ends, data) for ends, data in lightest.items())
    return graph


def _add_endings(graph: nx.DiGraph, endings: _Endings) -> None:
    """A ladder that stops short must end in two corrections, so one edge stands for both."""
    for first, second, last in (map(repr, ending) for ending in endings):
        if graph.has_edge(first, second) and graph.has_edge(second, last):
            before, after = graph.edges[first, second], graph.edges[second, last]
            weight = before["weight"] + leverage(after["levels"][0]) * after["weight"]
            if weight < graph.get_edge_data(first, _SHORT, {"weight": math.inf})["weight"]:
                graph.add_edge(
                    first, _SHORT, weight=weight, levels=before["levels"] + after["levels"]
                )
