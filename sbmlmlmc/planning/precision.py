"""How precise each row must be, as far as the samples so far can tell."""

import numpy as np

from sbmlmlmc.planning.edge import Edge
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.state import State
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.table import Table
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING

_LEAST_VARIANCE = 1e-140
"""The square of its inverse must not overflow."""


def precision(state: State, goal: Goal, is_long_run: bool = False) -> Array:
    """One over each row's allowed variance, or zero if it has none.

    For a long run, the goal is set aside for a tolerance that takes many paths.
    """
    table, reference, finest = state.table, state.reference, state.finest
    if reference is None or finest is None:
        return np.zeros(table.size)
    variance, _, unseen, _, _ = reference.variances(table)
    unseen = unseen / reference.seen.size * reference.level.paths
    if is_long_run or goal.paths:
        many = max(
            SAMPLING.long_run / reference.cost() * reference.level.paths, PLANNING.long_run_paths
        )
        allowed = (variance * reference.level.paths + unseen) / (goal.paths or many)
    else:
        is_known = bool(state.path) and all(edge.is_sampled for edge in state.ladder)
        ladder = state.ladder if is_known else []
        scales = _scales(table, finest, ladder, unseen)
        allowed = goal.errors(scales, table.owners) ** 2
        if goal.is_default:
            length = sum(np.sqrt(edge.variances(table)[0] * edge.cost()) for edge in ladder)
            is_slow = (length**2 > SAMPLING.settling_cost * allowed) | (not is_known)
            settled = goal.errors(table.peaks(scales), table.owners) ** 2
            allowed = np.where(is_slow, settled, allowed)
    return np.divide(1.0, allowed, out=np.zeros_like(allowed), where=allowed > _LEAST_VARIANCE)


def _scales(table: Table, finest: Edge, ladder: list[Edge], unseen: Array) -> Array:
    """What a relative tolerance is taken of, for each row.

    The sum of a ladder's first samples can be far rougher than the finest paths alone.
    """
    is_difference = finest.level.coarse == finest.level.fine
    alone = finest.seen.terms if is_difference else finest.seen.fine
    alone, rows = alone.select(len(table.columns) + np.arange(table.size)), slice(table.size)
    mean, terms = alone.mean, [edge.chosen(edge.seen).terms for edge in ladder]
    if terms:
        noise = sum((x.variance / x.count)[rows] for x in terms)
        total = np.sum([x.mean[rows] for x in terms], axis=0)
        mean = np.where(noise * alone.count < alone.variance, total, mean)
    least = PLANNING.least_scale * np.sqrt(alone.variance + unseen)
    return np.maximum(table.scales(mean), least)
