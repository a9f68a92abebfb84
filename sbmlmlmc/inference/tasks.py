"""Shares out the work at many values of the parameters, in tasks that no worker can change."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.inference.paths import Effort, Mask
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.tuning.inference import INFERENCE
from sbmlmlmc.tuning.sampling import SAMPLING

_LEAST_TASKS = 4
"""For a few threads, if each still has a tenth of the usual cost."""


class Results(NamedTuple):
    rows: Array
    """One for each value. It is NaN if the value was abandoned."""
    is_abandoned: Mask
    cost: float
    wasted_cost: float = 0.0
    """The part that was spent on abandoned values."""
    trouble: str = ""
    """Why one of them was."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def joined(cls, parts: "list[Results]") -> "Results":
        return cls(
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.is_abandoned for part in parts]),
            sum(part.cost for part in parts),
            sum(part.wasted_cost for part in parts),
            next((part.trouble for part in parts if part.trouble), ""),
            tuple(dict.fromkeys(text for part in parts for text in part.warnings)),
        )

    @property
    def usual_cost(self) -> float:
        """Of a value that is not abandoned."""
        useful = max(self.cost - self.wasted_cost, self.cost / INFERENCE.final_allowance)
        return useful / max(int((~self.is_abandoned).sum()), 1)


class Work:
    def __call__(self, values: Array, effort: Effort, key: int, stop: Stop | None) -> Results:
        """`key` is that of a random stream."""
        raise NotImplementedError

    def difficulty(self, values: Array) -> Array:
        """Values are shared out in its order, since vector lanes take the time of the slowest."""
        return np.zeros(len(values))


class Workers:
    """`spent` is the cost of all that they have done."""

    def __init__(self, runner: Runner, seed: int) -> None:
        self.runner, self.seed, self.spent = runner, seed, 0.0

    def generator(self, *purpose: object) -> np.random.Generator:
        return np.random.default_rng(stream_key(self.seed, *purpose))

    def run(
        self, work: Work, values: Array, effort: Effort, each_cost: float, *purpose: object
    ) -> Results:
        """`each_cost` is a guess at that of one value."""
        total = each_cost * len(values)
        tasks = max(
            total / INFERENCE.task_cost, min(10 * total / INFERENCE.task_cost, _LEAST_TASKS)
        )
        size = LANES * math.ceil(len(values) / max(tasks, 1) / LANES) or 1
        order = np.argsort(work.difficulty(values), kind="stable")
        values, places = values[order], np.argsort(order)
        parts = list(
            self.runner.run(
                partial(work, values[k : k + size], effort, stream_key(self.seed, *purpose, k))
                for k in range(0, max(len(values), 1), size)
            )
        )
        self.spent += sum(part.cost for part in parts)
        results = Results.joined(parts)
        return results._replace(
            rows=results.rows[places], is_abandoned=results.is_abandoned[places]
        )

    def run_patiently(
        self,
        work: Work,
        values: Array,
        effort: Effort,
        *purpose: object,
        each_cost: float = 0.0,
        check: Callable[[float], None] = lambda allowance: None,
    ) -> tuple[Results, Effort]:
        """Raises the allowance for as long as that helps. `check` is told of each that it must."""
        guess = each_cost or effort.allowance / INFERENCE.allowance_growth
        results = self.run(work, values, effort, guess, *purpose)
        gained = 1.0
        while effort.allowance < INFERENCE.most_allowance:
            waiting, guess = np.flatnonzero(results.is_abandoned), effort.allowance
            share, risk = 1 - len(waiting) / len(values), len(waiting) * guess
            is_cheap = risk * INFERENCE.allowance_growth < SAMPLING.aside_cost
            is_enough = share >= INFERENCE.least_finished[0 if is_cheap else 1]
            if is_enough or (share and gained < INFERENCE.least_rescued):
                break
            if share < INFERENCE.least_finished[1]:
                check(guess)
            effort = effort._replace(allowance=guess * INFERENCE.allowance_growth)
            # While none has finished, a few will show whether one can.
            waiting = waiting if share else waiting[:LANES]
            again = self.run(work, values[waiting], effort, guess, *purpose)
            if not share and not again.is_abandoned.all() and len(waiting) < len(values):
                waiting, again = (
                    np.arange(len(values)),
                    self.run(work, values, effort, guess, *purpose),
                )
            results.rows[waiting], results.is_abandoned[waiting] = again.rows, again.is_abandoned
            useful = results.cost - results.wasted_cost if share else 0.0
            results = results._replace(cost=useful + again.cost, wasted_cost=again.wasted_cost)
            gained = (~again.is_abandoned).sum() / len(values) if share else 1.0
        if results.is_abandoned.all():
            raise SimulationError(f"No value from the priors can be run. {results.trouble}")
        return results, effort


def allowance_for(cost: float, factor: float = INFERENCE.allowance_growth) -> float:
    return float(np.clip(factor * cost, INFERENCE.least_allowance, INFERENCE.most_allowance))
