"""Exact paths, alone or split-coupled with a leap."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.network import Tables, program_work
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.kernels.random.stock import new_stock
from sbmlmlmc.kernels.steppers.brackets import new_brackets
from sbmlmlmc.kernels.steppers.rejection import Rejection, reject
from sbmlmlmc.kernels.steppers.window import new_window
from sbmlmlmc.methods.tau_leap import LEAPS, new_leap
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import is_foreseeable, ode_solution
from sbmlmlmc.rate_equations.timescales import firings_of
from sbmlmlmc.sampling.direct_method import direct_method
from sbmlmlmc.sampling.hot_channels import (
    activity,
    code_cost,
    firing_work,
    first_hot,
    foreseen_hot,
    has_round,
    is_small,
    is_stiff,
    repays,
)
from sbmlmlmc.sampling.scheme import Scheme
from sbmlmlmc.tuning.methods import METHODS


@dataclass(frozen=True, repr=False)
class Exact(Method):
    """Gillespie's stochastic simulation algorithm (1977, doi:10.1021/j100540a008).

    It fires reactions one at a time, so paths follow the chemical master equation with no bias. It
    runs events, delays, rate rules and time-dependent propensities. It chooses between the direct
    and the rejection method by the size of the network and the number of paths.
    """

    @property
    def _exact(self) -> bool:
        return True

    def _path_cost(self, problem: Problem) -> float | None:
        if not (is_foreseeable(problem) and (solution := ode_solution(problem, problem.model))):
            return None
        # Noise may make a passage, and so end a path, long before the rate equations end.
        if problem.model._system.until is not None and not solution.has_ended_early:
            return None
        on_lanes = self._lanes(problem, LANES)
        each = firing_work(problem, LANES) if on_lanes else _search_work(tables_of(problem))
        return each * firings_of(problem)

    def _cost_among_many(self, problem: Problem) -> float:
        on_lanes = self._lanes(problem, LANES)
        return firing_work(problem, LANES) / _work_alone(problem) if on_lanes else 1.0

    def _control_cost(self, problem: Problem, batch_cost: float) -> float:
        cost = code_cost(foreseen_hot(problem, LANES), 1) if self._lanes(problem, LANES) else 0.0
        return cost if repays(batch_cost, cost) else 0.0

    def _stepper(self, job: Job, problem: Problem, level: Level) -> Hook:
        if job.width > 1 or _is_long(problem):
            return with_leap(
                direct_method(job, problem, first_hot(problem, job.width)), job, problem, level
            )
        return by_rejection(job, problem, level)

    def _lanes(self, problem: Problem, count: int) -> bool:
        """Whether rounds on vector lanes beat one path after another."""
        if count < 2 or not has_round(problem):
            return False
        if count >= LANES // 2 and is_small(tables_of(problem), LANES):
            return True
        return firing_work(problem, LANES) * LANES / min(count, LANES) < _work_alone(problem)


def with_leap(hook: Hook, job: Job, problem: Problem, level: Level) -> Hook:
    if level.coarse is not None:
        hook.record.coarse = new_leap(job, job.coarse, problem, level.coarse)
    return hook


def by_rejection(job: Job, problem: Problem, level: Level) -> Hook:
    tables = tables_of(problem)
    brackets = new_brackets(job.fine, tables, job.work)
    amounts_vary = any(map(tables.assembler.varies, tables.amounts))
    watches = tables.triggers or tables.rates
    stepper = Rejection(
        stock=new_stock(),
        brackets=brackets,
        time_dependent=tables.time_dependent,
        window=new_window(job.fine, tables, brackets, job.times[job.time_count - 1]),
        always_evaluate=job.fine.controlled or amounts_vary,
        misses=np.zeros(len(tables.channels) + 1),
        # The control variate is the sharper for narrow bounds, and a pair needs it sharpest.
        undecided_work=20.0 * (1 + job.fine.controlled * (4 + 20 * job.paired)),
        candidate_work=12.0 + 12.0 * brackets.tree.depth + 20.0 * tables.time_dependent,
        watch_work=5.0 + program_work(brackets.dependencies.watch) / 2 if watches else 0.0,
    )
    if tables.arrivals:
        stepper.has_arrivals, stepper.queues = True, job.fine.delays.record
    stepper.borrow(job=job)
    return with_leap(Hook(reject, stepper), job, problem, level)


def _stepper(job: Job, problem: Problem, level: Level) -> Hook:
    return cast(Exact, level.fine)._stepper(job, problem, level)


def _lanes(problem: Problem, level: Level, count: int) -> bool:
    return cast(Exact, level.fine)._lanes(problem, count)


def _is_long(problem: Problem) -> bool:
    """Whether one path alone repays a round, which must be written out and compiled."""
    if not (has_round(problem) and problem.times[-1]):
        return False
    if is_stiff(problem):
        return True
    is_busy = sum(activity(problem).firings) > METHODS.least_firings_alone
    return is_busy and firing_work(problem, 1) < _search_work(tables_of(problem))


def _work_alone(problem: Problem) -> float:
    return firing_work(problem, 1) if _is_long(problem) else _search_work(tables_of(problem))


def _search_work(tables: Tables) -> float:
    """The nanoseconds of one firing by rejection, roughly."""
    return (18.0 + min(3.0 * len(tables.channels), 60.0) + tables.law_work / 8) * (
        1 + 2 * tables.time_dependent
    )


SCHEMES = tuple(
    Scheme((Exact,), coarse, _stepper, lanes=_lanes, control_variate=True) for coarse in ((), LEAPS)
)
