"""Populations: species that multiply, and that nothing brings back once they are all gone.

A trace of one can grow back to any size, so it matters however small it gets.
"""

import networkx as nx

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import Expr, symbols
from sbmlmlmc.formulas.ranges import vanishes
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import System
from sbmlmlmc.support.caching import kept

_Directions = list[tuple[Expr, dict[str, float]]]
"""The law of each direction of each reaction, and what it changes."""
_MOST_LASTING = 20
"""Species of a pool that are each taken in turn to be the one that is left."""


def populations(model: Model, mortal: bool = False) -> list[frozenset[str]]:
    """Such as dividing cells, or the exposed and the infectious together.

    The `mortal` ones can die out. The hosts of a disease that gives no lasting immunity cannot,
    but the infectious among them can.
    """
    amounts = tuple(evaluate(model._system.amounts, model._values))
    return _populations(model._system, amounts, mortal)


@kept(most=4)
def _populations(system: System, amounts: tuple[float, ...], mortal: bool) -> list[frozenset[str]]:
    values = dict(zip(system.amounts, amounts, strict=True))
    directions: _Directions = []
    for reaction in system.reactions:
        change = {name: values[amount] for name, amount in reaction.change}
        directions.append((reaction.forward, change))
        if reaction.backward is not None:
            directions.append((reaction.backward, {name: -n for name, n in change.items()}))
    # An edge leads from a species to each that it is needed to make.
    graph, gains = nx.DiGraph(), []
    for law, change in directions:
        made = [name for name, n in change.items() if not n <= 0]
        for cause in (x for x in symbols([law]) if made and x in system.reacting):
            graph.add_edges_from((cause, name) for name in made)
            gains += [(cause, x) for x in made if not change[x] + min(change.get(cause, 0), 0) <= 0]
    grows = any(nx.has_path(graph, made, cause) for cause, made in set(gains))
    groups = _closed_cycles(graph, directions) if grows else []
    if mortal:
        assigned = {x.variable for event in system.events for x in event.assignments}
        for group in list(groups):
            for name in sorted(_lasting(group - assigned, directions))[:_MOST_LASTING]:
                groups += _closed_cycles(graph.subgraph(group - {name}), directions)
        groups = [x for x in dict.fromkeys(groups) if not _lasting(x - assigned, directions)]
    groups = [x for x in groups if any(x >= {*gain} for gain in gains)]
    return groups + [frozenset([x]) for x, rate in system.rate_rules if vanishes(rate, {x})]


def _lasting(group: frozenset[str], directions: _Directions) -> frozenset[str]:
    """The greatest part that no firing takes from without adding to it: a Petri net's trap."""
    while True:
        lost = set[str]()
        for _, change in directions:
            if not any(n > 0 for name, n in change.items() if name in group):
                lost |= {name for name, n in change.items() if name in group and not n >= 0}
        if not lost:
            return group
        group -= lost


def _closed_cycles(graph: nx.DiGraph, directions: _Directions) -> list[frozenset[str]]:
    """The strongly connected sets, less each species that is made when all of its set are gone."""
    closed, waiting = [], list(nx.strongly_connected_components(graph))
    while waiting:
        group = waiting.pop()
        supplied: set[str] = set()
        for law, change in directions:
            made = {name for name, n in change.items() if name in group and not n <= 0}
            if made - supplied and not vanishes(law, group.intersection(symbols([law]))):
                supplied |= made
        if supplied:
            waiting += nx.strongly_connected_components(graph.subgraph(group - supplied))
        else:
            closed.append(frozenset(group))
    return sorted(closed, key=min)
