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


def populations(model: Model) -> list[frozenset[str]]:
    """Such as dividing cells, or the exposed and the infectious together."""
    return _populations(model._system, tuple(evaluate(model._system.amounts, model._values)))


@kept(most=2)
def _populations(system: System, amounts: tuple[float, ...]) -> list[frozenset[str]]:
    values = dict(zip(system.amounts, amounts, strict=True))
    directions: list[tuple[Expr, dict[str, float]]] = []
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
    if any(nx.has_path(graph, made, cause) for cause, made in set(gains)):
        groups = [x for x in _closed_cycles(graph, directions) if any(x >= {*e} for e in gains)]
    else:
        groups = []
    return groups + [frozenset([x]) for x, rate in system.rate_rules if vanishes(rate, {x})]


def _closed_cycles(
    graph: nx.DiGraph, directions: list[tuple[Expr, dict[str, float]]]
) -> list[frozenset[str]]:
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
