"""What to sample next on the best path: dynamic calibration (Lester, Algorithm 3.3)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.estimation.interval import Intervals
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.planning.allocation import allocate, first_samples, least_samples
from sbmlmlmc.planning.edge import Edge
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.state import PLAIN_PATHS, Draw, Round, State
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING

_Needs = list[tuple[int, Array, Array]]
"""For each horizon, from the latest: the samples that each level has up to it, and needs."""


def trial_round(edge: Edge, count: int, max_cost: float) -> Round:
    """A costly one is cut in two, for two threads."""
    is_shared = count * edge.cost() > 2 * SAMPLING.least_batch_cost and count % (2 * LANES) == 0
    draw = Draw(edge.level, edge.trial.size, count, count // 2 if is_shared else count)
    return Round((draw,), is_trial=True, max_cost=max_cost)


def opening_round(state: State, goal: Goal, deadline: float, edge: Edge | None = None) -> Round:
    """The first samples of the path's levels that have none, or of one with its control variate.

    They are few, since they tell only what more would cost.
    """
    edges = [edge] if edge else [edge for edge in state.ladder if not edge.is_sampled]
    draws = []
    for edge in edges:
        is_cheap = edge.cost() > 0 and edge.seen.size != 1
        cheap = PLANNING.call_cost / edge.cost() if is_cheap else 0.0
        unit = 1 if edge.level.sobol_points else LANES
        count = max(
            int(min(cheap, SAMPLING.first_paths) // unit * unit), least_samples(edge.level) // 2
        )
        if goal.paths:
            count = min(count, goal.paths - edge.kept.size)
        if _goes_alone(edge, deadline):
            count = 1
        draws.append(Draw(edge.level, edge.kept.size, count, count))
    # Exact paths that were predicted to be quick are abandoned if they are not, and predicted anew.
    is_unsure = state.path == (PLAIN_PATHS,) and not edges[0].seen.size
    is_unsure &= not LANES * edges[0].cost() > SAMPLING.first_paths_cost
    limit = PLANNING.overrun * SAMPLING.first_paths_cost if is_unsure else math.inf
    return Round(tuple(draws), max_cost=limit)


def next_round(state: State, rows: Intervals | None, goal: Goal, deadline: float) -> Round | None:
    """None once every row has met its goal, or is given up."""
    if not all(edge.is_sampled for edge in state.ladder):
        return opening_round(state, goal, deadline)
    needs = _needs(state, rows, goal)
    if rows and not goal.paths:
        # A variance from fewer than the least samples errs far too high to size a costly round.
        have = np.array([edge.kept_as_now for edge in state.ladder])
        least = [(0, have, np.maximum([least_samples(x.level) for x in state.ladder], have))]
        needs = least if _cost(state, least) > SAMPLING.first_paths_cost else needs
    spent, left = state.sampling_cost, _cost(state, needs)
    if not left:
        return None
    growth = SAMPLING.round_growth ** (0.5 if rows and _has_outlier(state, rows) else 1)
    most = growth * (spent + SAMPLING.round_growth * SAMPLING.least_batch_cost)
    share = min(most / (spent + left), SAMPLING.cautious_share if left > spent else 1.0)
    if rows and not goal.paths and (rows.unmet & ~rows.unsized).any():
        fewest = [least_samples(edge.level) for edge in state.ladder]
        scaled = (
            np.where(n > fewest, np.maximum(SAMPLING.overshoot * share * n, fewest), n)
            for _, _, n in needs
        )
        aims = [(horizon, have, n) for (horizon, have, _), n in zip(needs, scaled, strict=True)]
        needs = aims if _cost(state, aims) else needs
    round_cost = _cost(state, needs)
    batch_cost = np.clip(
        min((spent + left) / SAMPLING.batches, round_cost / 2),
        SAMPLING.least_batch_cost,
        min(SAMPLING.most_batch_cost, max(deadline / SAMPLING.batches, SAMPLING.least_batch_cost)),
    )
    draws = [
        draw
        for k, edge in enumerate(state.ladder)
        for draw in _draws(edge, _extras(needs, k), float(batch_cost), goal, deadline)
    ]
    return Round(tuple(draws), run_cost=spent + left)


def cost_to_come(state: State, rows: Intervals | None, goal: Goal) -> float:
    return _cost(state, _needs(state, rows, goal))


def believed_cost(state: State, rows: Intervals, goal: Goal) -> float:
    """The cost to come, or no more than a round if an outlier may have inflated it."""
    most = SAMPLING.round_growth * state.sampling_cost if _has_outlier(state, rows) else math.inf
    return min(cost_to_come(state, rows, goal), most)


def surely_needed(state: State, rows: Intervals, goal: Goal) -> float:
    """The cost to come without the charge for rare events, which fades with more samples."""
    if state.sampling_cost * (rows.error**2).max() < SAMPLING.long_wait * (rows.wanted**2).min():
        return 0.0
    return cost_to_come(state, replace(rows, unseen=0 * rows.unseen), goal)


def needs_rung(state: State, rows: Intervals, goal: Goal) -> bool:
    return bool((rows.too_biased & ~given_up(state, rows, goal)).any())


def given_up(state: State, rows: Intervals, goal: Goal) -> NDArray[np.bool_]:
    """A relative tolerance is never reached at zero, and at great cost near it."""
    costs = np.array([edge.cost() for edge in state.ladder])
    length = np.sqrt(rows.variance * costs[:, None]).sum(axis=0)
    is_costly = length > rows.wanted * math.sqrt(SAMPLING.long_run)
    is_small = rows.estimate**2 < PLANNING.least_scale**2 * rows.spread
    is_out_of_reach = is_costly & is_small & (_near_zero(rows) | goal.is_default)
    is_out_of_reach &= state.sampling_cost > _patience(goal)
    is_zero = (rows.wanted == 0) & (state.sampling_cost > SAMPLING.brief_cost)
    is_relative = goal.is_relative(state.table.owners)
    return np.asarray(rows.unmet & ~rows.unsized & is_relative & (is_zero | is_out_of_reach))


def _needs(state: State, rows: Intervals | None, goal: Goal) -> _Needs:
    """Paths stop at the last time whose row is still open."""
    ladder = state.ladder
    if goal.paths:
        return [(0, np.array([ladder[0].kept.size]), np.array([goal.paths]))]
    width = len(state.table.columns)
    have = np.array([edge.kept.terms.count[width:].min() for edge in ladder])
    least = np.maximum([first_samples(edge.level, edge.cost()) for edge in ladder], have)
    if rows is None:
        return [(0, have, least)]
    if (least <= have).all() and _has_seen_little(state, rows):
        least[0] = 2 * have[0]
    is_open = rows.unmet & ~rows.unsized & ~given_up(state, rows, goal)
    if not is_open.any():
        doubles = (rows.unmet & rows.unsized).any() and _has_patience(state, goal)
        return [(0, have, np.maximum(least, 2 * have) if doubles else least)]
    errors, times = _aims(state, rows, goal), state.table.time_places
    last_times = np.unique(times[is_open])
    groups = np.array_split(last_times, min(len(last_times), SAMPLING.horizons))
    needs = [(0, have, least)]
    for group in reversed(groups):
        horizon = (int(group[-1]) + 1) % len(state.question.problem.times)
        where = np.flatnonzero(is_open & np.isin(times, group))
        variance, unseen = (x[:, where] / errors[where] ** 2 for x in (rows.variance, rows.unseen))
        counts = rows.counts[:, where[np.argmax(rows.error[where] / errors[where])]]
        costs = np.array([edge.cost(horizon) for edge in ladder])
        wanted = allocate(variance, unseen, costs, counts)
        needs.append((horizon, counts, wanted if (wanted > counts).any() else counts + 1))
    return needs


def _aims(state: State, rows: Intervals, goal: Goal) -> Array:
    """Until a row stands clear of zero, its relative tolerance is taken at the interval's end."""
    table = state.table
    at_end = goal.errors(table.scales(np.abs(rows.estimate) + rows.error), table.owners)
    at_end -= goal.errors(table.scales(rows.estimate), table.owners)
    errors = rows.wanted + np.where(_near_zero(rows) & ~rows.settled, np.nan_to_num(at_end), 0.0)
    return np.minimum(errors, np.maximum(rows.wanted, rows.error / SAMPLING.clear_errors))


