"""From a solution of the master equation to the result that users hold."""

import math
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from sbmlmlmc.estimation.captions import estimate_captions
from sbmlmlmc.estimation.cautions import UNDEFINED, bins_warning, passage_warning
from sbmlmlmc.estimation.estimate import Estimate
from sbmlmlmc.estimation.report import INTERVAL_COLUMNS, described
from sbmlmlmc.master_equation.statistics import Row, blank_rows
from sbmlmlmc.methods.master_equation import MasterEquation
from sbmlmlmc.model.names import single_of
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.plan import Plan
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.quantities.columns import Indices
from sbmlmlmc.quantities.histogram import Histogram
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.table import row_bounds
from sbmlmlmc.results.levels import START, sampling_of
from sbmlmlmc.runtime.provenance import provenance
from sbmlmlmc.tuning.master_equation import MASTER
from sbmlmlmc.tuning.sampling import SAMPLING

_LEVEL = Level(MasterEquation())


class Solution:
    """The rows of each quantity, beside the accuracy that was asked for. Arrays are by row."""

    def __init__(self, rows: list[list[Row]], goal: Goal, states: int, warnings: list[str]) -> None:
        self.states, self.warnings = states, warnings
        self.rows = [row for some in rows for row in some]
        self.owners = np.repeat(np.arange(len(rows)), list(map(len, rows)))
        self.times = np.array([row.time for row in self.rows])
        self.value, truncation, numerical = np.array([row.answer for row in self.rows]).T
        self.error = truncation + numerical
        sizes = np.abs(np.nan_to_num(self.value, posinf=0.0, neginf=0.0))
        cells = np.unique([self.owners, self.times], axis=1, return_inverse=True)[1].ravel()
        scales = _greatest(sizes, cells)
        self.aim = np.maximum(MASTER.relative_aim * scales, MASTER.negligible)

        def tolerances(scales: Array) -> Array:
            return np.maximum(goal.errors(scales, self.owners, np.ones(1)), MASTER.negligible)

        self.allowed = strict = tolerances(scales)
        if goal.is_default:
            self.allowed = tolerances(_greatest(sizes, self.owners))
        # A zero that is reached by cancellation is excused from the default, as a sampled one is.
        is_excused = goal.is_default & (sizes <= numerical) & (truncation <= numerical)
        is_excused &= np.isfinite(self.error) & (numerical < MASTER.relative_aim)
        self.unmet = ~(self.error <= self.allowed) & ~is_excused
        self.is_met = not self.unmet.any()
        self.settled = int(((self.error > strict) & ~self.unmet & (sizes > numerical)).sum())
        self.has_intervals = bool((self.error < _greatest(sizes, self.owners)).all())

    def by_quantity(self, numbers: Array) -> list[Array]:
        return np.split(numbers, np.flatnonzero(np.diff(self.owners)) + 1)


def _greatest(sizes: Array, groups: Indices) -> Array:
    """For each row, the greatest size in its group."""
    greatest = np.zeros(groups.max() + 1)
    np.maximum.at(greatest, groups, sizes)
    return np.asarray(greatest[groups])


def solved_estimate(
    question: Question,
    options: Options,
    solution: Solution | None,
    cost: float,
    stopped: str | None,
    refusal: str,
) -> Estimate:
    """There is no solution if it was stopped too soon. `refusal` says why it could not go on."""
    model, goal = question.problem.model, options.goal
    if solution is None:
        statistics = (asked.statistic for asked in (question.pair or question).asked)
        blank = [blank_rows(statistic, question.problem.times) for statistic in statistics]
        solution = Solution(blank, goal, 0, [])
    said = list(solution.warnings)
    if np.isfinite(solution.error).all():
        said += _cautions(question, solution)
    if not (solution.is_met or stopped):
        said.append(_shortfall(question, solution, refusal))
    metadata = provenance(model, options.seed, described(question, options))
    metadata |= {"stopped": stopped, "default_tolerance": goal.is_default}
    metadata |= {"planning_cost": 0.0, "sampling_cost": cost}
    metadata |= {"settled_rows": solution.settled, "seconds_needed": None}
    metadata |= {"states": solution.states}
    level = {"level": 0, "fine": repr(_LEVEL.fine), "coarse": "", **sampling_of(_LEVEL), "paths": 0}
    level |= {"mean": solution.value[-1], "variance": 0.0, "kurtosis": math.nan, "cost": cost}
    graph = nx.DiGraph()
    graph.add_edge(START, _LEVEL.fine, weight=0.0, variance=0.0, cost=cost, **sampling_of(_LEVEL))
    varied = () if question.factor is None else single_of(model._system).settable
    return Estimate(
        _labelled(question, solution),
        converged=solution.is_met,
        biased=False,
        _levels=(level,),
        plan=Plan([_LEVEL.fine], graph, (), 0.0),
        metadata=metadata,
        _warnings=tuple(said),
        _captions=estimate_captions(model, question, varied),
    )


