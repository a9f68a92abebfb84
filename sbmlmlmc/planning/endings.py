"""The methods at which a ladder may yet stop short, given all that is known."""

import numpy as np

from sbmlmlmc.planning.edge import Edge
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.offers import Offers
from sbmlmlmc.planning.state import State
from sbmlmlmc.planning.validity.bias import remaining_bias
from sbmlmlmc.planning.validity.verdict import doubt_of
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING


def open_endings(
    state: State, offers: Offers, goal: Goal, precision: Array
) -> list[tuple[Method, Method, Method]]:
    """Those of the offers' endings that nothing has ruled out."""
    with np.errstate(divide="ignore"):
        tolerance = precision**-0.5 * goal.multiplier(np.inf)
    # With `target_rmse` the bias may equal the standard error, which is about half of that.
    allowed = tolerance * (SAMPLING.most_bias if goal.target_rmse else PLANNING.planned_bias)
    ruled_out = {
        type(method)
        for method, verdict in state.verdicts.items()
        if verdict.is_final or (verdict.lasting > SAMPLING.most_bias * tolerance).any()
    }
    pairs: dict[object, Edge] = {}
    for edge in sorted(state.edges.values(), key=lambda edge: edge.seen.size):
        if edge.is_sampled:
            pairs[edge.level.coarse, edge.level.fine] = edge

    def is_open(first: Method, second: Method, last: Method) -> bool:
        verdict = state.verdicts.get(last)
        if type(last) in ruled_out or last in state.too_biased or (verdict and verdict.doubt):
            return False
        if doubt_of(state.question, second) or doubt_of(state.question, last):
            return False
        if (first, second) not in pairs or (second, last) not in pairs:
            return True
        edges, rows = (pairs[first, second], pairs[second, last]), slice(state.table.size)
        means = np.array([edge.chosen(edge.seen).terms.mean[rows] for edge in edges])
        errors = np.sqrt([edge.variances(state.table)[1] / edge.seen.size for edge in edges])
        bias = remaining_bias([edge.level for edge in edges], means, errors, verdict, goal)
        return bool((bias.clear <= allowed).all())

    return [ending for ending in offers.endings if is_open(*ending)]
