"""Estimates under many conditions, which share plans where they are alike.

The first of each group of like conditions, its leader, is planned, and the rest borrow its plan.
Groups follow from the table alone, so running conditions side by side changes no result.
"""

import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.diagnostics.run import warnings_before
from sbmlmlmc.errors import Error, ExecutorError, InputError, SimulationError
from sbmlmlmc.estimation.estimate import Estimate
from sbmlmlmc.estimation.running import answer
from sbmlmlmc.model.model import Model
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.plan import Plan
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.runtime.runner import InlineRunner, Runner
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING

_MOST_LOSSES = 2
"""Conditions in a row that may lose the executor. One alone may have killed its own workers."""
Outcome = Estimate | Error
"""Of one condition: an estimate, or why there is none."""


@dataclass(frozen=True)
class Condition:
    """A task, for when conditions run side by side."""

    model: Model
    values: Mapping[str, Any]
    quantities: tuple[Any, ...]
    times: tuple[float, ...]
    options: Options
    max_seconds: float | None
    plan: Plan | None = None
    error: str = ""
    """Why it cannot be run, if that is known beforehand."""

    def __call__(self, stop: Stop | None) -> Outcome:
        return self.run(InlineRunner(stop, self.max_seconds))

    def run(self, runner: Runner) -> Outcome:
        if self.error:
            return InputError(self.error)
        try:
            question = Question.of(self.model.with_values(self.values), self.quantities, self.times)
            self.options.check(question)
            foreseen = warnings_before(question.problem, self.options.levels)
            with runner:
                estimate = answer(question, self.options, runner, borrowed=self.plan)
        except ExecutorError:
            raise
        except Error as error:
            return type(error)(str(error))
        except MemoryError:
            return SimulationError("Out of memory.")
        return replace(estimate, _warnings=(*foreseen, *estimate._warnings))


def is_interrupted(outcome: Outcome) -> bool:
    return isinstance(outcome, Estimate) and outcome.metadata["stopped"] == "interrupted"


class Scan:
    """Each condition draws on a stream of its own, which follows from its seed and its place."""

    def __init__(self, conditions: Sequence[Condition], workers: int | None, executor: Any) -> None:
        self._conditions = conditions
        # A bad option is refused now, not reported in every row.
        self._runner = Runner(workers, executor)
        self._leaders = _leaders(conditions)
        self._plans: dict[int, Plan] = {}
        self._costs: dict[int, float] = {}

    def outcomes(self) -> Generator[tuple[int, Outcome], None, None]:
        """Each with its condition's number, leaders first. Ctrl-C raises, after what finished."""
        waiting = sorted(range(len(self._conditions)), key=lambda k: self._leaders[k] != k)
        losses = 0
        while waiting:
            try:
                for k, outcome in self._some(waiting):
                    waiting.remove(k)
                    losses = 0
                    yield k, outcome
                    if is_interrupted(outcome):
                        raise KeyboardInterrupt
                    if isinstance(outcome, Estimate) and self._leaders[k] == k:
                        self._learn(k, outcome)
            except ExecutorError as error:
                yield waiting.pop(0), error
                if (losses := losses + 1) == _MOST_LOSSES:
                    yield from ((k, SimulationError(f"Not run. {error}")) for k in waiting)
                    return

    def _some(self, waiting: Sequence[int]) -> Iterator[tuple[int, Outcome]]:
        """The first condition on all workers, or else all that look cheap, side by side."""
        cheap = list(filter(self._looks_cheap, waiting)) if self._looks_cheap(waiting[0]) else []
        if len(cheap) < 2:
            condition = self._condition(waiting[0])
            yield waiting[0], condition.run(self._runner.within(condition.max_seconds))
            return
        with self._runner.within(None) as runner:
            yield from zip(cheap, runner.run(map(self._condition, cheap)), strict=True)

    def _looks_cheap(self, k: int) -> bool:
        """A condition is judged by its leader's cost, and a leader by the greatest so far."""
        if self._leaders[k] == k:
            return max(self._costs.values(), default=math.inf) < SAMPLING.brief_cost
        return self._costs.get(self._leaders[k], math.inf) < SAMPLING.brief_cost

    def _condition(self, k: int) -> Condition:
        options = self._conditions[k].options
        seeded = replace(options, seed=stream_key(options.seed, "condition", k))
        plan = self._plans.get(self._leaders[k])
        return replace(self._conditions[k], options=seeded, plan=plan)

    def _learn(self, k: int, estimate: Estimate) -> None:
        self._costs[k] = estimate.metadata["planning_cost"] + estimate.metadata["sampling_cost"]
        # A ladder that stops short has as many rungs as its own condition needed.
        if estimate.plan.levels and not self._conditions[k].options.goal.target_rmse:
            self._plans[k] = estimate.plan


def _leaders(conditions: Sequence[Condition]) -> list[int]:
    """For each condition, the first leader that it is like, or else itself."""
    groups: dict[object, list[int]] = {}
    for k, condition in enumerate(conditions):
        groups.setdefault(
            (condition.model._system, condition.quantities, condition.times), []
        ).append(k)
    leaders = list(range(len(conditions)))
    for group in groups.values():
        values = _values([conditions[k] for k in group])
        heads: list[int] = []
        for place, row in enumerate(values):
            others = values[heads]
            low, high = np.minimum(abs(row), abs(others)), np.maximum(abs(row), abs(others))
            like = ((row * others >= 0) & (high <= PLANNING.like_values * low)).all(axis=1)
            if like.any():
                leaders[group[place]] = group[heads[like.argmax()]]
            else:
                heads.append(place)
    return leaders


def _values(conditions: Sequence[Condition]) -> NDArray[np.float64]:
    """By condition, the values in which they may differ. A formula is NaN, and like nothing."""
    first = conditions[0].model._values
    models = {c.model for c in conditions} - {conditions[0].model}
    names = {name for c in conditions for name in c.values}
    names |= {x for model in models for x, value in model._values.items() if value != first.get(x)}
    cells = [[c.values.get(x, c.model._values.get(x)) for x in names] for c in conditions]
    return np.array([[math.nan if isinstance(x, str) else x for x in row] for row in cells], float)
