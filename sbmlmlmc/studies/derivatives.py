"""Estimates of derivatives, one parameter after another."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.estimation.cautions import ALWAYS_ZERO, NEAR_ZERO
from sbmlmlmc.estimation.estimate import Estimate
from sbmlmlmc.estimation.plans import make_plan
from sbmlmlmc.estimation.running import answer
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.plan import Plan
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.runtime.runner import OutOfTime, Runner
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.studies.differences import Difference
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.quantities import QUANTITIES
from sbmlmlmc.tuning.sampling import SAMPLING

Ways = Sequence[tuple[Question, Options]]


def scaling_means(question: Question, options: Options, runner: Runner) -> Estimate:
    """The means, or other statistics, by which scaled sensitivities are divided."""
    goal = options.goal
    tolerance = QUANTITIES.share_of_the_mean * goal.tightest
    tight = Goal(None, tolerance, goal.confidence, unbiased=goal.unbiased)
    choices, seed = replace(options.choices, coupling="auto"), stream_key(options.seed, "means")
    means = answer(question, replace(options, goal=tight, choices=choices, seed=seed), runner)
    for row in means._rows:
        if row["ci_low"] <= 0 <= row["ci_high"]:
            more = ", or allow more time" if means.metadata["stopped"] else ""
            raise InputError(
                f"The estimate of '{row['quantity']}' at time {row['time']:g} cannot be told from "
                f"zero, so it has no scaled sensitivity. Use scaled=False{more}."
            )
    return means


def derivative(
    difference: Difference, ways: Ways, means: Estimate | None, runner: Runner
) -> Estimate:
    factor, goal = np.array(1 / difference.step), ways[0][1].goal
    tighter, seed = goal, stream_key(ways[0][1].seed, difference.name)
    if means is not None:
        factor = factor * difference.value / np.nan_to_num(means.value, nan=1.0)
        tighter = goal.tightened(math.sqrt(1 - (2 * QUANTITIES.share_of_the_mean) ** 2))
    ways = [(replace(q, factor=factor), replace(o, goal=tighter, seed=seed)) for q, o in ways]
    plans = _plans(ways, runner) if ways[1:] else []
    best = min(range(len(plans)), key=lambda k: plans[k]._run_cost, default=0)
    result = answer(*ways[best], runner, borrowed=plans[best] if plans else None)
    planning = result.metadata["planning_cost"] + sum(plan._cost for plan in plans)
    result = replace(result, metadata={**result.metadata, "planning_cost": planning})
    result = replace(
        result, _warnings=tuple(_of_derivative(x, difference) for x in result._warnings)
    )
    return result if means is None else _with_error_of_means(result, means, goal)


def _of_derivative(warning: str, difference: Difference) -> str:
    """A row is named after its quantity, but what is near zero is that quantity's derivative."""
    is_about_size = any(words in warning for words in (NEAR_ZERO, ALWAYS_ZERO))
    return f"The sensitivity to '{difference.name}' of {warning}" if is_about_size else warning


def _plans(ways: Ways, runner: Runner) -> list[Plan]:
    """Up to one that is quick enough. Under a deadline, most of the time is kept for the answer."""
    plans: list[Plan] = []
    share = runner.max_seconds and PLANNING.bold_share * runner.max_seconds
    with runner.within(share) if share else nullcontext(runner) as planner:
        try:
            for way in ways:
                plans.append(make_plan(*way, planner))
                if plans[-1]._run_cost < SAMPLING.brief_cost:
                    break
        except KeyboardInterrupt:
            # The runner raises it again at once, so the estimate is marked as stopped.
            runner.interrupted = True
        except OutOfTime:
            pass
    return plans


def _with_error_of_means(result: Estimate, means: Estimate, goal: Goal) -> Estimate:
    """Two sampled runs are independent, so their relative errors add in squares. Bounds add."""
    table, value = result.to_frame(), np.ravel(result.value)
    leverage = np.abs(value / np.ravel(means.value))
    combine = np.add if result._is_solved or means._is_solved else np.hypot
    width = combine(result.half_width, leverage * means.half_width)
    table["std_error"] = np.hypot(table["std_error"], leverage * means.to_frame()["std_error"])
    table["ci_low"], table["ci_high"] = value - width, value + width
    owners = np.arange(len(table)) // table["time"].nunique()
    met = (width <= goal.errors(np.abs(value), owners, np.ones(1))) | (value == 0)
    rows = tuple(
        {key: new[key] for key in old}
        for old, new in zip(result._rows, table.to_dict("records"), strict=True)
    )
    converged, warnings = result.converged and bool(met.all()), means._warnings + result._warnings
    if result.converged and not converged:
        warnings += (
            "The tolerance was not reached, because a scaled sensitivity is divided by an estimate "
            "that is itself uncertain. Give a looser tolerance, or use scaled=False.",
        )
    return replace(result, _rows=rows, converged=converged, _warnings=warnings)


def joined(differences: Sequence[Difference], parts: Sequence[Estimate]) -> Estimate:
    """One table for all parameters. Its plan is that of the first."""
    named = list(zip(differences, parts, strict=True))
    totals = {
        key: sum(p.metadata[key] for p in parts)
        for key in ("planning_cost", "sampling_cost", "settled_rows")
    }
    why_unknown = next(filter(None, (part._why_time_is_unknown for part in parts)), "")
    needs = [part.metadata["seconds_needed"] for part in parts]
    spent = ((p.metadata["planning_cost"] + p.metadata["sampling_cost"]) / 1e9 for p in parts)
    in_all = sum(need or seconds for need, seconds in zip(needs, spent, strict=True))
    totals["seconds_needed"] = in_all if any(needs) and not why_unknown else None
    if states := [part.metadata["states"] for part in parts if part._is_solved]:
        totals["states"] = max(states)
    has_bias = any(part.plan._stops_short for part in parts)
    stopped = next(filter(None, (part.metadata["stopped"] for part in parts)), None)
    return replace(
        parts[0],
        _rows=tuple(
            {"parameter": x.name}
            | {key: value for key, value in row.items() if key != "bias"}
            | {"step": x.step}
            | ({"bias": row.get("bias", 0.0)} if has_bias else {})
            for x, p in named
            for row in p._rows
        ),
        _levels=tuple({"parameter": x.name, **row} for x, p in named for row in p._levels),
        converged=all(part.converged for part in parts),
        biased=True,
        _why_time_is_unknown=why_unknown,
        metadata=totals | {"stopped": stopped},
        _warnings=tuple(dict.fromkeys(text for part in parts for text in part._warnings)),
    )