def _extras(needs: _Needs, k: int) -> list[tuple[int, float]]:
    """The new samples of level k that stop at each horizon. Longer paths serve the earlier rows."""
    extras: dict[int, float] = {}
    for horizon, have, wanted in needs:
        if (extra := wanted[k] - have[k] - sum(extras.values())) > 0:
            extras[horizon] = extras.get(horizon, 0.0) + extra
    return list(extras.items())


def _cost(state: State, needs: _Needs) -> float:
    levels = enumerate(state.ladder)
    return float(
        sum(n * edge.cost(horizon) for k, edge in levels for horizon, n in _extras(needs, k))
    )


def _draws(
    edge: Edge, extras: Sequence[tuple[int, float]], batch_cost: float, goal: Goal, deadline: float
) -> list[Draw]:
    unit = 1 if edge.level.sobol_points or _goes_alone(edge, deadline) else LANES
    draws: list[Draw] = []
    first, surplus = edge.kept.size, 0.0
    for horizon, extra in extras:
        count = int(extra) if goal.paths else unit * math.ceil((extra - surplus) / unit)
        surplus += max(count, 0) - extra
        if count <= 0:
            continue
        # A lane takes several paths only where that still leaves as many batches as lanes.
        for_a_lane = np.clip(count // LANES**2, 1, SAMPLING.paths_for_a_lane) if unit > 1 else 1
        batch = unit * max(math.ceil(batch_cost / edge.cost(horizon) / unit), int(for_a_lane))
        if draws and count * edge.cost(draws[-1].level.horizon) < SAMPLING.least_batch_cost:
            draws[-1] = draws[-1]._replace(count=draws[-1].count + count)
        else:
            draws.append(Draw(replace(edge.level, horizon=horizon), first, count, batch))
        first += count
    return draws


def _goes_alone(edge: Edge, deadline: float) -> bool:
    """Whether a full set of lanes would leave the user long with no number at all."""
    if math.isnan(edge.cost()):
        return deadline < math.inf and edge.level.fine._noisy and edge.level.coarse is None
    cost = LANES * min(edge.predicted_cost, edge.cost()) if edge.seen.size < LANES else 0.0
    is_first = not edge.seen.size and cost > min(SAMPLING.first_number_cost, deadline / 2)
    return edge.level.coarse is None and (is_first or cost > deadline)


def _patience(goal: Goal) -> float:
    return SAMPLING.settling_cost if goal.is_default else SAMPLING.long_run


def _has_patience(state: State, goal: Goal) -> bool:
    """Whether to double the samples for a row whose error tells nothing of its needs."""
    is_small = state.ladder[0].kept.fine.size < SAMPLING.unsized_samples
    return 2 * state.sampling_cost < (SAMPLING.doubling_cost if is_small else _patience(goal))


def _has_seen_little(state: State, rows: Intervals) -> bool:
    """Whether a tail may hide from the base level's paths, and more of them are worth drawing.

    It may if they are all or nearly all alike. It also may if they have all made a passage early,
    since one that strayed could take until the end.
    """
    base, table = state.tallies[0], state.table
    if not (state.path[0].fine._noisy and state.question.problem.model._system.reactions):
        return False
    is_cheap = base.fine.size < 2 * SAMPLING.first_paths and 2 * base.cost < SAMPLING.doubling_cost
    if is_cheap and (base.fine.rests_on_few.any() or not base.fine.variance.any()):
        return True
    if base.fine.size >= SAMPLING.unsized_samples or base.cost > SAMPLING.brief_cost:
        return False
    one_stray = (table.bounds[1] - rows.estimate) / base.fine.size
    return bool((one_stray > rows.half_width)[table.passages].any())


def _has_outlier(state: State, rows: Intervals) -> bool:
    """One inflates a variance until more samples dilute it."""
    return any(tally.terms.rests_on_few[rows.hardest] for tally in state.tallies)


def _near_zero(rows: Intervals) -> NDArray[np.bool_]:
    return np.abs(rows.estimate) < SAMPLING.clear_errors * rows.error
