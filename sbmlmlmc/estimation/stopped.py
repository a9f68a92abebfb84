"""The narrowest answer that the samples in hand allow, when a run cannot go on to its goal."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np

from sbmlmlmc.estimation.interval import intervals
from sbmlmlmc.planning.allocation import least_samples
from sbmlmlmc.planning.edge import Edge
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.precision import precision
from sbmlmlmc.planning.state import State, tail
from sbmlmlmc.planning.validity.verdict import doubt_of
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.results.levels import START


def narrowest(state: State, options: Options) -> State:
    """Its path may be one that nothing shows to be valid. It then has a `doubt`."""
    state = state.with_edges(*map(_with_trials, state.edges.values()))
    wanted = precision(state, options.goal)
    paths = _narrowest_paths(state, wanted)
    if sound := list(_sound(state, paths)):
        return min(sound, key=lambda candidate: _width(candidate, options.goal, wanted))
    resolving = [x for x in paths if not doubt_of(state.question, x)]
    is_begun = bool(state.path) and all(edge.kept.size for edge in state.ladder)
    if not resolving and (is_begun or not paths):
        return state if is_begun else replace(state, stops_short=False)
    problem = state.question.problem
    finest = max(resolving or paths, key=lambda method: method._path_cost(problem) or 0.0)
    verdicts = [verdict for x, verdict in state.verdicts.items() if type(x) is type(finest)]
    doubt = next((x.doubt for x in reversed(verdicts) if x.doubt), doubt_of(state.question, finest))
    doubt = doubt or "its bias has not been shown to be within the tolerance"
    return replace(state, path=paths[finest], stops_short=False, doubt=doubt)


def _width(state: State, goal: Goal, precision: Array) -> float:
    """Of the row that is furthest from its goal."""
    widths = intervals(state, goal).half_width[precision > 0] * np.sqrt(precision[precision > 0])
    return float(np.where(np.isnan(widths), np.inf, widths).max(initial=0.0))


def _with_trials(edge: Edge) -> Edge:
    """The samples that explored an edge serve only where it has too few others."""
    return (
        edge
        if edge.kept.size >= least_samples(edge.level)
        else replace(edge, kept=edge.seen, trial=edge.detached().trial)
    )


def _narrowest_paths(state: State, wanted: Array) -> dict[Method, tuple[Level, ...]]:
    """To each method that the sampled edges reach, the path whose estimate varies least."""
    graph = nx.DiGraph()
    graph.add_node(START)
    for level, edge in state.edges.items():
        if edge.is_sampled and level not in state.failures:
            _, variance, unseen, _, _ = edge.variances(state.table)
            weight = ((variance + unseen / edge.kept.size) * wanted).max() / edge.kept.size
            if weight <= graph.get_edge_data(tail(level), level.fine, {"weight": np.inf})["weight"]:
                graph.add_edge(tail(level), level.fine, weight=weight, level=level)
    return {
        end: tuple(graph.edges[ends]["level"] for ends in pairwise(path))
        for end, path in nx.single_source_dijkstra_path(graph, START).items()
        if end != START
    }


def _sound(state: State, paths: dict[Method, tuple[Level, ...]]) -> Iterator[State]:
    """The state's own path, and others that are known to be right."""
    is_checked = not state.stops_short or (
        state.path[-1:] and state.path[-1].fine in state.verdicts
    )
    if state.is_sampled and is_checked:
        yield state
    for end, path in paths.items():
        verdict = state.verdicts.get(end)
        has_corrections = path[2:] and len({type(level.fine) for level in path[-3:]}) == 1
        if end._exact or (verdict and not verdict.doubt and has_corrections):
            yield replace(state, path=path, stops_short=not end._exact, doubt="")
