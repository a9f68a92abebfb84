"""From the state of a run to the result that users hold."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sbmlmlmc.estimation.captions import estimate_captions
from sbmlmlmc.estimation.cautions import cautions, doubt_warning, shortfall_warning
from sbmlmlmc.estimation.estimate import Estimate
from sbmlmlmc.estimation.forecast import Forecast, Stopwatch, forecast
from sbmlmlmc.estimation.interval import Intervals, intervals
from sbmlmlmc.estimation.plans import plan_of
from sbmlmlmc.estimation.stopped import narrowest
from sbmlmlmc.model.names import single_of
from sbmlmlmc.planning.edge import Edge
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.state import State
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.table import Table
from sbmlmlmc.results.levels import sampling_of
from sbmlmlmc.runtime.provenance import provenance

INTERVAL_COLUMNS = ("estimate", "std_error", "ci_low", "ci_high")


def report(state: State, options: Options, ending: str | None, stopwatch: Stopwatch) -> Estimate:
    """`ending` says why the run could not go on to its goal, if it could not."""
    goal, question, table = options.goal, state.question, state.table
    needed = forecast(state, goal) if ending else Forecast()
    is_out_of_reach = ending == "out of reach"
    if is_out_of_reach and (needed.why_unknown or not state.path[-1].fine._exact):
        needed = Forecast(why_unknown="it needs exact paths, which are too slow to try")
    state = narrowest(state, options) if ending else state
    rows, plan = _rows_so_far(state, goal), plan_of(state, options, is_timed=not needed.why_unknown)
    said = cautions(state, rows, goal) if rows and state.is_sampled else []
    if state.doubt:
        # The other warnings would speak of the model, from a method that may misread it.
        said = [doubt_warning(state, ending)]
        plan = replace(plan, _stops_short=True)
    converged = rows is not None and not (ending or state.doubt) and _is_met(state, rows, goal)
    if not (converged or state.doubt) and (is_out_of_reach or not (ending or said)):
        said.append(shortfall_warning(state, is_out_of_reach))
    if needed.why_unknown:
        note = f"The time that the whole run would take is not known: {needed.why_unknown}."
        plan = replace(plan, notes=(*plan.notes, note))
    stopped = None if is_out_of_reach else ending
    metadata = provenance(question.problem.model, options.seed, described(question, options))
    metadata |= {"stopped": stopped, "default_tolerance": goal.is_default}
    metadata |= {"planning_cost": plan._cost, "sampling_cost": state.sampling_cost}
    metadata |= {"settled_rows": int(rows.settled.sum()) if rows else 0}
    metadata |= {"seconds_needed": needed.cost and stopwatch.seconds(needed.cost + plan._cost)}
    model, hardest = question.problem.model, rows.hardest if rows else 0
    varied = () if question.factor is None else single_of(model._system).settable
    return Estimate(
        _labelled(table, _numbers(state, rows, goal)),
        converged=converged,
        biased=bool(state.path) and not state.path[-1].fine._exact,
        _levels=tuple({"level": k, **_level_row(x, hardest)} for k, x in enumerate(state.ladder)),
        plan=plan,
        metadata=metadata,
        _warnings=tuple(said),
        _captions=estimate_captions(model, question, varied),
        _why_time_is_unknown=needed.why_unknown,
    )


def described(question: Question, options: Options) -> dict[str, Any]:
    return question.described() | options.described() | options.described_goal()


def _rows_so_far(state: State, goal: Goal) -> Intervals | None:
    """Until every level has a sample, the sum estimates nothing. One sample has no interval."""
    if state.is_sampled:
        return intervals(state, goal)
    if not (state.path and all(edge.kept.size for edge in state.ladder)):
        return None
    doubled = (replace(edge, kept=edge.kept + edge.kept) for edge in state.ladder)
    rows, unbounded = (
        intervals(state.with_edges(*doubled), goal),
        np.full(state.table.size, math.inf),
    )
    return replace(rows, error=unbounded, half_width=unbounded)


def _is_met(state: State, rows: Intervals, goal: Goal) -> bool:
    """A row of zeros has not met a relative tolerance, but is excused from the default one."""
    is_excused = (rows.wanted == 0) & ~rows.unsized & goal.is_default
    return not (rows.unmet & ~is_excused).any()


def _numbers(state: State, rows: Intervals | None, goal: Goal) -> dict[str, Array]:
    table = state.table
    estimate = error = half_width = bias = np.full(table.size, math.nan)
    shares = table.shares(np.full(len(table.columns), math.nan))
    if rows:
        estimate, error, half_width = rows.estimate, rows.error, rows.half_width
        shares, bias = rows.shares, rows.bias
    if state.doubt:
        half_width = bias = np.full(table.size, math.inf)
    # Levels and controls can add up to what no path can be, such as a probability below zero.
    low, high = table.bounds if state.path and state.path[-1].fine._noisy else (-math.inf, math.inf)
    estimate = np.clip(estimate, low, high)
    error = np.where(np.isnan(estimate), math.nan, error)
    ends = (np.clip(estimate + sign * half_width, low, high) for sign in (-1, 1))
    numbers = dict(zip(INTERVAL_COLUMNS, (estimate, error, *ends), strict=True))
    if goal.target_rmse:
        numbers["bias"] = bias
    if shares is not None:
        numbers["share"] = shares
    if state.stops_short or state.doubt:
        numbers["bias"] = bias
    return numbers


def _labelled(table: Table, numbers: dict[str, Array]) -> tuple[dict[str, Any], ...]:
    blank = {key: math.nan for label in table.labels for key in label}
    values = np.transpose(list(numbers.values())).tolist()
    return tuple(
        blank | label | dict(zip(numbers, row, strict=True))
        for label, row in zip(table.labels, values, strict=True)
    )


def _level_row(edge: Edge, row: int) -> dict[str, Any]:
    level, moments = edge.level, edge.chosen(edge.kept).terms
    is_known = moments.count[row] > 1
    return {
        "fine": repr(level.fine),
        "coarse": repr(level.coarse) if level.coarse else "",
        **sampling_of(level),
        "paths": edge.kept.size * level.paths,
        "mean": moments.mean[row] if is_known else math.nan,
        "variance": moments.variance[row] * level.paths if is_known else math.nan,
        "kurtosis": moments.kurtosis[row],
        "cost": edge.cost() / level.paths if is_known else math.nan,
    }