def _labelled(question: Question, solution: Solution) -> tuple[dict[str, Any], ...]:
    low, high = row_bounds(question, solution.owners, solution.times)
    # With no bound on its error, a number would only mislead.
    value = np.where(np.isfinite(solution.error), np.clip(solution.value, low, high), math.nan)
    with np.errstate(invalid="ignore"):
        ends = (np.clip(value + sign * solution.error, low, high) for sign in (-1, 1))
        numbers = np.transpose([value, np.where(np.isnan(value), math.nan, 0.0), *ends]).tolist()
    for interval, row in zip(numbers, solution.rows, strict=True):
        if abs(row.answer.value) <= row.answer.numerical < math.inf and interval[2] <= 0:
            interval[0] = 0.0  # Anything else would only show the rounding.
    blank = {key: math.nan for row in solution.rows for key in row.label}
    has_shares = any(not math.isnan(row.share) for row in solution.rows)
    return tuple(
        {"quantity": str(question.asked[q].statistic), "time": row.time, **blank, **row.label}
        | dict(zip(INTERVAL_COLUMNS, interval, strict=True))
        | ({"share": float(np.clip(row.share, 0.0, 1.0))} if has_shares else {})
        for q, row, interval in zip(solution.owners, solution.rows, numbers, strict=True)
    )


def _cautions(question: Question, solution: Solution) -> Iterator[str]:
    """As for sampled paths, a passage is judged at the last time."""
    for q, statistic in enumerate(asked.statistic for asked in question.asked):
        rows = [
            row for owner, row in zip(solution.owners, solution.rows, strict=True) if owner == q
        ]
        last = rows[-1]
        if isinstance(statistic, Histogram):
            worst = last if statistic._is_capped else min(rows, key=lambda row: row.share)
            if worst.share < SAMPLING.low_share:
                yield bins_warning(statistic, _called(question, q, worst), worst.share)
        elif math.isinf(last.answer.value):
            share = f", a share of {1 - last.share:.2g}," if last.share < 1 - 1e-9 else ""
            which = f"Some paths{share} never reach" if last.share else "No path reaches"
            yield f"{which} the condition, so '{statistic}' is infinite."
        elif last.time < math.inf and last.share < statistic._least_share(SAMPLING.low_share):
            yield passage_warning(statistic, last.time, last.share)
        elif undefined := [x for x in rows if x.time and math.isnan(x.answer.value)]:
            yield f"{_called(question, q, undefined[0])} {UNDEFINED}."


def _shortfall(question: Question, solution: Solution, refusal: str) -> str:
    k = int(solution.unmet.argmax())
    name = _called(question, solution.owners[k], solution.rows[k])
    if math.isinf(solution.error[k]):
        return f"{name} has no bounded interval. {refusal or 'It may divide by zero.'}"
    return f"The interval of {name} holds, but is wider than the tolerance. " + (
        refusal or "Rounding, or a step of its distribution, keeps it so. Loosen the tolerance."
    )


def _called(question: Question, quantity: int, row: Row) -> str:
    return f"'{question.asked[quantity].statistic}' at time {row.time:.6g}"
